"""Excel workbooks. Cells become the text that a careful export would write."""

import io
import re
from collections.abc import Iterator
from datetime import date, time
from itertools import islice
from typing import Any

import pandas as pd
import pyarrow as pa

from stepturn.errors import InputError
from stepturn.tracks import limits
from stepturn.tracks.formats.layers import chosen_tables
from stepturn.tracks.formats.stray_rows import (
    EMPTY,
    HEAD_ROWS,
    check_header,
    find_header,
    other_width,
)
from stepturn.tracks.formats.table import Source, Table, as_text, assemble
from stepturn.tracks.formats.typed_numbers import present
from stepturn.tracks.notes import quoted

_SHEET_ROWS = 1_048_576  # Excel's own limit
_FAR_BELOW = 1000  # empty rows
_SPARSE = 50  # a sheet's cells, for each one in a row that is used


class _Number(str):
    """The text of a cell that holds a number, whose point is beyond doubt a decimal one."""


def read_workbook(source: Source) -> list[Table]:
    """Read the sheets that hold fixes."""
    from openpyxl import load_workbook

    with source.parsing("a workbook", "Save it again, or as CSV."):
        file = io.BytesIO(source.data)
        book = load_workbook(file, read_only=True, data_only=True, keep_links=False)
        roles = {}
        for sheet in book.worksheets:
            if head := [cells for _, cells in islice(_rows(sheet, source), HEAD_ROWS)]:
                roles[sheet.title] = find_header(head)[1]
        if not roles:
            raise InputError(f"{source} {EMPTY}")
        return chosen_tables(
            source, "sheet", roles, lambda title: _table(book[title], source), roles.__getitem__
        )


def _rows(sheet: Any, source: Source) -> Iterator[tuple[int, list[str]]]:
    """Yield the number and cells of each row that holds something."""
    sheet.reset_dimensions()  # some programs state a wrong size, which would cut the table short
    for number, row in enumerate(sheet.iter_rows(), start=1):
        if number > _SHEET_ROWS:
            raise ValueError(f"it has more than {_SHEET_ROWS:,} rows")
        cells = [_text(cell) for cell in row]
        while cells and not cells[-1].strip():
            cells.pop()
        if cells:
            limits.check_shape(number, len(cells), source.path)
            yield number, cells


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, date | time):
        return value.isoformat()
    if type(value) is int and re.fullmatch("00+", cell.number_format):
        return str(value).zfill(len(cell.number_format))  # the id 007 is stored as 7
    return _Number(value) if type(value) in (int, float) else str(value)


def _column(cells: list[str]) -> pd.Series:
    """Return floats or text. Whole numbers stay text, since they may be ids."""
    text = as_text(pa.array(cells, pa.string()))
    known = present(text)
    if all(type(cells[row]) is _Number for row in known.index) and "." in "".join(known):
        return known.map(float).astype(float).reindex(text.index)
    return text


def _is_stray(rows: dict[int, list[str]]) -> bool:
    """Tell whether the last row is one cell, after many empty rows."""
    last, before = islice(reversed(rows), 2)
    return last - before > _FAR_BELOW and not any(rows[last][:-1])


def _table(sheet: Any, source: Source) -> Table:
    rows = dict(_rows(sheet, source))
    while len(rows) > 1 and _is_stray(rows):
        number, cells = rows.popitem()
        source.notes.warn(
            f"{source}: row {number:,} lies far below the table and holds only "
            f"{quoted(cells[-1])}, so it was not read."
        )
    width = max(map(len, rows.values()))
    limits.check_shape(max(rows), width, source.path)
    if max(rows) * width > max(_SPARSE * sum(map(len, rows.values())), _SHEET_ROWS):
        raise InputError(
            f"{source}: the sheet reaches to row {max(rows):,} and column {width:,}, but is nearly "
            "empty. Delete the cells that are no part of the table."
        )
    for cells in rows.values():
        cells.extend([""] * (width - len(cells)))
    if header := source.notes.dataset.header:
        if len(header) != width:
            raise other_width(header, source)
        rows = {min(rows) - 1: header} | rows
    place = 0 if header else find_header(list(islice(rows.values(), HEAD_ROWS)))[0]
    line = list(rows)[place]
    check_header(rows[line], line, place > 0, source)
    # Empty rows keep their places, so that data rows count as they do in the sheet.
    lines = (rows.get(number) or [""] * width for number in range(line, max(rows) + 1))
    columns = [(name, _column(cells)) for name, *cells in zip(*lines, strict=True)]
    return assemble(source, "xlsx", columns)
