"""From fixes to the table that models are fitted to: one row for each interval of each track."""

import numpy as np
import pandas as pd

from stepturn.tracks.coordinates import PLANAR, to_degrees
from stepturn.tracks.features import geometry
from stepturn.tracks.features.calendar import with_calendar, with_days_and_sun
from stepturn.tracks.features.interpolation import interpolate
from stepturn.tracks.features.places import with_places
from stepturn.tracks.features.regular_rows import is_trait, regular_rows
from stepturn.tracks.record import IngestRecord

_LEADING = ["animal", "track", "row", "time", "x", "y", "step", "angle"]


def features(fixes: pd.DataFrame, record: IngestRecord) -> pd.DataFrame:
    """Add the missing rows, steps, angles, `hour` and `day_of_year` to what `ingest` gave.

    Positions that are to be estimated lie on straight lines here, which is quick, and enough to
    check a model against. `paths.estimate` gives those that are fitted.
    """
    record.require_fittable()
    if record.estimation:
        return with_moves(regular_rows(fixes, record), record)
    return with_moves(_with_missing_rows(fixes, record.slot_column), record)


def completed(
    table: pd.DataFrame, fixes: pd.DataFrame, joined: pd.DataFrame | None, record: IngestRecord
) -> pd.DataFrame:
    """With the joined columns, and those that give way to them or may be made from them."""
    table = table if joined is None else table.join(joined)
    return with_places(with_days_and_sun(table, fixes, record), fixes, record)


def with_moves(table: pd.DataFrame, record: IngestRecord, calendar: bool = True) -> pd.DataFrame:
    step = angle = np.full(len(table), np.nan)
    if record.crs:
        x, y, track = (table[name].to_numpy() for name in ("x", "y", "track"))
        if record.interpolated:
            x, y, made_up = interpolate(x, y, track, record.max_missing, record.geographic)
            table = table.assign(x=x, y=y, interpolated=made_up)
        linked = np.append(track[1:] == track[:-1], False)
        if record.crs == PLANAR:
            step, angle = geometry.planar(x, y, linked)
        else:
            step, angle = geometry.geodesic(*to_degrees(x, y, record.crs), linked)
        if record.interpolated:
            # A made-up line never turns, and a state would form on those exact zeros.
            angle = np.where(made_up, np.nan, angle)
    if record.steps_given:
        step, angle = table["step"].to_numpy(), table["angle"].to_numpy()
    table = table.assign(step=step / 1000 if record.unit == "km" else step, angle=angle)
    for name, least in record.settings.get("zero_below", {}).items():
        if name not in table:  # a drawn path has only its positions
            continue
        small = table[name].abs() < least
        table[name] = table[name].mask(small, 0)
        if name == "step":  # as beside any step of zero
            after = small.groupby(table["track"]).shift(fill_value=False)
            table["angle"] = table["angle"].mask(small | after)
    if not calendar:
        return table
    table = with_calendar(table, record)
    return table[[*_LEADING, *(name for name in table if name not in _LEADING)]]


def _with_missing_rows(fixes: pd.DataFrame, slot: str) -> pd.DataFrame:
    lengths = fixes.groupby("track")[slot].max().to_numpy() + 1
    places = (np.cumsum(lengths) - lengths)[fixes["track"].to_numpy() - 1] + fixes[slot].to_numpy()
    rows = np.arange(lengths.sum())
    table = fixes.drop(columns=slot).astype({"row": "Int64"}).set_axis(places).reindex(rows)
    before = np.searchsorted(places, rows, side="right") - 1
    for name in ("animal", "track"):
        table[name] = fixes[name].array.take(before)
    inserted = np.flatnonzero(table["row"].isna())
    for name in (name for name in table if len(inserted) and name not in _LEADING):
        if is_trait(fixes, name):
            table[name] = table[name].fillna(table.groupby("animal")[name].transform("first"))
    if len(inserted) and fixes["time"].notna().any():
        last = before[inserted]
        times = fixes["time"].array
        share = (inserted - places[last]) / (places[last + 1] - places[last])
        between = times[last] + (times[last + 1] - times[last]) * share
        table.loc[inserted, "time"] = between.round("ms").as_unit(times.unit)
    if "true_state" in table and table["true_state"].dtype == "Int64":
        complete = table["true_state"].notna().all()
        table["true_state"] = table["true_state"].astype("int64" if complete else "Int64")
    return table.reset_index(drop=True)
