"""Choose a dataset's clock, and derive the columns that follow from the times."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from stepturn.arrays import Floats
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
from stepturn.findings import in_dataset
from stepturn.tracks.columns.times import is_local
from stepturn.tracks.coordinates import PLANAR, to_degrees
from stepturn.tracks.features.regular_rows import epoch_seconds
from stepturn.tracks.notes import Notes
from stepturn.tracks.record import Clock, IngestRecord

_J2000 = 946_728_000  # noon on 1 January 2000, in seconds since 1970


def _on_clock(table: pd.DataFrame, zone: str, crs: str | None) -> pd.Series:
    """Return the times as that clock shows them."""
    if zone != SOLAR or not crs:
        return table["time"].dt.tz_convert(zone_of(zone)).dt.tz_localize(None)
    longitude = to_degrees(table["x"].to_numpy(), table["y"].to_numpy(), crs)[0]
    # A timed track begins with a fix, unless its steps were given.
    east = pd.Series(longitude, table.index).ffill().bfill().fillna(0)
    ahead = (((east + 180) % 360 - 180) * 240e6).round().astype("int64")
    return (table["time"] + pd.to_timedelta(ahead, unit="us")).dt.tz_localize(None)


def withheld_columns(
    fixes: pd.DataFrame, crs: str | None, column: str | None, notes: Notes
) -> list[str]:
    """Name the derived columns that would be wrong if `column` has local times of no known zone."""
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
    """Say what `hour` is, or give None if there is no hour."""
    dataset, dated = notes.dataset, bool(fixes["time"].notna().any())
    if dataset.clock and not dated:
        raise InputError(f"{notes.setting('clock')} needs dates, and none were found. Remove it.")
    on_earth = crs not in (None, PLANAR)
    if dataset.clock == SOLAR and not on_earth:
        raise InputError(
            "Solar time needs longitudes. Say where the positions are, with a line such as "
            f"{notes.setting('crs: EPSG:32633')}, or give `clock` a time zone."
        )
    usual = SOLAR if on_earth else dataset.timezone or "UTC"
    zone = "UTC" if withheld else dataset.clock or usual
    if "hour" in fixes:
        if dated and not is_time_of_day(fixes, "hour"):
            text = "The file's own 'hour' is not the time of day, so nothing is shown by hour."
            notes.warn(text, "clock", in_dataset("To take the hour from the times", clock=zone))
        kind, hour = OWN, pd.to_numeric(fixes["hour"], errors="coerce")
    elif dated and "hour" not in withheld:
        kind, hour = zone, hours_of(_on_clock(fixes, zone, crs))
    else:
        return None
    name, ahead = clock_name(kind), hour - hours_of(fixes["time"])
    if kind == "UTC" and not zone_known:
        name = "time as in the file"
    elif kind != OWN and not zone_known:
        name += ", if the times are UTC"
        notes.warn(
            "The times state no zone and were taken as UTC, on which `hour` and `sun_elevation` "
            "rest. If they are local, name their zone, as with `timezone: Europe/Rome`.",
            "clock",
            in_dataset("To confirm UTC", timezone="UTC"),
        )
    elif kind not in (OWN, SOLAR, dataset.clock):
        offsets = ((ahead + 11) % 24 - 11).round(2)
        if offsets.nunique() > 1:
            text = f"`hour` follows the clocks of {zone}, which change during these tracks."
            purpose = "To keep to one time all year, as the animals do"
            notes.warn(text, "clock", in_dataset(purpose, clock=offset_name(offsets.min())))
    mean = round(mean_hour(ahead), 3) if ahead.notna().any() else None
    return Clock(kind=kind, zone=zone, name=name, ahead=mean)


def with_calendar(table: pd.DataFrame, record: IngestRecord) -> pd.DataFrame:
    """Add `hour` and `day_of_year` unless the file has its own. Its own times of day go on through
    the rows of missed fixes."""
    for name in table.columns[table.isna().any()].difference(["step"]):
        if (name == "hour" or _is_another_hour(table, name)) and is_time_of_day(table, name):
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
    return _on_clock(table, record.clock.zone if record.clock else "UTC", record.crs)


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
    """Tell whether a column goes all round the day and keeps to the times, as no measure does."""
    if table[name].dtype != float or table["time"].isna().any():
        return False
    values = table[name]
    if not (values.min() >= 0 and values.max() - values.min() >= 12 and values.max() <= 24):
        return False
    ahead = values - hours_of(table["time"])
    return bool(((ahead - mean_hour(ahead) + 12) % 24 - 12).abs().max() <= 1)


def sun_elevation(seconds: Floats, longitude: Floats, latitude: Floats) -> Floats:
    """Return the degrees of the sun's centre above the horizon, without refraction.

    By the Astronomical Almanac's low-precision formulas, good to 0.02° from 1950 to 2050.
    """
    days = (seconds - _J2000) / 86400
    anomaly = np.radians(357.528 + 0.9856003 * days)
    mean = 280.460 + 0.9856474 * days
    along = np.radians(mean + 1.915 * np.sin(anomaly) + 0.020 * np.sin(2 * anomaly))
    tilt = np.radians(23.439 - 4e-7 * days)
    sidereal = np.radians(280.46061837 + 360.98564736629 * days + longitude)
    # The product of two unit vectors: to the sun, and to the zenith.
    level = np.cos(along) * np.cos(sidereal) + np.sin(along) * np.cos(tilt) * np.sin(sidereal)
    north = np.radians(latitude)
    height = np.cos(north) * level + np.sin(north) * np.sin(along) * np.sin(tilt)
    return np.degrees(np.arcsin(np.clip(height, -1, 1)))
