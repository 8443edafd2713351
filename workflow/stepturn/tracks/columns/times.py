"""Read a table's times into UTC."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from stepturn.tracks.columns.written_times import as_iso, parse_iso
from stepturn.tracks.formats.column_names import OFFSET, ZONE_HOURS, meaning, words
from stepturn.tracks.formats.table import Table
from stepturn.tracks.notes import Notes

UTC_TIME = "datetime64[us, UTC]"
A_FORMAT = 'time_format: "%d/%m/%Y %H:%M:%S"'
MIDNIGHT = r"[T ](?:0?0:00(?::00(?:\.0+)?)?Z?|12:00(?::00)? ?[Aa][Mm])$"

_UTC_IN_A_NAME = re.compile(rf"(?i)(?:utc|gmt)(?:{OFFSET}|([ _.]*\d\d?\b))?")
_LOCAL = {"local", "locale", "lokal", "lmt", "lt", "ortszeit", "cst", "cdt", "ist", "bst", "ast"}
_ISO = r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?:Z|[+-]\d\d:\d\d)?)?"
_ZONED = r":\d\d(?:\.\d+)?(?:Z|[+-]\d\d:\d\d)$"


def _is_unsigned(header: re.Match[str]) -> bool:
    """Say whether an offset has lost its sign. R turns both GMT+5 and GMT-5 into GMT.5."""
    return bool(header[4] and int(header[4].strip(" _.")))


def is_local(name: str) -> bool:
    """Say whether a column's name rules out UTC, and does not settle the zone."""
    header = _UTC_IN_A_NAME.search(name)
    local = bool(_LOCAL & set(words(name))) or meaning(name).endswith("local")
    return local or bool(header and _is_unsigned(header))


@dataclass
class TimeReader:
    """Reads the time that some columns hold, and keeps what it learns of them."""

    table: Table
    columns: list[str]
    is_fix: pd.Series  # the rows whose time must be readable
    notes: Notes
    zone_known: bool = False  # whether the file states it
    unreadable: Sequence[int] = ()

    @property
    def remedy(self) -> str:
        """Say what to do about times that cannot be read."""
        return (
            f"Say how they are written, as with {self.notes.setting(A_FORMAT)}, "
            "or name another column with "
            f"{self.notes.columns(time='COLUMN')}. With `time: false`, the rows are taken as "
            "equally spaced."
        )

    def of_stamps(self, values: pd.Series) -> pd.Series:
        """Read a column that its format holds as times."""
        times = self._readable(parse_iso(values.dropna()))
        return self.in_utc(times, pd.Series(values.dt.tz is not None, times.index))

    def of_text(self, text: pd.Series) -> pd.Series:
        """Read written times."""
        notes = self.notes
        if not text.str.fullmatch(_ISO).all():
            text = as_iso(text, self.table, self.columns[0], notes)
        late = text.str.contains(r"[T ]24:00(?::00)?(?:$|[Z+-])").astype(bool)  # the end of a day
        if late.any():
            text = text.str.replace(r"([T ])24:00", r"\g<1>00:00", regex=True)
        times = parse_iso(text)
        times = self._readable(times.mask(late, times + pd.Timedelta(days=1)))
        text = text[times.index]
        zoned = text.str.contains(_ZONED).astype(bool)
        # Beside local times with an offset, one with none may be hours out of its order.
        is_settled = zoned.all() or notes.dataset.timezone or notes.earlier
        if not (is_settled or text[zoned].str.contains(r"(?:Z|[+-]00:00)$").all()):
            notes.obstruct(
                f"{self.table.first(self.columns[-1], ~zoned)}, which unlike other rows states no "
                "time zone. Name it, as with "
                f"{notes.setting('timezone: UTC', 'timezone: Europe/Rome')}."
            )
        return self.in_utc(times, zoned)

    def _readable(self, times: pd.Series) -> pd.Series:
        bad = times.isna()[self.is_fix[times.index] | times.isna().all()]
        if bad.any():
            self.unreadable = rows = bad.index[bad]
            rest = [f"'{name}' is '{self.table.cells[name][rows[0]]}'" for name in self.columns[1:]]
            cells = " and ".join([self.table.first(self.columns[0], bad), *rest])
            order = self.notes.dataset.date_order
            fault = f"{cells}, which cannot be read as a date and time"
            fault += f" in the order {order}" if order else ""
            fault += f" as {layout}" if (layout := self.notes.dataset.time_format) else ""
            self.notes.set_aside_or_stop(fault, rows, len(bad), self.remedy)
        return times.dropna()

    def in_utc(self, times: pd.Series, zoned: pd.Series) -> pd.Series:
        """Move the times that are not `zoned` from their header's zone, or else the config's."""
        zone, ahead = self.notes.dataset.timezone, None if zoned.all() else self._ahead()
        self.zone_known = ahead is not None or bool(zoned.all())
        if ahead is not None:
            times = times.where(zoned, times - ahead)
        elif zone:
            local = times[~zoned].dt.tz_localize(None)
            local = local.dt.tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
            if (unclear := local.isna()).any():
                self.notes.mend(
                    f"{self.table.first(self.columns[-1], unclear)}, a time that the clocks in "
                    f"{zone} skipped or passed twice. Such rows ({unclear.sum():,}) count as "
                    "having no time. If the collar ignored summer time, name a fixed zone: for "
                    f"UTC+1, that is {self.notes.setting('timezone: Etc/GMT-1')}."
                )
            times = times.where(zoned, local.dt.tz_convert("UTC"))
        return times.astype(UTC_TIME).reindex(self.table.cells.index)

    def _ahead(self) -> pd.Timedelta | None:
        """Return how far ahead of UTC the columns' names say that their times are."""
        names, column, notes = " ".join(self.columns[::-1]), self.columns[-1], self.notes
        if header := _UTC_IN_A_NAME.search(names):
            if _is_unsigned(header) and not notes.earlier:
                return None
            if meaning(column).endswith("local") or (header[4] and notes.dataset.timezone):
                return None
            ahead = pd.Timedelta(hours=int(header[2] or 0), minutes=int(header[3] or 0))
            return -ahead if (header[1] or "").lower() in ("-", "neg", "minus") else ahead
        zone = re.search(f"(?<![A-Z])({'|'.join(ZONE_HOURS)})(?![A-Za-z])", names)
        if not zone or notes.dataset.timezone:
            return None
        notes.warn(
            f"{self.table.source}: by its name, '{column}' was taken to be in {zone[0]}, which is "
            f"UTC{ZONE_HOURS[zone[0]]:+}, all year. Otherwise name the zone, as with "
            f"{notes.setting('timezone: America/New_York')}."
        )
        return pd.Timedelta(hours=ZONE_HOURS[zone[0]])
