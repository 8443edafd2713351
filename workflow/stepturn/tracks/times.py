"""Read dates and times into UTC, and ask where they can be read in two ways."""

import calendar
import re

import pandas as pd
import pyarrow as pa
from pyarrow import compute

from stepturn.errors import InputError
from stepturn.tracks.notes import Notes, counted
from stepturn.tracks.table import TEXT, Table, as_text
from stepturn.tracks.values import present

UTC_TIME = "datetime64[us, UTC]"

_ISO = r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?:Z|[+-]\d\d:\d\d)?)?"
_ZONED = r":\d\d(?:\.\d+)?(?:Z|[+-]\d\d:\d\d)$"
_CLOCK = r"\d{1,2}:\d\d"
_WRITTEN = (
    r"^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +)?"
    r"(?P<a>\d{1,4}|[a-z]{3,9})[-/. ]+(?P<b>\d{1,2}|[a-z]{3,9})[-/., ]+(?P<c>\d{4}|\d{1,2})"
    r"(?:(?:t|,? +)(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?"
    r" *(?P<half>[ap])?(?:\.?m\.?)?"
    r" *(?P<utc>z|utc|gmt)?(?:(?P<hours>[+-]\d\d):?(?P<minutes>\d\d)?)?)?$"
)
_MONTHS = {
    name[:length]: str(number)
    for number, name in enumerate(
        (
            *("january", "february", "march", "april", "may", "june", "july", "august"),
            *("september", "october", "november", "december"),
        ),
        start=1,
    )
    for length in (3, 4, 9)
}


def time_text(table: Table, columns: tuple[str, ...]) -> pd.Series:
    """The times that are present, with a date and a time of day put together."""
    last = present(as_text(table.cells[columns[-1]]))
    if len(columns) == 1 or not last.str.match(_CLOCK).any():
        return last
    dates = present(as_text(table.cells[columns[0]]))
    return (dates.str.replace(r"[T ]00:00(:00(\.0+)?)?Z?$", "", regex=True) + " " + last).dropna()


def read_times(table: Table, columns: tuple[str, ...], notes: Notes) -> tuple[pd.Series, bool]:
    """The times in UTC, NaT where missing, and whether the file states their zone."""
    column = columns[-1]
    values = table.cells[column]
    if isinstance(values.dtype, pd.DatetimeTZDtype):
        return values.dt.tz_convert("UTC").astype(UTC_TIME), True
    if pd.api.types.is_datetime64_dtype(values):
        zoned, times = pd.Series(False, values.index), values.dt.tz_localize("UTC")
    else:
        text = time_text(table, columns)
        if not text.str.fullmatch(_ISO).all():
            text = _as_iso(text, table, column, notes)
        zoned, times = text.str.contains(_ZONED).astype(bool), _parse(text)
        if times.isna().any():
            raise _unreadable(table, columns, times.isna(), notes)
    says_utc = bool(re.search("utc|gmt", column, re.IGNORECASE))
    if notes.dataset.timezone and not says_utc:
        times = times.where(zoned, _from_local(times[~zoned], table, column, notes))
    elif zoned.any() and not zoned.all() and not says_utc:
        notes.warn(
            f"{table.first(column, ~zoned)}, which unlike other rows states no time zone. It was "
            f"taken as UTC. Otherwise name the zone, as with "
            f"{notes.setting('timezone: Europe/Rome')}."
        )
    return times.astype(UTC_TIME).reindex(values.index), says_utc or bool(zoned.all())


def _parse(iso: pd.Series) -> pd.Series:
    times = pd.to_datetime(iso, format="ISO8601", utc=True, errors="coerce")
    return times.where(times.dt.year.between(1700, 2200)).astype(UTC_TIME)


def _as_iso(text: pd.Series, table: Table, column: str, notes: Notes) -> pd.Series:
    """Times in ISO's spelling, missing where they cannot be read."""
    spaced = text.str.lower().str.replace("[ \u00a0\u202f]+", " ", regex=True)
    found = compute.extract_regex(pa.array(spaced), _WRITTEN)  # several times quicker than pandas'
    groups = {field.name: compute.struct_field(found, field.name) for field in found.type}
    parts = pd.DataFrame({name: as_text(group) for name, group in groups.items()})
    parts = parts.mask(parts == "").set_axis(text.index)
    known = parts["a"].notna()
    if not known.all():
        return pd.Series("2000-01-01", text.index, TEXT).where(known)
    hour = parts["hour"].fillna("0").astype(int)
    twelve = hour % 12 + 12 * parts["half"].isin(["p"])
    hour = hour.where(parts["half"].isna() | (hour > 12), twelve)
    second = parts["second"].fillna("00").str.replace(",", ".")
    offset = parts["hours"] + ":" + parts["minutes"].fillna("00")
    zone = offset.fillna(parts["utc"].where(parts["utc"].isna(), "Z")).fillna("")
    clock = hour.astype(TEXT).str.zfill(2) + ":" + parts["minute"].fillna("00") + ":" + second
    return _dates(parts, table, column, notes) + "T" + clock + zone


def _dates(parts: pd.DataFrame, table: Table, column: str, notes: Notes) -> pd.Series:
    """ISO dates under the one order of day, month and year that fits the whole column."""
    written = parts[["a", "b", "c"]].drop_duplicates()
    orders = [notes.dataset.date_order] if notes.dataset.date_order else ["dmy", "mdy", "ymd"]
    readings = {order: _parse(_in_order(written, order)) for order in orders}
    fewest = min(dates.isna().sum() for dates in readings.values())
    readings = {order: dates for order, dates in readings.items() if dates.isna().sum() == fewest}
    if fewest:
        return _in_order(parts, next(iter(readings)))

    # With two-digit years, the wrong order mistakes days for years and spreads over decades.
    spans = {order: dates.max() - dates.min() for order, dates in readings.items()}
    likely = [
        order
        for order in readings
        if not any(
            "ymd" in (order, other) and spans[order] > 3 * spans[other] + pd.Timedelta(days=300)
            for other in readings
        )
    ]
    chosen = readings[likely[0]]
    for order in readings:
        differs = readings[order] != chosen
        if not differs.any():
            continue
        row = differs.idxmax()
        doubt = (
            f"{table.source}, data row {row}: the date {'/'.join(written.loc[row])} could be "
            f"{_in_words(chosen[row])} or {_in_words(readings[order][row])}"
        )
        if order in likely:
            lines = (f"date_order: {order}" for order in likely)
            raise InputError(
                f"{doubt}, and no other row settles it. Choose with {notes.setting(*lines)}."
            )
        notes.warn(
            f"{doubt}. The first was taken, since the second spreads the fixes over many more "
            f"years. Otherwise set {notes.setting(f'date_order: {order}')}."
        )
    return _in_order(parts, likely[0])


def _in_order(parts: pd.DataFrame, order: str) -> pd.Series:
    field = dict(zip(order, (parts["a"], parts["b"], parts["c"]), strict=True))
    year, month, day = field["y"], field["m"].replace(_MONTHS), field["d"]
    year = year.mask(year.str.len() == 2, ("19" + year).where(year >= "69", "20" + year))
    iso = year + "-" + month.str.zfill(2) + "-" + day.str.zfill(2)
    return iso.where(iso.str.fullmatch(r"\d{4}-\d\d-\d\d"))


def _in_words(date: pd.Timestamp) -> str:
    return f"{date.day} {calendar.month_name[date.month]} {date.year}"


def _from_local(times: pd.Series, table: Table, column: str, notes: Notes) -> pd.Series:
    zone = notes.dataset.timezone
    local = times.dt.tz_localize(None).dt.tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
    if (unclear := local.isna() & times.notna()).any():
        notes.warn(
            f"{table.first(column, unclear)}, a time that the clocks in {zone} skipped or passed "
            f"twice. Such rows ({unclear.sum():,}) count as having no time. If the collar ignored "
            "summer time, name a fixed zone: for UTC+1, that is "
            f"{notes.setting('timezone: Etc/GMT-1')}."
        )
    return local.dt.tz_convert("UTC")


def _unreadable(table: Table, columns: tuple[str, ...], bad: pd.Series, notes: Notes) -> InputError:
    cells = " and ".join([table.first(columns[0], bad), *(f"'{name}'" for name in columns[1:])])
    if len(columns) == 2:
        cells += f" is '{table.cells[columns[1]][bad.idxmax()]}'"
    order = f" in the order {notes.dataset.date_order}" if notes.dataset.date_order else ""
    return InputError(
        f"{cells}, which cannot be read as a date and time{order} "
        f"({counted(int(bad.sum()), 'such row')}). Write times like 2024-03-20 16:03:00, or name "
        f"another column with {notes.setting('columns: {time: COLUMN}')}. With `time: false`, "
        "the rows are taken as equally spaced."
    )
