"""Choose the columns that hold the animal, the time, the position and any given steps."""

import re
from dataclasses import dataclass

from stepturn.errors import InputError
from stepturn.tracks.columns.position_columns import by_content, position_columns
from stepturn.tracks.columns.search import Search
from stepturn.tracks.columns.time_columns import time_columns
from stepturn.tracks.coordinates import Axes
from stepturn.tracks.formats.column_names import (
    ANGLE,
    ANIMAL,
    STEP,
    key,
    meaning,
)
from stepturn.tracks.formats.table import Table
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
    position, axes = position_columns(search)
    animal, time, moves = _animal(search), time_columns(search), _moves(search)
    used = [name for name in (animal, *time.values(), *(position or ()), *moves.values()) if name]
    if len(set(used)) < len(used):
        twice = max(used, key=used.count)
        raise InputError(f"'{twice}' has two roles in {notes.setting('columns')}. Give it one.")
    if not (position or moves or False in (search.settings.x, search.settings.y)):
        position = by_content(search, [column for column in search.free if column not in used])
        axes = "unstated"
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
