"""Say which roles no column was found for, and how to name one."""

import pandas as pd

from stepturn.tracks.columns.roles import Roles
from stepturn.tracks.columns.time_columns import holding_dates
from stepturn.tracks.formats.column_names import is_of_a_message, words
from stepturn.tracks.formats.table import Table
from stepturn.tracks.notes import Notes, in_yaml


def _of_animal(table: Table, roles: Roles, notes: Notes) -> None:
    if not roles.animal and notes.dataset.columns.animal is None:
        ids = (c for c in table.cells if "id" in words(c) and not table.cells[c].is_unique)
        notes.warn(
            f"No column of {table.source} was recognised as the animal's id, so all its rows are "
            f"taken as one animal, '{table.name}'. If there are several, set "
            f"{notes.columns(animal=next(ids, 'COLUMN'))}."
        )


def _of_time(table: Table, notes: Notes) -> None:
    dates = holding_dates(table, table.cells)
    if of_fixes := [column for column in dates if not is_of_a_message(column)]:
        lines = (f"columns: {in_yaml({'time': column})}" for column in of_fixes[:4])
        notes.obstruct(
            f"'{of_fixes[0]}' in {table.source} seems to hold times, but its name is not a known "
            f"one. Choose the time of the fix with {notes.setting(*lines)}, or take the rows as "
            "equally spaced with `time: false`."
        )
    elif dates:
        notes.obstruct(
            f"'{dates[0]}' in {table.source} seems to say when a fix was sent or stored, and no "
            "column says when it was taken. Export that too, or take the rows as equally spaced "
            f"with {notes.columns(time=False)}."
        )
    else:
        notes.warn(
            "No column was recognised as the time, so each animal's rows are taken as equally "
            f"spaced, in the file's order. If there is one, set {notes.columns(time='COLUMN')}."
        )


def warn_of_absences(table: Table, roles: Roles, rows: pd.DataFrame, notes: Notes) -> None:
    settings = notes.dataset.columns
    _of_animal(table, roles, notes)
    if not roles.time and settings.time is None:
        _of_time(table, notes)
    if roles.position and len(rows) and rows["x"].isna().all():
        notes.warn(
            f"'{roles.position[0]}' and '{roles.position[1]}' in {table.source} hold no positions, "
            "so there are no steps or angles."
        )
    if not (roles.position or roles.moves or settings.x is False or settings.y is False):
        notes.warn(
            f"No pair of columns with values in {table.source} was recognised as positions, so "
            "there are no steps or angles. If there is one, set "
            f"{notes.setting('columns: {x: COLUMN, y: COLUMN}')}."
        )
