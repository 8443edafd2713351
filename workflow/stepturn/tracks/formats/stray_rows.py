"""Rows that are not fixes: the header and its preamble, units, totals and repeated headers."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from stepturn.errors import InputError
from stepturn.tracks.formats.column_names import date_order_in, roles_named
from stepturn.tracks.formats.table import TEXT, Source, Table, header_name
from stepturn.tracks.formats.typed_numbers import present
from stepturn.tracks.notes import Notes, counted, quoted

HEAD_ROWS = 1000  # some collars write hundreds of settings above the header
EMPTY = "is empty. It needs a header line, then one row per fix."
A_HEADER = "header: [id, date, time, lon, lat]"
_NUMBER = re.compile(r"[+-]?[\d.,]*\d(?:[eE][+-]?\d+)?")
_DATA = re.compile(r"^[-+ ]*\d|\d[:./-]\d|\d{4}")
_VALUE = re.compile(r"[-+ ]*\d")
_ALL_ROLES = 4  # the animal, the time, x and y
SUMMARY_LABEL = (
    r"(?i)(?:grand )?(?:totals?|sum|mean|average|median|count|summe|gesamt|somme|totale|totaal)"
    r"(?:\s*[:(].*| rows| records| fixes)?"
)
_FOOT_ROWS, _UNIT_ROWS = 10, 3  # the most that exports have of totals, and of units
_ROWS_BELOW = 30  # enough to show which columns hold numbers
_DIGITS = r"[-+−]?[.,]?\d"


def find_header(rows: Sequence[Sequence[str]]) -> tuple[int, int]:
    """Return the header's place among rows that are not blank, and how many roles it names."""
    widths = Counter(map(len, rows))
    width = max(widths, key=lambda width: (widths[width], width))
    filled = [sum(bool(cell.strip()) for cell in cells) for cells in rows]
    usual = sorted(filled)[len(filled) // 2]
    # A title has fewer cells than the rows below it, even where separators pad it to their width.
    # A header may leave many columns without a name.
    candidates = [
        place
        for place, cells in enumerate(rows)
        if (2 * filled[place] > usual or (filled[place] > 5 and _roles(cells) >= 3))
        and not (cells[0].startswith("#") and len(cells) != width)
    ] or list(range(len(rows)))
    known = []
    for place in candidates:
        known.append(_roles(rows[place]) if 2 * len(rows[place]) > width else 0)
        if known[-1] == _ALL_ROLES:
            break
    best = known.index(max(known))
    # One known name may be a cell's value, unless no row so far holds a number or a date.
    above = (cell for place in candidates[: best + 1] for cell in rows[place])
    if known[best] < 2 and (best > 2 or any(_VALUE.match(cell) for cell in above)):
        best = 0
    return candidates[best], known[best]


def _roles(cells: Sequence[str]) -> int:
    # Passing over numbers and dates saves most of the work.
    words = [cell for cell in cells if len(cell) < 100 and not _DATA.search(cell)]
    return roles_named(map(header_name, words))


def check_header(header: Sequence[str], line: int, preamble: bool, source: Source) -> None:
    """Refuse a header of numbers, and say where lines above it are passed over."""
    names = [name.strip() for name in (header if header[1:] else header[0].split()) if name.strip()]
    if not _roles(names) and 2 * sum(bool(_NUMBER.fullmatch(n[:40])) for n in names) >= len(names):
        raise InputError(
            f"{source} has no header: line {line} is {quoted(','.join(header))}. "
            f"Name all its columns, as with {source.notes.setting(A_HEADER)}."
        )
    if preamble:
        source.notes.warn(
            f"{source}: the header was found on line {line}, and what stands above it was not read."
        )


def other_width(header: Sequence[str], source: Source) -> InputError:
    """Return the error for a `header` in the config that does not fit the file."""
    return InputError(
        f"{source.notes.setting('header')} names {counted(len(header), 'column')}, but the rows of "
        f"{source} have another number of cells. Name every column, even those that are not used."
    )


def without_strays(table: Table, notes: Notes) -> tuple[Table, dict[str, list[int]]]:
    """Return the table with such rows emptied, and their numbers under the reason for each."""
    strays = {"totals row": _totals(table.cells), "repeated header": _headers(table)}
    strays["row of units"] = units = _units(table.cells)
    orders = (date_order_in(str(cell)) for cell in table.cells.loc[units].to_numpy().ravel())
    table = replace(table, date_order=next(filter(None, orders), None))
    for reason, rows in strays.items():
        if rows:
            table.empty(list(table.cells), rows)
            notes.mend(
                f"{table.source}, data row {rows[0]} was taken for a {reason} and set aside "
                f"({counted(len(rows), 'such row')})."
            )
    return table, strays | {"broken line": list(table.broken)}


def _units(cells: pd.DataFrame) -> list[int]:
    """Return the first rows that have words or a rule over each column of numbers or dates."""
    head = cells.head(_UNIT_ROWS + _ROWS_BELOW).select_dtypes(TEXT)
    below = {name: present(head[name][_UNIT_ROWS:]) for name in head}
    numeric = [name for name in head if below[name].str.match(_DIGITS).mean() > 0.8]
    rows: list[int] = []
    for row in head.index[:_UNIT_ROWS]:
        over = head.loc[row, numeric].astype(TEXT)
        words = present(over)
        if words.empty or (words.str.match(_DIGITS) & ~words.str.match(r"1/|10\^")).any():
            break
        rows.append(row)
    return rows


def _totals(cells: pd.DataFrame) -> list[int]:
    """Return the last rows, while each begins with a label that its column has nowhere else."""
    rows: list[int] = []
    for row in cells.index[: -_FOOT_ROWS - 1 : -1]:
        filled = ((name, cells[name][row]) for name in cells)
        first = next(((name, v) for name, v in filled if not pd.isna(v) and v != ""), None)
        if first is None:
            continue
        name, value = first
        if not re.fullmatch(SUMMARY_LABEL, str(value)) or (cells[name] == value).sum() > 1:
            break
        rows.insert(0, row)
    return rows


def _headers(table: Table) -> list[int]:
    cells = table.cells
    named = [name for name in cells if not name.startswith("column_")]
    if not named or any(cells[name].dtype != TEXT for name in named):
        return []
    first = named[0]
    rows = cells.loc[cells[first].str.startswith(table.header(first)), named]
    for name in named:
        if rows.empty:
            break
        spellings = [v for v in rows[name].unique() if header_name(v) == table.header(name)]
        rows = rows[rows[name].isin(spellings)]
    return list(rows.index)
