"""Give the cells of a dataset's tables their meaning: who, when, where, and what else."""

from dataclasses import dataclass, field, replace
from operator import attrgetter

import numpy as np
import pandas as pd

from stepturn.errors import InputError
from stepturn.findings import in_dataset
from stepturn.tracks.columns import given_steps, position_flags
from stepturn.tracks.columns.roles import recognise
from stepturn.tracks.columns.stated_errors import argos_classes
from stepturn.tracks.columns.stated_format import in_stated_format
from stepturn.tracks.columns.tangled_animals import animals_of, picked_out
from stepturn.tracks.columns.time_numbers import from_numbers, time_text
from stepturn.tracks.columns.times import UTC_TIME, TimeReader
from stepturn.tracks.coordinates import Axes
from stepturn.tracks.formats.column_names import columns_like, key
from stepturn.tracks.formats.gis.points import with_written_points
from stepturn.tracks.formats.properties import unpack_properties
from stepturn.tracks.formats.read import read_tables
from stepturn.tracks.formats.stray_rows import without_strays
from stepturn.tracks.formats.table import TEXT, Table, as_text
from stepturn.tracks.formats.typed_numbers import Numbers
from stepturn.tracks.notes import Notes
from stepturn.tracks.source_files import source_files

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
    """Read a table's animals, times, positions and other columns."""
    table, strays = without_strays(table, notes)
    if not table.geometry and notes.of_tracks:
        table = with_written_points(table, notes)
    if not notes.earlier:
        unpack_properties(table)
    kind = f"{table.maker.name} ({table.format})" if table.maker else table.format
    notes.formats += [kind] * (kind not in notes.formats)
    roles, numbers, cells = recognise(table, notes), Numbers(table, notes), table.cells
    position, animal, times = roles.position, roles.animal, list(roles.time.values())
    rows = blank_rows(table.source, cells.index)
    rows["animal"] = as_text(cells[animal]) if animal else table.name
    rows["empty"] = (cells.isna() | (cells == "")).all(axis=1)
    strays["random step"] = given_steps.random_steps(table)
    if notes.of_tracks:
        rows["outlier"] = position_flags.outliers(table, notes)
    if position:
        rows["x"], rows["y"] = position_flags.positions(
            position, roles.axes, rows["animal"], numbers
        )
        for column in set(position) & numbers.emptied.keys():
            rows.loc[numbers.emptied[column], "garbled"] = True
    for column in columns_like(cells, "burst"):
        rows["burst"] = cells[column] != cells[column].groupby(rows["animal"]).shift()
    counted, zone_known = False, True
    if times:
        reader = TimeReader(table, times, _fixes(rows), notes)
        counted = _add_times(rows, roles.time, reader, numbers)
        zone_known = counted or reader.zone_known or _is_utc_by_maker(table, position, times, notes)
        strays["unreadable time"] = [*reader.unreadable, *numbers.emptied.get(times[0], [])]
    for number, reason in enumerate(STRAYS, start=1):
        rows.loc[strays.get(reason, []), "stray"] = number
    if notes.of_tracks:
        animal, rows["animal"] = animals_of(table, rows, animal, notes)
    if pattern := notes.of_tracks and notes.dataset.animal_pattern:
        rows["animal"] = picked_out(rows["animal"], pattern)
    if moves := roles.moves if roles.moves_used else {}:
        _add_moves(rows, moves, numbers)

    used = {animal, *(() if counted else times), *(position or ()), *moves.values()}
    used -= {animal} if pattern else set()  # so that each row keeps its segment
    geometry = table.geometry
    used |= {*(geometry.columns if geometry and geometry.columns != ("x_", "y_") else ())}
    classes = (argos_classes(cells) or [None])[0]  # which mix digits and letters, and rightly
    mixed = classes, notes.dataset.columns.behaviour
    other = {c: numbers.covariate(c, doubt_text=c not in mixed) for c in cells if c not in used}
    x, y = position or (None, None)
    return Observations(
        rows,
        pd.DataFrame(other, index=cells.index),
        {"animal": animal, "time": " + ".join(times) or None, "x": x, "y": y} | moves,
        roles.axes,
        dated=bool(times) and not counted,
        counted=counted,
        zone_known=zone_known,
        steps_given=bool(moves),
        unused_moves={} if moves else roles.moves,
        crs=geometry.crs if geometry and geometry.columns == position else None,
        exported=bool(table.maker and table.maker.signs),
    )


def _fixes(rows: pd.DataFrame) -> pd.Series:
    """Say which rows' times count, since a tag that fails may write any. Its codes have x = y."""
    is_fix = rows["x"].notna() & (rows["x"] != rows["y"])
    return is_fix | (not is_fix.any())


def _add_times(
    rows: pd.DataFrame, fields: dict[str, str], reader: TimeReader, numbers: Numbers
) -> bool:
    """Fill `time`, or else `count`, and return whether the times are such a mere count."""
    whole = fields.get("whole")
    cells, layout = numbers.table.cells, numbers.notes.dataset.time_format
    if cells[first := next(iter(fields.values()))].dtype.kind == "M" and len(fields) == 1:
        rows["time"] = reader.of_stamps(cells[first])
    elif layout:
        rows["time"] = reader.of_text(in_stated_format([cells[c] for c in fields.values()], layout))
    elif whole and len(rows) and (values := numbers.mostly(whole)) is not None:
        times = from_numbers(values, rows["animal"], reader, numbers)
        rows["time" if times.dtype.kind == "M" else "count"] = times
        return times.dtype.kind != "M"
    else:
        rows["time"] = reader.of_text(time_text(fields, numbers))
    return False


def _is_utc_by_maker(
    table: Table, position: tuple[str, str] | None, times: list[str], notes: Notes
) -> bool:
    zone, is_named = notes.dataset.timezone, notes.dataset.columns.time
    if not (position and key(position[0]) == "locationlong" and key(times[0]) == "timestamp"):
        return bool(table.maker and table.maker.utc and not is_named)
    if zone not in (None, "UTC"):
        (notes.warn if notes.earlier or is_named else notes.obstruct)(
            f"Movebank writes '{times[0]}' in UTC, but it was read as local time.",
            "clock",
            in_dataset("For local hours", timezone=None, clock=zone),
            notes.naming("If the times were changed since the download", time=times[0]),
        )
    return True


def _add_moves(rows: pd.DataFrame, moves: dict[str, str], numbers: Numbers) -> None:
    table, notes = numbers.table, numbers.notes
    rows[["step", "angle", "duration"]] = np.nan
    for role, column in moves.items():
        rows[role] = given_steps.read_move(role, column, numbers)
    if (end := table.named("t2_")) and rows["time"].notna().any() and numbers.parse(end) is None:
        ends = rows[["animal"]].copy()
        reader = TimeReader(table, [end], rows["time"].notna(), notes)
        if not _add_times(ends, {"whole": end}, reader, numbers):
            rows["duration"] = (ends["time"] - rows["time"]).dt.total_seconds()
    if "step" in moves and notes.dataset.unit:
        remedy = in_dataset("To keep the file's own unit", unit=None)
        notes.warn(f"'{moves['step']}' was taken to be in metres.", "crs", remedy)


def blank_rows(source: str, index: pd.Index) -> pd.DataFrame:
    """Return the `rows` of observations about which nothing is known yet."""
    flags = dict.fromkeys(("empty", "outlier", "burst", "garbled"), False)
    rows = pd.DataFrame({"row": np.arange(1, len(index) + 1), **flags}, index=index)
    rows["file"] = pd.Series(source, index, TEXT)
    rows["time"] = pd.Series(pd.NaT, index, UTC_TIME)
    return rows.assign(count=np.nan, x=np.nan, y=np.nan, stray=np.int8(0))


def observe(notes: Notes) -> tuple[Observations, list[str]]:
    """Return all of a dataset's files as one, and their names."""
    tables = read_tables(source_files(notes.dataset), notes)
    files = [table.source for table in tables]
    parts = [interpret(tables.pop(0), notes) for _ in files]  # frees each table's text once read
    return _combined(parts, files, notes), files


def _combined(parts: list[Observations], sources: list[str], notes: Notes) -> Observations:
    """Join files, which must agree on what kind of time and position they hold."""
    filled = {name: part for part, name in zip(parts, sources, strict=True) if len(part.rows)}
    if len(filled) < 2:
        return [*filled.values(), *parts][0]
    parts, first_source = list(filled.values()), next(iter(filled))
    first, placed = parts[0], next((part for part in parts if part.columns["x"]), parts[0])
    kind = attrgetter("dated", "counted", "steps_given")
    for source, part in filled.items():
        is_placed = bool(part.columns["x"])
        if kind(part) != kind(first) or (is_placed and part.axes != placed.axes):
            raise InputError(
                f"{source} and the files before it hold different kinds of times or positions "
                f"({_described(part)}, against {_described(placed)}). "
                "Give them the same columns, or make them separate datasets."
            )
        if is_placed and part.crs != placed.crs and not notes.dataset.crs:
            raise InputError(
                f"The files of datasets.{notes.name} state different coordinate systems, or some "
                "state none. Export them in one, or make them separate datasets."
            )
        if lacking := set(part.other) ^ set(first.other):
            notes.warn(
                f"{first_source} and {source} do not share the columns "
                f"{', '.join(sorted(lacking))}. Their values are missing where a file lacks them."
            )
    words = {name for part in parts for name in part.other if part.other[name].dtype == TEXT}
    others = [
        part.other.assign(
            **{name: as_text(part.other[name]).replace("", None) for name in words & {*part.other}}
        )
        for part in parts
    ]
    return replace(
        first,
        rows=pd.concat([part.rows for part in parts], ignore_index=True),
        other=pd.concat(others, ignore_index=True),
        columns={**first.columns, "x": placed.columns["x"], "y": placed.columns["y"]},
        axes=placed.axes,
        crs=placed.crs,
        zone_known=all(part.zone_known for part in parts),
    )


def _described(part: Observations) -> str:
    return ", ".join(f"{role}: {part.columns[role] or 'none'}" for role in ("time", "x", "y"))
