"""Cut delimited text into cells. Arrow's is the only CSV parser here."""

import re
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

from stepturn.errors import InputError
from stepturn.tracks import limits
from stepturn.tracks.formats.stray_rows import SUMMARY_LABEL
from stepturn.tracks.formats.table import TEXT, Source, Table, as_text, assemble
from stepturn.tracks.notes import counted, quoted

_HEAD_BYTES = 400_000  # hold a thousand long rows, and fit one of Arrow's blocks


@dataclass(frozen=True)
class Layout:
    """How a file's lines are cut."""

    delimiter: str
    header: list[str]
    skip: int  # lines above the first data row
    remark: str = "#"  # the pattern of how a short line begins that is no row


def head_lines(source: Source, count: int) -> list[bytes]:
    """Return the first lines, by which a layout is judged."""
    return source.data[:_HEAD_BYTES].decode(errors="ignore").encode().split(b"\n")[:count]


def _unpadded(data: bytes, delimiter: str) -> bytes:
    """Remove the spaces after each delimiter, since Arrow sees no quote behind them."""
    if delimiter != " " and f'{delimiter} "'.encode() not in data:
        return data
    pattern = rf'(?m)(?:^|([{delimiter}])) *("[^"]*(?:""[^"]*)*")?'
    return re.sub(pattern.encode(), rb"\1\2", data)


def _cut(data: bytes | memoryview, delimiter: str, width: int) -> list[tuple[Any, pa.Table]]:
    """Return the rows of each width, with their numbers from 0. Those of `width` come first."""
    ragged: dict[int, dict[int, str]] = defaultdict(dict)

    def keep(row: csv.InvalidRow) -> str:
        ragged[row.actual_columns][row.number - 1] = row.text
        return "skip"

    names = [str(number) for number in range(width)]
    cells = pa.table(dict.fromkeys(names, pa.array([], pa.string())))
    if len(data):
        cutting = {"newlines_in_values": True, "ignore_empty_lines": False}
        cells = csv.read_csv(
            pa.BufferReader(data),
            csv.ReadOptions(column_names=names, use_threads=False),
            csv.ParseOptions(delimiter=delimiter, invalid_row_handler=keep, **cutting),
            csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    others = [number for rows in ragged.values() for number in rows]
    numbers = np.delete(np.arange(len(cells) + len(others)), others)
    parts: list[tuple[Any, pa.Table]] = [(numbers, cells)]
    for count, rows in ragged.items():
        if count > 2 * limits.COLUMNS:  # Arrow would take long over so many columns
            parts.append((list(rows), pa.table({"0": list(rows.values())})))
        else:
            lines = "\n".join(rows.values()).encode()
            parts.append((list(rows), _cut(lines, delimiter, count)[0][1]))
    return parts


def rows_of(lines: list[bytes], delimiter: str) -> list[tuple[int, int, list[str]]]:
    """Return each row that holds something, after the counts of lines above it and to its end."""
    rows: dict[int, tuple[str, ...]] = {}
    for numbers, part in _cut(_unpadded(b"\n".join(lines), delimiter), delimiter, 1):
        rows.update(zip(numbers, zip(*part.to_pydict().values(), strict=True), strict=True))
    filled, end = [], 0
    for _, cells in sorted(rows.items()):
        text = "".join(cells)
        above, end = end, end + 1 + text.count("\n")
        if text.strip():
            filled.append((above, end, list(cells)))
    return filled


def _body(source: Source, layout: Layout) -> tuple[list[pd.DataFrame], pd.Series]:
    """Return the data rows of each width, and the line on which each row begins."""
    # Arrow would take a blank line for a row of empty cells, so it is given a form feed to hold.
    data = _unpadded(source.data, layout.delimiter)
    while b"\n\n" in data:
        data = data.rstrip(b"\n").replace(b"\n\n", b"\n\f\n")
    start = 0
    for _ in range(layout.skip):
        start = data.find(b"\n", start) + 1 or len(data)
    width, parts = len(layout.header), []
    for numbers, part in _cut(memoryview(data)[start:], layout.delimiter, width):
        parts.append(pd.DataFrame(dict(enumerate(map(as_text, part.columns)))).set_axis(numbers))
    lines = pd.Series(np.arange(sum(map(len, parts))) + layout.skip + 1)
    if b'"' not in data or len(lines) == data.count(b"\n", start, -1) + 1:
        return parts, lines
    cells = pd.concat(v[v.str.contains("\n")] for part in parts for _, v in part.items())
    breaks = cells.str.count("\n").groupby(level=0).sum().reindex(lines.index, fill_value=0)
    lines += breaks.cumsum() - breaks
    # A cell of several lines is a remark, unless it holds what look like rows.
    if len(swallowing := cells[cells.str.count(re.escape(layout.delimiter)) >= width - 1]):
        row = swallowing.index.min()
        raise InputError(
            f"{source}, line {lines[row]}: a quotation mark opens here and takes in the rows down "
            f"to line {lines[row] + breaks[row]}. Close or remove it."
        )
    return parts, lines


def read_cells(source: Source, format: str, layout: Layout) -> Table:
    """Read the rows below the header. One that cannot be matched to it is emptied."""
    with source.parsing("CSV", "Look for a quotation mark that is never closed."):
        (cells, *ragged), lines = _body(source, layout)
    width, completed, broken = len(layout.header), [], []
    named = max(number for number, name in enumerate(layout.header, start=1) if name.strip())
    for part in ragged:
        remarks = part[0].str.match(layout.remark) & (2 * part.shape[1] <= width)
        if remarks.any() and layout.remark == "#":
            source.notes.warn(f"{source}: lines that start with # were taken for comments.")
        part = part[(part != "").any(axis=1) & ~remarks]
        fits = (part.iloc[:, width:] == "").all(axis=1)
        if part.shape[1] < named:
            fits = part[0].str.fullmatch(SUMMARY_LABEL)
        completed.append(part[fits].iloc[:, :width].reindex(part.index))
        broken += [] if fits.all() else [part[~fits]]
    if completed:
        cells = pd.concat([cells, *completed]).sort_index().astype(TEXT).fillna("")
    rows = sorted(row for part in broken for row in part.index)
    if rows:
        first = next(part.loc[rows[0]] for part in broken if rows[0] in part.index)
        fault = (
            f"{source}, line {lines[rows[0]]} has {counted(len(first), 'cell')} where the header "
            f"has {width}, so its values cannot be matched to columns: "
            f"{quoted(layout.delimiter.join(first))}"
        )
        remedy = "Complete the line with empty cells, or delete it."
        if len(first) > width:
            remedy = (
                "Put quotes around any value that holds the delimiter, such as a decimal comma."
            )
        source.notes.set_aside_or_stop(fault, list(lines[rows]), len(cells), remedy, "line")
    columns = [(name, cells[number]) for number, name in enumerate(layout.header)]
    places = list(cells.index.get_indexer(rows) + 1) if rows else []
    return assemble(source, format, columns, delimiter=layout.delimiter, broken=places)
