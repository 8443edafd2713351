"""What a column's name says about its role, however a maker spells it."""

import re
from collections.abc import Iterable
from functools import lru_cache

from stepturn.tracks.coordinates import Axes

# Names are compared by `meaning`. In each list, an earlier name wins over a later one.
ANIMAL = (
    *("individuallocalidentifier", "animalid", "individualid", "animal", "individual"),
    *("animalname", "indid", "aid", "id", "<animal>", "trackid", "trackname", "deployid"),
    *("indident", "taglocalidentifier", "tagid", "collarid", "collarcode", "deviceid"),
    *("<device>", "tagident", "name"),
)
# Two names are a date and a time of day. UTC comes first, and local time last.
TIME = (
    *(("timestamputc",), ("datetimeutc",), ("dateutc", "timeutc"), ("date", "timeutc")),
    *(("timeutc",), ("dateutc", "time"), ("dateutc",)),
    *(("timestamp",), ("datetime",), ("date", "time"), ("date", "gpsfixtime")),
    *(("date", "fixtime"), ("date", "acquisitiontime"), ("date", "timelocal")),
    *(("datelocal", "time"), ("time",), ("gpsfixtime",), ("acquisitiontime",), ("date",)),
    *(("fixtime",), ("t_",), ("t1_",)),
    *(("timestamplocal",), ("datetimelocal",), ("datelocal", "timelocal"), ("timelocal",)),
    ("datelocal",),
)
TIME_FIELDS = {
    "year": ("year", "yr", "yyyy"),
    "month": ("month", "mon", "mo"),
    "day": ("day", "dd", "dayofmonth"),
    "day_of_year": ("julianday", "julian", "jday", "doy", "dayofyear", "yday"),
    "hour": ("hour", "hr", "hh", "hours"),
    "minute": ("minute", "min", "minutes"),
    "second": ("second", "sec", "ss", "seconds"),
    "half": ("ampm",),
}
Pair = tuple[Axes, tuple[str, ...], tuple[str, ...]]
PAIRS: list[Pair] = [
    ("degrees", ("locationlong",), ("locationlat",)),
    ("degrees", ("longitude", "lon", "long", "lng"), ("latitude", "lat")),
    ("degrees", ("decimallongitude",), ("decimallatitude",)),
    ("degrees", ("gpslongitude", "gpslon"), ("gpslatitude", "gpslat")),
    (
        "degrees",
        ("<longitude>", "locationlong", "longitude", "lon", "long"),
        ("<latitude>", "locationlat", "latitude", "lat"),
    ),
    ("planar", ("easting",), ("northing",)),
    ("planar", ("utmeasting", "utmx", "xutm", "utme"), ("utmnorthing", "utmy", "yutm", "utmn")),
    ("planar", ("<easting>",), ("<northing>",)),
    ("unstated", ("x",), ("y",)),
    ("unstated", ("<x>",), ("<y>",)),
    ("unstated", ("x1",), ("y1",)),
]
STEP = ("step", "sl", "steplength", "steplen")
ANGLE = ("angle", "ta", "turnangle", "turningangle", "relangle")
ROLE = {
    **dict.fromkeys(ANIMAL, "animal"),
    **{name: "time" for names in TIME for name in names},
    **{name: "x" for _, xs, _ in PAIRS for name in xs},
    **{name: "y" for _, _, ys in PAIRS for name in ys},
}

_IN_OTHER_LANGUAGES = {
    **dict.fromkeys(("longitud", "longitudine", "längengrad", "laengengrad"), "<longitude>"),
    **dict.fromkeys(("latitud", "latitudine", "breitengrad"), "<latitude>"),
    **dict.fromkeys(("individu", "individuo", "individuum"), "<animal>"),
    **dict.fromkeys(("dispositivo", "halsband", "collier"), "<device>"),
}

_UNIT = re.compile(
    r"\s*[(\[]\s*(?:°|deg\w*|dd|k?m|rad\w*|wgs ?84)\s*[)\]]$|[ _](?:deg|dd|m|wgs84)$"
)
OFFSET = r"[ _]?([+-]|neg|minus|pos|plus)[ _]?(\d\d?):?(\d\d)?"  # after UTC or GMT
# A layout such as (dd/mm/yyyy), or an offset such as the +2 of UTC+2.
_TIME_NOTE = re.compile(
    r"(?i)[(\[][ymdhs]+(?:[-/.: ]+[ymdhs]+)+[)\]]|(?<![a-z])[ymdhs]{2,4}(?:[-/.:][ymdhs]{2,4})+"
    rf"|(?<=utc|gmt){OFFSET}"
)


def _set(words: str) -> frozenset[str]:
    return frozenset(words.split())


# A name keeps its meaning when only such words are added. Any other, such as 'error' or
# 'release', may change it.
_OF_A_FIX = _set("gps gnss fix location loc position pos point obs of")
_OF_A_TIME = _OF_A_FIX | _set(
    "and acq acquisition rec record recorded collecting collection collected study iso unix epoch "
    "posix s ms event"
)
# A time with one of these words in its name is when a fix was sent or stored, and not taken.
_OF_A_MESSAGE = re.compile(
    r"transmi|receiv|recept|upload|download|sent\b|\bsend|messag|\bmsg|\bscts|insert|import|creat"
    r"|updat|modif|process|deliver|server|\btx\b|\brx\b"
)
# Hours ahead of UTC. Those that name two zones, such as CST, IST and BST, are left out.
ZONE_HOURS = {
    **{"HST": -10, "AKST": -9, "AKDT": -8, "PST": -8, "PDT": -7, "MST": -7, "MDT": -6, "EST": -5},
    **{"EDT": -4, "CET": 1, "MEZ": 1, "CEST": 2, "MESZ": 2, "EET": 2, "SAST": 2, "EEST": 3},
    **{"EAT": 3, "AWST": 8, "JST": 9, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13},
}
_OF_A_PLACE = _OF_A_FIX | _set(
    "argos decimal dec degrees degree deg dd wgs 84 wgs84 coord coords coordinate utm proj "
    "projected m metres meters n e s w north east south west"
)
_OF_AN_ID = _set("id identifier local name no nr num number code serial sn s n gps argos")
_ZONES = {
    "utc": _set("utc gmt zulu"),
    "local": _set(f"local lmt lt {' '.join(ZONE_HOURS)}".lower()),
}
_BEARERS = {
    "<animal>": _set("animal individual indiv ind subject bird fish organism"),
    "<device>": _set("collar tag device transmitter logger tracker platform ptt deployment"),
}
_AXES = {
    "<longitude>": _set("longitude lon long lng"),
    "<latitude>": _set("latitude lat"),
    "<easting>": _set("easting eastings"),
    "<northing>": _set("northing northings"),
    "<x>": _set("x"),
    "<y>": _set("y"),
}


def key(name: str) -> str:
    """Return a name without its case, punctuation and unit: 'Latitude [°]' is 'latitude'."""
    return re.sub(r"[\W_]", "", _UNIT.sub("", name.strip().casefold()))


def columns_like(columns: Iterable[str], pattern: str) -> list[str]:
    """Return the columns whose whole `key` fits a pattern."""
    return [column for column in columns if re.fullmatch(pattern, key(column))]


def words(name: str) -> list[str]:
    """Split a name into words: 'GPSFixTime_UTC' is gps, fix, time and utc."""
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", name)
    return re.findall(r"[^\W\d_]+|\d+", parted.casefold())


@lru_cache(maxsize=10_000)
def meaning(name: str) -> str:
    """Return the known name that this one amounts to, or else its `key`."""
    if name == "t" or name.casefold() in ("t_", "t1_"):  # amt's, where T would be a temperature
        return name.casefold().removesuffix("_") + "_"
    plain = key(name)
    if plain in ROLE or plain in _IN_OTHER_LANGUAGES:
        return _IN_OTHER_LANGUAGES.get(plain, plain)
    # Without case or punctuation, words run together: COLLARSERIALNUMBER.
    for parts in (words(_TIME_NOTE.sub(" ", name)), _run_together(plain)):
        if known := _time(set(parts)) or _axis(set(parts)) or _bearer(set(parts)):
            return known
    return plain


_TIME_WORDS = _set("date time timestamp datetime stamp")
_VOCABULARY = _TIME_WORDS.union(
    _OF_A_TIME, _OF_A_PLACE, _OF_AN_ID, *_ZONES.values(), *_BEARERS.values(), *_AXES.values()
)
# Single letters would let almost anything be spelt: 'tags' is not tag and s.
_WORD = re.compile(
    "|".join(sorted((w for w in _VOCABULARY if len(w) > 1), key=lambda w: (-len(w), w)))
)


def _run_together(plain: str) -> list[str]:
    parts = _WORD.findall(plain)
    return parts if "".join(parts) == plain else []


def _time(parts: set[str]) -> str | None:
    zones = [zone for zone, spellings in _ZONES.items() if parts & spellings]
    rest = parts - _OF_A_TIME.union(*_ZONES.values())
    if len(zones) > 1 or not rest <= _TIME_WORDS:
        return None
    if not rest:
        if parts in ({"utc"}, {"gmt"}):
            return "timeutc"
        return "datetime" + "".join(zones) if parts & {"unix", "epoch", "posix"} else None
    if rest & {"timestamp", "stamp"}:
        kind = "date" if rest == {"date", "stamp"} else "timestamp"
    else:
        kind = "datetime" if len(rest) > 1 else rest.pop()
    return kind + "".join(zones)


def _axis(parts: set[str]) -> str | None:
    rest = parts - _OF_A_PLACE
    if len(rest) == 2:  # x_lon
        rest -= {"x", "y"}
    if not rest and "utm" in parts:
        rest = {f"{side}ing" for side in ("east", "north") if parts & {side, side[0]}}
    return next((name for name, spelt in _AXES.items() if rest and rest <= spelt), None)


def _bearer(parts: set[str]) -> str | None:
    rest = parts - _OF_AN_ID
    if parts in ({"serial"}, {"serial", "number"}):
        return "<device>"
    return next((name for name, spelt in _BEARERS.items() if rest and rest <= spelt), None)


def is_of_a_message(name: str) -> bool:
    """Say whether a time is named for when a fix was sent or stored."""
    return bool(_OF_A_MESSAGE.search(" ".join(words(name))))


def date_order_in(text: str) -> str | None:
    """Return the order of a layout such as dd/mm/yyyy, if the text holds one."""
    layout = re.search(r"(?i)(?<![a-z])([dmy])\1+[-/. ]([dmy])\2+[-/. ]([dmy])\3+(?![a-z])", text)
    return "".join(layout.groups()).lower() if layout else None


def time_field(name: str) -> str | None:
    """Return the part of a time that a column holds: 'UTC_Hour' holds the hour."""
    plain = "".join(word for word in words(name) if word not in {"gps", "fix", *_ZONES["utc"]})
    return next((field for field, names in TIME_FIELDS.items() if plain in names), None)


def roles_named(names: Iterable[str]) -> int:
    """Count the known names among the animal, time, x and y. A step and angle count as x and y."""
    meanings = {meaning(name) for name in names} - {"name"}  # too common in a preamble
    roles = {ROLE.get(name) for name in meanings} - {None}
    if meanings & set(STEP) and meanings & set(ANGLE):
        roles |= {"x", "y"}
    if meanings & set(TIME_FIELDS["year"]):
        roles.add("time")
    return len(roles)
