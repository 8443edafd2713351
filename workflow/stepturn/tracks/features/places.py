"""A dataset's `places`: where each is in every row, how far away, and in which direction."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from stepturn.arrays import Floats
from stepturn.config.dataset import START, Place
from stepturn.errors import InputError, suggest
from stepturn.tracks.coordinates import PLANAR, in_degrees
from stepturn.tracks.features.flows import LONGEST_GAP, flows_in
from stepturn.tracks.features.geometry import along_lines
from stepturn.tracks.features.regular_rows import epoch_seconds
from stepturn.tracks.features.surface import TURN, Surface
from stepturn.tracks.notes import Notes
from stepturn.tracks.record import IngestRecord

DISTANCE, X, Y = "{}_distance", "{}_x", "{}_y"
_FAR = 10  # times the extent of the tracks


def is_in_columns(place: Place) -> bool:
    """Tell whether a place is given as a pair of columns."""
    return place != START and isinstance(place[0], str)


def place_columns(places: Mapping[str, Place]) -> list[str]:
    """Return the names that places take. A place's own two columns keep theirs."""
    names = [form.format(name) for name in places for form in (X, Y, DISTANCE, TURN)]
    given = {column for place in places.values() if is_in_columns(place) for column in place}
    return [name for name in names if name not in given]


def _moving(table: pd.DataFrame, source: pd.DataFrame, pair: Place, record: IngestRecord) -> Floats:
    """Return (T, 2) positions, joined across short gaps. An animal's only one holds throughout."""

    def clock(rows: pd.DataFrame) -> Floats:
        if not record.start:
            return np.arange(len(rows), dtype=float)
        return epoch_seconds(rows["time"]) / (record.interval_seconds or 1)

    given = source[list(pair)].to_numpy(float, na_value=np.nan) * record.metres_per_coordinate
    positions, times, wanted = np.full((len(table), 2), np.nan), clock(source), clock(table)
    owned = source.groupby("animal", sort=False).indices
    for animal, rows in table.groupby("animal", sort=False).indices.items():
        known = owned[animal][~np.isnan(given[owned[animal]]).any(axis=1)]
        if not len(known) or (given[known] == given[known[0]]).all():
            positions[rows] = given[known[0]] if len(known) else np.nan
            continue
        at, seen = wanted[rows], times[known]
        between = along_lines(at, seen, given[known], record.geographic)
        after = np.minimum(np.searchsorted(seen, at), len(seen) - 1)
        before = np.maximum(np.searchsorted(seen, at, side="right") - 1, 0)
        span = np.maximum(seen[after], at) - np.minimum(seen[before], at)
        exact = (seen[before] == at)[:, None]
        positions[rows] = np.where(exact, given[known[before]], between)
        positions[rows[span > LONGEST_GAP + 0.5]] = np.nan
    return positions


def _positions(
    table: pd.DataFrame, fixes: pd.DataFrame, place: Place, record: IngestRecord
) -> Floats:
    if place == START:
        first = fixes[fixes["x"].notna()].groupby("animal")[["x", "y"]].first()
        first = pd.DataFrame(record.first_fixes).T if record.first_fixes else first
        return first.reindex(table["animal"]).to_numpy(float)
    if not is_in_columns(place):
        return np.tile(np.array(place) * record.metres_per_coordinate, (len(table), 1))
    # Estimated rows lie between the fixes, and only those say when the place was where.
    at_fixes = record.estimation and set(place) <= set(fixes)
    return _moving(table, fixes if at_fixes else table, place, record)


def _measured(table: pd.DataFrame, record: IngestRecord) -> dict[str, Floats]:
    """Return the distances and turns, from the positions of the rows and of the places."""
    surface, columns = Surface(record.crs or PLANAR, record.unit), dict[str, Floats]()
    here = surface.points(table["x"], table["y"])
    heading = surface.arriving(here, table["track"].to_numpy())
    for name in record.places:
        place = surface.points(table[X.format(name)], table[Y.format(name)])
        distance, turn = surface.towards(here, heading, place)
        columns |= {DISTANCE.format(name): distance, TURN.format(name): turn}
    return columns | flows_in(table, record)


def with_places(table: pd.DataFrame, fixes: pd.DataFrame, record: IngestRecord) -> pd.DataFrame:
    """Add each place's position, distance and turn, and the columns of each flow."""
    if not (record.places or record.flows):
        return table
    columns = {}
    for name, place in record.places.items():
        columns[X.format(name)], columns[Y.format(name)] = _positions(table, fixes, place, record).T
    table = table.assign(**columns)
    return table.assign(**_measured(table, record))


def paths_with_places(
    paths: pd.DataFrame, features: pd.DataFrame, record: IngestRecord
) -> pd.DataFrame:
    """Give each imputation its own distances, turns and flows."""
    if not (record.places or record.flows):
        return paths
    each = [
        pd.DataFrame(_measured(features.assign(**{n: path[n].array for n in path}), record))
        for _, path in paths.groupby("path")
    ]
    return paths.join(pd.concat(each, ignore_index=True))


def check_places(numbers: Mapping[str, pd.Series], record: IngestRecord, notes: Notes) -> None:
    """Refuse or doubt the places. `numbers` are the numeric columns of the fixes and the joins."""
    setting = notes.setting("places")
    for name, place in record.places.items():
        if not record.crs:
            raise InputError(f"{setting} needs positions, and these data have none.")
        if record.steps_given:
            raise InputError(
                f"{setting} needs steps that are measured between the positions, and the file's "
                f"own were used. Set {notes.columns(step=False, angle=False)}."
            )
        about = f"The place {name} in {setting}"
        for column in map(str, place) if is_in_columns(place) else ():
            if column not in numbers:
                hint = suggest(column, numbers)
                raise InputError(f"{about} has no column of numbers '{column}'. {hint}")
        if place != START and name != record.settings.get("trips", {}).get("from"):
            pair = [numbers[part] if isinstance(part, str) else [part] for part in place]
            given = pd.DataFrame(dict(enumerate(pair))).dropna() * record.metres_per_coordinate
            fixes = pd.DataFrame({axis: numbers[axis] for axis in "xy"}).dropna()
            doubt_place(about, given.to_numpy(), fixes.to_numpy(), record.crs, notes)


def doubt_place(about: str, given: Floats, fixes: Floats, crs: str, notes: Notes) -> None:
    """Refuse positions of a place that are not on Earth, and doubt any far from the fixes."""
    if not len(given):
        raise InputError(f"{about} has no position in any row.")
    order = "longitude and then latitude" if in_degrees(crs) else "x and then y"
    advice, surface = f"Give {order}, in the coordinates of the file.", Surface(crs)
    points = surface.points(*given.T)
    on_earth = (np.abs(points.imag) <= 90) & (np.abs(points.real) <= 360)
    for x, y in given[~on_earth & (crs != PLANAR)]:
        raise InputError(f"{about} is at {x:.10g}, {y:.10g}, not on Earth. {advice}")
    if not len(fixes):
        return
    tracks = surface.points(*fixes[:: len(fixes) // 2000 + 1].T)
    extent = surface.way(tracks, tracks[:1])[0].max()
    away = surface.way(tracks, points[:1])[0].min()
    if_swapped = surface.way(tracks, surface.points(*given[:1, ::-1].T))[0].min()
    if away > _FAR * extent or away > max(extent / 4, _FAR * if_swapped):
        swapped = " It would be near them with its two numbers swapped." * bool(if_swapped < extent)
        notes.warn(f"{about} is far from all the tracks.{swapped} {advice}")
