"""Delimited text: find the delimiter and the header, then cut the rows into cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import pyarrow as pa
from pyarrow import csv as arrow_csv

from stepturn.errors import InputError
from stepturn.tracks.columns import roles_named
from stepturn.tracks.notes import Notes, counted, quoted
from stepturn.tracks.table import Table, as_text, assemble, header_name

_DELIMITERS = ("\t", ";", ",", "|", " ")
_HEAD_CHARACTERS = 200_000
_HEAD_ROWS = 200
_BATCH_ROWS = 20_000
_NUMBER = re.compile(r"[+-]?[\d.,]*\d(?:[eE][+-]?\d+)?")


@dataclass(frozen=True)
class _Layout:
    delimiter: str
    header: list[str]
    above: int  # lines above the header
    skip: int  # lines above the first data row
    merit: tuple[int, bool, float]


def read_delimited(text: str, source: str, notes: Notes) -> Table:
    try:
        layouts = [_layout(text[:_HEAD_CHARACTERS], delimiter) for delimiter in _DELIMITERS]
        layout = max(filter(None, layouts), key=lambda layout: layout.merit, default=None)
        if layout is None:
            raise InputError(f"{source} is empty. It needs a header line, then one row per fix.")
        lines = text.split("\n", layout.skip)
        _check_header(layout, lines[: layout.above], source, notes)
        body = lines[layout.skip].rstrip("\n") if len(lines) > layout.skip else ""
        cells = _cut_quickly(body, layout) or _cut_carefully(body, layout, source, notes)
    except csv.Error as error:
        raise InputError(
            f"{source} cannot be cut into cells ({error}). Look for a quotation mark that is "
            "never closed, or export the file again as CSV."
        ) from None
    columns = [as_text(column) for column in cells.columns]
    return assemble(source, layout.header, columns, notes, layout.delimiter)


def _rows(text: str, delimiter: str) -> Iterator[tuple[int, int, list[str]]]:
    """Each row's cells, after the count of lines above it and of those down to its end."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    above = 0
    for cells in reader:
        yield above, reader.line_num, cells
        above = reader.line_num


def _layout(head: str, delimiter: str) -> _Layout | None:
    """The best header under this delimiter: one that names known columns and fits the rows."""
    rows = [row for row in islice(_rows(head, delimiter), _HEAD_ROWS) if "".join(row[2]).strip()]
    if not rows:
        return None
    widths = Counter(len(cells) for _, _, cells in rows)
    width = max(widths, key=lambda width: (widths[width], width))
    filled = [sum(bool(cell.strip()) for cell in cells) for _, _, cells in rows]
    usual = sorted(filled)[len(filled) // 2]
    # A title has fewer cells than the rows below it, even where separators pad it to their width.
    wide = [row for row, count in zip(rows, filled, strict=True) if 2 * count > usual]
    remarks = [row for row in wide if row[2][0].startswith("#") and len(row[2]) != width]
    candidates = [row for row in wide if row not in remarks] or rows
    known = [
        roles_named(map(header_name, cells)) if 2 * len(cells) > width else 0
        for _, _, cells in candidates
    ]
    best = known.index(max(known)) if max(known) >= 2 else 0
    above, skip, header = candidates[best]
    fitting = [len(cells) == len(header) for start, _, cells in rows if start >= above]
    share = sum(fitting) / len(fitting)
    if delimiter == " " and known[best] < 2:  # names and times often hold spaces
        return None
    return _Layout(delimiter, header, above, skip, (known[best], len(header) > 1, share))


def _check_header(layout: _Layout, above: list[str], source: str, notes: Notes) -> None:
    names = [name.strip() for name in layout.header if name.strip()]
    if not layout.merit[0] and 2 * sum(bool(_NUMBER.fullmatch(n)) for n in names) >= len(names):
        raise InputError(
            f"{source} has no header: line {layout.above + 1} is "
            f"{quoted(layout.delimiter.join(layout.header))}. "
            "Add a first line that names the columns, such as id,time,x,y."
        )
    if any(line.strip(layout.delimiter + " ") for line in above):
        notes.warn(
            f"{source}: the header was found on line {layout.above + 1}, and what stands above "
            "it was not read."
        )


def _cut_quickly(body: str, layout: _Layout) -> pa.Table | None:
    """The cells, if every line is one complete row."""
    if layout.delimiter == " " or f'{layout.delimiter} "' in body or "\n#" in body:
        return None
    names = [str(number) for number in range(len(layout.header))]
    try:
        cells = arrow_csv.read_csv(
            pa.BufferReader(body.encode()),
            arrow_csv.ReadOptions(column_names=names, use_threads=False),
            arrow_csv.ParseOptions(delimiter=layout.delimiter),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        return None
    return cells if cells.num_rows == body.count("\n") + 1 else None


def _cut_carefully(body: str, layout: _Layout, source: str, notes: Notes) -> pa.Table:
    schema = pa.schema((str(number), pa.string()) for number in range(len(layout.header)))
    rows = _complete_rows(body, layout, source, notes)
    batches = []
    while batch := list(islice(rows, _BATCH_ROWS)):
        batches.append(pa.record_batch(list(zip(*batch, strict=True)), schema=schema))
    return pa.Table.from_batches(batches, schema)


def _complete_rows(body: str, layout: _Layout, source: str, notes: Notes) -> Iterator[list[str]]:
    width = len(layout.header)
    named = max(number for number, name in enumerate(layout.header, start=1) if name.strip())
    for above, end, cells in _rows(body, layout.delimiter):
        line = layout.skip + above + 1
        if end > above + 1 and _swallows_rows(cells, layout):
            raise InputError(
                f"{source}, line {line}: a quotation mark opens here and takes in the rows down "
                f"to line {layout.skip + end}. Close or remove it."
            )
        if len(cells) == width:
            yield cells
        elif not "".join(cells).strip():
            if width == 1:  # in a single column, this is how a missing value is written
                yield [""]
        elif cells[0].startswith("#") and 2 * len(cells) <= width:
            notes.warn(f"{source}: lines that start with # were taken for comments.")
        elif len(cells) >= named and not "".join(cells[width:]).strip():
            yield (cells + [""] * width)[:width]
        else:
            remedy = (
                "Put quotes around any value that holds the delimiter, such as a decimal comma."
                if len(cells) > width
                else "Complete the line with empty cells, or delete it."
            )
            raise InputError(
                f"{source}, line {line} has {counted(len(cells), 'cell')} where the header has "
                f"{width}, so its values cannot be matched to columns: "
                f"{quoted(layout.delimiter.join(cells))}. {remedy}"
            )


def _swallows_rows(cells: list[str], layout: _Layout) -> bool:
    """Whether a cell of several lines holds what look like rows, rather than a remark."""
    needed = len(layout.header) - 1
    return any("\n" in cell and cell.count(layout.delimiter) >= needed for cell in cells)
