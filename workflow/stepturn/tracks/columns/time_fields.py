"""Put a time that is spread over several columns together as text."""

import pandas as pd

from stepturn.errors import InputError
from stepturn.tracks.columns.time_numbers import spreadsheet_days
from stepturn.tracks.columns.times import MIDNIGHT
from stepturn.tracks.columns.written_times import iso_date
from stepturn.tracks.formats.table import TEXT, as_text
from stepturn.tracks.formats.typed_numbers import Numbers, present


def time_text(fields: dict[str, str], numbers: Numbers) -> pd.Series:
    """Return the times that are present. What makes no sense stays in them, to be refused later."""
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
    days = spreadsheet_days(numbers.dropna(), system) if numbers is not None and len(text) else None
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
        "unclear. Write times of day like 16:03:00 or, if these are hours, call the column 'hour'. "
        f"Other columns can be named with {numbers.notes.columns(time=['DATE', 'TIME'])}."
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
