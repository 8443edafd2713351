"""Give a table's cells their meaning: who, when, where, and what else was measured."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from stepturn.tracks.bad_cells import bear
from stepturn.tracks.columns import given_steps, position_flags
from stepturn.tracks.columns.absences import warn_of_absences
from stepturn.tracks.columns.roles import Roles, recognise
from stepturn.tracks.columns.stated_errors import argos_classes
from stepturn.tracks.columns.tangled_animals import animals_of
from stepturn.tracks.columns.time_fields import time_text
from stepturn.tracks.columns.time_numbers import from_numbers, without_stray_numbers
from stepturn.tracks.columns.times import UTC_TIME, in_utc, read_times
from stepturn.tracks.coordinates import Axes
from stepturn.tracks.formats.column_names import key
from stepturn.tracks.formats.gis.points import with_written_points
from stepturn.tracks.formats.stray_rows import without_strays
from stepturn.tracks.formats.table import TEXT, Table, as_text
from stepturn.tracks.formats.typed_numbers import Numbers
from stepturn.tracks.notes import Notes, file_name

# Why a row is no fix at all. `rows["stray"]` is the place in this list, from 1, or else 0.
STRAYS = (
    *("totals row", "repeated header", "random step", "row of units", "broken line"),
    "unreadable time",
)


@dataclass(frozen=True)
class Observations:
    """Two tables with one index. Keeping them apart lets `other` use any name.

    `rows` has `file`, `row`, `animal` ('' if missing), `time`, `count` (the time, where it is a
    plain number), `x`, `y`, `empty`, `outlier`, `garbled` (its position), `stray` and `burst`
    (where one begins). Where steps are given, it also has `step`, `angle` and the step's
    `duration` in seconds.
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
    crs: str | None = None  # as the file states it
    exported: bool = False  # by a known maker, with a header


def interpret(table: Table, notes: Notes) -> Observations:
    table, strays = without_strays(table, notes)
    if not table.geometry and notes.of_tracks:
        table = with_written_points(table, notes)
    _say_format(table, notes)
    roles = recognise(table, notes)
    if roles.position:
        table = position_flags.without_failed_fixes(table, roles.position)
    if roles.position and roles.axes == "degrees":
        table = position_flags.without_degree_marks(table, roles.position)
    numbers, cells = Numbers(table, notes), table.cells
    rows = blank_rows(table.source, cells.index)
    rows["animal"] = as_text(cells[roles.animal]) if roles.animal else table.name
    rows["empty"] = (cells.isna() | (cells == "")).all(axis=1)
    if notes.of_tracks:
        rows["outlier"] = position_flags.outliers(table, notes)
    strays["random step"] = given_steps.random_steps(table)
    for number, reason in enumerate(STRAYS, start=1):
        rows.loc[strays.get(reason, []), "stray"] = number
    for column in (column for column in cells if key(column) == "burst"):
        rows["burst"] = cells[column] != cells[column].groupby(rows["animal"]).shift()
    if roles.position:
        rows["x"], rows["y"] = _positions(roles.position, roles.axes, rows, numbers, notes)
        for column in set(roles.position) & numbers.emptied.keys():
            rows.loc[numbers.emptied[column], "garbled"] = True
    counted, zone_known = _add_times(rows, roles, numbers, notes) if roles.time else (False, True)
    if notes.of_tracks:
        column, rows["animal"] = animals_of(table, rows, roles.animal, notes)
        roles = replace(roles, animal=column)
    moves = roles.moves if roles.moves_used else {}
    if moves:
        _add_moves(rows, moves, numbers, notes)
    if notes.of_tracks:
        warn_of_absences(table, roles, rows, notes)

    times = list(roles.time.values())
    used = {roles.animal, *(() if counted else times), *(roles.position or ()), *moves.values()}
    geometry = table.geometry
    used |= {*(geometry.columns if geometry and geometry.columns != ("x_", "y_") else ())}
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
        crs=geometry.crs if geometry and geometry.columns == roles.position else None,
        exported=bool(table.maker and table.maker.signs),
    )


def _say_format(table: Table, notes: Notes) -> None:
    name = f"{table.maker.name} ({table.format})" if table.maker else table.format
    if name not in notes.formats:
        notes.formats.append(name)
    if table.maker and table.maker.caveat and notes.dataset.columns.x is None:
        notes.warn(f"{file_name(table.source)}: {table.maker.caveat} under datasets.{notes.name}.")


def _positions(
    columns: tuple[str, str], axes: Axes, rows: pd.DataFrame, numbers: Numbers, notes: Notes
) -> tuple[pd.Series, pd.Series]:
    x, y = (numbers.coordinate(column) for column in columns)
    if axes == "degrees":
        x = position_flags.signed(x, columns[0], "ew", numbers.table, notes)
        y = position_flags.signed(y, columns[1], "ns", numbers.table, notes)
    elif x.min() > 1000:
        position_flags.doubt_zones(numbers.table, rows["animal"], x.dropna(), notes)
    return x.where(y.notna()), y.where(x.notna())


def _add_times(
    rows: pd.DataFrame, roles: Roles, numbers: Numbers, notes: Notes
) -> tuple[bool, bool]:
    """Gives whether the times are a mere count, and whether their zone is known."""
    table, columns = numbers.table, tuple(roles.time.values())
    whole = roles.time.get("whole")
    count = numbers.mostly(whole) if whole and len(rows) else None
    is_fix = rows["x"].notna() & (rows["x"] != rows["y"])  # as a code for failure is
    is_fix |= not is_fix.any()
    if count is None:
        rows["time"], zone_known, unreadable = _times(roles.time, is_fix, numbers, notes)
        rows.loc[unreadable, "stray"] = len(STRAYS)
    else:
        count = without_stray_numbers(count, is_fix, numbers, columns[0])
        rows.loc[numbers.emptied.get(columns[0], []), "stray"] = len(STRAYS)
        times, absolute = from_numbers(count, rows["animal"], table, columns[0], notes)
        if times is None:
            rows["count"] = count
            return True, True
        zoned = pd.Series(absolute, times.index)
        rows["time"], zone_known = in_utc(times, zoned, table, columns, notes)
    movebank = roles.position and key(roles.position[0]) == "locationlong"
    if not zone_known and movebank and key(columns[0]) == "timestamp":
        if notes.dataset.timezone not in (None, "UTC"):
            is_meant = notes.earlier or notes.dataset.columns.time or not notes.of_tracks
            (notes.warn if is_meant else notes.obstruct)(
                f"Movebank writes '{columns[0]}' in UTC, but it was read as local time. For local "
                f"hours, set {notes.setting(f'clock: {notes.dataset.timezone}')} in place of "
                "`timezone`. If the times were changed since the download, confirm that with "
                f"{notes.columns(time=columns[0])}."
            )
        return False, True
    if table.maker and table.maker.utc and not notes.dataset.columns.time:
        return False, True
    return False, zone_known


def _times(
    fields: dict[str, str], is_fix: pd.Series, numbers: Numbers, notes: Notes
) -> tuple[pd.Series, bool, pd.Index]:
    """Also gives whether their zone is known, and the fixes whose time is unreadable."""
    table, columns = numbers.table, tuple(fields.values())
    values = table.cells[columns[0]]
    if "whole" in fields and pd.api.types.is_datetime64_any_dtype(values):
        zoned = pd.Series(values.dt.tz is not None, values.index)
        times = pd.to_datetime(values, utc=True)
        odd = times.notna() & ~times.dt.year.between(1700, 2200)
        if len(bad := odd.index[odd & is_fix]):
            fault = f"{table.source}, data row {bad[0]}: '{columns[0]}' is centuries away"
            others = [f"row {row}" for row in bad[1:3]]
            bear(fault, others, len(bad), times.count(), "Correct or empty those cells.", notes)
        return *in_utc(times.mask(odd), zoned, table, columns, notes), bad
    return read_times(time_text(table, fields, numbers, notes), table, columns, notes, is_fix)


def _add_moves(rows: pd.DataFrame, moves: dict[str, str], numbers: Numbers, notes: Notes) -> None:
    rows[["step", "angle", "duration"]] = np.nan
    for role, column in moves.items():
        rows[role] = given_steps.read_move(role, column, numbers, notes)
    end = numbers.table.named("t2_")
    if end and rows["time"].notna().any() and numbers.parse(end) is None:
        ends, *_ = _times({"whole": end}, rows["time"].notna(), numbers, notes)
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
    return rows.assign(
        count=np.nan, x=np.nan, y=np.nan, stray=np.int8(0), burst=False, garbled=False
    )
