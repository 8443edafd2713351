"""Give a table's cells their meaning: who, when, where, and what else was measured."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from stepturn.errors import InputError
from stepturn.tracks.columns import Roles, key, recognise
from stepturn.tracks.coordinates import Axes
from stepturn.tracks.notes import Notes
from stepturn.tracks.table import TEXT, Table, as_text
from stepturn.tracks.times import UTC_TIME, read_times
from stepturn.tracks.values import Numbers, present

# Spreadsheet day numbers begin near here (1954), and Unix times and dates as digits lie above.
_LARGEST_FIRST_COUNT = 20_000


@dataclass(frozen=True)
class Observations:
    """Two tables with one index. Keeping them apart lets `other` use any name.

    `rows` has `file`, `row`, `animal` ('' if missing), `time`, `count` (the time, where it is a
    plain number), `x`, `y`, `empty` and `outlier`.
    """

    rows: pd.DataFrame
    other: pd.DataFrame
    columns: dict[str, str | None]  # role: the name in the source
    axes: Axes
    dated: bool
    counted: bool = False
    zone_known: bool = True


def interpret(table: Table, default_animal: str, notes: Notes) -> Observations:
    roles, numbers, cells = recognise(table, notes), Numbers(table, notes), table.cells
    rows = blank_rows(table.source, cells.index)
    rows["animal"] = as_text(cells[roles.animal]) if roles.animal else default_animal
    rows["empty"] = (cells.isna() | (cells == "")).all(axis=1)
    rows["outlier"] = _marked_as_outliers(table)
    if roles.position:
        x, y = (numbers.coordinate(column) for column in roles.position)
        rows["x"], rows["y"] = x.where(y.notna()), y.where(x.notna())

    count = numbers.parse(roles.time[-1]) if roles.time and len(cells) else None
    zone_known = True
    if count is not None:
        _check_count(count, rows["animal"], table, roles.time, notes)
        rows["count"] = count
    elif roles.time:
        rows["time"], zone_known = read_times(table, roles.time, notes)
    _warn_of_absences(table, roles, default_animal, rows["animal"], notes)

    used = {roles.animal, *(roles.time if count is None else ()), *(roles.position or ())}
    other = {column: numbers.covariate(column) for column in cells if column not in used}
    x_name, y_name = roles.position or (None, None)
    from_movebank = x_name is not None and key(x_name) == "locationlong"  # always in UTC
    return Observations(
        rows,
        pd.DataFrame(other, index=cells.index),
        {"animal": roles.animal, "time": " + ".join(roles.time) or None, "x": x_name, "y": y_name},
        roles.axes,
        dated=bool(roles.time) and count is None,
        counted=count is not None,
        zone_known=zone_known or from_movebank,
    )


def blank_rows(source: str, index: pd.Index) -> pd.DataFrame:
    """The `rows` of observations about which nothing is known yet."""
    rows = pd.DataFrame(
        {"row": np.arange(1, len(index) + 1), "empty": False, "outlier": False}, index=index
    )
    rows["file"] = pd.Series(source, index, TEXT)
    rows["time"] = pd.Series(pd.NaT, index, UTC_TIME)
    return rows.assign(count=np.nan, x=np.nan, y=np.nan)


def default_animals(paths: list[Path]) -> list[str]:
    """Ids for files that hold none: their names, or their paths where two names are alike."""
    stems = [path.stem for path in paths]
    return stems if len(set(stems)) == len(stems) else [path.as_posix() for path in paths]


def combine(parts: list[Observations], sources: list[str], notes: Notes) -> Observations:
    """Several files as one. They must agree on what kind of time and position they hold."""
    filled = [(part, name) for part, name in zip(parts, sources, strict=True) if len(part.rows)]
    first, first_source = filled[0] if filled else (parts[0], sources[0])
    for part, source in filled:
        if (part.dated, part.counted) != (first.dated, first.counted) or (
            part.columns["x"] and first.columns["x"] and part.axes != first.axes
        ):
            raise InputError(
                f"{first_source} and {source} hold different kinds of times or positions "
                f"({_described(first)}, against {_described(part)}). "
                "Give them the same columns, or make them separate datasets."
            )
        if lacking := set(part.other) ^ set(first.other):
            notes.warn(
                f"{first_source} and {source} do not share the columns "
                f"{', '.join(sorted(lacking))}. Their values are missing where a file lacks them."
            )
    parts = [part for part, _ in filled] or [first]
    if len(parts) == 1:
        return first
    placed = next((part for part in parts if part.columns["x"]), first)
    if any(part.axes != placed.axes for part in parts if part.columns["x"]):
        raise InputError(
            f"The files of datasets.{notes.name} hold different kinds of positions. "
            "Give them the same columns, or make them separate datasets."
        )
    words = {name for part in parts for name in part.other if part.other[name].dtype == TEXT}
    others = [
        part.other.assign(
            **{name: as_text(part.other[name]).replace("", None) for name in words & {*part.other}}
        )
        for part in parts
    ]
    return Observations(
        pd.concat([part.rows for part in parts], ignore_index=True),
        pd.concat(others, ignore_index=True),
        {**first.columns, "x": placed.columns["x"], "y": placed.columns["y"]},
        placed.axes,
        first.dated,
        first.counted,
        all(part.zone_known for part in parts),
    )


def _described(part: Observations) -> str:
    return ", ".join(f"{role}: {part.columns[role] or 'none'}" for role in ("time", "x", "y"))


def _marked_as_outliers(table: Table) -> pd.Series:
    """Movebank's `visible` sums up its other marks, one of which can overrule an outlier's."""
    cells, columns = table.cells, {key(column): column for column in table.cells}
    if "visible" in columns and "locationlong" in columns:
        return as_text(cells[columns["visible"]]).str.lower().isin(["false", "f", "0"])
    marked = pd.Series(False, cells.index)
    for name, column in columns.items():
        if name.endswith("markedoutlier"):
            marked |= as_text(cells[column]).str.lower().isin(["true", "t", "1"])
    return marked


def _check_count(
    count: pd.Series, animal: pd.Series, table: Table, columns: tuple[str, ...], notes: Notes
) -> None:
    """A time such as 1, 2, 3 orders and spaces the rows. Other numbers may encode a date."""
    column = columns[-1]
    whole = (count.dropna() % 1 == 0).all()
    rising = not (count.groupby(animal).diff() < 0).any()
    plain = count.min() < _LARGEST_FIRST_COUNT and not np.isinf(count).any()
    if len(columns) > 1 or not plain or not (whole or rising):
        raise InputError(
            f"{table.first(column, count.notna())}, a number whose meaning as a time is unclear. "
            "Write times like 2024-03-20 16:03:00, or name another column with "
            f"{notes.setting('columns: {time: COLUMN}')}. With `time: false`, the rows are taken "
            "as equally spaced."
        )
    notes.warn(
        f"'{column}' holds plain numbers. They order and space the rows, but give no dates or "
        "hours. Write times like 2024-03-20 16:03:00 to have those."
    )


def _warn_of_absences(
    table: Table, roles: Roles, default_animal: str, animal: pd.Series, notes: Notes
) -> None:
    settings = notes.dataset.columns
    if not roles.animal and settings.animal is None:
        notes.warn(
            f"No column of {table.source} was recognised as the animal's id, so all its rows are "
            f"taken as one animal, '{default_animal}'. If there are several, set "
            f"{notes.setting('columns: {animal: COLUMN}')}."
        )
    elif roles.animal and (unknown := animal == "NA").any():
        notes.warn(
            f"{table.first(roles.animal, unknown)}, and was taken as an animal's name. "
            "If it means that the animal is unknown, empty those cells."
        )
    if not roles.time and settings.time is None:
        dates = [column for column in table.cells if _holds_dates(table.cells[column])]
        line = notes.setting(f"columns: {{time: {dates[0] if dates else 'COLUMN'}}}")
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
    if not roles.position and settings.x is not False and settings.y is not False:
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
