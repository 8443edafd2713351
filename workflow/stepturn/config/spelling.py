"""What a file may leave open about its cells, be it of fixes or joined to them."""

import codecs
from datetime import UTC
from typing import Annotated, Literal
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, Field

from stepturn.config.base import Section, Text

Column = Text | Literal[False] | None
TimeColumns = Column | Annotated[list[Text], Field(min_length=1, max_length=7)]


def zone_named(name: str) -> str:
    """Return the name of a time zone, or raise ValueError if there is none such."""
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
    return codecs.lookup(name).name.removesuffix("-sig")


class Spelling(Section):
    """The settings that say how a file writes its dates, numbers and text."""

    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(
        default=None, description="`dmy`, `mdy` or `ymd`, where the dates leave it open."
    )
    time_numbers: Literal["unix", "spreadsheet", "spreadsheet_1904", "digits", "count"] | None = (
        Field(
            default=None,
            description="What a time that is a plain number means: `unix`, `spreadsheet`, "
            "`spreadsheet_1904`, `digits` (202403201600) or `count`. By default, by its size.",
        )
    )
    decimal: Literal["point", "comma"] | None = Field(
        default=None, description="`point` or `comma`, where the numbers leave it open."
    )
    encoding: Annotated[str, AfterValidator(_encoding)] | None = Field(
        default=None, description="The encoding of a text file that is not Unicode, such as cp1250."
    )
