"""Times that are plain numbers (counts, Unix time, spreadsheet days, dates as digits), or that are
spread over several columns."""

import numpy as np
import pandas as pd

from stepturn.errors import InputError
from stepturn.findings import in_dataset
from stepturn.tracks.columns.times import MIDNIGHT, TimeReader
from stepturn.tracks.columns.written_times import iso_date
from stepturn.tracks.formats.column_names import words
from stepturn.tracks.formats.table import TEXT, as_text
from stepturn.tracks.formats.typed_numbers import Numbers, present
from stepturn.tracks.notes import are_few

_SPREADSHEET_DAYS = (20_000, 73_051)  # 1954 to 2100
_OF_NMEA = 'time_format: "%d%m%y %H%M%S%f"'
_YEARS = (1950, 2100)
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
    if kind == "count" and not (stated or notes.earlier) and _are_years(known):
        kind = "years"
    if kind == "count" and np.isfinite(known).all():
        if not stated:
            notes.warn(
                f"'{column}' holds plain numbers. They order and space the rows, but give no "
                "dates or hours. Write times like 2024-03-20 16:03:00 to have those."
            )
        return values
    times = None
    if kind in _UNIX_DAY:
        times = _spreadsheet_days(known, kind)
    elif kind == "years":
        times = _decimal_years(known)
    elif kind in ("unix", "digits"):
        times = _unix(known) if kind == "unix" else _digits(known, _DIGITS)
    first = table.first(column, values.notna())
    if times is None:
        choices = (f"time_numbers: {kind}" for kind in ("unix", "spreadsheet", "count"))
        problem = f"but not every row holds a time of the kind '{kind}'"
        raise InputError(
            f"{first}, {problem if stated else 'a number whose meaning as a time is unclear'}. Say "
            f"what it is with {notes.setting(*choices)}. {reader.remedy}"
        )
    if not stated and kind != "digits" and not {"unix", "posix"} & set(words(column)):
        meant = {"unix": "Unix time", "years": "a year with decimals"}.get(str(kind))
        notes.warn(
            f"{first}, which was read as {meant or 'a day of a spreadsheet'}: "
            f"{times.iloc[0]:%Y-%m-%d %H:%M:%S}.",
            "spelling",
            in_dataset("To confirm that", time_numbers=kind),
            in_dataset("Otherwise", time_numbers="count" if meant else "spreadsheet_1904"),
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


def _spreadsheet_days(known: pd.Series, system: str | None) -> pd.Series | None:
    """Read a spreadsheet's day numbers, if all can be such."""
    if not known.between(*_SPREADSHEET_DAYS).all():
        return None
    seconds = (known - _UNIX_DAY.get(system or "", _UNIX_DAY["spreadsheet"])) * 86400
    # Days are often saved to five decimals, which is 0.864 s. Only quick loggers need finer.
    gaps = np.diff(np.unique(seconds))
    return _since_1970(seconds.round(0 if len(gaps) and np.median(gaps) > 5 else 3) * 1e6)


def _are_years(known: pd.Series) -> bool:
    """Seconds or hours of that size would not lie so close together."""
    gaps = known.diff().abs()
    return bool(known.between(*_YEARS).all() and 0 < gaps[gaps > 0].median() < 0.05)


def _decimal_years(known: pd.Series) -> pd.Series | None:
    """Read each as a share of its own calendar year. Six decimals give half minutes."""
    if not known.between(*_YEARS).all():
        return None
    first = pd.to_datetime(known.astype(int).astype(TEXT), format="%Y", utc=True)
    times = first + pd.to_timedelta(known % 1 * (365 + first.dt.is_leap_year), unit="D")
    return times.dt.round("min" if times.diff().abs().median().total_seconds() > 900 else "s")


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


def time_text(fields: dict[str, str], numbers: Numbers) -> pd.Series:
    """Join the fields of each time as text. What makes no sense stays, to be refused later."""
    table, notes = numbers.table, numbers.notes
    cells = {field: present(as_text(table.cells[column])) for field, column in fields.items()}
    if "whole" in cells:
        return cells["whole"]
    if "date" in cells:
        date = _date(cells["date"], numbers.parse(fields["date"]), notes.dataset.time_numbers)
    elif cells.keys() >= {"year", "month", "day"} or cells.keys() >= {"year", "day_of_year"}:
        date = _date_of_fields(cells)
    else:
        raise InputError(
            f"The columns {', '.join(fields.values())} do not make a date. List them as in "
            f"{notes.setting('columns: {time: [YEAR, MONTH, DAY, HOUR, MINUTE]}')}."
        )
    if "clock" in cells:
        clock = _clock(cells["clock"], fields["clock"], numbers)
    elif "hour" in cells:
        clock = _clock_of_fields(cells, numbers.parse(fields["hour"]))
    else:
        return date.dropna()
    if "half" in cells:
        clock = clock + " " + cells["half"]
    return (date + " " + clock).dropna()


def _date(text: pd.Series, numbers: pd.Series | None, system: str | None) -> pd.Series:
    days = (
        _spreadsheet_days(numbers.dropna(), system) if numbers is not None and len(text) else None
    )
    if days is not None:
        return as_text(days).str[:10]
    text = text.str.replace(r"^((?:19|20)\d\d)(\d\d)(\d\d)$", r"\1-\2-\3", regex=True)
    return text.str.replace(MIDNIGHT, "", regex=True)


def _date_of_fields(cells: dict[str, pd.Series]) -> pd.Series:
    year = _whole(cells["year"]).str.zfill(2)
    if "month" in cells and "day" in cells:
        return iso_date(year, _whole(cells["month"]), _whole(cells["day"]))
    first = pd.Series("1", year.index, TEXT)
    text = (iso_date(year, first, first).str[:-6] + " day " + _whole(cells["day_of_year"])).dropna()
    dates = as_text(pd.to_datetime(text, format="%Y day %j", errors="coerce")).str[:10]
    return dates.where(dates.str[:4] == text.str[:4], text)  # day 366 may roll into the next year


def _clock(text: pd.Series, column: str, numbers: Numbers) -> pd.Series:
    values = numbers.parse(column)
    if values is None or text.empty:
        return text.str.replace(r"^(\d\d?)[.h](\d\d)\.(\d\d)$", r"\1:\2:\3", regex=True)
    if values.max() < 1 and values.min() >= 0:  # a spreadsheet's share of a day
        return _of_seconds(values.dropna() * 86400)
    # Spreadsheets drop leading zeros, so the longest value tells 0130 from 013000.
    length = text.str.len().max()
    if text.str.isdigit().all() and length in (4, 6):
        return text.str.zfill(length).str.replace(r"(\d\d)", r"\1:", regex=True).str[:-1]
    raise InputError(
        f"{numbers.table.first(column, values.notna())}, a number whose meaning as a time is "
        "unclear. Say how the date and the time are written, as with "
        f"{numbers.notes.setting(_OF_NMEA)} for 090521 and 16030000. Other columns can be named "
        f"with {numbers.notes.columns(time=['DATE', 'TIME'])}."
    )


def _clock_of_fields(cells: dict[str, pd.Series], hours: pd.Series | None) -> pd.Series:
    if "minute" not in cells:
        if hours is not None and hours.dropna().between(0, 24).all():
            return _of_seconds(hours.dropna() * 3600)
        return cells["hour"]
    clock = _whole(cells["hour"]).str.zfill(2) + ":" + _whole(cells["minute"]).str.zfill(2)
    if "second" not in cells:
        return clock
    return clock + ":" + cells["second"].str.replace(r"^(\d)\b", r"0\1", regex=True)


def _of_seconds(seconds: pd.Series) -> pd.Series:
    whole = seconds.round().astype("int64")
    parts = (whole // 3600, whole // 60 % 60, whole % 60)
    hour, minute, second = (part.astype(TEXT).str.zfill(2) for part in parts)
    return hour + ":" + minute + ":" + second


def _whole(text: pd.Series) -> pd.Series:
    return text.str.replace(r"[.,]0*$", "", regex=True)
