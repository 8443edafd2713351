"""Rows of a table that are not fixes: units, totals, and headers where files were joined."""

import re
from dataclasses import replace

import pandas as pd

from stepturn.tracks.formats.column_names import date_order_in
from stepturn.tracks.formats.table import TEXT, Table, header_name
from stepturn.tracks.formats.typed_numbers import present
from stepturn.tracks.notes import Notes, counted

SUMMARY_LABEL = (
    r"(?i)(?:grand )?(?:totals?|sum|mean|average|median|count|summe|gesamt|somme|totale|totaal)"
    r"(?:\s*[:(].*| rows| records| fixes)?"
)
_FOOT_ROWS, _UNIT_ROWS = 10, 3  # the most that exports have of totals, and of units
_ROWS_BELOW = 30  # enough to show which columns hold numbers
_VALUE = r"[-+−]?[.,]?\d"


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
    numeric = [name for name in head if below[name].str.match(_VALUE).mean() > 0.8]
    rows: list[int] = []
    for row in head.index[:_UNIT_ROWS]:
        over = head.loc[row, numeric].astype(TEXT)
        words = present(over)
        if words.empty or (words.str.match(_VALUE) & ~words.str.match(r"1/|10\^")).any():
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
        spellings = [v for v in rows[name].unique() if header_name(v) == table.header(name)]
        rows = rows[rows[name].isin(spellings)]
    return list(rows.index)
