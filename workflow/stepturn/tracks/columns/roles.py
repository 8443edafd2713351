"""Choose the columns that hold the animal, the time, the position and any given steps."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from stepturn.errors import InputError
from stepturn.tracks.columns.search import Search
from stepturn.tracks.columns.time_columns import time_columns
from stepturn.tracks.coordinates import Axes, in_degrees
from stepturn.tracks.formats.column_names import (
    ANGLE,
    ANIMAL,
    PAIRS,
    ROLE,
    STEP,
    key,
    meaning,
    words,
)
from stepturn.tracks.formats.table import Table
from stepturn.tracks.formats.text.headerless import HEADERLESS
from stepturn.tracks.formats.typed_numbers import present
from stepturn.tracks.notes import Notes

_CUT_NAME = 10  # the letters that a shapefile keeps of a name


@dataclass(frozen=True)
class Roles:
    """The columns of a table that have a role."""

    animal: str | None
    time: dict[str, str]  # `whole` alone, or fields such as `date`, `clock`, `year`: the column
    position: tuple[str, str] | None
    axes: Axes  # what the names of the coordinates say about them
    moves: dict[str, str]  # `step`, `angle`: a column that holds it already
    moves_used: bool  # in place of those that the positions give


def recognise(table: Table, notes: Notes) -> Roles:
    """Return each role's column: the config's, the maker's, or else one with a known name."""
    search = Search(table, notes)
    position, axes = _position_columns(search)
    animal, time, moves = _animal(search), time_columns(search), _moves(search)
    used = [name for name in (animal, *time.values(), *(position or ()), *moves.values()) if name]
    if len(set(used)) < len(used):
        twice = max(used, key=used.count)
        raise InputError(f"'{twice}' has two roles in {notes.setting('columns')}. Give it one.")
    if not (position or moves or False in (search.settings.x, search.settings.y)):
        notes.warn(
            f"No pair of columns with values in {table.source} was recognised as positions, so "
            "there are no steps or angles. If there is one, set "
            f"{notes.columns(x='COLUMN', y='COLUMN')}."
        )
    # Positions win where each row is a fix. In amt's tables each row is a step, so they do not.
    named = bool({"step", "angle"} & search.given.keys())
    moves_win = named or position is None or meaning(position[0]) == "x1"
    return Roles(animal, time, position, axes, moves, bool(moves) and moves_win)


def _finest_twin(table: Table, column: str) -> str:
    """Return the column with most values among those whose names a shapefile has cut alike.

    Movebank's 'individual' is then the species, and 'individu_1' the animal.
    """
    twins = [name for name in table.cells if re.fullmatch(rf"{re.escape(column[:8])}_\d", name)]
    return max([*twins[::-1], column], key=lambda name: table.cells[name].nunique())


def _animal(search: Search) -> str | None:
    table, notes, cells = search.table, search.notes, search.table.cells
    if search.settings.animal is not None or "animal" in search.given:
        return search.given.get("animal")
    ids = search.all(ANIMAL)
    if ids and not notes.of_tracks and search.settings.time is False:
        return ids[0]  # a table of animals has each once
    if ids and key(ids[0]) != ANIMAL[0]:  # Movebank's is the animal by definition
        # A database's `id` numbers the rows, and a point's `name` is seldom an animal's.
        plain = ("name",) if len(cells) <= 2 else ("name", "id")
        ids = [c for c in ids if not cells[c].is_unique] or [c for c in ids if key(c) not in plain]
    if not ids:
        return None
    if len(ids[0]) == _CUT_NAME and not notes.earlier:
        ids[0] = _finest_twin(table, ids[0])
    alike = [column for column in ids if key(table.header(column)) == key(table.header(ids[0]))]
    if len(alike) > 1:  # as after a join that left some rows without the second
        filled = {column: len(present(cells[column])) for column in alike}
        alike = [column for column in alike if filled[column] == max(filled.values())]
    chosen = search.best("animal", alike)
    for other in (column for column in ids if column != chosen and key(chosen) != ANIMAL[0]):
        if cells[chosen].nunique() < len(cells[[chosen, other]].drop_duplicates()) < len(cells):
            notes.warn(
                f"{table.source}: '{chosen}' was taken for the animal, but '{other}' divides the "
                "rows further.",
                "columns",
                notes.naming("To use it", animal=other),
            )
    return chosen


def _moves(search: Search) -> dict[str, str]:
    moves = {}
    for role, spellings in (("step", STEP), ("angle", ANGLE)):
        named = [column for column in search.all(spellings) if not search.counts_rows(column)]
        # As short as these, a name means a step or an angle only with amt's underscore.
        named = [column for column in named if len(key(column)) > 2 or column.endswith("_")]
        column = search.given.get(role) or next(iter(named), None)
        if column and getattr(search.settings, role) is not False:
            moves[role] = column
    return moves


def _position_columns(search: Search) -> tuple[tuple[str, str] | None, Axes]:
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
