"""Find the header among the first rows of a text file or a sheet."""

import re
from collections import Counter
from collections.abc import Sequence

from stepturn.errors import InputError
from stepturn.tracks.formats.column_names import roles_named
from stepturn.tracks.formats.table import Source, header_name
from stepturn.tracks.notes import quoted

HEAD_ROWS = 1000  # some collars write hundreds of settings above the header
EMPTY = "is empty. It needs a header line, then one row per fix."
_NUMBER = re.compile(r"[+-]?[\d.,]*\d(?:[eE][+-]?\d+)?")
_DATA = re.compile(r"^[-+ ]*\d|\d[:./-]\d|\d{4}")
_VALUE = re.compile(r"[-+ ]*\d")
_ALL_ROLES = 4  # the animal, the time, x and y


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
    names = [name.strip() for name in header if name.strip()]
    if not _roles(names) and 2 * sum(bool(_NUMBER.fullmatch(n[:40])) for n in names) >= len(names):
        raise InputError(
            f"{source} has no header: line {line} is {quoted(','.join(header))}. "
            "Add a first line that names the columns, such as id,time,x,y."
        )
    if preamble:
        source.notes.warn(
            f"{source}: the header was found on line {line}, and what stands above it was not read."
        )
