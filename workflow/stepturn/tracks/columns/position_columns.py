"""Choose the columns that hold the position."""

import re
from itertools import pairwise

import numpy as np
import pandas as pd

from stepturn.errors import InputError
from stepturn.tracks.columns.search import Search
from stepturn.tracks.coordinates import Axes, in_degrees
from stepturn.tracks.formats.column_names import PAIRS, ROLE, key, meaning, words
from stepturn.tracks.formats.table import as_text
from stepturn.tracks.formats.text.headerless import HEADERLESS
from stepturn.tracks.notes import Notes

_SIDES = ({"x": "y"}, {"e": "n"}, {"east": "north"}, {"easting": "northing"})
# What else has an east and a north, or an x and a y.
_NO_POSITION = "wind|curr|flow|vel|speed|acc|mag|gyr|err|^(sd|se|var|cov|u|v)$|tilt|nest|home"


def position_columns(search: Search) -> tuple[tuple[str, str] | None, Axes]:
    """Return the columns of x and y, and what their names say of the axes."""
    table, notes = search.table, search.notes
    if False in (search.settings.x, search.settings.y):
        return None, "unstated"
    x, y = search.given.get("x"), search.given.get("y")
    if x and y:
        return (x, y), "degrees" if table.format == HEADERLESS else _axes(x, y, notes)
    geometry = None if x or y else table.geometry
    if geometry and geometry.crs and not geometry.yields:
        return geometry.columns, "unstated"
    # Degrees come first, since they need no guess, unless the config's system is not in them.
    crs = notes.dataset.crs
    unlikely = crs and ("planar" if in_degrees(crs) else "degrees")
    for axes, xs, ys in sorted(PAIRS, key=lambda pair: pair[0] == unlikely):
        named = ((meaning(x or ""), "x", xs), (meaning(y or ""), "y", ys))
        if any(ROLE.get(name) == role and name not in names for name, role, names in named):
            continue  # a longitude does not pair with a northing
        if xs == ("x1",) and not (x or y or search.all(["sl"])):
            continue  # these are a step's start only in amt's tables
        if geometry and geometry.crs and axes != "degrees":
            continue
        if (x or search.all(xs)) and (y or search.all(ys)):
            pair = x or search.best("x", search.all(xs)), y or search.best("y", search.all(ys))
            if axes == "unstated" and not (x or y) and _is_acceleration(search, pair):
                return _qualified_degrees(search), "degrees"
            _say_argos_unused(search, pair)
            return pair, _axes(*pair, notes)
    if x or y:
        raise InputError(
            f"{table.source}: no column was recognised as the partner of '{x or y}'. Name both "
            f"with {notes.columns(x='COLUMN', y='COLUMN')}."
        )
    return (geometry.columns, "unstated") if geometry else (_qualified_degrees(search), "degrees")


def _say_argos_unused(search: Search, pair: tuple[str, str]) -> None:
    """Point out Argos fixes that a collar gives in columns beside those of its GPS."""
    x, y = (
        next((c for c in search.all([axis]) if "argos" in key(c) and c not in pair), None)
        for axis in ("<longitude>", "<latitude>")
    )
    if x and y and not {key(x)[-1], key(y)[-1]} & {"1", "2"}:
        search.notes.warn(
            f"{search.table.source}: the positions are from '{pair[0]}' and '{pair[1]}'.",
            "columns",
            search.notes.naming("For the Argos fixes instead", x=x, y=y),
        )


def _is_acceleration(search: Search, pair: tuple[str, str]) -> bool:
    """Say whether three axes add up to gravity, or stand beside empty columns for the position."""
    table, (x, y) = search.table, pair
    if not (z := next((c for c in search.free if key(c) == key(x).replace("x", "z")), None)):
        return False
    axes = table.cells[[x, y, z]].head(5000).apply(pd.to_numeric, errors="coerce").astype(float)
    low, high = np.sqrt((axes**2).sum(axis=1, min_count=3)).quantile([0.25, 0.75])
    is_gravity = any(0.7 * g < low <= high < 1.4 * g for g in (1, 9.81))
    names = {meaning(column) for column in table.cells}
    has_degrees = any(kind == "degrees" and names & {*a} and names & {*b} for kind, a, b in PAIRS)
    if is_gravity or has_degrees:
        search.notes.warn(
            f"{table.source}: '{x}', '{y}' and '{z}' were taken for an accelerometer's axes.",
            "columns",
            search.notes.naming("If they are positions", x=x, y=y),
        )
    return is_gravity or has_degrees


def _qualified_degrees(search: Search) -> tuple[str, str] | None:
    """Return a longitude and a latitude that share an unknown word, as in 'Iridium Latitude'."""
    axes: dict[tuple[str, ...], dict[str, str]] = {}
    for column in search.filled(search.free):
        parts = words(column)
        for word in set(parts) & {"longitude", "lon", "long", "lng", "latitude", "lat"}:
            axes.setdefault(tuple(w for w in parts if w != word), {})[ROLE[word]] = column
    pairs = [(named["x"], named["y"]) for named in axes.values() if len(named) == 2]
    source, notes = search.table.source, search.notes
    if len(pairs) > 1:
        notes.obstruct(
            f"{source} has several pairs of columns that could be the position.",
            "columns",
            *(notes.naming(f"To use '{x}'", x=x, y=y) for x, y in pairs[:5]),
            notes.naming("To use none", x=False),
        )
    elif pairs:
        notes.warn(
            f"{source}: '{pairs[0][0]}' and '{pairs[0][1]}' were taken for the animal's position. "
            f"If they are something else, set {notes.columns(x='COLUMN', y='COLUMN')}."
        )
    return pairs[0] if pairs else None


def _axes(x: str, y: str, notes: Notes) -> Axes:
    for axes, xs, ys in PAIRS:
        if meaning(x) in ys and meaning(y) in xs and axes == "degrees":
            notes.warn(
                f"'{x}' is read as the longitude and '{y}' as the latitude, against their names.",
                "columns",
                notes.naming("If that is not meant", x=y, y=x),
            )
            return axes
        if meaning(x) in xs and meaning(y) in ys:
            return axes
    return "degrees" if "lon" in key(x) and "lat" in key(y) else "unstated"


def _wanders(values: pd.Series) -> bool:
    """Say whether numbers move as a coordinate does: both ways, and little against their spread."""
    # Only their course matters, so a last mark of any kind will do as the decimal one.
    text = as_text(values.head(5000)).str.replace(r"[,.' ](?=.*[,.])", "", regex=True)
    numbers = pd.to_numeric(text.str.replace(",", "."), errors="coerce").astype(float)
    numbers = numbers[np.isfinite(numbers)]
    if numbers.nunique() < 10:
        return False
    moves = numbers.diff().dropna()
    both_ways = min((moves < 0).mean(), (moves > 0).mean()) > 0.05
    return bool(both_ways and moves.abs().median() < 0.4 * numbers.std())


def _are_sides(x: str, y: str, others: list[str]) -> bool:
    """Say whether two names differ only as x and y do, and no third has a z."""
    own, other = words(x), words(y)
    is_pair = other != own and any(other == [side.get(w, w) for w in own] for side in _SIDES)
    if not is_pair or any(re.search(_NO_POSITION, word) for word in own):
        return False
    third = ["z" if word == "x" else word for word in own]
    return third == own or third not in map(words, others)


def by_content(search: Search, columns: list[str]) -> tuple[str, str] | None:
    """Take the one pair that moves like a track and is named like one, or else name candidates."""
    table, notes = search.table, search.notes
    moving = [column for column in columns[:200] if _wanders(table.cells[column])]
    pairs = [(x, y) for x in moving for y in moving if _are_sides(x, y, columns)]
    if len(pairs) == 1 and notes.of_tracks and not notes.earlier:
        x, y = pairs[0]
        notes.warn(
            f"{table.source}: '{x}' and '{y}' were taken for the position, by what they hold.",
            "columns",
            notes.naming("To confirm that", x=x, y=y),
            notes.naming("If they are something else", x=False),
        )
        return x, y
    pairs = pairs or [pair for pair in pairwise(columns) if {*pair} <= {*moving}]
    notes.warn(
        f"No pair of columns with values in {table.source} was recognised as positions, so there "
        "are no steps or angles."
        + ("" if pairs else f" If there is one, set {notes.columns(x='COLUMN', y='COLUMN')}."),
        "columns",
        *(notes.naming(f"If '{x}' runs east and '{y}' north", x=x, y=y) for x, y in pairs[:3]),
    )
    return None
