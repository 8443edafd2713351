"""Give a table's cells their meaning: who, when, where, and what else was measured."""

import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from stepturn.errors import InputError
from stepturn.tracks.columns import given_steps, position_flags
from stepturn.tracks.columns.roles import Roles, recognise
from stepturn.tracks.columns.stated_errors import argos_classes
from stepturn.tracks.columns.time_fields import time_text
from stepturn.tracks.columns.time_numbers import from_numbers
from stepturn.tracks.columns.times import UTC_TIME, in_utc, read_times
from stepturn.tracks.coordinates import Axes
from stepturn.tracks.formats.column_names import key, meaning, words
from stepturn.tracks.formats.stray_rows import without_strays
from stepturn.tracks.formats.table import TEXT, Table, as_text
from stepturn.tracks.formats.typed_numbers import Numbers, present
from stepturn.tracks.notes import Notes

# Why a row is no fix at all. `rows["stray"]` is the place in this list, from 1, or else 0.
STRAYS = ("totals row", "repeated header", "random step")


@dataclass(frozen=True)
class Observations:
    """Two tables with one index. Keeping them apart lets `other` use any name.

    `rows` has `file`, `row`, `animal` ('' if missing), `time`, `count` (the time, where it is a
    plain number), `x`, `y`, `empty`, `outlier`, `stray` and `burst` (where one begins). Where steps
    are given, it also has `step`, `angle` and the step's `duration` in seconds.
    """

    rows: pd.DataFrame
    other: pd.DataFrame
    columns: dict[str, str | None]  # role: the name in the source
    axes: Axes
    dated: bool
    counted: bool = False
    zone_known: bool = True
    steps_given: bool = False
    unused_moves: dict[str, str] = field(default_factory=dict)  # columns that positions won over


def interpret(table: Table, notes: Notes) -> Observations:
    table, strays = without_strays(table, notes)
    roles = recognise(table, notes)
    if roles.position and roles.axes == "degrees":
        table = position_flags.without_degree_marks(table, roles.position)
    numbers, cells = Numbers(table, notes), table.cells
    rows = blank_rows(table.source, cells.index)
    rows["animal"] = as_text(cells[roles.animal]) if roles.animal else table.name
    rows["empty"] = (cells.isna() | (cells == "")).all(axis=1)
    rows["outlier"] = position_flags.outliers(table, notes)
    strays["random step"] = given_steps.random_steps(table)
    for number, reason in enumerate(STRAYS, start=1):
        rows.loc[strays[reason], "stray"] = number
    for column in (column for column in cells if key(column) == "burst"):
        rows["burst"] = cells[column] != cells[column].groupby(rows["animal"]).shift()
    if roles.position:
        rows["x"], rows["y"] = _positions(roles.position, roles.axes, rows, numbers, notes)
    counted, zone_known = _add_times(rows, roles, numbers, notes) if roles.time else (False, True)
    moves = roles.moves if roles.moves_used else {}
    if moves:
        _add_moves(rows, moves, numbers, notes)
    _warn_of_absences(table, roles, rows["animal"], notes)

    times = list(roles.time.values())
    used = {roles.animal, *(() if counted else times), *(roles.position or ()), *moves.values()}
    classes = (argos_classes(cells) or [None])[0]  # which mix digits and letters, and rightly
    other = {
        column: numbers.covariate(column, doubt_text=column != classes)
        for column in cells
        if column not in used
    }
    x_name, y_name = roles.position or (None, None)
    return Observations(
        rows,
        pd.DataFrame(other, index=cells.index),
        {"animal": roles.animal, "time": " + ".join(times) or None, "x": x_name, "y": y_name}
        | moves,
        roles.axes,
        dated=bool(times) and not counted,
        counted=counted,
        zone_known=zone_known,
        steps_given=bool(moves),
        unused_moves={} if moves else roles.moves,
    )


def _positions(
    columns: tuple[str, str], axes: Axes, rows: pd.DataFrame, numbers: Numbers, notes: Notes
) -> tuple[pd.Series, pd.Series]:
    x, y = (numbers.coordinate(column) for column in columns)
    if axes == "degrees":
        x = position_flags.signed(x, columns[0], "ew", numbers.table, notes)
        y = position_flags.signed(y, columns[1], "ns", numbers.table, notes)
    elif x.min() > 1000:
        position_flags.doubt_zones(numbers.table, rows["animal"], x.notna(), notes)
    return x.where(y.notna()), y.where(x.notna())


def _add_times(
    rows: pd.DataFrame, roles: Roles, numbers: Numbers, notes: Notes
) -> tuple[bool, bool]:
    """Gives whether the times are a mere count, and whether their zone is known."""
    table, columns = numbers.table, tuple(roles.time.values())
    whole = roles.time.get("whole")
    count = numbers.parse(whole) if whole and len(rows) else None
    if count is None:
        rows["time"], zone_known = _times(roles.time, numbers, notes)
    else:
        times, absolute = from_numbers(count, rows["animal"], table, columns[0], notes)
        if times is None:
            rows["count"] = count
            return True, True
        zoned = pd.Series(absolute, times.index)
        rows["time"], zone_known = in_utc(times, zoned, table, columns, notes)
    movebank = roles.position and key(roles.position[0]) == "locationlong"
    if not zone_known and movebank and key(columns[0]) == "timestamp":
        if notes.dataset.timezone not in (None, "UTC"):
            notes.warn(
                f"Movebank writes '{columns[0]}' in UTC, but it was read as local time. Unless "
                f"the times were changed since the download, remove {notes.setting('timezone')}."
            )
        return False, True
    if not zone_known and not notes.dataset.timezone and meaning(columns[-1]).endswith("local"):
        notes.warn(
            f"'{columns[-1]}' holds local times, which were taken as UTC, so `time` and `hour` "
            f"are wrong. Name their zone, as with {notes.setting('timezone: Europe/Rome')}."
        )
        return False, True
    return False, zone_known


def _times(fields: dict[str, str], numbers: Numbers, notes: Notes) -> tuple[pd.Series, bool]:
    table, columns = numbers.table, tuple(fields.values())
    values = table.cells[columns[0]]
    if "whole" in fields and pd.api.types.is_datetime64_any_dtype(values):
        zoned = pd.Series(values.dt.tz is not None, values.index)
        times = pd.to_datetime(values, utc=True)
        if (odd := times.notna() & ~times.dt.year.between(1700, 2200)).any():
            raise InputError(
                f"{table.source}, data row {odd.idxmax()}: '{columns[0]}' is centuries away. "
                "Correct or empty that cell."
            )
        return in_utc(times, zoned, table, columns, notes)
    return read_times(time_text(table, fields, numbers, notes), table, columns, notes)


def _add_moves(rows: pd.DataFrame, moves: dict[str, str], numbers: Numbers, notes: Notes) -> None:
    rows[["step", "angle", "duration"]] = np.nan
    for role, column in moves.items():
        rows[role] = given_steps.read_move(role, column, numbers, notes)
    end = numbers.table.named("t2_")
    if end and rows["time"].notna().any() and numbers.parse(end) is None:
        ends, _ = _times({"whole": end}, numbers, notes)
        rows["duration"] = (ends - rows["time"]).dt.total_seconds()
    if "step" in moves and notes.dataset.unit:
        notes.warn(
            f"'{moves['step']}' was taken to be in metres. If it is not, remove "
            f"{notes.setting('unit')}, and the steps keep the file's own unit."
        )


def blank_rows(source: str, index: pd.Index) -> pd.DataFrame:
    """The `rows` of observations about which nothing is known yet."""
    rows = pd.DataFrame(
        {"row": np.arange(1, len(index) + 1), "empty": False, "outlier": False}, index=index
    )
    rows["file"] = pd.Series(source, index, TEXT)
    rows["time"] = pd.Series(pd.NaT, index, UTC_TIME)
    return rows.assign(count=np.nan, x=np.nan, y=np.nan, stray=np.int8(0), burst=False)


def _warn_of_absences(table: Table, roles: Roles, animal: pd.Series, notes: Notes) -> None:
    settings = notes.dataset.columns
    if not roles.animal and settings.animal is None:
        ids = (c for c in table.cells if "id" in words(c) and not table.cells[c].is_unique)
        notes.warn(
            f"No column of {table.source} was recognised as the animal's id, so all its rows are "
            f"taken as one animal, '{table.name}'. If there are several, set "
            f"{notes.columns(animal=next(ids, 'COLUMN'))}."
        )
    elif roles.animal and (unknown := animal == "NA").any():
        notes.warn(
            f"{table.first(roles.animal, unknown)}, and was taken as an animal's name. "
            "If it means that the animal is unknown, empty those cells."
        )
    if not roles.time and settings.time is None:
        dates = [column for column in table.cells if _holds_dates(table.cells[column])]
        line = notes.columns(time=dates[0] if dates else "COLUMN")
        if dates:
            notes.obstruct(
                f"'{dates[0]}' in {table.source} seems to hold times, but its name is not a known "
                f"one. Use it with {line}, or take the rows as equally spaced with `time: false`."
            )
        else:
            notes.warn(
                "No column was recognised as the time, so each animal's rows are taken as equally "
                f"spaced, in the file's order. If there is one, set {line}."
            )
    if not (roles.position or roles.moves or settings.x is False or settings.y is False):
        notes.warn(
            f"No pair of columns with values in {table.source} was recognised as positions, so "
            "there are no steps or angles. If there is one, set "
            f"{notes.setting('columns: {x: COLUMN, y: COLUMN}')}."
        )


def _holds_dates(values: pd.Series) -> bool:
    """Whether the column holds dates that change from row to row, unlike a date of capture."""
    head = present(as_text(values.head(200)))
    date = re.compile(r"\d{1,4}([-/.])(\d\d?|[A-Za-z]{3})\1\d{1,4}(\b|T)")
    return head.nunique() > max(1, len(head) / 30) and all(map(date.match, head))
