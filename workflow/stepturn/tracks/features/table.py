"""From fixes to the table that models are fitted to: one row for each interval of each track."""

import numpy as np
import pandas as pd

from stepturn.arrays import Ints
from stepturn.tracks.coordinates import PLANAR, WGS84
from stepturn.tracks.features.calendar import with_calendar, with_days_and_sun
from stepturn.tracks.features.places import with_places
from stepturn.tracks.features.regular_rows import is_trait, regular_rows
from stepturn.tracks.features.surface import Surface
from stepturn.tracks.record import IngestRecord

LEADING = ["animal", "track", "row", "time", "x", "y", "step", "angle"]


def features(fixes: pd.DataFrame, record: IngestRecord) -> pd.DataFrame:
    """Add the missing rows, steps, angles, `hour` and `day_of_year` to what `ingest` gave.

    Positions that are to be estimated lie on straight lines here, which is quick, and enough to
    check a model against. `imputation.estimate` gives those that are fitted.
    """
    record.require_fittable()
    if record.estimation:
        table, mapped = regular_rows(fixes, record), list(record.settings.get("rasters", {}))
        unseen = table["row"].isna()  # where the paths will have a value, though no fix gives one
        table.loc[unseen, mapped] = table[mapped].ffill().bfill()[unseen]
        return with_moves(table, record)
    table = _with_missing_rows(fixes, record)
    if record.interpolated:
        table = interpolate(table, record.max_missing, record.geographic)
    return with_moves(table, record)


def completed(
    table: pd.DataFrame, fixes: pd.DataFrame, joined: pd.DataFrame | None, record: IngestRecord
) -> pd.DataFrame:
    """Add the joined columns, and those that give way to them or may be made from them."""
    table = table if joined is None else table.join(joined)
    return with_places(with_days_and_sun(table, fixes, record), fixes, record)


def with_moves(table: pd.DataFrame, record: IngestRecord, calendar: bool = True) -> pd.DataFrame:
    """Add `step` and `angle`, apply `zero_below`, and add the `calendar` columns if asked."""
    step = angle = np.full(len(table), np.nan)
    if record.steps_given:
        step, angle = table["step"].to_numpy(), table["angle"].to_numpy()
    elif record.crs:
        step, angle = Surface(record.crs).moves(*(table[n].to_numpy() for n in ("x", "y", "track")))
    if record.interpolated:  # a made-up line never turns, and a state would form on those zeros
        angle = np.where(table["interpolated"], np.nan, angle)
    table = table.assign(step=step / record.metres_per_unit, angle=angle)
    for name, least in record.settings.get("zero_below", {}).items():
        if name not in table:  # an imputation has only its positions
            continue
        small = table[name].abs() < least
        table[name] = table[name].mask(small, 0)
        if name == "step":  # as beside any step of zero
            after = small.groupby(table["track"]).shift(fill_value=False)
            table["angle"] = table["angle"].mask(small | after)
    if not calendar:
        return table
    table = with_calendar(table, record)
    return table[[*LEADING, *(name for name in table if name not in LEADING)]]


def _with_missing_rows(fixes: pd.DataFrame, record: IngestRecord) -> pd.DataFrame:
    slot = record.slot_column
    lengths = fixes.groupby("track")[slot].max().to_numpy() + 1
    places = (np.cumsum(lengths) - lengths)[fixes["track"].to_numpy() - 1] + fixes[slot].to_numpy()
    rows = np.arange(lengths.sum())
    table = fixes.drop(columns=slot).astype({"row": "Int64"}).set_axis(places).reindex(rows)
    before = np.searchsorted(places, rows, side="right") - 1
    for name in ("animal", "track", record.unbroken):
        table[name] = fixes[name].array.take(before)
    inserted = np.flatnonzero(table["row"].isna())
    for name in table.columns.difference(LEADING):
        if len(inserted) and is_trait(fixes, name):
            table[name] = table[name].fillna(table.groupby("animal")[name].transform("first"))
    if len(inserted) and fixes["time"].notna().any():
        last, times = before[inserted], fixes["time"].array
        share = (inserted - places[last]) / (places[last + 1] - places[last])
        between = times[last] + (times[last + 1] - times[last]) * share
        table.loc[inserted, "time"] = between.round("ms").as_unit(times.unit)
    states = table.get("true_state")
    if states is not None and states.dtype == "Int64" and states.notna().all():
        table["true_state"] = states.astype("int64")
    return table.reset_index(drop=True).copy()  # in one block, or pandas warns of many columns


def fillable(track: Ints, slot: Ints, max_missing: int) -> Ints:
    """Count the positions that are made up between each fix and the next."""
    missing = np.diff(slot) - 1
    return np.where((np.diff(track) == 0) & (missing <= max_missing), missing, 0)


def interpolate(table: pd.DataFrame, max_missing: int, degrees: bool) -> pd.DataFrame:
    """Put equal steps along the line or geodesic across each gap, and mark them `interpolated`."""
    fixes = np.flatnonzero(table["x"].notna())
    counts = fillable(table["track"].to_numpy()[fixes], fixes, max_missing)
    start, gap = np.repeat(fixes[:-1], counts), np.repeat(counts, counts) + 1
    ahead = np.arange(len(start)) - np.repeat(np.cumsum(counts) - counts, counts) + 1
    surface = Surface(WGS84 if degrees else PLANAR)
    points = surface.points(table["x"], table["y"])
    length, heading = surface.way(points[start], points[start + gap])
    made = surface.advance(points[start], heading, length * ahead / gap)[0]
    if degrees and table["x"].max() > 180:
        made.real %= 360
    # Rounding must not turn a rest into steps of a nanometre.
    points[start + ahead] = np.where(length == 0, points[start], made)
    made_up = np.isin(np.arange(len(table)), start + ahead)
    return table.assign(x=points.real, y=points.imag, interpolated=made_up)
