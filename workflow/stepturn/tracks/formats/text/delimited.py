"""Find the header of a text file, and its delimiter or else the places where it lines up."""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from stepturn.errors import InputError
from stepturn.tracks import limits
from stepturn.tracks.formats.column_names import ROLE, meaning, roles_named
from stepturn.tracks.formats.stray_rows import EMPTY, HEAD_ROWS, check_header, find_header
from stepturn.tracks.formats.table import Source, Table, as_text, assemble
from stepturn.tracks.formats.text.cells import Layout, head_lines, read_cells, rows_of

_DELIMITERS = "\t;,| "
_FIRST_LOOK = 100  # lines, which settle most files in a tenth of the time
_WIDEST = 2000  # characters in a line
_LINES_JUDGED = 5000  # spread over the file, which is enough to show the gaps
_OUT_OF_LINE = 0.02  # the share of lines that may be broken, and so cross a gap


class _Candidate(NamedTuple):
    roles: int  # that its header names
    share: float  # of the rows that are as wide as the header
    above: int  # lines above the header
    layout: Layout


def read_delimited(source: Source) -> Table:
    """Read text that has a header, under the delimiter that makes most sense of it."""
    best = _best(head_lines(source, _FIRST_LOOK))
    if not (best and best.roles >= 3 and best.share == 1):
        best = _best(head_lines(source, HEAD_ROWS))
    if best is None:
        raise InputError(f"{source} {EMPTY}")
    header, delimiter = best.layout.header, best.layout.delimiter
    if len(header) == 1 and "\u00a0" in header[0] and best.roles < 2:
        source.data = source.data.replace("\u00a0".encode(), b" ")
        return read_delimited(source)
    limits.check_shape(source.data.count(b"\n"), len(header), source.path)
    lines = head_lines(source, HEAD_ROWS)
    has_preamble = any(line.strip(f"{delimiter} ".encode()) for line in lines[: best.above])
    check_header(header, best.above + 1, has_preamble, source)
    if (len(header) == 1 or (delimiter == " " and best.share < 1)) and b"  " in b"".join(lines):
        aligned = _read_fixed_width(source, best.above)
        if aligned and aligned.roles_named >= max(best.roles, 2):
            return aligned
    return read_cells(source, "delimited text", best.layout)


def _best(lines: list[bytes]) -> _Candidate | None:
    text = b"".join(lines).decode()
    used = [mark for mark in _DELIMITERS if mark in text or mark == _DELIMITERS[0]]
    candidates = filter(None, (_candidate(lines, delimiter) for delimiter in used))
    return max(candidates, key=lambda c: (c.roles, len(c.layout.header) > 1, c.share), default=None)


def _candidate(lines: list[bytes], delimiter: str) -> _Candidate | None:
    if not (rows := rows_of(lines, delimiter)):
        return None
    place, roles = find_header([cells for *_, cells in rows])
    above, skip, header = rows[place]
    header = header[: _filled_width(header, [cells for *_, cells in rows[place + 1 : -1]])]
    share = sum(len(cells) == len(header) for *_, cells in rows[place:]) / len(rows[place:])
    # Names and times often hold spaces. Columns that line up have several, and may be empty.
    if delimiter == " " and (roles < 2 or (share < 0.5 and b"  " not in lines[above])):
        return None
    return _Candidate(roles, share, above, Layout(delimiter, header, skip))


def _filled_width(header: list[str], rows: list[list[str]]) -> int:
    """Count the columns that are written. Some loggers name last ones that never are, which is
    believed only if the degrees stand under their names."""
    widths = set(map(len, rows))
    axes = [at for at, name in enumerate(header[:100]) if ROLE.get(meaning(name)) in ("x", "y")]
    if len(rows) < 3 or len(widths) > 1 or len(axes) != 2:
        return len(header)
    precise = [at for at, cell in enumerate(rows[0]) if re.fullmatch(r" *-?\d+\.\d{4,} *", cell)]
    return min(*widths, len(header)) if precise == axes else len(header)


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


def _read_fixed_width(source: Source, above: int) -> Table | None:
    """Read the lines under a header that has `above` lines over it, if they line up, so that an
    empty cell is just more spaces."""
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
        source.notes.set_aside_or_stop(fault, broken, len(rows), "Export it as CSV.")
    columns = [(name, as_text(pa.array(cells))) for name, *cells in zip(names, *rows, strict=True)]
    return assemble(source, "fixed-width text", columns, delimiter=" ", broken=broken)
