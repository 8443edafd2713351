"""The `datasets.NAME` block: where the tracks come from and how to read them."""

import math
import re
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from typing import Annotated, Any, Literal, Self, get_args
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field, model_validator

from stepturn.config.base import Count, Name, Number, Section, Text, as_list
from stepturn.config.duration import Duration
from stepturn.config.formula import grouping
from stepturn.config.join import Join
from stepturn.config.length import Length
from stepturn.config.simulation import Simulation
from stepturn.config.spelling import Column, Spelling, TimeColumns, zone_named
from stepturn.errors import suggest

KNOWN_STATE, BEHAVIOUR, TRIP = "known_state", "behaviour", "trip"  # their names among the features
MOST_BEHAVIOURS = 20  # a column with more values holds no labels
OTHER_CLASS = "other"  # of the codes that a raster's `classes` do not list
SUPPORT = "{}_support"  # a flow's part along each step
SOLAR = "solar"
START = "start"  # the place that is each animal's first fix


def _moment(value: Any) -> str:
    text = value.isoformat() if isinstance(value, date) else str(value).strip()
    if text.upper().endswith("UTC"):
        text = text[:-3].strip() + "Z"
    try:
        datetime.fromisoformat(text)
    except ValueError:
        raise ValueError(
            f"'{value}' is not a date or a time. Write it like 2024-03-20 or 2024-03-20 16:03."
        ) from None
    return text


def _moments(value: Any) -> Any:
    if isinstance(value, dict):
        return {animal: _moment(moment) for animal, moment in value.items()}
    return None if value is None else _moment(value)


def zone_of(clock: str) -> tzinfo:
    """Return a time zone, or a fixed clock such as UTC-07:00."""
    if fixed := re.fullmatch(r"UTC([-+])(0?\d|1[0-4])(?::([0-5]\d))?", clock):
        ahead = timedelta(hours=int(fixed[2]), minutes=int(fixed[3] or 0))
        return timezone(-ahead if fixed[1] == "-" else ahead)
    return UTC if zone_named(clock) == str(UTC) else ZoneInfo(clock)


def _clock(name: str) -> str:
    try:
        return name if name == SOLAR or zone_of(name) is not UTC else str(UTC)
    except ValueError:
        raise ValueError(
            f"'{name}' is not a clock. Write solar, a time zone like Europe/Rome, or UTC+01:00."
        ) from None


def _speed(value: Any) -> Any:
    if value is not None and value is not False:
        metres_per_second(str(value))
    return value


def metres_per_second(speed: str) -> float:
    """Read a speed such as 40km/h."""
    match = re.fullmatch(r"(\d+(?:\.\d+)?) *(km/h|m/s)", speed.strip().lower())
    if not match or float(match[1]) == 0:
        raise ValueError(f"'{speed}' is not a speed. Write it like 40km/h or 10m/s, or false.")
    return float(match[1]) / (3.6 if match[2] == "km/h" else 1)


def _pattern(pattern: str) -> str:
    try:
        groups = re.compile(pattern).groups
    except re.error as error:
        raise ValueError(f"'{pattern}' is not a regular expression: {error}.") from None
    if groups != 1:
        raise ValueError("put one pair of brackets around the animal's part, as in (.+)-[0-9]+.")
    return pattern


def _kept(values: Any) -> Any:
    def text(value: Any) -> Any:
        if isinstance(value, bool):
            return str(value).lower()
        return str(value) if isinstance(value, int | float | date) else value

    return ["" if value is None else text(value) for value in as_list(values) or []]


def _raster(value: Any) -> Any:
    return {"path": value} if isinstance(value, str) else value


def _place(value: Any) -> Any:
    pair: list[Any] = list(value) if isinstance(value, list | tuple) and len(value) == 2 else [None]
    if value == START or all(isinstance(part, str) for part in pair):
        return value
    if all(type(part) in (int, float) and math.isfinite(part) for part in pair):
        return [float(part) for part in pair]
    raise ValueError(
        "a place is [X, Y] in the file's coordinates, with longitude first; the names of two "
        "columns; or `start`."
    )


OffAnimal = Literal["drop", "keep", "keep_still"]


def _off_animal(value: Any) -> Any:
    for choice in value.values() if isinstance(value, dict) else [value]:
        if choice not in get_args(OffAnimal):
            raise ValueError(
                f"'{choice}' is not a choice. Write drop, keep or keep_still, or give single "
                "animals theirs, like {F07: keep}."
            )
    return value


Place = str | list[float] | list[str]
Moments = Annotated[str | dict[Text, str] | None, BeforeValidator(_moments)]


class Raster(Section):
    """A covariate that is sampled from a map."""

    path: str = Field(
        description="A GeoTIFF or a NetCDF file, or a glob of those of several dates."
    )
    variable: Text | None = Field(default=None, description="That of a NetCDF file with several.")
    start: Annotated[str, BeforeValidator(_moment)] | None = Field(
        default=None, description="The time of the first band or file, if they have no dates."
    )
    every: Duration | None = Field(default=None, description="The time from each to the next.")
    band: Count = Field(
        default=1, ge=1, description="The band to sample, or in NetCDF the depth or level."
    )
    categorical: bool = Field(default=False, description="Whether the values are classes.")
    classes: dict[Name, Annotated[list[Number], BeforeValidator(as_list), Field(min_length=1)]] = (
        Field(
            default={},
            description="`NAME: [CODES]`: classes that merge the raster's codes. Any other code "
            "is in the class `other`.",
        )
    )

    @model_validator(mode="after")
    def _one_class_for_each_code(self) -> Self:
        if bool(self.start) != bool(self.every):
            raise ValueError("give both `start` and `every`, or neither.")
        codes = [code for listed in self.classes.values() for code in set(listed)]
        for code in (code for code in codes if codes.count(code) > 1):
            raise ValueError(f"the code {code:g} is in two classes. Keep it in one.")
        return self


class Trips(Section):
    """How tracks are split into trips from a central place."""

    model_config = ConfigDict(serialize_by_alias=True)

    place: Name = Field(alias="from", description="One of the dataset's `places`.")
    radius: Length = Field(description="An animal within this distance, such as `1km`, is there.")
    min_duration: Duration | None = Field(default=None, description="Shorter trips are left out.")


class Columns(Section):
    """The file's columns, by their roles."""

    animal: Column = Field(default=None, description="The animal's id, or false.")
    time: TimeColumns = Field(
        default=None, description="The date and time, a list of its columns, or false."
    )
    x: Column = Field(default=None, description="Longitude or easting, or false.")
    y: Column = Field(default=None, description="Latitude or northing, or false.")
    step: Column = Field(default=None, description="Step lengths to use as they are, or false.")
    angle: Column = Field(default=None, description="Turning angles to use as they are, or false.")
    known_state: Column = Field(default=None, description="The observed state, or empty.")
    behaviour: Column = Field(
        default=None, description="The observed [behaviour](behaviours.md), or empty."
    )


class Dataset(Spelling):
    """Where tracks come from, and how they are read, cleaned and laid out in time."""

    path: Annotated[list[str] | None, BeforeValidator(as_list)] = Field(
        default=None, description="A tracking file, a glob, or a list of them."
    )
    sheet: Text | None = Field(default=None, description="A workbook's sheet, or a glob of them.")
    member: Text | None = Field(default=None, description="A file in a zip, or a glob of them.")
    layer: Text | None = Field(
        default=None, description="A GeoPackage's layer or an R object, or a glob."
    )
    keep: dict[Text, Annotated[list[str], BeforeValidator(_kept), Field(min_length=1)]] = Field(
        default={}, description="`COLUMN: [VALUES]`: use only these rows."
    )
    join: Annotated[list[Join], BeforeValidator(as_list)] = Field(
        default=[], description="Tables of animals, or of records in time."
    )
    columns: Columns = Field(default=Columns(), description="Those that are not recognised.")
    animal_pattern: Annotated[str, AfterValidator(_pattern)] | None = Field(
        default=None,
        description="A regular expression whose brackets pick the animal out of each id, such as "
        "`(.+)-[0-9]+` for 17001-2.",
    )
    crs: Text | None = Field(default=None, description="`planar`, or a system that pyproj takes.")
    unit: Literal["m", "km"] | None = Field(
        default=None,
        description="`m` or `km` for steps. Planar coordinates are then taken as metres.",
    )
    coordinate_unit: Literal["m", "km"] | None = Field(
        default=None, description="`m` or `km`, for coordinates that are not degrees."
    )
    interval: Duration | None = Field(
        default=None,
        description="The time step, such as `1h`. A longer one thins the fixes. By default, it is "
        "found in the data.",
    )
    own_times: bool = Field(
        default=False,
        description="Keep every row at its own time, with no `interval`. It is set where all of a "
        "dataset's models have `time: continuous`.",
    )
    positions: Literal["auto", "exact", "estimated"] = Field(
        default="auto",
        description="`exact`, `estimated` or `auto`, which estimates them where errors are large "
        "or the fixes keep no rhythm.",
    )
    position_error: Length | None = Field(
        default=None,
        description="The sd on each axis, such as `35m`. By default from the file, else estimated.",
    )
    max_gap: Duration | None = Field(
        default=None,
        description="Longer gaps get no estimated positions, and do not count in time budgets. By "
        "default, four intervals (twelve with a joined sensor) or four median gaps if that is "
        "more, and a day for budgets.",
    )
    imputations: Annotated[Count, Field(ge=2, le=200)] | None = Field(
        default=None, description="How many paths are fitted. By default 24."
    )
    avoid: Literal["auto", "land", "sea", "nothing"] = Field(
        default="auto",
        description="Where estimated paths may not go: `land`, `sea` or `nothing`. `auto` avoids "
        "one side of the coast if nearly all good fixes lie on the other.",
    )
    tolerance: Number = Field(
        default=0.2, ge=0, lt=0.5, description="How early or late a fix may be, in intervals."
    )
    max_missing: Count = Field(
        default=6, ge=0, le=1000, description="The most fixes that a track may miss in a row."
    )
    interpolate: bool = Field(default=False, description="Whether to make up missed positions.")
    filled: Literal["drop", "keep"] = Field(
        default="drop", description="`drop` or `keep` positions that were filled in before export."
    )
    off_animal: Annotated[OffAnimal | dict[Text, OffAnimal], BeforeValidator(_off_animal)] = Field(
        default="drop",
        description="`drop` or `keep` fixes from off the animal, overall or per animal. "
        "`keep_still` keeps only a last stay, as in a den, and marks of mortality.",
    )
    faulty_fixes: Literal["drop", "keep"] = Field(
        default="drop",
        description="`drop` or `keep` fixes that are impossibly fast, marked as failed, misdated "
        "or stale.",
    )
    zero_below: dict[Text, Annotated[Number, Field(gt=0)]] = Field(
        default={}, description="`COLUMN: SIZE`: smaller values are zero."
    )
    max_speed: Annotated[str | Literal[False] | None, BeforeValidator(_speed)] = Field(
        default=None,
        description="A trip out and back above this speed, such as `40km/h`, is a spike. With "
        "`false`, no speed is too high. By default, judged from the data.",
    )
    rasters: dict[Text, Annotated[Raster, BeforeValidator(_raster)]] = Field(
        default={}, description="`NAME: FILE`: [covariates](rasters.md) to sample at each fix."
    )
    places: dict[Name, Annotated[Place, BeforeValidator(_place)]] = Field(
        default={},
        description="`NAME: [X, Y]` in the file's coordinates, a pair of columns, or `start` for "
        "each animal's first fix. Each gives the column `NAME_distance`.",
    )
    flows: dict[Name, Annotated[list[Text], Field(min_length=2, max_length=2)]] = Field(
        default={},
        description="`NAME: [EAST, NORTH]`, two rasters or columns: a "
        "[wind or a current](rasters.md#winds-and-currents).",
    )
    trips: Trips | None = Field(default=None, description="Fit only the trips from a place.")
    by: Annotated[list[Annotated[Text, AfterValidator(grouping)]], BeforeValidator(as_list)] = (
        Field(
            default=[],
            description="Columns, or comparisons such as `sun_elevation > 0`, whose groups get "
            "budgets and contrasts. Changing them refits nothing.",
        )
    )
    start: Moments = Field(
        default=None, description="The first time to keep, overall or per animal."
    )
    end: Moments = Field(default=None, description="The last time or day to keep, likewise.")
    timezone: Annotated[str, AfterValidator(zone_named)] | None = Field(
        default=None,
        description="The zone of times that state none, such as Europe/Rome. By default UTC, "
        "unless they are named as local.",
    )
    clock: Annotated[str, AfterValidator(_clock)] | None = Field(
        default=None,
        description="The clock of `hour`: `solar`, a time zone, or a fixed one such as UTC+01:00. "
        "By default the file's own `hour`, else solar if the place is known, else `timezone`.",
    )
    simulate: Simulation | None = Field(default=None, description="Used in place of `path`.")

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if bool(self.path) == (self.simulate is not None):
            raise ValueError("give either `path` (a tracking file) or `simulate`, and not both.")
        if self.simulate is not None and self.rasters:
            raise ValueError("`rasters` need real positions. Remove them, or give a `path`.")
        if self.simulate is not None and self.join:
            raise ValueError("`join` needs a file of fixes. Remove it, or give a `path`.")
        if self.positions == "exact" and self.position_error:
            raise ValueError("exact positions have no `position_error`. Remove one of the two.")
        for name in sorted(self.flows.keys() & self.places.keys()):
            raise ValueError(f"'{name}' is both a flow and a place. Rename one.")
        regular = [self.interval, self.interpolate, self.position_error]
        if self.own_times and (any(regular) or self.positions == "estimated"):
            raise ValueError(
                "rows at their `own_times`, as `time: continuous` needs them, take no `interval`, "
                "`interpolate`, `position_error` or estimated `positions`. Remove those."
            )
        if self.trips and (place := self.trips.place) not in self.places:
            add = f"Add `places: {{{place}: [X, Y]}}`."
            raise ValueError(
                f"trips are from '{place}', which is not among the `places`. "
                + (suggest(place, self.places) if self.places else add)
            )
        return self
