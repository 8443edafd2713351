"""Choose a dataset's clock, and derive the columns that follow from the times."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from stepturn.clock import (
    OWN,
    clock_name,
    continued,
    hours_of,
    is_time_of_day,
    mean_hour,
    offset_name,
)
from stepturn.config.dataset import SOLAR, zone_of
from stepturn.errors import InputError
from stepturn.tracks.columns.times import is_local
from stepturn.tracks.coordinates import PLANAR, to_degrees
from stepturn.tracks.features.regular_rows import epoch_seconds
from stepturn.tracks.features.sun import sun_elevation
from stepturn.tracks.notes import Notes
from stepturn.tracks.record import Clock, IngestRecord


def _longitude(table: pd.DataFrame, crs: str | None) -> np.ndarray | None:
    if crs is None or crs == PLANAR:
        return None
    return to_degrees(table["x"].to_numpy(), table["y"].to_numpy(), crs)[0]


def _on_clock(table: pd.DataFrame, zone: str, crs: str | None) -> pd.Series:
    """The times as that clock shows them."""
    if zone != SOLAR:
        return table["time"].dt.tz_convert(zone_of(zone)).dt.tz_localize(None)
    # A timed track begins with a fix, unless its steps were given.
    east = pd.Series(_longitude(table, crs), table.index).ffill().bfill().fillna(0)
    ahead = (((east + 180) % 360 - 180) * 240e6).round().astype("int64")
    return (table["time"] + pd.to_timedelta(ahead, unit="us")).dt.tz_localize(None)


def default_zone(crs: str | None, timezone: str | None) -> str:
    return timezone or "UTC" if crs in (None, PLANAR) else SOLAR


def withheld_columns(
    fixes: pd.DataFrame, crs: str | None, column: str | None, notes: Notes
) -> list[str]:
    """Give the derived columns that would be wrong, since `column` holds local times in no known
    zone."""
    if column is None or not is_local(column) or fixes["time"].isna().all() or notes.earlier:
        return []
    lost = ["hour", "sun_elevation"][: 1 + (crs not in (None, PLANAR))]
    if lost := [name for name in lost if name not in fixes]:
        notes.warn(
            f"'{column}' holds local times, so they are given as written, and there is no "
            f"{' or '.join(f'`{name}`' for name in lost)}"
            f"{', and no result by hour' * ('hour' in lost)}. Name their zone, as with "
            f"{notes.setting('timezone: Europe/Rome')}.",
            "clock",
        )
    return lost


def choose_clock(
    fixes: pd.DataFrame, crs: str | None, zone_known: bool, withheld: list[str], notes: Notes
) -> Clock | None:
    """For ingest.json: the `zone` of the times, what `hour` is (`kind`) and its `name` on an axis,
    and how many hours it is `ahead` of UTC on average. None if there is no hour."""
    dataset, dated = notes.dataset, bool(fixes["time"].notna().any())
    if dataset.clock and not dated:
        raise InputError(f"{notes.setting('clock')} needs dates, and none were found. Remove it.")
    if dataset.clock == SOLAR and crs in (None, PLANAR):
        raise InputError(
            "Solar time needs longitudes. Say where the positions are, with a line such as "
            f"{notes.setting('crs: EPSG:32633')}, or give `clock` a time zone."
        )
    zone = dataset.clock or default_zone(crs, dataset.timezone)
    if withheld:
        zone = "UTC"
    if "hour" in fixes:
        if dated and not is_time_of_day(fixes, "hour"):
            notes.warn(
                "The file's own 'hour' is not the time of day, so nothing is shown by hour. To "
                f"take the hour from the times, set {notes.setting(f'clock: {zone}')}.",
                "clock",
            )
        kind, name, hour = OWN, clock_name(OWN), pd.to_numeric(fixes["hour"], errors="coerce")
    elif not dated or "hour" in withheld:
        return None
    else:
        kind, hour = zone, hours_of(_on_clock(fixes, zone, crs))
        name = clock_name(zone)
        if zone == "UTC" and not zone_known:
            name = "time as in the file"
        elif not zone_known:
            name += ", if the times are UTC"
            notes.warn(
                "The times state no zone and were taken as UTC, on which `hour` and "
                f"`sun_elevation` rest. Confirm that with {notes.setting('timezone: UTC')}, or "
                "give their zone there, such as Europe/Rome.",
                "clock",
            )
        elif zone != SOLAR and not dataset.clock:
            _doubt_summer_time(fixes["time"], hour, notes)
    known = dated and hour.notna().any()
    ahead = round(mean_hour(hour - hours_of(fixes["time"])), 3) if known else None
    return Clock(kind=kind, zone=zone, name=name, ahead=ahead)


def _doubt_summer_time(time: pd.Series, hour: pd.Series, notes: Notes) -> None:
    ahead = ((hour - hours_of(time) + 11) % 24 - 11).round(2)
    if ahead.nunique() > 1:
        notes.warn(
            f"`hour` follows the clocks of {notes.dataset.timezone}, which change during these "
            "tracks. The animals do not: to keep to one time all year, set "
            f"{notes.setting(f'clock: {offset_name(ahead.min())}')}.",
            "clock",
        )


def with_calendar(table: pd.DataFrame, record: IngestRecord) -> pd.DataFrame:
    """Add `hour` and `day_of_year` unless the file has its own. Its own times of day go on through
    the rows of missed fixes."""
    gappy = [name for name in table.columns[table.isna().any()] if name != "step"]
    for name in (name for name in gappy if name == "hour" or _is_another_hour(table, name)):
        if is_time_of_day(table, name):
            table[name] = continued(table, name)
    if table["time"].isna().all():
        return table
    shown = _as_shown(table, record)
    derived = {"hour": hours_of(shown), "day_of_year": shown.dt.day_of_year.astype(float)}
    return _with_derived(table, derived, record)


def _with_derived(
    table: pd.DataFrame, derived: Mapping[str, pd.Series], record: IngestRecord
) -> pd.DataFrame:
    left_out = {*table, *record.withheld_columns}
    return table.assign(**{name: derived[name] for name in derived if name not in left_out})


def _as_shown(table: pd.DataFrame, record: IngestRecord) -> pd.Series:
    usual = "UTC" if record.withheld_columns else default_zone(record.crs, None)
    zone = record.clock.zone if record.clock else usual
    return _on_clock(table, zone, record.crs)


def with_days_and_sun(
    table: pd.DataFrame, fixes: pd.DataFrame, record: IngestRecord
) -> pd.DataFrame:
    """Add `year`, `elapsed_days` and `sun_elevation`, unless the data have their own."""
    if table["time"].isna().all():
        return table
    located = fixes[fixes["x"].notna()] if record.positions else fixes
    first = located.groupby("animal")["time"].min().reindex(table["animal"]).set_axis(table.index)
    derived = {
        "year": _as_shown(table, record).dt.year.astype(float),
        "elapsed_days": (table["time"] - first).dt.total_seconds() / 86400,
    }
    if record.crs and record.crs != PLANAR:
        x, y = table[["x", "y"]].groupby(table["animal"]).ffill().to_numpy(float).T
        height = sun_elevation(epoch_seconds(table["time"]), *to_degrees(x, y, record.crs))
        derived["sun_elevation"] = pd.Series(height, table.index)
    return _with_derived(table, derived, record)


def _is_another_hour(table: pd.DataFrame, name: str) -> bool:
    """Under another name, only a column that goes all round the day and keeps to the times can be
    told from a measurement."""
    if table[name].dtype != float or table["time"].isna().any():
        return False
    values = table[name]
    if not (values.min() >= 0 and values.max() - values.min() >= 12 and values.max() <= 24):
        return False
    ahead = values - hours_of(table["time"])
    return bool(((ahead - mean_hour(ahead) + 12) % 24 - 12).abs().max() <= 1)
