"""Read dates and times into UTC, and ask where they can be read in two ways."""

import calendar
import re

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import compute

from stepturn.errors import InputError
from stepturn.tracks.bad_cells import bear
from stepturn.tracks.formats.column_names import OFFSET, ZONE_HOURS, date_order_in, meaning, words
from stepturn.tracks.formats.table import TEXT, Table, as_text
from stepturn.tracks.notes import Notes, quoted

UTC_TIME = "datetime64[us, UTC]"
MIDNIGHT = r"[T ](?:0?0:00(?::00(?:\.0+)?)?Z?|12:00(?::00)? ?[Aa][Mm])$"

_UTC_IN_A_NAME = re.compile(rf"(?i)(?:utc|gmt)(?:{OFFSET}|([ _.]*\d\d?\b))?")
_LOCAL = {"local", "locale", "lokal", "lmt", "lt", "ortszeit", "cst", "cdt", "ist", "bst", "ast"}
_ORDERS = ["dmy", "mdy", "ymd"]
_ISO = r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?:Z|[+-]\d\d:\d\d)?)?"
_ZONED = r":\d\d(?:\.\d+)?(?:Z|[+-]\d\d:\d\d)$"
_WRITTEN = (
    r"^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +)?"
    r"(?P<a>\d{1,4}|[a-z]{3,9})[-/. ]+(?P<b>\d{1,2}|[a-z]{3,9})[-/., ]+(?P<c>\d{4}|\d{1,2})"
    r"(?:(?:[t_:]|,? +)(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?"
    r" *(?P<half>[ap])?(?:\.?m\.?)?"
    r" *(?P<utc>z|utc|gmt)?(?:(?P<hours>[+-]\d\d):?(?P<minutes>\d\d)?)?)?$"
)
# Spellings that `_WRITTEN` does not take, and how to turn each into one that it does.
_REWRITES = (
    (r"^(\d\d?:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[ap]m)?),? (.+\d)$", r"\2 \1"),  # 13:52:55 01-Oct-2024
    (r"^((?:19|20)\d\d)(\d\d)(\d\d)[t _](\d\d):?(\d\d):?(\d\d)", r"\1-\2-\3 \4:\5:\6"),
    (r"^((?:19|20)\d\d)(\d\d)(\d\d)[t _](\d\d):?(\d\d)", r"\1-\2-\3 \4:\5"),
    (r"^(\d\d?)([a-z]{3})(\d{4})", r"\1-\2-\3"),  # 20Mar2024
    (r"^([a-z]{3} [a-z]{3} \d\d?) (\d\d:\d\d:\d\d(?: utc| gmt)?) (\d{4})$", r"\1 \3 \2"),
    (r"(\d)(?:st|nd|rd|th)\b", r"\1"),
    *((r"(\d):(\d)($|[: .])", r"\1:0\2\3"),) * 2,  # 9:5:0
    (r"([ t]\d\d?)\.(\d\d)\.(\d\d)$", r"\1:\2:\3"),
    (r"(utc|gmt)([+-])(\d)$", r"\1\20\3"),
    (r"(\d{4},? \d\d?) ?([ap]m)$", r"\1:00 \2"),
    (r" ([ap])\. m\.$", r" \1m"),
)
MONTHS = {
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


def read_times(
    text: pd.Series, table: Table, columns: tuple[str, ...], notes: Notes, fixes: pd.Series
) -> tuple[pd.Series, bool, pd.Index]:
    """Written times in UTC, whether the file states their zone, and the rows that are unreadable.
    Only those that are `fixes` count, since a tag that fails may write any time."""
    if not text.str.fullmatch(_ISO).all():
        text = _as_iso(text, table, columns[0], notes)
    # Midnight may be written as the end of a day.
    late = text.str.contains(r"[T ]24:00(?::00)?(?:$|[Z+-])").astype(bool)
    if late.any():
        text = text.str.replace(r"([T ])24:00", r"\g<1>00:00", regex=True)
    times = _parse(text)
    if (bad := times.isna()[fixes[times.index] | times.isna().all()]).any():
        _bear_unreadable(table, columns, bad, notes)
    times = times.mask(late, times + pd.Timedelta(days=1)).dropna()
    zoned = text[times.index].str.contains(_ZONED).astype(bool)
    if not (zoned.all() or notes.dataset.timezone or notes.earlier):
        _require_one_clock(text[times.index], zoned, table, columns, notes)
    return *in_utc(times, zoned, table, columns, notes), bad.index[bad]


def _require_one_clock(
    text: pd.Series, zoned: pd.Series, table: Table, columns: tuple[str, ...], notes: Notes
) -> None:
    """Beside local times with an offset, one with none may be hours out of its order."""
    if not text[zoned].str.contains(r"(?:Z|[+-]00:00)$").all():
        notes.obstruct(
            f"{table.first(columns[-1], ~zoned)}, which unlike other rows states no time zone. "
            f"Name it, as with {notes.setting('timezone: UTC', 'timezone: Europe/Rome')}."
        )


def _is_unsigned(header: re.Match[str]) -> bool:
    """R turns both GMT+5 and GMT-5 into GMT.5."""
    return bool(header[4] and int(header[4].strip(" _.")))


def is_local(name: str) -> bool:
    """Whether a column's name says that its times are not in UTC, and does not settle the zone."""
    header = _UTC_IN_A_NAME.search(name)
    local = bool(_LOCAL & set(words(name))) or meaning(name).endswith("local")
    return local or bool(header and _is_unsigned(header))


def _zone_of(columns: tuple[str, ...], table: Table, notes: Notes) -> pd.Timedelta | None:
    """How far ahead of UTC the columns' names say that their times are."""
    names = " ".join(columns[::-1])
    if header := _UTC_IN_A_NAME.search(names):
        if _is_unsigned(header) and not notes.earlier:
            return None
        if meaning(columns[-1]).endswith("local") or (header[4] and notes.dataset.timezone):
            return None
        ahead = pd.Timedelta(hours=int(header[2] or 0), minutes=int(header[3] or 0))
        return -ahead if (header[1] or "").lower() in ("-", "neg", "minus") else ahead
    zone = re.search(f"(?<![A-Z])({'|'.join(ZONE_HOURS)})(?![A-Za-z])", names)
    if not zone or notes.dataset.timezone:
        return None
    notes.warn(
        f"{table.source}: by its name, '{columns[-1]}' was taken to be in {zone[0]}, which is "
        f"UTC{ZONE_HOURS[zone[0]]:+}, all year. Otherwise name the zone, as with "
        f"{notes.setting('timezone: America/New_York')}."
    )
    return pd.Timedelta(hours=ZONE_HOURS[zone[0]])


def in_utc(
    times: pd.Series, zoned: pd.Series, table: Table, columns: tuple[str, ...], notes: Notes
) -> tuple[pd.Series, bool]:
    """Move the times that are not `zoned` from the zone of their header, or else the config's."""
    column, ahead = columns[-1], None if zoned.all() else _zone_of(columns, table, notes)
    if ahead is not None:
        times = times.where(zoned, times - ahead)
    elif notes.dataset.timezone:
        times = times.where(zoned, _from_local(times[~zoned], table, column, notes))
    return times.astype(UTC_TIME).reindex(table.cells.index), ahead is not None or bool(zoned.all())


def _parse(iso: pd.Series) -> pd.Series:
    times = pd.to_datetime(iso, format="ISO8601", utc=True, errors="coerce")
    return times.where(times.dt.year.between(1700, 2200)).astype(UTC_TIME)


def _as_iso(text: pd.Series, table: Table, column: str, notes: Notes) -> pd.Series:
    """Times in ISO's spelling, missing where they cannot be read."""
    spaced = text.str.lower().str.replace("[ \u00a0\u202f]+", " ", regex=True)
    found = compute.extract_regex(pa.array(spaced), _WRITTEN)  # several times quicker than pandas'
    if found.null_count:
        rewritten = pa.array(spaced)
        for pattern, replacement in _REWRITES:
            rewritten = compute.replace_substring_regex(rewritten, pattern, replacement)
        for zone, hours in ZONE_HOURS.items() if spaced.str.contains(" [a-z]{3,4}$").any() else ():
            rewritten = compute.replace_substring(rewritten, f" {zone.lower()}", f"{hours:+03}")
        found = compute.coalesce(found, compute.extract_regex(rewritten, _WRITTEN))
    groups = {field.name: compute.struct_field(found, field.name) for field in found.type}
    parts = pd.DataFrame({name: as_text(group) for name, group in groups.items()})
    parts = parts.mask(parts == "").set_axis(text.index)
    if (parts := parts[parts["a"].notna()]).empty:
        return pd.Series(np.nan, text.index, TEXT)
    hour = parts["hour"].fillna("0").astype(int)
    twelve = hour % 12 + 12 * parts["half"].isin(["p"])
    hour = hour.where(parts["half"].isna() | (hour > 12), twelve)
    second = parts["second"].fillna("00").str.replace(",", ".")
    offset = parts["hours"] + ":" + parts["minutes"].fillna("00")
    zone = offset.fillna(parts["utc"].where(parts["utc"].isna(), "Z")).fillna("")
    clock = hour.astype(TEXT).str.zfill(2) + ":" + parts["minute"].fillna("00") + ":" + second
    # Many rows share a date, so each is worked out once.
    codes, _ = pd.factorize(parts["a"] + "/" + parts["b"] + "/" + parts["c"])
    written = parts[["a", "b", "c"]].iloc[np.unique(codes, return_index=True)[1]]
    dates = _dates(written, np.bincount(codes), table, column, notes)
    return (dates.take(codes).set_axis(parts.index) + "T" + clock + zone).reindex(text.index)


def _fitting(
    written: pd.DataFrame, rows: np.ndarray, table: Table, column: str, notes: Notes
) -> dict[str, pd.Series]:
    """The dates under each order that reads most rows. A header such as 'Date (dd/mm/yyyy)' settles
    it, unless a spreadsheet has rewritten the dates since."""
    every = {order: _parse(_in_order(written, order)) for order in _ORDERS}
    failed = {order: rows[dates.isna()].sum() for order, dates in every.items()}
    stated = date_order_in(column) or table.date_order
    stated = notes.dataset.date_order or (
        failed.get(stated or "") == min(failed.values()) and stated
    )
    # With two-digit years, year first reads nearly anything. One bad date must not let it win.
    slack = int(
        rows.sum() > 3
        and min(failed.values()) == failed["ymd"]
        and (written["a"].str.len() < 3).all()
    )
    best = [stated] if stated else [o for o in _ORDERS if failed[o] <= min(failed.values()) + slack]
    other = every["mdy" if best[0] == "dmy" else "dmy"]
    mixed = every[best[0]].isna() & other.notna()
    if best[0] != "ymd" and rows[mixed].sum() > 1 and not notes.dataset.date_order:
        raise InputError(  # or the dates that fit both orders would be misread
            f"{table.first(column, mixed)}, whose day and month are in another order than most "
            "rows'. A spreadsheet may have turned some round. Export the file again."
        )
    return {order: every[order] for order in best}


def _dates(
    written: pd.DataFrame, rows: np.ndarray, table: Table, column: str, notes: Notes
) -> pd.Series:
    """ISO dates under the one order of day, month and year that fits the column. `rows` counts the
    rows that have each."""
    readings = _fitting(written, rows, table, column, notes)
    if any(rows[dates.isna()].sum() > rows.sum() / 2 for dates in readings.values()):
        return _in_order(written, min(readings, key=lambda order: readings[order].isna().sum()))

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
    usual = table.maker and table.maker.date_order
    why = "the second spreads the fixes over many more years"
    if table.maker and usual in likely and len(likely) > 1:
        likely, why = [usual], f"{table.maker.name} writes dates so"
    chosen = readings[likely[0]]
    for order in readings:
        differs = (readings[order] - chosen).abs() > pd.Timedelta(0)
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
            f"{doubt}. The first was taken, since {why}. Otherwise set "
            f"{notes.setting(f'date_order: {order}')}."
        )
    return _in_order(written, likely[0])


def _in_order(parts: pd.DataFrame, order: str) -> pd.Series:
    field = dict(zip(order, (parts["a"], parts["b"], parts["c"]), strict=True))
    year, month, day = field["y"], field["m"].replace(MONTHS), field["d"]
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


def _bear_unreadable(table: Table, columns: tuple[str, ...], bad: pd.Series, notes: Notes) -> None:
    rest = [f"'{name}' is '{table.cells[name][bad.idxmax()]}'" for name in columns[1:]]
    cells = " and ".join([table.first(columns[0], bad), *rest])
    order = f" in the order {notes.dataset.date_order}" if notes.dataset.date_order else ""
    others = [
        f"{quoted(' '.join(str(table.cells[name][row]) for name in columns))} in row {row}"
        for row in bad.index[bad][1:3]
    ]
    remedy = (
        "Write times like 2024-03-20 16:03:00, or name another column with "
        f"{notes.setting('columns: {time: COLUMN}')}. With `time: false`, the rows are taken as "
        "equally spaced."
    )
    fault = f"{cells}, which cannot be read as a date and time{order}"
    bear(fault, others, int(bad.sum()), len(bad), remedy, notes)
