"""All that is known of each maker's exports. To add one, add an entry here and a sample to
tests/maker_files.py. The first entry that fits a file is its maker."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from stepturn.tracks.formats.column_names import key


@dataclass(frozen=True)
class Maker:
    """What is known of an export. The rest is found as in any file, and the config wins."""

    name: str
    signs: tuple[str, ...] = ()  # columns that together give the export away
    # Or, for an export without a header, a pattern whose named groups are a record's cells.
    record: str | None = None
    begins: str | None = None  # the pattern of a record's start, where not every line is one
    passed_over: str | None = None  # or else, of the lines that are none. Any other is broken.
    section: str | None = None  # of a line whose named groups hold for the records below it
    # Of each of these, the first that the file has. A date and a clock are joined by ` + `.
    animal: tuple[str, ...] = ()
    time: tuple[str, ...] = ()
    position: tuple[str, ...] = ()  # as "longitude + latitude"
    date_order: str | None = None  # where the dates leave it open
    packed_minutes: bool = False  # whether 6323869N stands for 63° 23.869′ N
    utc: bool = False
    no_fix: Mapping[str, str] = field(default_factory=dict)  # a column: the pattern of a failure
    axes_in_doubt: bool = False  # whether some loggers write the latitude first

    def columns(self, choices: Iterable[str], among: Iterable[str]) -> list[str]:
        """Return the first choice that is `among` the columns, whatever their case or unit."""
        known = {key(name): name for name in reversed(list(among))}
        for choice in choices:
            wanted = [key(name) for name in choice.split(" + ")]
            if known.keys() >= set(wanted):
                return [known[name] for name in wanted]
        return []


_DATE, _CLOCK = r"(?P<date>\d{1,4}[-/.]\d\d[-/.]\d{2,4})", r"(?P<time>\d\d:\d\d:\d\d(?:\.\d+)?)"


def _numbers(gap: str, *names: str) -> str:
    digits = r"[\d.]" if "," in gap else r"[\d.,]"
    return "".join(rf"{gap}(?P<{name}>[-+]?{digits}+(?:[eE][-+]?\d+)?)" for name in names)


_OF_TECHNOSMART = ("altitude", "speed", "satellites", "hdop", "signal")
_WORDS = "[A-Za-z][A-Za-z ]+"

MAKERS = (
    Maker(
        "Technosmart",
        record=f"{_DATE}[, ]{_CLOCK}(?:"
        + _numbers("[\t;]", "latitude", "longitude", *_OF_TECHNOSMART)
        + f"|[\t;][\t;]|[\t;]{_WORDS}$)",
        passed_over="EVENT:|[A-Za-z]",
        date_order="dmy",
    ),
    Maker(
        "Technosmart GiPSy",
        record=f"{_DATE}\t{_CLOCK}" + _numbers("\t", "longitude", "latitude", *_OF_TECHNOSMART),
        passed_over="EVENT:",
        date_order="dmy",
        axes_in_doubt=True,
    ),
    Maker(
        "Pathtrack",
        record=r"(?P<day>\d\d?)"
        + _numbers(", ?", "month", "year", "hour", "minute", "second")
        + r", ?-?\d+\.\d+"  # the second of the day
        + _numbers(", ?", "satellites", "latitude", "longitude", "altitude", "clock_offset")
        + _numbers(", ?", "residual", "battery"),
        utc=True,
    ),
    Maker(
        "Lotek PinPoint Argos",
        record=r" *(?P<crc>OK|Fail)[^,]*, *(?P<date>[^,]*), *(?P<time>[^,]*),"
        r" *(?P<latitude>[^,]*), *(?P<longitude>[^,]*), *(?P<fix_type>[^,]*),",
        section=r"ID (?P<tag_id>\d+):",
        passed_over=" *CRC",
        no_fix={"crc": "Fail"},
    ),
    Maker(
        "Telonics",
        record=r"\d{4}\.\d\d\.\d\d,[\d:]+,(?P<ptt>\d+),\d+,(?P<fix_quality>\w+),(?P<date>[^,]*),"
        r"(?P<time>[^,]*),(?P<longitude>[^,]*),(?P<latitude>[^,]*)$",
        utc=True,
        no_fix={"fix_quality": "Bad"},
    ),
    Maker(
        "Ecotone",
        record=r"(?P<logger_id>\w+)"
        + _numbers("[,;]", "day", "month", "year", "hour", "minute")
        + r"[,;](?P<latitude>\d{7}[NS])[,;](?P<longitude>\d{8}[EW])",
        packed_minutes=True,
    ),
    Maker(
        "2JM GPS-LOG",
        record=rf"{_DATE} {_CLOCK} (?P<latitude>[\d.]+ [NS]) (?P<longitude>[\d.]+ [EW])"
        + _numbers(" +", "satellites", "dop"),
        passed_over="[-*A-Za-z]",
        date_order="dmy",
    ),
    Maker(
        "Argos DIAG",
        record=rf" *(?P<ptt>\d+) +Date : {_DATE} {_CLOCK} +LC : (?P<argos_lc>\S)"
        r"(?: +(?:IQ|LI) : *\S+)?\s+"
        r"Lat1 : +(?:(?P<latitude>[\d.]+[NS])|\?+) +Lon1 : +(?:(?P<longitude>[\d.]+[EW])|\?+)",
        begins=r" *\d+ +Date :",
        date_order="dmy",
        utc=True,
    ),
    Maker(
        "Argos PRV",
        record=r"\d{4,6} +(?P<ptt>\d+) +\d+ +\d+ +\w\w? +(?P<argos_lc>[0-3ABZG]) +"
        + f"{_DATE} {_CLOCK}"
        + _numbers(" +", "latitude", "longitude"),
        begins=r"\d{4,6} +\d+ +\d+ +\d+ +\w\w? +\w",  # of a pass that has a position
        utc=True,
    ),
    Maker(
        "Argos CSV",
        ("Platform ID No.", "Loc. date"),
        animal=("DeployID", "Platform ID No."),
        time=("Loc. date",),
        position=("Longitude + Latitude", "Long. 1 + Lat. sol. 1"),
        utc=True,
    ),
    Maker(
        "Argos CSV",
        ("N° ID", "Date de loc."),
        animal=("N° ID",),
        time=("Date de loc.",),
        utc=True,
    ),
    Maker("Argos CSV", ("platformId", "locationDate"), time=("locationDate",), utc=True),
    Maker("Movebank", ("timestamp", "location-long", "location-lat"), utc=True),
    # As a shapefile cuts its names.
    Maker("Movebank", ("event-id", "timestamp", "location-l", "location_1"), utc=True),
    Maker("Wildlife Computers", ("DeployID", "Ptt", "Instr", "Date"), utc=True),
    Maker(
        "Wildlife Computers FastGPS",
        ("Name", "Day", "Time", "Time Offset", "Satellites"),
        animal=("Name",),
        time=("Day + Time",),
        position=("Longitude + Latitude",),
        utc=True,
    ),
    Maker("SMRU", ("REF", "D_DATE"), animal=("REF",), time=("D_DATE",), utc=True),
    Maker(
        "Lotek PinPoint",
        ("Status", "RTC-date", "RTC-time"),
        time=("FIX-date + FIX-time", "RTC-date + RTC-time"),
        date_order="ymd",
        utc=True,
    ),
    Maker("Lotek", ("GMT Time", "Latitude", "Duration", "DOP")),
    Maker(
        "Lotek web service",
        ("Device ID", "Date & Time [GMT]"),
        animal=("Device ID",),
        no_fix={"Fix Status": "No Sats?"},
    ),
    Maker(
        "Technosmart Axy-Trek",
        ("TagID", "X", "Y", "Z", "location-lat", "location-lon"),
        position=("location-lon + location-lat",),
        date_order="dmy",
    ),
    Maker(
        "Druid or Interrex",
        ("Collecting time", "Longitude"),
        animal=("UUID", "SN"),
        time=("Collecting time",),
        no_fix={"Longitude": r"200(\.0*)?"},
    ),
    Maker(
        "CTT",
        ("serial", "GPS_utc_HH:MM:SS"),
        time=(
            *("GPS_YYYY-MM-DD_HH:MM:SS", "GPS_date_YYYY-MM-DD + GPS_utc_HH:MM:SS"),
            "GPS_date_DDMMYYYY + GPS_utc_HH:MM:SS",
        ),
        utc=True,
        no_fix={"fix": "[01]"},
    ),
    Maker("i-gotU", ("Date", "Time", "Course", "Type", "Distance")),
    Maker("CatLog", ("Date", "Time", "Satellites", "HDOP", "PDOP", "TTFF")),
    Maker("Ornitela", ("device_id", "UTC_datetime", "datatype"), no_fix={"satcount": "0"}),
    Maker(
        "e-obs",
        ("tag-serial-number", "start-timestamp"),
        animal=("tag-serial-number",),
        time=("timestamp-of-fix", "start-timestamp"),
        utc=True,
        no_fix={"status": "[BCD]"},
    ),
    Maker("Ecotone", ("Logger ID", "Searching time", "Year")),
    Maker("Vectronic", ("CollarID", "UTC_Date", "LMT_Date")),
    Maker("Vectronic", ("Collar ID", "Acq. Time [UTC]")),
    Maker("Vectronic", ("idCollar", "acquisitionTime"), time=("acquisitionTime",), utc=True),
    Maker("Telonics", ("Acquisition Time", "Acquisition Start Time")),
    Maker("Telonics", ("Acquisition Time", "GPS Fix Time")),
    Maker(
        "Telonics",
        ("PTTID", "FixDate", "FixTime"),
        time=("FixDate + FixTime",),
        utc=True,
        no_fix={"FixQual": "Bad"},
    ),
    Maker("ATS", ("CollarSerialNumber", "Julianday")),
    Maker(
        "Microwave Telemetry",
        ("Lat1(N)", "Long1(E)"),
        position=("Long1(E) + Lat1(N)",),
        utc=True,
    ),
    Maker(
        "Microwave Telemetry",
        ("Latitude(N)", "Longitude(E)", "Course"),
        utc=True,
        no_fix={"Latitude(N)": _WORDS, "Longitude(E)": _WORDS},
    ),
    Maker(
        "Microwave Telemetry",
        ("Latitude(1)", "Longitude(1)", "Latitude(2)"),
        position=("Longitude(1) + Latitude(1)",),
        utc=True,
    ),
    Maker("seaturtle.org", ("lc", "lat1", "lon1", "lat2"), position=("lon1 + lat1",)),
    Maker("EcoScope", ("groupby_col", "fixtime"), animal=("groupby_col",)),
)


def maker_of(columns: list[str]) -> Maker | None:
    """Return the first maker whose signs are all among these columns."""
    return next((m for m in MAKERS if m.signs and m.columns([" + ".join(m.signs)], columns)), None)
