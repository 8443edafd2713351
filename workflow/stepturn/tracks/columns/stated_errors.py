"""How far out each fix may be, as far as the file says. Sds are in metres, on each axis."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from stepturn.tracks.columns.error_units import DEGREE, KILOMETRE, METRE, Track, named_unit, unit_of
from stepturn.tracks.formats.column_names import columns_like, key
from stepturn.tracks.formats.table import TEXT, as_text

# The sds along the major and the minor axis, as ctmm has them. The major one runs east.
CLASS_SDS = {
    "3": (295, 157),
    "2": (485, 259),
    "1": (1021, 494),
    "0": (3308, 2271),
    "A": (1244, 762),
    "B": (7214, 4596),
}
ARGOS = "Argos"  # begins the name of each of its kinds
_ELLIPSE = f"{ARGOS} ellipse"
GIVEN, UNSTATED = "position_error", "no stated error"
SDS, ACCURACY, GEOLOCATOR = "stated sd", "stated accuracy", "geolocator"
_FASTLOC, _FASTLOC_SD = "Fastloc", 35.0  # metres; its best fixes have an sd of about 15
_UNKNOWN_CLASS = "?"
_MOST_ODD, _FEW_BLANKS = 0.2, 0.05  # shares of a column of classes
MOST_OVER_GIVEN = 1.2  # how far the user's error may be scaled up
_LEAST_OF_A_GUESS = 0.3  # the share of a guessed error that the steps must allow
_UERE, _USUAL_SD = 12.0, 15.0  # metres of GPS error: for each unit of DOP, and with none stated
_FEW_FOR_A_SCALE = 100  # fixes, below which a class shares its scale with others
_SMRU_CLASSES = {"-1": "A", "-2": "B", "-9": "Z"}

_MOVEBANK_SENSORS = {
    **{"653": "gps", "82798": "argos-doppler-shift", "673": "radio-transmitter"},
    **{"3886361": "solar-geolocator", "2299894820": "sigfox-geolocation"},
}
# Sensors that are coarse like Argos, and where the estimate of their error starts.
COARSE_SDS = {"sigfox": 3000, "radio": 300, GEOLOCATOR: 150_000}

_MAKER = "(argos|gps|eobs|error)?"
_SD = "(sd|err|error)"
_UNIT = "(k?m|deg)?"
# A shapefile cuts Movebank's names to ten letters, and numbers those that are then alike.
_NAMES = {
    "class": "(argos)?(lc|lq|loc(ation)?(class|quality))|qualitéloc",
    "quality": "quality|class|fix|location",  # which may be anything
    "sensor": "type|(sensor|loc|location|fix)type|sensor|sensortypeid|sensortyp",
    "major": f"{_MAKER}(semimajor(axis)?|smaj)(k?m)?|demigrandaxe|argossemi",
    "minor": f"{_MAKER}(semiminor(axis)?|smin)(k?m)?|demipetitaxe|argosse1",
    "bearing": "(argos|error)?(ellipse)?orientation|eor|angledellipse|argosorie",
    "accuracy": f"{_MAKER}(hor(izontal)?accuracy(estimate)?|locationerror(numerical)?|accuracy|hacc"
    "|ehpe|horizontalerror|errorradius)m?",
    **{f"log_sd_{axis}": f"lnsd{axis}" for axis in "xy"},
    **{f"sd_{axis}": f"(?:{axis}{_SD}|{_SD}{axis}){_UNIT}" for axis in "xyz"},
    "sd_lon": f"(?:lon(g|gitude)?{_SD}|{_SD}lon(g|gitude)?){_UNIT}",
    "sd_lat": f"(?:lat(itude)?{_SD}|{_SD}lat(itude)?){_UNIT}",
    "correlation": "errorcorr",
    "hdop": f"{_MAKER}hdop",
    "dop": f"{_MAKER}p?dop",
    "satellites": f"{_MAKER}(n|num|no)?(sats?|satellites?)(count|used|detected|transmitted)?",
}


@dataclass(frozen=True)
class Kind:
    """Fixes that share one scale of their stated errors, and one weight of tails."""

    doubt: float  # the prior's sd of the log of that scale
    trust: float  # the prior's count of fixes with no more than the usual error
    round: bool  # whether both axes share the scale
    # A tag that repeats its position would take the scale to zero. So would Argos's own filter,
    # which makes successive errors alike, so that they pass for movement.
    least: float
    # An animal that ranges about one spot looks like error, and its trips like wild fixes. So where
    # the tags are known to be good, these bound the scale, and the chances that a fix is 2 to 4
    # times as far out as usual, or more.
    most: float = np.inf
    most_mild: float = 1.0
    most_wild: float = 1.0


def kind_named(name: str) -> Kind:
    """Return the prior for the errors of this kind of fix."""
    if name.startswith(ARGOS):
        return Kind(0.7, 20, False, 0.8 if name == _ELLIPSE else 0.3)
    if name in COARSE_SDS:
        return Kind(1.5, 20, True, 0.03)
    if name == _FASTLOC:
        return Kind(0.4, 200, True, 0.4, 3, 0.1, 0.01)
    if name == UNSTATED:
        return Kind(0.8, 200, True, 0.03, np.inf, 0.1, 0.01)
    if name == GIVEN:
        return Kind(0.15, 200, True, 0.1, MOST_OVER_GIVEN, 0.05, 0.005)
    return Kind(0.7, 200, True, 0.1, 3, 0.1, 0.01)


def _named(cells: pd.DataFrame, what: str) -> list[str]:
    return columns_like(cells, _NAMES[what])


def _by_sensor(cells: pd.DataFrame, pattern: str) -> pd.Series:
    rows = pd.Series(False, cells.index)
    for column in _named(cells, "sensor"):
        distinct = cells[column].drop_duplicates()
        rows |= cells[column].isin(distinct[_sensor_names(distinct).str.contains(pattern)])
    return rows


def _sensor_names(values: pd.Series) -> pd.Series:
    return as_text(values).str.lower().replace(_MOVEBANK_SENSORS)


def sensors_of(cells: pd.DataFrame) -> tuple[str, pd.Series] | None:
    """Return Movebank's column of sensors, and each row's by name."""
    columns = columns_like(cells, "sensortyp(e|eid)?")
    return (columns[0], _sensor_names(cells[columns[0]])) if columns else None


def _written_classes(cells: pd.DataFrame, column: str) -> pd.Series:
    classes = as_text(cells[column]).str.upper().replace(_SMRU_CLASSES).replace("NA", "")
    return classes.mask(_by_sensor(cells, "gps|fastloc|^user$") | (classes == "GPS"), "G")


def _allows(track: Track | None, guess: pd.Series) -> bool:
    return track is None or track.room(guess) >= _LEAST_OF_A_GUESS


def _fit_the_track(classes: pd.Series, track: Track) -> bool:
    """Tell Argos classes from land cover, which is `lc` too. That changes slowly along a track,
    and its fixes may lie closer together than those of Argos can."""
    chance = (classes.value_counts(normalize=True) ** 2).sum()
    persistent = (classes == classes.shift()).mean() > (1 + chance) / 2
    sd = classes.map({name: np.hypot(*sds) / np.sqrt(2) for name, sds in CLASS_SDS.items()})
    return not persistent and _allows(track, sd.astype(float))


def argos_classes(
    cells: pd.DataFrame, earlier: bool = False, track: Track | None = None
) -> tuple[str, pd.Series] | None:
    """Find the column of classes, and give each row's: empty where it is no Argos fix, and `?` for
    an odd cell. Wildlife Computers put a Fastloc fix's satellites in the same column."""
    for column in (*_named(cells, "class"), *_named(cells, "quality")):
        classes = _written_classes(cells, column)
        counts = classes[~classes.isin(["", "G"])].value_counts()
        odd = counts[~counts.index.str.fullmatch(r"[ABZ]|\d\d?|DP")]
        by_name = column in _named(cells, "class")
        # aniMotum's GL is any fix with sds of its own, and a mixed file may have many.
        slips = odd.drop("GL", errors="ignore") if by_name and not earlier else odd
        if len(odd) == len(counts) or slips.sum() > _MOST_ODD * counts.sum() * (not earlier):
            continue
        present = set(counts.index) - set(odd.index)
        is_sure = key(column).startswith("argos") or _by_sensor(cells, "argos").any()
        is_sure |= bool(present & set("ABZ") and present & set("0123"))
        is_sure |= by_name and key(column) != "lc"
        if not is_sure and by_name and track and not earlier and present <= {*CLASS_SDS, "Z"}:
            is_sure = _fit_the_track(classes, track)
        if is_sure:
            unknown = classes.isin(odd.index) & (classes != "GL")
            for cell in () if earlier else ("", "GL"):
                unknown |= (classes == cell) & ((classes == cell).mean() <= _FEW_BLANKS)
            known = classes.where(classes.isin([*CLASS_SDS, "Z"]), "")
            return column, known.mask(unknown, _UNKNOWN_CLASS)
    return None


class _Reader:
    def __init__(self, cells: pd.DataFrame, track: Track | None) -> None:
        self.cells, self.track, self.used = cells, track, list[str]()
        self.earlier = bool(track and track.notes.earlier)
        self.open = pd.Series(True, cells.index)  # the rows that have no error yet
        self.given = list[pd.DataFrame]()

    def numbers(self, what: str, least: float = 0) -> pd.Series:
        """Give the values, named after their first column. Zero and less are codes for none."""
        values, names = pd.Series(np.nan, self.cells.index), list[str]()
        for column in _named(self.cells, what):
            if self.earlier and key(column) == "orientation":
                continue
            stated = pd.to_numeric(self.cells[column], errors="coerce").astype(float)
            stated = stated.where((stated > least) & (stated < 1e9))
            if stated.notna().any():
                names.append(column)
                values = values.fillna(stated)
        self.used += names
        return values.rename(names[0] if names else None)

    def give(
        self,
        kind: str,
        where: pd.Series | bool,
        major: pd.Series | float,
        minor: pd.Series | float | None = None,
        bearing: pd.Series | float = 90.0,
    ) -> None:
        """Give these errors to the rows that have none yet."""
        errors = {"major": major, "minor": major if minor is None else minor, "bearing": bearing}
        stated = pd.DataFrame(errors, self.cells.index, dtype=float)[self.open & where].dropna()
        self.given.append(stated.assign(kind=pd.Series(kind, stated.index, TEXT)))
        self.open[stated.index] = False


def _ellipses(reader: _Reader, argos: bool) -> tuple[pd.Series, pd.Series]:
    """Give the sds. No Argos ellipse is as small as 60 m, and no GPS one as narrow as 1 m."""
    major, minor = map(reader.numbers, ("major", "minor"))
    if not (major.name and minor.name):
        return major, minor
    oval = major > minor
    small = major[oval].median() < 60 if oval.any() else major.median() < 1
    usual: float | None = KILOMETRE if small else METRE
    if small and not (argos or reader.earlier or minor.median() < 1):
        usual = None
    track = None if argos or reader.earlier else reader.track
    unit = unit_of(str(major.name), np.sqrt(major * minor / 2), (METRE, KILOMETRE), usual, track)
    return major * unit / np.sqrt(2), minor * unit / np.sqrt(2)


def _sds_on_axes(reader: _Reader) -> tuple[pd.Series, pd.Series] | None:
    """Give the sds to the east and north. crawl's are in the unit of the coordinates, aniMotum's in
    metres, and those of geolocation packages in degrees."""
    cells, track = reader.cells, reader.track
    pairs = [("log_sd_x", "log_sd_y"), ("sd_lon", "sd_lat")]
    pairs += [] if _named(cells, "sd_z") else [("sd_x", "sd_y")]  # an accelerometer has all three
    names = next((pair for pair in pairs if _named(cells, pair[0])), None)
    if names is None or not (names == pairs[0] or _named(cells, names[1])):
        return None
    if names == pairs[0]:
        east, north = (np.exp(reader.numbers(name, -20).clip(upper=20)) for name in names)
    else:
        east, north = map(reader.numbers, names)
    if not east.name:
        return None
    column, north = str(east.name), north.fillna(east)
    sd, latitude = np.sqrt(east * north), track.latitude if track else None
    usual: float | None = (track.unit if track else None) or METRE
    units = sorted({METRE, usual or METRE})
    if latitude is not None and names != pairs[0]:
        units = [METRE, KILOMETRE, DEGREE]
        usual = DEGREE if names == pairs[1] and sd.median() < 20 else None
    unit = unit_of(column, sd, units, usual, track)
    shrunk = np.cos(np.radians(latitude)) if unit == DEGREE and latitude is not None else 1
    return east * unit * shrunk, north * unit


def _give_sds(reader: _Reader) -> None:
    """Turn the covariance of each fix's two errors into the axes of its ellipse."""
    if reader.earlier or not reader.open.any() or not (sds := _sds_on_axes(reader)):
        return
    east, north = sds
    covariance = reader.numbers("correlation", -1).fillna(0).clip(upper=0.999) * east * north
    mean, half = (east**2 + north**2) / 2, (east**2 - north**2) / 2
    spread = np.hypot(half, covariance)
    bearing = 90 - np.degrees(np.arctan2(covariance, half)) / 2
    reader.give(SDS, True, np.sqrt(mean + spread), np.sqrt(mean - spread), bearing)


def _give_classes(reader: _Reader, classes: pd.Series) -> None:
    counts = classes[reader.open].value_counts()
    for name, (major, minor) in CLASS_SDS.items():
        alone = counts.get(name, 0) >= _FEW_FOR_A_SCALE
        kind = f"{ARGOS} class {name}" if alone else f"{ARGOS}, rarer classes"
        reader.give(kind, classes == name, major=major, minor=minor)


def _give_accuracy(reader: _Reader, circle: pd.Series) -> None:
    if reader.earlier:
        circle = circle.fillna(np.exp(reader.numbers("log_sd_x", -20).clip(upper=20)))
    accuracy = reader.numbers("accuracy")
    accuracy *= named_unit(str(accuracy.name)) or METRE
    reader.give(ACCURACY, True, major=circle.fillna(accuracy))


def _give_gps(reader: _Reader) -> None:
    for name in ("hdop", "dop"):
        reader.give(name.upper(), True, major=_UERE * reader.numbers(name) / np.sqrt(2))
    satellites = reader.numbers("satellites")
    reader.give("4 satellites or fewer", satellites <= 4, major=60)
    reader.give("5 satellites", satellites == 5, major=35)
    reader.give("6 satellites or more", satellites >= 6, major=20)
    reader.give(_FASTLOC, _is_fastloc(reader), major=_FASTLOC_SD)
    reader.give(UNSTATED, True, major=_USUAL_SD)


def _is_fastloc(reader: _Reader) -> pd.Series:
    rows = _by_sensor(reader.cells, "fast")
    for column in _named(reader.cells, "class"):  # only marine tags give their GPS fixes a class
        rows |= as_text(reader.cells[column]).str.upper().isin(["G", "GPS"])
    return rows & (not reader.earlier)


def _coarse(cells: pd.DataFrame, earlier: bool) -> dict[str, pd.Series]:
    """Give the rows of each coarse sensor. The class GL with no sds stands for a geolocator."""
    rows = {name: _by_sensor(cells, name) for name in COARSE_SDS}
    for column in [] if earlier else _named(cells, "class"):
        rows[GEOLOCATOR] |= as_text(cells[column]).str.upper() == "GL"
    return rows


def stated_errors(
    cells: pd.DataFrame, given: float | None, track: Track | None = None
) -> tuple[pd.DataFrame, list[str]]:
    """Give each row's `kind`, its sds `major` and `minor`, and the `bearing` of the first; and the
    columns that said so. `given` is the user's sd, which in a mixed file is for the GPS fixes."""
    reader = _Reader(cells, track)
    unclassed = None, pd.Series("", cells.index)
    column, classes = argos_classes(cells, reader.earlier, track) or unclassed
    is_argos = (classes != "") | _by_sensor(cells, "argos")
    major, minor = _ellipses(reader, bool(is_argos.any()))
    bearing = reader.numbers("bearing", -361) if major.notna().any() else major
    is_argos |= (major > minor) & ~_by_sensor(cells, "gps|fastloc") & (major.median() > 100)
    if given is not None and is_argos.all():
        reader.used, column, is_argos = [], None, ~is_argos
    reader.give(_ELLIPSE, is_argos, major=major, minor=minor, bearing=bearing)
    _give_classes(reader, classes.where(is_argos, ""))
    circle, coarse = np.sqrt(major * minor), _coarse(cells, reader.earlier)
    if given is None:
        _give_sds(reader)
    reader.give(f"{ARGOS}, no class", is_argos, major=2000)
    for name, rows in coarse.items():
        if not rows.all():
            reader.give(name, rows, major=COARSE_SDS[name])
    if given is not None:
        reader.give(GIVEN, True, major=given)
    if reader.open.any():
        _give_accuracy(reader, circle)
        for name, rows in coarse.items():
            # Arrays of radio receivers can be as good as GPS, which short steps then show.
            guess = pd.Series(COARSE_SDS[name], cells.index)
            if rows.any() and not reader.earlier and (name == GEOLOCATOR or _allows(track, guess)):
                reader.give(name, rows, major=guess)
        _give_gps(reader)
    table = pd.concat(reader.given).loc[cells.index, ["kind", "major", "minor", "bearing"]]
    table.loc[_is_fastloc(reader) & (table["kind"] == ACCURACY), "kind"] = _FASTLOC
    return table, [*([column] if column else []), *reader.used]


def mixes_sensors(cells: pd.DataFrame) -> bool:
    """Say whether some rows, but not all, are from a coarse sensor."""
    return any(0 < _by_sensor(cells, name).mean() < 1 for name in COARSE_SDS)


def states_errors(cells: pd.DataFrame) -> bool:
    """Say whether a column may state more than the usual error of GPS. Most files have none."""
    names = ("class", "quality", "major", "accuracy", "log_sd_x", "sd_x", "sd_lon")
    is_coarse = _by_sensor(cells, "|".join(["argos", *COARSE_SDS]))
    return any(_named(cells, name) for name in names) or bool(is_coarse.any())
