"""The marks with which a tag says that a fix failed, or that its animal has died.

They are known by their columns, since users merge and trim the makers' exports.
"""

from collections.abc import Iterator

import pandas as pd

from stepturn.tracks.formats.column_names import columns_like, key
from stepturn.tracks.formats.table import as_text, matching
from stepturn.tracks.notes import quoted

_OF_FIX = r"(gps)?fix(attempt|type|status)"
_FAILED = r"unresolved qfp|failed|no ?fix|invalid( fix)?|gps-[12] sat"
_OF_FASTLOC = {"badsats", "timeerror", "timeoffset"}
_MOST_RESIDUAL = 35  # the usual limit for Fastloc fixes
_OF_MORTALITY = r"(is|gps|tag)?mort(ality)?(status|state|flag|signal|sensor)?"
_MORTALITY = r"mortality (no|within|out of) radius"
_YES = r"mortality|mort|dead|yes|y|true|t|1"

Marks = Iterator[tuple[str, pd.Series]]  # what the mark is, and the rows that have it


def _first(values: pd.Series, marked: pd.Series) -> str:
    return f"'{values.name}' is {quoted(as_text(values[marked].head(1)).iloc[0])}"


def failures(cells: pd.DataFrame) -> Marks:
    """Find the marks of fixes that failed."""
    names = {key(name): name for name in cells}
    for name in columns_like(cells, _OF_FIX):
        if (marked := matching(cells[name], _FAILED)).any():
            yield _first(cells[name], marked), marked
    if "residual" in names and names.keys() & _OF_FASTLOC:
        residual = pd.to_numeric(cells[names["residual"]], errors="coerce").astype(float)
        yield f"'{names['residual']}' is over {_MOST_RESIDUAL}", residual > _MOST_RESIDUAL


def mortalities(cells: pd.DataFrame, animal: pd.Series) -> Marks:
    """Find the signals of mortality. A plain yes in all of an animal's rows is only its fate."""
    for name in columns_like(cells, _OF_MORTALITY):
        values = cells[name][animal.index]
        yes = matching(values, _YES)
        marked = matching(values, _MORTALITY) | (yes & ~yes.groupby(animal).transform("all"))
        if marked.any():
            yield _first(values, marked), marked
