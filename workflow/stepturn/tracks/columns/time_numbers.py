"""Times written as plain numbers: counts, Unix time, spreadsheet days, and dates as digits."""

import numpy as np
import pandas as pd

from stepturn.errors import InputError
from stepturn.findings import in_dataset
from stepturn.tracks.bad_cells import are_few
from stepturn.tracks.columns.times import TimeReader
from stepturn.tracks.formats.column_names import words
from stepturn.tracks.formats.table import TEXT
from stepturn.tracks.formats.typed_numbers import Numbers

_SPREADSHEET_DAYS = (20_000, 73_051)  # 1954 to 2100
_UNIX_SECONDS = (3e8, 4.1e9)  # 1979 to 2099
_UNIX_DAY = {"spreadsheet": 25_569, "spreadsheet_1904": 24_107}  # the number of 1 January 1970
_DIGITS = {8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
_SHORT_YEAR_DIGITS = {10: "%y%m%d%H%M", 12: "%y%m%d%H%M%S"}


def from_numbers(
    values: pd.Series, animal: pd.Series, reader: TimeReader, numbers: Numbers
) -> pd.Series:
    """Return the times in UTC, or the numbers themselves where they are a mere count."""
    table, notes, (column,) = reader.table, reader.notes, reader.columns
    stated = notes.dataset.time_numbers
    low, high = values[reader.is_fix].quantile([0.25, 0.75])
    # Days and Unix times are all much alike, so a zero among them is a stray.
    are_alike = stated != "count" and _SPREADSHEET_DAYS[0] <= low <= high < 1.2 * low
    stray = values.notna() & ~values.between(low / 3, 3 * high)
    bad = stray[reader.is_fix & values.notna()]
    if are_alike and are_few(int(bad.sum()), len(bad)):
        if bad.any():
            numbers.empty(column, bad)
        values = values.mask(stray)
    known = values.dropna()
    kind = stated or _kind(known, animal, column, are_alike)
    if kind == "count" and np.isfinite(known).all():
        if not stated:
            notes.warn(
                f"'{column}' holds plain numbers. They order and space the rows, but give no "
                "dates or hours. Write times like 2024-03-20 16:03:00 to have those."
            )
        return values
    times = (
        _unix(known) if kind == "unix" else _digits(known, _DIGITS) if kind == "digits" else None
    )
    times = spreadsheet_days(known, kind) if kind in _UNIX_DAY else times
    first = table.first(column, values.notna())
    if times is None:
        choices = (f"time_numbers: {kind}" for kind in ("unix", "spreadsheet", "count"))
        problem = f"but not every row holds a time of the kind '{kind}'"
        raise InputError(
            f"{first}, {problem if stated else 'a number whose meaning as a time is unclear'}. Say "
            f"what it is with {notes.setting(*choices)}. {reader.remedy}"
        )
    if not stated and kind != "digits" and not {"unix", "posix"} & set(words(column)):
        meant, other = (
            ("Unix time", "count")
            if kind == "unix"
            else ("a spreadsheet's day", "spreadsheet_1904")
        )
        notes.warn(
            f"{first}, which was read as {meant}: {times.iloc[0]:%Y-%m-%d %H:%M:%S}.",
            "spelling",
            in_dataset("To confirm that", time_numbers=kind),
            in_dataset("Otherwise", time_numbers=other),
        )
    return reader.in_utc(times, pd.Series(kind == "unix", times.index))


def _kind(known: pd.Series, animal: pd.Series, column: str, are_alike: bool) -> str | None:
    whole = bool((known % 1 == 0).all())
    if known.empty or known.min() < _SPREADSHEET_DAYS[0]:
        rising = not (known.groupby(animal).diff() < 0).any()
        return "count" if (whole or rising) and not are_alike else None
    if known.max() < _SPREADSHEET_DAYS[1]:
        # Whole numbers of this size are as likely the seconds of a day.
        return "spreadsheet" if not whole or "date" in column.lower() else None
    if _digits(known, _DIGITS) is not None:
        return "digits"
    return "unix" if _digits(known, _SHORT_YEAR_DIGITS) is None else None


def _unix(known: pd.Series) -> pd.Series | None:
    """Read seconds, or thousandths, millionths or billionths of them: no two overlap in range."""
    for per_second in (1, 1e3, 1e6, 1e9):
        if (known / per_second).between(*_UNIX_SECONDS).all():
            return _since_1970(known * (1e6 / per_second))
    return None


def spreadsheet_days(known: pd.Series, system: str | None) -> pd.Series | None:
    """Read a spreadsheet's day numbers, if all can be such."""
    if not known.between(*_SPREADSHEET_DAYS).all():
        return None
    seconds = (known - _UNIX_DAY.get(system or "", _UNIX_DAY["spreadsheet"])) * 86400
    # Days are often saved to five decimals, which is 0.864 s. Only quick loggers need finer.
    gaps = np.diff(np.unique(seconds))
    return _since_1970(seconds.round(0 if len(gaps) and np.median(gaps) > 5 else 3) * 1e6)


def _since_1970(microseconds: pd.Series) -> pd.Series:
    return pd.to_datetime(microseconds.round().astype("int64"), unit="us", utc=True)


def _digits(known: pd.Series, layouts: dict[int, str]) -> pd.Series | None:
    if known.empty or not ((known % 1 == 0) & known.between(1e7, 1e14)).all():
        return None
    text = known.astype("int64").astype(TEXT)
    length = len(text.iloc[0])
    if length not in layouts or not (text.str.len() == length).all():
        return None
    for part in (text.head(200), text):
        times = pd.to_datetime(part, format=layouts[length], utc=True, errors="coerce")
        if not times.dt.year.between(1950, 2060).all():
            return None
    return times
