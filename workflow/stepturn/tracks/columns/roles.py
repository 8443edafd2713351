"""Choose the columns that hold the animal, the time and the position."""

from collections.abc import Iterable
from dataclasses import dataclass

from stepturn.errors import InputError, suggest
from stepturn.tracks.columns.times import MIDNIGHT
from stepturn.tracks.coordinates import Axes, in_degrees
from stepturn.tracks.formats import column_names
from stepturn.tracks.formats.column_names import PAIRS, ROLE, Pair, key, meaning, time_field, words
from stepturn.tracks.formats.table import TEXT, Table, as_text
from stepturn.tracks.notes import Notes, in_yaml

_FIELDS_IN_ORDER = ("year", "month", "day", "hour", "minute", "second", "half")
_DATE = r"\d{1,4}[-/. ](?:\d\d?|[A-Za-z]{3,9})[-/. ]\d{1,4}"
_SMALL_NUMBER = r"^\d{1,3}(?:[.,]\d+)?$"
_ALSO_DURATIONS = ("fixtime", "gpsfixtime", "acquisitiontime")  # the seconds that a fix took


@dataclass(frozen=True)
class Roles:
    animal: str | None
    time: dict[str, str]  # `whole` alone, or fields such as `date`, `clock`, `year`: the column
    position: tuple[str, str] | None
    axes: Axes  # what the names of the coordinates say about them
    moves: dict[str, str]  # `step`, `angle`: a column that holds it already
    moves_used: bool  # in place of those that the positions give


def recognise(table: Table, notes: Notes) -> Roles:
    search = _Search(table, notes)
    position, axes = _position(search)
    roles = Roles(_animal(search), _time(search), position, axes, *_moves(search, position))
    used = [name for name in (roles.animal, *roles.time.values(), *(position or ())) if name]
    used += roles.moves.values()
    if len(set(used)) < len(used):
        twice = max(used, key=used.count)
        raise InputError(f"'{twice}' has two roles in {notes.setting('columns')}. Give it one.")
    return roles


class _Search:
    """The columns that the config names, and a look-up among the rest."""

    def __init__(self, table: Table, notes: Notes) -> None:
        self.table, self.notes = table, notes
        self.settings = notes.dataset.columns
        self.given = {
            role: self._named(role, name) for role, name in self.settings if isinstance(name, str)
        }
        listed = self.settings.time if isinstance(self.settings.time, list) else []
        self.times = [self._named("time", name) for name in listed]
        self.times += [self.given["time"]] if "time" in self.given else []
        self.free = [c for c in table.headers if c not in (*self.given.values(), *self.times)]
        self._meant: dict[str, list[str]] = {}
        for column in self.free:
            self._meant.setdefault(meaning(table.headers[column]), []).append(column)

    def _named(self, role: str, name: str) -> str:
        columns = list(self.table.cells)
        alike = [column for column in columns if column.casefold() == name.strip().casefold()]
        if name in columns or len(alike) == 1:
            return name if name in columns else alike[0]
        raise InputError(
            f"{self.table.source} has no column '{name}', which "
            f"datasets.{self.notes.name}.columns.{role} asks for. {suggest(name, columns)}"
        )

    def all(self, meanings: Iterable[str]) -> list[str]:
        """Columns with these names. One with no values counts only in a file with no rows."""
        found = [column for name in meanings for column in self._meant.get(name, [])]
        return [column for column in found if self.table.cells.empty or self.filled(column)]

    def one(self, role: str, meanings: Iterable[str]) -> str | None:
        return self.among(role, self.all(meanings))

    def among(self, role: str, found: list[str]) -> str | None:
        # R and pandas write row numbers under the name X, beside a real x.
        found = [column for column in found if not self.counts_rows(column)] or found
        # 'Time' wins over 'GPS time', and 'GPS lat deg' over 'Argos lat'.
        headers = self.table.headers
        found = [column for column in found if key(headers[column]) in ROLE] or found
        found = [column for column in found if "argos" not in key(column)] or found
        cells = self.table.cells
        if any(not cells[column].equals(cells[found[0]]) for column in found[1:]):
            lines = (f"columns: {in_yaml({role: column})}" for column in found)
            raise InputError(
                f"{self.table.source} has {len(found)} different columns that could be the "
                f"{role}. Choose with {self.notes.setting(*lines)}."
            )
        return found[0] if found else None

    def filled(self, column: str) -> bool:
        values = self.table.cells[column]
        return bool((~values.isin(["", "NA"]) if values.dtype == TEXT else values.notna()).any())

    def counts_rows(self, column: str) -> bool:
        head = as_text(self.table.cells[column].head(20)).tolist()
        return head == [str(row + 1) for row in range(len(head))]

    def holds(self, column: str, pattern: str, but: str | None = None) -> bool:
        values = self.table.cells[column]
        spread = as_text(values.iloc[:: max(1, len(values) // 1000)])
        if but:
            spread = spread[~spread.str.contains(but)]
        return bool(spread.str.contains(pattern).any())


def _animal(search: _Search) -> str | None:
    if search.settings.animal is not None:
        return search.given.get("animal")
    table, notes = search.table, search.notes
    found = search.all(column_names.ANIMAL)
    if not found:
        return None
    if key(found[0]) != column_names.ANIMAL[0]:  # Movebank's is the animal by definition
        # A database's `id` numbers the rows, and a point's `name` is seldom an animal's.
        grouping = [column for column in found if not table.cells[column].is_unique]
        found = grouping or [column for column in found if key(column) != "name"]
    if not found:
        return None
    header = table.headers[found[0]]
    alike = [column for column in found if key(table.headers[column]) == key(header)]
    chosen = search.among("animal", alike) or found[0]
    if key(chosen) == column_names.ANIMAL[0]:
        return chosen
    groups = table.cells[chosen].nunique()
    for other in found:
        crossed = len(table.cells[[chosen, other]].drop_duplicates()) if other != chosen else groups
        if groups < crossed < len(table.cells):
            notes.warn(
                f"{table.source}: '{chosen}' was taken for the animal, but '{other}' divides the "
                f"rows further. To use it, set {notes.columns(animal=other)}."
            )
    return chosen


def _time(search: _Search) -> dict[str, str]:
    if search.settings.time is False:
        return {}
    if len(search.times) > 1:
        return _listed_fields(search.times)
    columns = _time_columns(search)
    fields: dict[str, str] = {}
    for column in filter(search.filled, search.free):
        if field := time_field(search.table.headers[column]):
            fields.setdefault(field, column)
    half = {name: fields[name] for name in ("half",) if name in fields}
    clock: dict[str, str] = {
        name: fields[name] for name in ("hour", "minute", "second") if name in fields
    }
    clock = clock | half if "hour" in clock else {}
    spelt = (("year", "month", "day"), ("year", "day_of_year"))
    day = next(({n: fields[n] for n in ns} for ns in spelt if fields.keys() >= set(ns)), {})
    if len(columns) == 2:
        return {"date": columns[0], "clock": columns[1]} | half
    if not columns:
        return day | clock if day else {}
    (column,) = columns
    if day and search.holds(column, r"^\d\d?:\d\d") and not search.holds(column, _DATE):
        return day | {"clock": column} | half
    if day and clock and not search.times and search.holds(column, _SMALL_NUMBER):
        return day | clock
    if clock and search.holds(column, _DATE) and not _has_time_of_day(search, column):
        return {"date": column} | clock
    return {"whole": column}


def _has_time_of_day(search: _Search, column: str) -> bool:
    """Databases write a date with a midnight, as 00:00 or 12:00 AM."""
    return search.holds(column, r"[T ]\d\d?:\d\d", but=f"{MIDNIGHT}|[T ]00:00:00[+-]")


def _time_columns(search: _Search) -> tuple[str, ...]:
    if search.times:
        (named,) = search.times
        for pair in column_names.TIME:
            dates = search.all(pair[:1]) if pair[1:] == (meaning(named),) else []
            if dates and not search.holds(named, _DATE):
                return dates[0], named
        return (named,)
    for choice in column_names.TIME:
        if not all(search.all([name]) for name in choice):
            continue
        found = tuple(filter(None, (search.one("time", [name]) for name in choice)))
        if choice[-1] in _ALSO_DURATIONS and search.holds(found[-1], _SMALL_NUMBER):
            continue
        if len(found) == 2 and search.holds(found[1], _DATE):
            return found[1:]
        if len(found) == 2 and _has_time_of_day(search, found[0]):
            return found[:1]
        return found
    return ()


def _listed_fields(columns: list[str]) -> dict[str, str]:
    """Each is what its name says or, if some names say nothing, what its place in the list does."""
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


def _position(search: _Search) -> tuple[tuple[str, str] | None, Axes]:
    if search.settings.x is False or search.settings.y is False:
        return None, "unstated"
    x, y = search.given.get("x"), search.given.get("y")
    if x and y:
        return (x, y), _axes(x, y, search.notes)
    for _, xs, ys in _preferred_pairs(search.notes.dataset.crs):
        if (x and ROLE.get(meaning(x)) == "x" and meaning(x) not in xs) or (
            y and ROLE.get(meaning(y)) == "y" and meaning(y) not in ys
        ):
            continue  # a longitude does not pair with a northing
        if xs == ("x1",) and not (x or y or search.all(["sl"])):
            continue  # these are a step's start only in amt's tables
        if (x or search.all(xs)) and (y or search.all(ys)):
            pair = x or str(search.one("x", xs)), y or str(search.one("y", ys))
            return pair, _axes(*pair, search.notes)
    if x or y:
        raise InputError(
            f"{search.table.source}: no column was recognised as the partner of '{x or y}'. "
            f"Name both with {search.notes.setting('columns: {x: COLUMN, y: COLUMN}')}."
        )
    return _qualified_degrees(search), "degrees"


def _qualified_degrees(search: _Search) -> tuple[str, str] | None:
    """A longitude and a latitude whose names share some unknown word, as in 'Iridium Latitude'."""
    axes: dict[tuple[str, ...], dict[str | None, str]] = {}
    for column in filter(search.filled, search.free):
        parts = words(column)
        for word in set(parts) & {"longitude", "lon", "long", "lng", "latitude", "lat"}:
            axes.setdefault(tuple(w for w in parts if w != word), {})[ROLE[word]] = column
    pairs = [(found["x"], found["y"]) for found in axes.values() if len(found) == 2]
    source, notes = search.table.source, search.notes
    if len(pairs) > 1:
        lines = [f"columns: {in_yaml({'x': x, 'y': y})}" for x, y in pairs[:5]]
        notes.obstruct(
            f"{source} has several pairs of columns that could be the position. Choose with "
            f"{notes.setting(*lines)}, or use none with `x: false`."
        )
    elif pairs:
        notes.warn(
            f"{source}: '{pairs[0][0]}' and '{pairs[0][1]}' were taken for the animal's position. "
            f"If they are something else, set {notes.setting('columns: {x: COLUMN, y: COLUMN}')}."
        )
    return pairs[0] if pairs else None


def _preferred_pairs(crs: str | None) -> list[Pair]:
    """Degrees come first, since they need no guess, unless the config's system is not in them."""
    if crs is None:
        return PAIRS
    unlikely = "planar" if in_degrees(crs) else "degrees"
    return sorted(PAIRS, key=lambda pair: pair[0] == unlikely)


def _axes(x: str, y: str, notes: Notes) -> Axes:
    for axes, xs, ys in PAIRS:
        if meaning(x) in ys and meaning(y) in xs and axes == "degrees":
            notes.warn(
                f"'{x}' is read as the longitude and '{y}' as the latitude, against their names. "
                f"If that is not meant, set {notes.columns(x=y, y=x)}."
            )
            return axes
        if meaning(x) in xs and meaning(y) in ys:
            return axes
    return "degrees" if "lon" in key(x) and "lat" in key(y) else "unstated"


def _moves(search: _Search, position: tuple[str, str] | None) -> tuple[dict[str, str], bool]:
    """Positions win where each row is a fix. In amt's tables each row is a step, so they do not."""
    moves = {}
    for role, spellings in (("step", column_names.STEP), ("angle", column_names.ANGLE)):
        if getattr(search.settings, role) is False:
            continue
        found = [column for column in search.all(spellings) if not search.counts_rows(column)]
        # As short as these, a name means a step or an angle only with amt's underscore.
        found = [c for c in found if len(key(c)) > 2 or c.endswith("_")]
        if column := search.given.get(role) or next(iter(found), None):
            moves[role] = column
    named = bool({"step", "angle"} & search.given.keys())
    return moves, bool(moves) and (named or position is None or meaning(position[0]) == "x1")
