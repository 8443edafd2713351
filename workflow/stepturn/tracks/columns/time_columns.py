"""Choose the columns that hold the time of each fix."""

import pandas as pd

from stepturn.tracks.columns.search import Search
from stepturn.tracks.columns.times import MIDNIGHT
from stepturn.tracks.formats.column_names import TIME, is_of_a_message, meaning, time_field
from stepturn.tracks.formats.table import as_text
from stepturn.tracks.formats.typed_numbers import present

_FIELDS_IN_ORDER = ("year", "month", "day", "hour", "minute", "second", "half")
_DATE = r"\d{1,4}[-/. ](?:\d\d?|[A-Za-z]{3,9})[-/. ]\d{1,4}"
_BEGINS_WITH_A_DATE = r"\d{1,4}[-/.](?:\d\d?|[A-Za-z]{3})[-/.]\d{1,4}(?:[ T]|$)"
_CLOCK = r"^\d\d?:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[AaPp][Mm])?$"
_SMALL_NUMBER = r"^\d{1,3}(?:[.,]\d+)?$"
_ALSO_DURATIONS = ("fixtime", "gpsfixtime", "acquisitiontime")  # the seconds that a fix took


def time_columns(search: Search) -> dict[str, str]:
    """Return the column of the `whole` time, or those of fields such as `date` and `clock`."""
    if search.settings.time is False:
        return {}
    if search.notes.dataset.time_format and search.times:
        return dict(zip(_FIELDS_IN_ORDER, search.times, strict=False))  # which are simply joined
    if len(search.times) > 1:
        return _listed_fields(search.times)
    named = _by_name(search)
    if not named:
        return _by_content(search) or _none_found(search)
    if search.times or search.notes.earlier or not search.notes.of_tracks:
        return named
    # What a column holds outranks its name: plain numbers and bare days yield to written times.
    column = named.get("clock") or named.get("whole")
    if column and _is_a_small_number(search, column):
        others = _by_name(search, but=column)
        is_no_time = search.counts_rows(column) or search.table.cells[column].nunique() == 1
        if others and (is_no_time or _is_written_in_full(search, others)):
            named = others
        elif "whole" in named:
            return _by_content(search) or named
    if _is_a_repeated_day(search, named):
        return _by_content(search, daily=False) or named
    return named


def _is_a_small_number(search: Search, column: str) -> bool:
    """Say whether it is too small for a spreadsheet's day or Unix time."""
    values = pd.to_numeric(as_text(search.table.cells[column].head(200)), errors="coerce")
    return bool(values.count() > 2 and values.max() < 20_000)


def _is_written_in_full(search: Search, fields: dict[str, str]) -> bool:
    last = [*fields.values()][-1 - ("half" in fields)]
    return search.holds(last, _CLOCK) or _has_time_of_day(search, last)


def _is_a_repeated_day(search: Search, fields: dict[str, str]) -> bool:
    if fields.keys() & {"clock", "hour"}:
        return False
    if (whole := fields.get("whole")) and _has_time_of_day(search, whole):
        return False
    days = search.table.cells[list(fields.values())].head(200)
    return bool((days == days.shift()).all(axis=1).mean() > 0.3)


def _by_name(search: Search, but: str | None = None) -> dict[str, str]:
    columns, named = _whole_or_pair(search, but), search.filled(search.free)
    fields = {time_field(search.table.header(column)): column for column in reversed(named)}

    def part(*names: str, needed: int) -> dict[str, str]:
        is_there = fields.keys() >= set(names[:needed])
        return {name: fields[name] for name in names if is_there and name in fields}

    half, clock = part("half", needed=1), part(*_FIELDS_IN_ORDER[3:], needed=1)
    day = part("year", "month", "day", needed=3) or part("year", "day_of_year", needed=2)
    if not columns:
        return day | clock if day else {}
    no_time = r"^\d{7,}$" if len(columns) == 2 else _SMALL_NUMBER
    if day and clock and not search.times and search.holds(columns[-1], no_time):
        return day | clock
    if len(columns) == 2:
        return {"date": columns[0], "clock": columns[1]} | half
    (column,) = columns
    if search.settings.time and is_of_a_message(column):
        search.notes.warn(
            f"By its name, '{column}' is when a fix was sent or stored, which may be long after it "
            f"was taken. If there is a time of the fix, name that with "
            f"{search.notes.columns(time='COLUMN')}."
        )
    if day and search.holds(column, r"^\d\d?:\d\d") and not search.holds(column, _DATE):
        return day | {"clock": column} | half
    is_a_day = search.holds(column, _DATE) or (
        meaning(column) == "date" and search.holds(column, r"^(?:\d{5}|\d{8})$")
    )
    if clock and is_a_day and not _has_time_of_day(search, column):
        return {"date": column} | clock
    return {"whole": column}


def _holds_dates(values: pd.Series) -> bool:
    """Say whether it has dates that change from row to row, unlike a date of capture."""
    head = present(as_text(values.head(200)))
    dated = head.str.match(_BEGINS_WITH_A_DATE)
    return bool(head.nunique() > max(1, len(head) / 30) and dated.mean() >= 0.9)


def _dated(search: Search) -> tuple[list[str], list[str]]:
    """Return the columns of dates, and those of them that may be of the fixes."""
    every = [column for column in search.free if _holds_dates(search.table.cells[column])]
    return every, [column for column in every if not is_of_a_message(column)]


def _by_content(search: Search, daily: bool = True) -> dict[str, str]:
    """Return the only column of dates with times, or the only one of each, whatever their names.

    For `daily` fixes, the dates may be all that there is.
    """
    table, notes, dates = search.table, search.notes, _dated(search)[1]
    chosen = [column for column in dates if _has_time_of_day(search, column)]
    is_clear = len(chosen) == 1
    if not chosen and len(dates) == 1:
        clocks = [c for c in search.free if not is_of_a_message(c) and search.holds(c, _CLOCK)]
        days, chosen = table.cells[dates[0]], dates + clocks
        is_clear = len(clocks) == 1 or (
            daily and not clocks and (days != days.shift()).mean() > 0.9
        )
    if is_clear:
        notes.warn(
            f"{table.source}: {' with '.join(map(repr, chosen))} was taken for the time of the "
            "fix, by what it holds and not by its name.",
            "columns",
            notes.naming("To confirm that", time=chosen if len(chosen) > 1 else chosen[0]),
        )
        return dict(zip(("date", "clock") if len(chosen) > 1 else ("whole",), chosen, strict=True))
    return {}


def _none_found(search: Search) -> dict[str, str]:
    table, notes, (every, dates) = search.table, search.notes, _dated(search)
    if not notes.of_tracks:
        return {}
    if every:
        doubt = "seems to hold times, but its name is not a known one"
        if not dates:
            doubt = "seems to say when a fix was sent or stored. Export when it was taken too"
        notes.obstruct(
            f"'{(dates or every)[0]}' in {table.source} {doubt}.",
            "columns",
            *(notes.naming(f"If '{c}' is the time of the fix", time=c) for c in dates[:4]),
            notes.naming("To take the rows as equally spaced", time=False),
        )
    else:
        notes.warn(
            "No column was recognised as the time, so each animal's rows are taken as equally "
            f"spaced, in the file's order. If there is one, set {notes.columns(time='COLUMN')}."
        )
    return {}


def _has_time_of_day(search: Search, column: str) -> bool:
    """Say whether it has any but midnight, which databases add to a date."""
    return search.holds(column, r"[T ]\d\d?:\d\d", but=f"{MIDNIGHT}|[T ]00:00:00[+-]")


def _whole_or_pair(search: Search, but: str | None) -> list[str]:
    if search.times:
        (named,) = search.times
        dates = search.all(pair[0] for pair in TIME if pair[1:] == (meaning(named),))
        return [dates[0], named] if dates and not search.holds(named, _DATE) else [named]
    for choice in TIME:
        if not all(search.all([name]) for name in choice):
            continue
        columns = [search.best("time", search.all([name])) for name in choice]
        if but in columns:
            continue
        if choice[-1] in _ALSO_DURATIONS and search.holds(columns[-1], _SMALL_NUMBER):
            continue
        if search.holds(columns[-1], _DATE):
            return columns[-1:]
        return columns[:1] if _has_time_of_day(search, columns[0]) else columns
    return []


def _listed_fields(columns: list[str]) -> dict[str, str]:
    """Take each for what its name says or, if some names say nothing, by its place in the list."""
    if len(columns) == 2 and not time_field(columns[1]):
        return {"date": columns[0], "clock": columns[1]}
    spelt = [time_field(column) for column in columns]
    if spelt[0] is None and spelt[1] == "hour":
        spelt[0] = "date"
    if len(columns) == 4 and spelt[3] is None and meaning(columns[3]).startswith("time"):
        spelt[3] = "clock"
    fields = {field: column for field, column in zip(spelt, columns, strict=True) if field}
    if len(fields) == len(columns):
        return fields
    return dict(zip(_FIELDS_IN_ORDER, columns, strict=False))
