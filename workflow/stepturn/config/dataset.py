"""The `datasets.NAME` block: where the tracks come from and how to read them."""

from datetime import UTC, date, datetime
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from stepturn.config.base import Count, Number, Section, Text, as_list
from stepturn.config.duration import Duration
from stepturn.config.simulation import Simulation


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


def _timezone(name: str) -> str:
    if name.upper() == str(UTC):
        return str(UTC)
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(f"'{name}' is not a time zone. Write it like Europe/Rome.") from None
    return name


def _encoding(name: str) -> str:
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        raise ValueError(f"'{name}' is not an encoding. Write it like utf-8 or cp1250.") from None
    return name


Moments = Annotated[str | dict[Text, str] | None, BeforeValidator(_moments)]
Column = Text | Literal[False] | None


class Columns(Section):
    animal: Column = Field(default=None, description="The animal's id, or false if there is none.")
    time: Column = Field(default=None, description="The date and time, or false if there is none.")
    x: Column = Field(default=None, description="Longitude or easting, or false if there is none.")
    y: Column = Field(default=None, description="Latitude or northing, or false if there is none.")
    known_state: Text | None = Field(
        default=None, description="Observed states. Not supported yet."
    )

    @field_validator("known_state")
    @classmethod
    def _not_modelled(cls, column: str | None) -> None:
        if column is not None:
            raise ValueError(
                "known states are not modelled yet, so the fit would ignore them. "
                "Remove `known_state`; the column is still kept in features.parquet."
            )


class Dataset(Section):
    path: Annotated[list[str] | None, BeforeValidator(as_list)] = Field(
        default=None, description="A CSV or Parquet file, a glob, or a list of them."
    )
    columns: Columns = Field(
        default=Columns(), description="Columns whose names are not recognised."
    )
    crs: Text | None = Field(default=None, description="`planar`, or anything that pyproj takes.")
    unit: Literal["m", "km"] | None = Field(
        default=None, description="The unit of steps. Planar coordinates are then taken as metres."
    )
    interval: Duration | None = Field(
        default=None,
        description="The time step, such as 1h. By default, the commonest in the data.",
    )
    tolerance: Number = Field(
        default=0.2,
        ge=0,
        lt=0.5,
        description="How early or late a fix may be, as a share of the interval.",
    )
    max_missing: Count = Field(
        default=6, ge=0, le=1000, description="The most fixes that a track may miss in a row."
    )
    start: Moments = Field(
        default=None, description="The first time to keep, overall or per animal."
    )
    end: Moments = Field(
        default=None, description="The last time or day to keep, overall or per animal."
    )
    timezone: Annotated[str, AfterValidator(_timezone)] | None = Field(
        default=None,
        description="The zone of times that state none, such as Europe/Rome. Default: UTC.",
    )
    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(
        default=None, description="The order of day, month and year, where the dates leave it open."
    )
    decimal: Literal["point", "comma"] | None = Field(
        default=None, description="The decimal mark, where the numbers leave it open."
    )
    encoding: Annotated[str, AfterValidator(_encoding)] | None = Field(
        default=None, description="The encoding of a text file that is not Unicode, such as cp1250."
    )
    simulate: Simulation | None = Field(
        default=None, description="Simulated data, in place of `path`."
    )

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if bool(self.path) == (self.simulate is not None):
            raise ValueError("give either `path` (a tracking file) or `simulate`, and not both.")
        return self
