"""Find the delimiter and the header of a text file."""

import re
from typing import NamedTuple

from stepturn.errors import InputError
from stepturn.tracks import limits
from stepturn.tracks.formats.column_names import ROLE, meaning
from stepturn.tracks.formats.header import EMPTY, HEAD_ROWS, check_header, find_header
from stepturn.tracks.formats.table import Source, Table
from stepturn.tracks.formats.text.cells import Layout, head_lines, read_cells, rows_of
from stepturn.tracks.formats.text.fixed_width import read_fixed_width

_DELIMITERS = "\t;,| "
_FIRST_LOOK = 100  # lines, which settle most files in a tenth of the time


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
    limits.check_shape(0, len(header), source.path)
    lines = head_lines(source, HEAD_ROWS)
    has_preamble = any(line.strip(f"{delimiter} ".encode()) for line in lines[: best.above])
    check_header(header, best.above + 1, has_preamble, source)
    if (len(header) == 1 or (delimiter == " " and best.share < 1)) and b"  " in b"".join(lines):
        aligned = read_fixed_width(source, best.above)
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
