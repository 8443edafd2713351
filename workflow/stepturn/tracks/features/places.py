"""A dataset's `places`: where each is in every row, how far away, and in which direction."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from stepturn.arrays import Floats
from stepturn.config.dataset import START, Place
from stepturn.errors import InputError, suggest
from stepturn.tracks.coordinates import PLANAR, in_degrees
from stepturn.tracks.features.geometry import in_space, on_surface
from stepturn.tracks.features.regular_rows import epoch_seconds
from stepturn.tracks.features.surface import Surface
from stepturn.tracks.notes import Notes
from stepturn.tracks.record import IngestRecord

DISTANCE, TURN, X, Y = "{}_distance", "{}_turn", "{}_x", "{}_y"
LONGEST_GAP = 6  # time steps, across which a moving place is taken to go straight
_FAR = 10  # times the extent of the tracks


def is_in_columns(place: Place) -> bool:
    return place != START and isinstance(place[0], str)


def place_columns(places: Mapping[str, Place]) -> list[str]:
    """The names that they take. A place's own two columns keep theirs."""
    names = [form.format(name) for name in places for form in (X, Y, DISTANCE, TURN)]
    own = {column for place in places.values() if is_in_columns(place) for column in place}
    return [name for name in names if name not in own]


def _moving(table: pd.DataFrame, source: pd.DataFrame, pair: Place, record: IngestRecord) -> Floats:
    """(T, 2). An animal's one position holds throughout. Others are joined across short gaps."""

    def clock(rows: pd.DataFrame) -> Floats:
        if not record.start:
            return np.arange(len(rows), dtype=float)
        return epoch_seconds(rows["time"]) / (record.interval_seconds or 1)

    given = source[list(pair)].to_numpy(float, na_value=np.nan) * record.metres_per_coordinate
    found, times, wanted = np.full((len(table), 2), np.nan), clock(source), clock(table)
    owned = source.groupby("animal", sort=False).indices
    for animal, rows in table.groupby("animal", sort=False).indices.items():
        known = owned[animal][~np.isnan(given[owned[animal]]).any(axis=1)]
        if not len(known) or (given[known] == given[known[0]]).all():
            found[rows] = given[known[0]] if len(known) else np.nan
            continue
        at, seen = wanted[rows], times[known]
        points = in_space(given[known, 0], given[known, 1], record.geographic)
        between = on_surface(np.column_stack([np.interp(at, seen, own) for own in points.T]))
        after = np.minimum(np.searchsorted(seen, at), len(seen) - 1)
        before = np.maximum(np.searchsorted(seen, at, side="right") - 1, 0)
        span = np.maximum(seen[after], at) - np.minimum(seen[before], at)
        exact = (seen[before] == at)[:, None]
        found[rows] = np.where(exact, given[known[before]], np.column_stack(between))
        found[rows[span > LONGEST_GAP + 0.5]] = np.nan
    return found


def _positions(
    table: pd.DataFrame, fixes: pd.DataFrame, place: Place, record: IngestRecord
) -> Floats:
    if place == START:
        first = fixes[fixes["x"].notna()].groupby("animal")[["x", "y"]].first()
        return first.reindex(table["animal"]).to_numpy(float)
    if not is_in_columns(place):
        return np.tile(np.array(place) * record.metres_per_coordinate, (len(table), 1))
    # Estimated rows lie between the fixes, and only those say when the place was where.
    own_times = record.estimation and set(place) <= set(fixes)
    return _moving(table, fixes if own_times else table, place, record)


def measured(table: pd.DataFrame, record: IngestRecord) -> dict[str, Floats]:
    """The distances and turns, from the positions of the rows and of the places."""
    surface, found = Surface(record.crs or PLANAR, record.unit), {}
    here, track = surface.points(table["x"], table["y"]), table["track"].to_numpy()
    step, back = surface.way(here, np.roll(here, 1))
    arrived = (step > 0) & np.r_[False, track[1:] == track[:-1]]
    heading = np.where(arrived, back + np.pi, np.nan)
    for name in record.places:
        place = surface.points(table[X.format(name)], table[Y.format(name)])
        found[DISTANCE.format(name)], found[TURN.format(name)] = surface.towards(
            here, heading, place
        )
    return found


def with_places(table: pd.DataFrame, fixes: pd.DataFrame, record: IngestRecord) -> pd.DataFrame:
    if not (places := record.places):
        return table
    columns = {}
    for name, place in places.items():
        columns[X.format(name)], columns[Y.format(name)] = _positions(table, fixes, place, record).T
    table = table.assign(**columns)
    return table.assign(**measured(table, record))


def paths_with_places(
    paths: pd.DataFrame, features: pd.DataFrame, record: IngestRecord
) -> pd.DataFrame:
    """Each drawn path has distances and turns of its own."""
    if not record.places:
        return paths
    each = [
        pd.DataFrame(measured(features.assign(x=own["x"].array, y=own["y"].array), record))
        for _, own in paths.groupby("path")
    ]
    return paths.join(pd.concat(each, ignore_index=True))


def check_places(tables: list[pd.DataFrame], record: IngestRecord, notes: Notes) -> None:
    """`tables` are the fixes, and any joined columns."""
    setting = notes.setting("places")
    if notes.dataset.places and not record.positions:
        raise InputError(f"{setting} needs positions, and these data have none.")
    if notes.dataset.places and record.steps_given:
        raise InputError(
            f"{setting} needs steps that are measured between the positions, and the file's own "
            f"were used. Set {notes.columns(step=False, angle=False)}."
        )
    numbers = {name: own[name] for own in tables for name in own if own[name].dtype == float}
    for name, place in notes.dataset.places.items():
        if place == START:
            continue
        values = [np.array([own]) for own in place]
        if is_in_columns(place):
            for column in (str(column) for column in place if column not in numbers):
                raise InputError(
                    f"There is no column of numbers '{column}' for the place {name} in {setting}. "
                    + suggest(column, numbers)
                )
            values = [numbers[column].to_numpy() for column in place]
        x, y = (own * record.metres_per_coordinate for own in values)
        _doubt(
            name, x[~np.isnan(x + y)], y[~np.isnan(x + y)], tables[0], record.crs or PLANAR, notes
        )


def _doubt(name: str, x: Floats, y: Floats, fixes: pd.DataFrame, crs: str, notes: Notes) -> None:
    about, surface = f"The place {name} in {notes.setting('places')}", Surface(crs)
    if not len(x):
        raise InputError(f"{about} has no position in any row.")
    order = "longitude and then latitude" if in_degrees(crs) else "x and then y"
    advice = f"Give {order}, in the coordinates of the file."
    points = surface.points(x, y)
    outside = ~((np.abs(points.imag) <= 90) & (np.abs(points.real) <= 360))
    if crs != PLANAR and outside.any():
        at = outside.argmax()
        raise InputError(f"{about} is at {x[at]:.10g}, {y[at]:.10g}, not on Earth. {advice}")
    located = fixes[fixes["x"].notna()]
    located = located[:: len(located) // 2000 + 1]
    tracks = surface.points(located["x"], located["y"])
    if not len(tracks):
        return
    extent = surface.way(tracks, tracks[:1])[0].max()
    away, if_swapped = (
        surface.way(tracks, surface.points(a[:1], b[:1]))[0].min() for a, b in ((x, y), (y, x))
    )
    if away > _FAR * extent or away > max(extent / 4, _FAR * if_swapped):
        swapped = " It would be near them with its two numbers swapped." * bool(if_swapped < extent)
        notes.warn(f"{about} is far from all the tracks.{swapped} {advice}")
