"""Text whose columns line up, so that an empty cell is just more spaces."""

import re
from collections import Counter

import numpy as np
import pyarrow as pa

from stepturn.tracks.bad_cells import set_aside_or_stop
from stepturn.tracks.formats.column_names import roles_named
from stepturn.tracks.formats.table import Source, Table, as_text, assemble

_WIDEST = 2000  # characters in a line
_LINES_JUDGED = 5000  # spread over the file, which is enough to show the gaps
_OUT_OF_LINE = 0.02  # the share of lines that may be broken, and so cross a gap


def _spans(header: str, lines: list[str]) -> list[tuple[int, int]]:
    """Return the places that the header and lines fill. One without a name joins a neighbour."""
    width, filled = max(map(len, [header, *lines])), Counter[str]()
    filled.update(re.sub(r"\S", "x", line).ljust(width) for line in lines)
    used = sum(count * (np.array(list(shape)) == "x") for shape, count in filled.items())
    marks = (used > _OUT_OF_LINE * len(lines)) | (np.array(list(header.ljust(width))) != " ")
    spans: list[tuple[int, int]] = []
    for run in re.finditer("1+", "".join(map(str, marks.astype(int)))):
        start, end = run.span()
        if spans and not (header[start:end].strip() and header[slice(*spans[-1])].strip()):
            start = spans.pop()[0]
        spans.append((start, end))
    return spans


def read_fixed_width(source: Source, above: int) -> Table | None:
    """Read the lines under a header that has `above` lines over it, if they line up."""
    lines = source.data.decode().split("\n")
    header, body = lines[above], [line.rstrip() for line in lines[above + 1 :] if line.strip()]
    if not body or max(map(len, [header, *body])) > _WIDEST:
        return None
    spans = _spans(header, body[:: len(body) // _LINES_JUDGED + 1])
    names = [header[start:end].strip() for start, end in spans]
    if roles_named(names) < min(roles_named(header.split()), 3):
        return None
    # A rare wide value reaches into the gap on one side. Each word goes to the column it touches.
    owner = np.full(_WIDEST + 1, -1)
    for number, (start, end) in enumerate(spans):
        owner[start:end] = number
    owners, rows, broken = owner.tolist(), list[list[str]](), []
    for line in body:
        cells = [""] * len(spans)
        for word in re.finditer(r"\S+", line):
            touched = set(owners[word.start() : word.end()]) - {-1}
            if len(touched) != 1:
                broken.append(len(rows) + 1)
                cells = [""] * len(spans)
                break
            cells[touched.pop()] += f" {word[0]}"
        rows.append(cells)
    if len(broken) > max(1, _OUT_OF_LINE * len(rows)):
        return None
    if broken:
        fault = f"{source}, data row {broken[0]} is out of line with the rest"
        set_aside_or_stop(fault, broken, len(rows), "Export it as CSV.", source.notes)
    columns = [(name, as_text(pa.array(cells))) for name, *cells in zip(names, *rows, strict=True)]
    return assemble(source, "fixed-width text", columns, delimiter=" ", broken=broken)
