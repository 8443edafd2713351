"""The columns whose values would tell where the animals were."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from stepturn.config.dataset import SOLAR
from stepturn.report.maps.chart import Chart
from stepturn.tracks.features.flows import flow_columns
from stepturn.tracks.features.places import is_in_columns, place_columns
from stepturn.tracks.record import IngestRecord

FOLLOWS_THE_POSITION = 0.9  # the share of a column's variance that a smooth surface explains
LOCAL_TIME = "local time"
_MOST_ROWS = 20_000  # ample for a surface of six coefficients
_OF_THE_WALK_OR_THE_CALENDAR = ("step", "angle", "hour", "day_of_year", "year", "elapsed_days")
# With the date, the sun's place in the sky gives the observer's.
_NAMED_FOR_IT = re.compile(
    r"longit|latit|easting|northing|coord|geometry|geohash|ecef|utm|mgrs|elev|bathy"
    r"|solar|zenith|azimuth|sunrise|sunset|twilight|photoperiod|day.?len"
    r"|(^|[^a-z])(d?[xy]|lon|long|lng|lat|east|north|sun)($|[^a-z])"
)


def _is_named_for_it(name: str) -> bool:
    return bool(_NAMED_FOR_IT.search(re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name).lower()))


def _follows_the_position(rows: pd.DataFrame, name: str, crs: str | None) -> bool:
    """Tell whether a column is a coordinate in any system, or a distance from some spot."""
    if not pd.api.types.is_numeric_dtype(rows[name]):
        return False
    table = np.column_stack([rows[n].to_numpy(float, na_value=np.nan) for n in (name, "x", "y")])
    known = np.flatnonzero(np.isfinite(table).all(axis=1))
    known = known[:: len(known) // _MOST_ROWS + 1]
    values, x, y = table[known].T
    if (values == values.round()).all() and len(np.unique(values)) <= 12:  # classes or counts
        return False
    if pd.Series(values).groupby(rows["animal"].to_numpy()[known]).nunique().max() == 1:
        # Any trait of animals that keep apart follows the position. Only a nest lies among them.
        return any(np.median(np.abs(values - axis)) <= 2 * axis.std() for axis in (x, y))
    if chart := Chart.around(x, y, crs):
        x, y = chart.place(x, y)
    x, y = (np.nan_to_num(axis - np.nanmean(axis)) / (np.nanstd(axis) or 1) for axis in (x, y))
    surface = np.column_stack([np.ones(len(x)), x, y, x * y, x**2, y**2])
    targets = np.column_stack([values, values**2])  # a distance's square is such a surface
    left = targets - surface @ np.linalg.lstsq(surface, targets)[0]
    return bool((left.var(axis=0) < (1 - FOLLOWS_THE_POSITION) * targets.var(axis=0)).any())


def locating_columns(
    names: Iterable[str], rows: pd.DataFrame, ingested: IngestRecord
) -> frozenset[str]:
    """Choose those of `names` that tell where. `rows` holds them, with `animal`, `x` and `y`."""
    settings = ingested.settings
    places = settings.get("places", {})
    derived = {"file", *settings.get("rasters", {}), *place_columns(places)}
    derived |= set(flow_columns(flows := settings.get("flows", {})))  # the weather tells the place
    derived |= {part for pair in flows.values() for part in pair}
    derived |= {column for place in places.values() if is_in_columns(place) for column in place}
    return frozenset(
        name
        for name in set(names) - {"animal", *_OF_THE_WALK_OR_THE_CALENDAR}
        if name in derived
        or (_is_named_for_it(name) and (ingested.positions or name not in ("x", "y")))
        or (ingested.positions and _follows_the_position(rows, name, ingested.crs))
    )


def shown_by_row(stream: str, circular: bool, locating: frozenset[str], positions: bool) -> bool:
    """Tell whether a stream's series is safe. Steps with their turns give a track's shape."""
    return stream == "step" or not (positions or circular or stream in locating)


def nameless_clock(name: str) -> str:
    """Give a clock's name without its time zone, which is a country or a band of longitude."""
    plain = name in ("", "UTC") or SOLAR in name or "file" in name
    return name if plain else LOCAL_TIME


def since_the_start(time: pd.Series) -> pd.Series:
    """Drop the time of day. Dawns and dusks in UTC would place an animal, as in a geolocator."""
    return time - time.min()
