"""From a dataset's fixes to its imputations, and the features of their mean."""

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd

from stepturn.arrays import Floats, Ints
from stepturn.config.dataset import Dataset
from stepturn.imputation.land.barrier import avoiding
from stepturn.imputation.lattice import Lattice, Seen, lattice
from stepturn.imputation.record import fix_errors, paths_record
from stepturn.imputation.repeats import held_rows
from stepturn.imputation.sampler.error_priors import ErrorPriors
from stepturn.imputation.sampler.run import KnownWalk, draw_imputations
from stepturn.tracks.columns.error_units import DEGREE
from stepturn.tracks.columns.stated_errors import kind_named
from stepturn.tracks.coordinates import PLANAR, from_degrees, to_degrees
from stepturn.tracks.features.places import paths_with_places
from stepturn.tracks.features.rasters import sample_rasters
from stepturn.tracks.features.regular_rows import Timeline, epoch_seconds, regular_rows
from stepturn.tracks.features.table import completed, with_moves
from stepturn.tracks.notes import Notes
from stepturn.tracks.record import IngestRecord


@dataclass(frozen=True)
class Estimated:
    """The imputations of a dataset, as its files hold them."""

    features: pd.DataFrame  # of the mean trajectory
    paths: pd.DataFrame  # `path` from 1, and the columns of the features that differ between paths
    fixes: pd.DataFrame  # as fix_errors.parquet
    record: dict[str, Any]  # as paths.json


def _rounding(fixes: pd.DataFrame, geographic: bool) -> float:
    """Return the sd, in metres, that coordinates with few digits add."""
    values = fixes[["x", "y"]].to_numpy().ravel()
    for width in (0.1, 0.01, 0.001, 0.0001) if geographic else (1000, 100, 10):
        if np.abs(values / width - np.round(values / width)).max() < 1e-6:
            return width * (DEGREE if geographic else 1) / np.sqrt(12)
    return 0.0


def _seen(fixes: pd.DataFrame, record: IngestRecord) -> tuple[Seen, list[str]]:
    assert record.estimation and record.crs and record.interval_seconds
    errors = {part: fixes[name] for part, name in record.estimation.error_columns.items()}
    kind, names = pd.factorize(errors["kind"], sort=True)
    x, y, degrees = fixes["x"].to_numpy(), fixes["y"].to_numpy(), record.crs != PLANAR
    axes = np.column_stack([errors["major"], errors["minor"]])
    x, y = to_degrees(x, y, record.crs) if degrees else (x, y)
    seen = Seen(
        fixes["track"].to_numpy() - 1,
        epoch_seconds(fixes["time"]) / record.interval_seconds,
        x,
        y,
        degrees,
        kind,
        np.hypot(axes, _rounding(fixes, record.geographic)),
        errors["bearing"].to_numpy(),
    )
    return seen, list(names)


def _placer(
    nodes: Lattice, rows: Ints, held: Ints, fixes: pd.DataFrame, record: IngestRecord
) -> Callable[[Floats], dict[str, Floats]]:
    """Return what turns the nodes' places into the rows' positions, in the file's coordinates."""
    holds = (held >= 0) & (_rounding(fixes, record.geographic) == 0)

    def placed(place: Floats) -> dict[str, Floats]:
        x, y = (axis[rows] for axis in nodes.plane.places(place))
        if record.crs and record.crs != PLANAR:
            x, y = from_degrees(x, y, record.crs)
        drawn = {"x": x % 360 if record.geographic and fixes["x"].max() > 180 else x, "y": y}
        return {axis: np.where(holds, fixes[axis].to_numpy()[held], drawn[axis]) for axis in drawn}

    return placed


def _from_rasters(table: pd.DataFrame, crs: str, rasters: Mapping[str, Any]) -> pd.DataFrame:
    if not rasters:
        return table
    notes = Notes(Dataset.model_validate({"path": "paths", "rasters": rasters}), "")
    return table.assign(**sample_rasters(table.assign(file="", row=0), crs, notes))


def estimate(
    fixes: pd.DataFrame,
    record: IngestRecord,
    rasters: Mapping[str, Any],
    seed: int,
    threads: int = 1,
    say: Callable[[str], None] = lambda _: None,
    walk: KnownWalk | None = None,
    joined: pd.DataFrame | None = None,
) -> Estimated:
    """Draw the imputations of what `ingest` gave. With `walk`, only the errors are learnt."""
    record.require_fittable()
    assert record.estimation and record.crs
    table, located = regular_rows(fixes, record), fixes["x"].notna().to_numpy()
    line, fixes = Timeline(fixes, record), fixes[located].reset_index(drop=True)
    seen, kinds = _seen(fixes, record)
    nodes, count = lattice(seen), record.estimation.imputations
    priors = ErrorPriors.of([kind_named(name) for name in kinds])
    avoided = avoiding(nodes, seen, record.settings.get("avoid", "auto")) if seen.degrees else None
    nodes = avoided.nodes if avoided else nodes
    given = nodes.fixes, priors, nodes.wild, nodes.start
    drawn, mixing = draw_imputations(*given, count, seed, threads, say, walk)

    rows, places = nodes.index_of(line.track, line.tick), np.array([each.place for each in drawn])
    held = held_rows(fixes, line.at[located], line.track + 1)
    placed, paths = _placer(nodes, rows, held, fixes, record), []
    for number, place in enumerate(places, start=1):
        path = with_moves(table[["track", "time"]].assign(**placed(place)), record, calendar=False)
        paths.append(path.assign(track=number).rename(columns={"track": "path"}))
    table = table.assign(**placed(places.mean(axis=0)))
    table = with_moves(_from_rasters(table, record.crs, rasters), record)
    per_unit = 1000 if record.unit == "km" else 1
    table["position_sd"] = np.sqrt(places.var(axis=0, ddof=1).mean(axis=1))[rows] / per_unit
    errors = fix_errors(fixes, seen, nodes, drawn, kinds)
    errors["step_row"] = line.step_of_each_fix()[located]
    summary = paths_record(errors, nodes, drawn, kinds, per_unit) | {"seed": seed}
    summary |= {"chains": asdict(mixing), "land": avoided and avoided.record(places, rows)}
    summary["position_sd"] = float(table["position_sd"].median())
    table = completed(table, fixes, joined, record)
    drawn_rows = _from_rasters(pd.concat(paths, ignore_index=True), record.crs, rasters)
    drawn_rows = drawn_rows.drop(columns="time")
    return Estimated(table, paths_with_places(drawn_rows, table, record), errors, summary)
