"""Turn written times into ISO's spelling, and ask where a date can be read in two ways."""

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import compute

from stepturn.errors import InputError
from stepturn.findings import in_dataset
from stepturn.tracks.formats.column_names import ZONE_HOURS, date_order_in
from stepturn.tracks.formats.table import TEXT, Table, as_text
from stepturn.tracks.notes import Notes, are_few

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
_MONTH_NAMES = (
    "january february march april may june july august september october november december"
)
_MONTHS = {
    name[:length]: str(number)
    for number, name in enumerate(_MONTH_NAMES.split(), start=1)
    for length in (3, 4, 9)
}


def parse_iso(iso: pd.Series) -> pd.Series:
    """Return the times, which are missing where unreadable or centuries away."""
    times = pd.to_datetime(iso, format="ISO8601", utc=True, errors="coerce")
    return times.where(times.dt.year.between(1700, 2200)).dt.as_unit("us")


def iso_date(year: pd.Series, month: pd.Series, day: pd.Series) -> pd.Series:
    """Spell dates as ISO does. A year of two digits lies between 1969 and 2068."""
    year = year.mask(year.str.len() == 2, ("19" + year).where(year >= "69", "20" + year))
    month = month.str.lower().map(_MONTHS).astype(TEXT).fillna(month)
    return year + "-" + month.str.zfill(2) + "-" + day.str.zfill(2)


def as_iso(text: pd.Series, table: Table, column: str, notes: Notes) -> pd.Series:
    """Return times in ISO's spelling, missing where they cannot be read."""
    spaced = text.str.lower().str.replace("[ \u00a0\u202f]+", " ", regex=True)
    matches = compute.extract_regex(pa.array(spaced), _WRITTEN)  # far quicker than pandas'
    if matches.null_count:
        rewritten = pa.array(spaced)
        for pattern, replacement in _REWRITES:
            rewritten = compute.replace_substring_regex(rewritten, pattern, replacement)
        for zone, hours in ZONE_HOURS.items() if spaced.str.contains(" [a-z]{3,4}$").any() else ():
            rewritten = compute.replace_substring(rewritten, f" {zone.lower()}", f"{hours:+03}")
        matches = compute.coalesce(matches, compute.extract_regex(rewritten, _WRITTEN))
    groups = {field.name: compute.struct_field(matches, field.name) for field in matches.type}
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


def _dates(
    written: pd.DataFrame, rows: np.ndarray, table: Table, column: str, notes: Notes
) -> pd.Series:
    """Read distinct dates. Where exports were joined, some may begin with the year and some not."""
    by_year = written["a"].str.fullmatch(r"\d{4}").to_numpy(bool)
    if are_few(min(rows[by_year].sum(), rows[~by_year].sum()), rows.sum()):
        return _in_order(written, _order(written, rows, table, column, notes))
    firsts, others = _in_order(written[by_year], "ymd"), written[~by_year]
    rest = _in_order(others, _order(others, rows[~by_year], table, column, notes))
    if parse_iso(firsts).dt.day.max() <= 12 < parse_iso(rest).dt.day.min():
        raise InputError(
            f"{table.first(column, pd.Series(by_year, written.index))}, and just the dates up to "
            "the 12th are written so. A spreadsheet may have turned their days and months round. "
            "Export the file again."
        )
    return pd.concat([firsts, rest]).reindex(written.index)


def _fitting(
    written: pd.DataFrame, rows: np.ndarray, table: Table, column: str, notes: Notes
) -> dict[str, pd.Series]:
    """Return the dates under each order that reads most rows. `rows` counts those of each date."""
    every = {order: parse_iso(_in_order(written, order)) for order in ("dmy", "mdy", "ymd")}
    failed = {order: rows[dates.isna()].sum() for order, dates in every.items()}
    least, given = min(failed.values()), notes.dataset.date_order
    # A header such as 'Date (dd/mm/yyyy)' settles it, unless a spreadsheet has rewritten the dates.
    stated = date_order_in(column) or table.date_order or ""
    # With two-digit years, year first reads nearly anything. One bad date must not let it win.
    slack = rows.sum() > 3 and least == failed["ymd"] and (written["a"].str.len() < 3).all()
    best = [order for order in every if failed[order] <= least + int(slack)]
    best = [given] if given else [stated] if failed.get(stated) == least else best
    mixed = every[best[0]].isna() & every["mdy" if best[0] == "dmy" else "dmy"].notna()
    if best[0] != "ymd" and rows[mixed].sum() > 1 and not given:
        raise InputError(  # or the dates that fit both orders would be misread
            f"{table.first(column, mixed)}, whose day and month are in another order than most "
            "rows'. A spreadsheet may have turned some round. Export the file again."
        )
    return {order: every[order] for order in best}


def _order(written: pd.DataFrame, rows: np.ndarray, table: Table, column: str, notes: Notes) -> str:
    """Return the one order of day, month and year that fits the column, or ask."""
    readings = _fitting(written, rows, table, column, notes)
    if any(rows[dates.isna()].sum() > rows.sum() / 2 for dates in readings.values()):
        return min(readings, key=lambda order: readings[order].isna().sum())
    # With two-digit years, the wrong order mistakes days for years and spreads over decades.
    spans = {order: dates.max() - dates.min() for order, dates in readings.items()}
    longest = {order: 3 * span + pd.Timedelta(days=300) for order, span in spans.items()}
    likely = [a for a in spans if not any("ymd" in (a, b) and spans[a] > longest[b] for b in spans)]
    why = "the second spreads the fixes over many more years"
    if table.maker and table.maker.date_order in likely and len(likely) > 1:
        likely, why = [table.maker.date_order], f"{table.maker.name} writes dates so"
    chosen = readings[likely[0]]
    for order in readings:
        differs = (readings[order] - chosen).abs() > pd.Timedelta(0)
        if not differs.any():
            continue
        row = differs.idxmax()
        either = (f"{d.day} {d.month_name()} {d.year}" for d in (chosen[row], readings[order][row]))
        doubt = f"{table.source}, data row {row}: the date {'/'.join(written.loc[row])} could be "
        doubt += " or ".join(either)
        if order in likely:
            lines = (f"date_order: {order}" for order in likely)
            raise InputError(
                f"{doubt}, and no other row settles it. Choose with {notes.setting(*lines)}."
            )
        remedy = in_dataset("Otherwise", date_order=order)
        notes.warn(f"{doubt}. The first was taken, since {why}.", "spelling", remedy)
    return likely[0]


def _in_order(written: pd.DataFrame, order: str) -> pd.Series:
    iso = iso_date(*(written.iloc[:, order.index(part)] for part in "ymd"))
    return iso.where(iso.str.fullmatch(r"\d{4}-\d\d-\d\d"))
