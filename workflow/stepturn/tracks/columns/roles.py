"""Choose the columns that hold the animal, the time and the position."""

import re
from dataclasses import dataclass

from stepturn.errors import InputError
from stepturn.tracks.columns.position_columns import position_columns
from stepturn.tracks.columns.search import Search
from stepturn.tracks.columns.time_columns import time_columns
from stepturn.tracks.coordinates import Axes
from stepturn.tracks.formats import column_names
from stepturn.tracks.formats.column_names import key, meaning
from stepturn.tracks.formats.table import Table
from stepturn.tracks.formats.typed_numbers import present
from stepturn.tracks.notes import Notes

_CUT_NAME = 10


@dataclass(frozen=True)
class Roles:
    animal: str | None
    time: dict[str, str]  # `whole` alone, or fields such as `date`, `clock`, `year`: the column
    position: tuple[str, str] | None
    axes: Axes  # what the names of the coordinates say about them
    moves: dict[str, str]  # `step`, `angle`: a column that holds it already
    moves_used: bool  # in place of those that the positions give


def recognise(table: Table, notes: Notes) -> Roles:
    search = Search(table, notes)
    position, axes = position_columns(search)
    roles = Roles(_animal(search), time_columns(search), position, axes, *_moves(search, position))
    used = [name for name in (roles.animal, *roles.time.values(), *(position or ())) if name]
    used += roles.moves.values()
    if len(set(used)) < len(used):
        twice = max(used, key=used.count)
        raise InputError(f"'{twice}' has two roles in {notes.setting('columns')}. Give it one.")
    return roles


def _finest_twin(table: Table, column: str) -> str:
    """A shapefile cuts names to ten letters and numbers those that are then alike. So Movebank's
    'individual' is the species, and 'individu_1' the animal."""
    if len(column) != _CUT_NAME:
        return column
    twins = [name for name in table.cells if re.fullmatch(rf"{re.escape(column[:8])}_\d", name)]
    return max([*twins[::-1], column], key=lambda name: table.cells[name].nunique())


def _animal(search: Search) -> str | None:
    if search.settings.animal is not None or "animal" in search.given:
        return search.given.get("animal")
    table, notes = search.table, search.notes
    found = search.all(column_names.ANIMAL)
    if not found:
        return None
    if not notes.of_tracks and search.settings.time is False:  # a table of animals has each once
        return found[0]
    if key(found[0]) != column_names.ANIMAL[0]:  # Movebank's is the animal by definition
        # A database's `id` numbers the rows, and a point's `name` is seldom an animal's.
        grouping = [column for column in found if not table.cells[column].is_unique]
        plain = ("name",) if len(table.cells) <= 2 else ("name", "id")
        found = grouping or [column for column in found if key(column) not in plain]
    if not found:
        return None
    if not notes.earlier:
        found[0] = _finest_twin(table, found[0])
    header = table.headers[found[0]]
    alike = [column for column in found if key(table.headers[column]) == key(header)]
    if len(alike) > 1:  # as after a join that left some rows without the second
        filled = {column: len(present(table.cells[column])) for column in alike}
        alike = [column for column in alike if filled[column] == max(filled.values())]
    chosen = search.among("animal", alike) or found[0]
    if key(chosen) == column_names.ANIMAL[0]:
        return chosen
    groups = table.cells[chosen].nunique()
    for other in found:
        crossed = len(table.cells[[chosen, other]].drop_duplicates()) if other != chosen else groups
        if groups < crossed < len(table.cells):
            notes.warn(
                f"{table.source}: '{chosen}' was taken for the animal, but '{other}' divides the "
                f"rows further. To use it, set {notes.columns(animal=other)}."
            )
    return chosen


def _moves(search: Search, position: tuple[str, str] | None) -> tuple[dict[str, str], bool]:
    """Positions win where each row is a fix. In amt's tables each row is a step, so they do not."""
    moves = {}
    for role, spellings in (("step", column_names.STEP), ("angle", column_names.ANGLE)):
        if getattr(search.settings, role) is False:
            continue
        found = [column for column in search.all(spellings) if not search.counts_rows(column)]
        # As short as these, a name means a step or an angle only with amt's underscore.
        found = [c for c in found if len(key(c)) > 2 or c.endswith("_")]
        if column := search.given.get(role) or next(iter(found), None):
            moves[role] = column
    named = bool({"step", "angle"} & search.given.keys())
    return moves, bool(moves) and (named or position is None or meaning(position[0]) == "x1")
