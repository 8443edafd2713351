"""Recognise the columns that hold the animal, the time and the position."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from stepturn.errors import InputError, suggest
from stepturn.tracks.coordinates import Axes, in_degrees
from stepturn.tracks.notes import Notes
from stepturn.tracks.table import TEXT, Table

# Names are compared by `key`. In each list, an earlier name wins over a later one.
_ANIMAL = (
    *("individuallocalidentifier", "animalid", "individualid", "animal", "individual"),
    *("animalname", "indid", "id", "trackid", "taglocalidentifier", "tagid", "collarid"),
    *("collarcode", "deviceid"),
)
# Two names are a date and a time of day.
_TIME = (
    *(("timestamputc",), ("utctimestamp",), ("datetimeutc",), ("utcdatetime",), ("datetimegmt",)),
    *(("utcdate", "utctime"), ("dateutc", "timeutc"), ("gmtdate", "gmttime")),
    *(("dategmt", "timegmt"), ("date", "timeutc"), ("date", "utctime"), ("timeutc",), ("utctime",)),
    *(("timestamp",), ("datetime",), ("date", "time"), ("time",), ("gpsfixtime",), ("fixtime",)),
    *(("acquisitiontime",), ("date",)),
)
_POSITION: dict[Axes, tuple[tuple[tuple[str, ...], tuple[str, ...]], ...]] = {
    "degrees": (
        (("locationlong",), ("locationlat",)),
        (("longitude", "lon", "long", "lng"), ("latitude", "lat")),
        (("decimallongitude",), ("decimallatitude",)),
        (("gpslongitude", "gpslon"), ("gpslatitude", "gpslat")),
    ),
    "planar": (
        (("easting",), ("northing",)),
        (("utmeasting", "utmx", "xutm", "utme"), ("utmnorthing", "utmy", "yutm", "utmn")),
    ),
    "unstated": ((("x",), ("y",)),),
}
_PAIRS = [(axes, xs, ys) for axes, pairs in _POSITION.items() for xs, ys in pairs]
_ROLE = {
    **dict.fromkeys(_ANIMAL, "animal"),
    **{name: "time" for names in _TIME for name in names},
    **{name: "x" for _, xs, _ in _PAIRS for name in xs},
    **{name: "y" for _, _, ys in _PAIRS for name in ys},
}
_UNIT = re.compile(r"\s*[(\[]\s*(?:°|deg\w*|dd|m|wgs ?84)\s*[)\]]$|[ _](?:deg|dd|m|wgs84)$")


@dataclass(frozen=True)
class Roles:
    animal: str | None
    time: tuple[str, ...]
    position: tuple[str, str] | None
    axes: Axes  # what the names of the coordinates say about them


def key(name: str) -> str:
    """A name without its case, punctuation and unit: 'Latitude [°]' is 'latitude'."""
    return re.sub(r"[\W_]", "", _UNIT.sub("", name.strip().casefold()))


def roles_named(names: Iterable[str]) -> int:
    """How many of the animal, time, x and y have a known name among these."""
    return len({_ROLE.get(key(name)) for name in names} - {None})


def recognise(table: Table, notes: Notes) -> Roles:
    search = _Search(table, notes)
    position, axes = _position(search)
    roles = Roles(_animal(search), _time(search), position, axes)
    used = [name for name in (roles.animal, *roles.time, *(position or ())) if name]
    if len(set(used)) < len(used):
        twice = max(used, key=used.count)
        raise InputError(f"'{twice}' has two roles in {notes.setting('columns')}. Give it one.")
    return roles


class _Search:
    """The columns that the config names, and a look-up among the rest."""

    def __init__(self, table: Table, notes: Notes) -> None:
        self.table, self.notes = table, notes
        self.settings = notes.dataset.columns
        self.given = {role: self._named(role, name) for role, name in self.settings if name}
        self._free: dict[str, list[str]] = {}
        for column, header in table.headers.items():
            if column not in self.given.values():
                self._free.setdefault(key(header), []).append(column)

    def _named(self, role: str, name: str) -> str:
        columns = list(self.table.cells)
        alike = [column for column in columns if column.casefold() == name.strip().casefold()]
        if name in columns or len(alike) == 1:
            return name if name in columns else alike[0]
        raise InputError(
            f"{self.table.source} has no column '{name}', which "
            f"datasets.{self.notes.name}.columns.{role} asks for. {suggest(name, columns)}"
        )

    def all(self, keys: Iterable[str]) -> list[str]:
        """Columns with these names. One with no values counts only in a file with no rows."""
        found = [column for name in keys for column in self._free.get(name, [])]
        return [column for column in found if self.table.cells.empty or self._filled(column)]

    def one(self, role: str, keys: Iterable[str]) -> str | None:
        found = self.all(keys)
        # R and pandas write row numbers under the name X, beside a real x.
        found = [column for column in found if not self._counts_rows(column)] or found
        cells = self.table.cells
        if any(not cells[column].equals(cells[found[0]]) for column in found[1:]):
            lines = (f"columns: {{{role}: {column}}}" for column in found)
            raise InputError(
                f"{self.table.source} has {len(found)} different columns that could be the "
                f"{role}. Choose with {self.notes.setting(*lines)}."
            )
        return found[0] if found else None

    def _filled(self, column: str) -> bool:
        values = self.table.cells[column]
        return bool((~values.isin(["", "NA"]) if values.dtype == TEXT else values.notna()).any())

    def _counts_rows(self, column: str) -> bool:
        head = self.table.cells[column].head(20).astype(str).tolist()
        return head == [str(row + 1) for row in range(len(head))]


def _animal(search: _Search) -> str | None:
    if search.settings.animal is not None:
        return search.given.get("animal")
    table, notes = search.table, search.notes
    found = search.all(_ANIMAL)
    if not found:
        return None
    chosen = search.one("animal", [key(table.headers[found[0]])]) or found[0]
    if key(chosen) == _ANIMAL[0]:  # Movebank's, which is the animal by definition
        return chosen
    groups = table.cells[chosen].nunique()
    for other in found:
        crossed = len(table.cells[[chosen, other]].drop_duplicates()) if other != chosen else groups
        if groups < crossed < len(table.cells):
            notes.warn(
                f"{table.source}: '{chosen}' was taken for the animal, but '{other}' divides the "
                f"rows further. To use it, set {notes.setting(f'columns: {{animal: {other}}}')}."
            )
    return chosen


def _time(search: _Search) -> tuple[str, ...]:
    if search.settings.time is False:
        return ()
    if named := search.given.get("time"):
        for names in _TIME:
            if len(names) == 2 and names[1] == key(named) and (dates := search.all(names[:1])):
                return dates[0], named
        return (named,)
    for names in _TIME:
        if all(search.all([name]) for name in names):
            return tuple(filter(None, (search.one("time", [name]) for name in names)))
    return ()


def _position(search: _Search) -> tuple[tuple[str, str] | None, Axes]:
    if search.settings.x is False or search.settings.y is False:
        return None, "unstated"
    x, y = search.given.get("x"), search.given.get("y")
    if x and y:
        return (x, y), _axes(x, y, search.notes)
    for _, xs, ys in _preferred_pairs(search.notes.dataset.crs):
        if (x and _ROLE.get(key(x)) == "x" and key(x) not in xs) or (
            y and _ROLE.get(key(y)) == "y" and key(y) not in ys
        ):
            continue  # a longitude does not pair with a northing
        if (x or search.all(xs)) and (y or search.all(ys)):
            pair = x or str(search.one("x", xs)), y or str(search.one("y", ys))
            return pair, _axes(*pair, search.notes)
    if x or y:
        raise InputError(
            f"{search.table.source}: no column was recognised as the partner of '{x or y}'. "
            f"Name both with {search.notes.setting('columns: {x: COLUMN, y: COLUMN}')}."
        )
    return None, "unstated"


def _preferred_pairs(crs: str | None) -> list[tuple[Axes, tuple[str, ...], tuple[str, ...]]]:
    """Degrees come first, since they need no guess, unless the config's system is not in them."""
    if crs is None:
        return _PAIRS
    unlikely = "planar" if in_degrees(crs) else "degrees"
    return sorted(_PAIRS, key=lambda pair: pair[0] == unlikely)


def _axes(x: str, y: str, notes: Notes) -> Axes:
    for axes, xs, ys in _PAIRS:
        if key(x) in ys and key(y) in xs and axes == "degrees":
            notes.warn(
                f"'{x}' is read as the longitude and '{y}' as the latitude, against their names. "
                f"If that is not meant, set {notes.setting(f'columns: {{x: {y}, y: {x}}}')}."
            )
            return axes
        if key(x) in xs and key(y) in ys:
            return axes
    return "degrees" if "lon" in key(x) and "lat" in key(y) else "unstated"
