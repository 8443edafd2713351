"""Find the fitted rows in a table of the user's own."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from stepturn.api.tables import as_parquet
from stepturn.arrays import Ints
from stepturn.config.dataset import Dataset
from stepturn.config.spelling import Spelling
from stepturn.errors import InputError
from stepturn.tracks.columns.interpret import observe
from stepturn.tracks.notes import Notes
from stepturn.tracks.record import IngestRecord

_OF_A_TABLE = (*Spelling.model_fields, "columns", "animal_pattern", "timezone", "crs")
_is_same = partial(np.isclose, rtol=1e-9, atol=1e-9, equal_nan=True)  # after a trip through text


def _read(table: pd.DataFrame, record: IngestRecord) -> pd.DataFrame:
    """Return each row's time and position, and its animal if the table names one."""
    settings = {key: value for key, value in record.settings.items() if key in _OF_A_TABLE}
    roles = settings.get("columns", {}).items()
    settings["columns"] = {
        role: name for role, name in roles if role in ("animal", "time", "x", "y")
    }
    with tempfile.TemporaryDirectory(prefix="stepturn-") as scratch:
        (file := Path(scratch, "table.parquet")).write_bytes(as_parquet(table))
        seen, _ = observe(Notes(Dataset.model_validate(settings | {"path": str(file)}), "table"))
    rows = seen.rows[["animal", "time", "x", "y"]].reset_index(drop=True)
    rows[["x", "y"]] *= record.metres_per_coordinate
    return rows if seen.columns["animal"] else rows.drop(columns="animal")


def _by_order(ours: pd.DataFrame, theirs: pd.DataFrame, record: IngestRecord) -> pd.DataFrame:
    """Without times, only the whole file in its own order says which row is which."""
    pairs = pd.DataFrame({"ours": ours.index, "theirs": ours["row"].to_numpy(int) - 1})
    if len(record.files) <= 1 and len(theirs) == record.rows:
        there, placed = theirs.iloc[pairs["theirs"]], ours["x"].notna().to_numpy()
        same_ids = "animal" not in there or (there["animal"].array == ours["animal"].array).all()
        if same_ids and _is_same(there["x"][placed], ours["x"][placed]).all():
            return pairs
    raise InputError(
        f"These tracks have no times, so the table must be the one file that was fitted, with its "
        f"{record.rows:,} rows in their order."
    )


def _by_time(ours: pd.DataFrame, theirs: pd.DataFrame) -> pd.DataFrame:
    """Of rows with one animal and time, that at the fitted position is the fitted one."""
    keys = ["animal", "time"] if "animal" in theirs else ["time"]
    left, right = (
        table.assign(time=table["time"].dt.round("ms"), **{name: table.index}).dropna(subset="time")
        for name, table in (("ours", ours), ("theirs", theirs))
    )
    pairs = left.merge(right, on=keys, suffixes=("", "_theirs"))
    here, there = (pairs[[f"x{end}", f"y{end}"]].to_numpy(float) for end in ("", "_theirs"))
    is_same = np.all(_is_same(here, there), axis=1)
    if "animal" not in keys and ours["animal"].nunique() > 1:  # then only the place tells whose
        pairs = pairs[is_same & ~np.isnan(here[:, 0])]
    else:
        pairs = pairs.assign(differs=~is_same).sort_values(["differs", "theirs"], kind="stable")
    # A tag may repeat a record, and each of ours then takes one of those.
    pairs = pairs.assign(turn=pairs.groupby("ours").cumcount())
    rank = left.groupby([*keys, "x", "y"], dropna=False).cumcount()
    return pairs[pairs["turn"].to_numpy() == rank[pairs["ours"]].to_numpy()].drop_duplicates(
        "theirs"
    )


def fitted_rows(table: pd.DataFrame, ours: pd.DataFrame, record: IngestRecord) -> Ints:
    """Return for each row of a table its label among `ours`, the fitted fixes, or else -1."""
    theirs = _read(table, record)
    pairs = _by_time(ours, theirs) if record.start else _by_order(ours, theirs, record)
    if pairs.empty:
        raise InputError(
            "No row of this table has the animal and time of a fitted fix. Give the table that was "
            "fitted, or use `decode` for other tracks."
        )
    places = np.full(len(table), -1)
    places[pairs["theirs"]] = pairs["ours"]
    return places
