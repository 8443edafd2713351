"""From a dataset's files to its fixes, with a record of all that was understood or set aside."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stepturn.config.dataset import Dataset
from stepturn.tracks import clean, schedule
from stepturn.tracks.coordinates import PLANAR, in_degrees, locate
from stepturn.tracks.interpret import Observations, blank_rows, combine, default_animals, interpret
from stepturn.tracks.notes import Notes
from stepturn.tracks.read import read_table
from stepturn.tracks.sources import source_files
from stepturn.tracks.table import TEXT, as_text
from stepturn.tracks.times import UTC_TIME


@dataclass(frozen=True)
class Ingested:
    """`fixes` has `animal`, `track`, `row`, `time`, `x`, `y`, the source's other columns, and the
    row's place in its track under the name `record["slot_column"]`.

    A row without a position counts as set aside, yet stays in `fixes` where it holds a place in a
    track, so that its other values are not lost. `record["placeholders"]` counts those.
    """

    fixes: pd.DataFrame
    record: dict[str, Any]


def ingest(dataset: Dataset, name: str = "NAME") -> Ingested:
    """Read a dataset's files. `name` is the dataset's, for the config lines in messages."""
    notes = Notes(dataset, name)
    paths = source_files(dataset)
    parts = [
        interpret(read_table(path, notes), animal, notes)
        for path, animal in zip(paths, default_animals(paths), strict=True)
    ]
    files = [str(path) for path in paths]
    seen = combine(parts, files, notes)
    rows, crs = _sorted_rows(seen, notes), None
    if rows["x"].notna().any():
        crs, coded = locate(rows, seen.axes, notes)
        rows.loc[coded, ["x", "y"]] = np.nan
    if crs not in (None, PLANAR) and not (seen.zone_known or dataset.timezone):
        notes.warn(
            "The times state no zone and were taken as UTC. If they are local, `hour` will be "
            f"wrong. Say which with {notes.setting('timezone: UTC', 'timezone: Europe/Rome')}."
        )
    return _finish(seen, rows, crs, files, notes)


def ingest_table(table: pd.DataFrame, dataset: Dataset, name: str = "NAME") -> Ingested:
    """Take a simulated table, in which only `animal`, `time` and the pair `x`, `y` have a role."""
    table = table.reset_index(drop=True)
    rows = blank_rows("the simulation", table.index)
    rows["animal"] = as_text(table["animal"])
    dated = "time" in table and bool(table["time"].notna().any())
    if dated:
        rows["time"] = pd.to_datetime(table["time"], utc=True).astype(UTC_TIME)
    position = ["x", "y"] if "x" in table and "y" in table else []
    if position:
        rows[position] = table[position].astype(float).where(table[position].notna().all(axis=1))
    other = table.drop(columns=["animal", "time", *position], errors="ignore")
    for column in other:
        numeric = pd.api.types.is_numeric_dtype(other[column])
        other[column] = other[column].astype(float if numeric else TEXT)
    used = ["animal", *(["time"] if dated else []), *position]
    columns: dict[str, str | None] = dict.fromkeys(["animal", "time", "x", "y"])
    columns.update(zip(used, used, strict=True))
    seen, notes = Observations(rows, other, columns, "planar", dated), Notes(dataset, name)
    return _finish(seen, _sorted_rows(seen, notes), PLANAR if position else None, [], notes)


def _sorted_rows(seen: Observations, notes: Notes) -> pd.DataFrame:
    rows = seen.rows
    seconds = (rows["time"] - rows["time"].min()).dt.total_seconds()
    # Without times, a row of no known animal may be a lost fix, and files need not follow on.
    nameless = (rows["animal"] == "") & ~rows["empty"]
    rows = rows.assign(
        clock=seconds if seen.dated else rows["count"],
        run=(nameless | (rows["row"] == 1)).cumsum(),
    )
    if not (seen.dated or seen.counted):
        clean.doubt_file_order(rows, notes)
    return clean.in_order(rows)


def _finish(
    seen: Observations, rows: pd.DataFrame, crs: str | None, files: list[str], notes: Notes
) -> Ingested:
    positions = crs is not None
    sieve = clean.Sieve(rows)
    interval, placeholders = _sift(sieve, seen, positions, notes)
    kept = sieve.rows
    clean.doubt_what_is_left(sieve, seen.columns["animal"], notes)
    fixes, renamed, slot = _table(kept, seen.other, positions, len(files) > 1, notes)
    unit = notes.dataset.unit or (None if crs == PLANAR else "m")
    tracks = int(kept["track"].nunique())
    record = {
        "files": files,
        "rows": len(rows),
        "fixes": len(kept) - placeholders,
        "set_aside": sieve.set_aside,
        "placeholders": placeholders,
        "inserted": int(kept.groupby("track")["slot"].max().sum()) + tracks - len(kept),
        "animals": int(kept["animal"].nunique()),
        "tracks": tracks,
        "interval_seconds": interval,
        "positions": positions,
        "geographic": crs is not None and in_degrees(crs),
        "crs": crs,
        "unit": unit if positions else None,
        "start": _moment(kept["time"].min()),
        "end": _moment(kept["time"].max()),
        "columns": seen.columns,
        "renamed": renamed,
        "slot_column": slot,
        "warnings": notes.warnings,
        "obstacles": notes.obstacles,
    }
    return Ingested(fixes, record)


def _sift(
    sieve: clean.Sieve, seen: Observations, positions: bool, notes: Notes
) -> tuple[float | None, int]:
    """Leave the rows of tracks in the sieve. Gives the interval and the count of placeholders."""
    timed = seen.dated or seen.counted
    if timed or seen.columns["animal"]:  # otherwise, an empty row is all that shows a lost fix
        sieve.drop("empty row", sieve.rows["empty"])
    animals = [animal for animal in sieve.rows["animal"].unique() if animal]
    clean.drop_unknown(sieve, sieve.rows["animal"] == "", "animal id", notes)
    if timed:
        if positions:
            sieve.drop("no position", sieve.rows["clock"].isna() & sieve.rows["x"].isna())
        clean.drop_unknown(sieve, sieve.rows["clock"].isna(), "time", notes)
    clean.drop_outside_period(sieve, animals, seen.dated, notes)
    outlier = sieve.rows["outlier"] & sieve.rows["x"].notna()
    sieve.rows = sieve.rows.assign(
        outlier=outlier, x=sieve.rows["x"].mask(outlier), y=sieve.rows["y"].mask(outlier)
    )
    if timed:
        clean.drop_repeated_times(sieve, sieve.rows[["x", "y"]] if positions else seen.other, notes)

    rows = sieve.rows
    located = rows["x"].notna().to_numpy() | (not positions)
    interval = schedule.stated_interval(notes)
    if timed:
        layout, found = schedule.by_clock(rows, located, seen.dated, notes)
        interval = found if seen.dated else interval
    else:
        layout = schedule.by_order(rows)
    if interval and not seen.dated and notes.dataset.path:
        notes.warn(
            f"There are no dates, so {notes.setting('interval')} only says how far apart the rows "
            "are. It thins nothing."
        )
    sieve.count("marked as outlier", rows["outlier"].sum())
    sieve.count("no position", (~located & ~rows["outlier"]).sum())
    sieve.count("thinned to the interval", (located & (layout.track == 0)).sum())
    sieve.rows = rows.assign(track=layout.track, slot=layout.slot)[layout.track > 0]
    return interval, int((~located & (layout.track > 0)).sum())


def _table(
    kept: pd.DataFrame, other: pd.DataFrame, positions: bool, several_files: bool, notes: Notes
) -> tuple[pd.DataFrame, dict[str, str], str]:
    """The fixes, the new names of columns that had one of ours, and the name of the slot."""
    ours = ["animal", "track", "row", "time", "x", "y"]
    fixes = {name: kept[name] for name in ours}
    renamed = {}
    for column, values in other.loc[kept.index].items():
        name = str(column)
        is_stream = name in ("x", "y") and not positions
        if name in (*ours, "step", "angle") and not is_stream:
            renamed[name] = _unused(f"source_{name}", other)
            notes.warn(
                f"The results have a column '{name}' of their own, so the source's is called "
                f"'{renamed[name]}'."
            )
        if name == "true_state" and _holds_states(values):
            values = values.astype("Int64")
        fixes[renamed.get(name, name)] = values
    if several_files:
        fixes[_unused("file", other)] = kept["file"]
    slot = _unused("slot", other)
    fixes[slot] = kept["slot"]
    return pd.DataFrame(fixes).astype({"animal": TEXT}).reset_index(drop=True), renamed, slot


def _holds_states(values: pd.Series) -> bool:
    known = values.dropna()
    return values.dtype == float and bool(((known.abs() < 1e9) & (known == known.round())).all())


def _unused(name: str, other: pd.DataFrame) -> str:
    while name in other:
        name += "_"
    return name


def _moment(time: pd.Timestamp) -> str | None:
    return None if pd.isna(time) else str(time.isoformat())
