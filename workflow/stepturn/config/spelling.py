"""What a file may leave open about its cells, be it of fixes or joined to them."""

import codecs
import re
from datetime import UTC
from typing import Annotated, Literal
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, Field

from stepturn.config.base import Section, Text

Column = Text | Literal[False] | None
TimeColumns = Column | Annotated[list[Text], Field(min_length=1, max_length=7)]
TimeNumbers = Literal["unix", "spreadsheet", "spreadsheet_1904", "digits", "years", "count"]
TIME_CODE = re.compile(r"%(?:[1-6]?f|[YymbBdjHIpMSzaA])")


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


def _time_format(text: str) -> str:
    text = text.replace("%F", "%Y-%m-%d").replace("%T", "%H:%M:%S").replace("%R", "%H:%M")
    codes = [code[-1] for code in TIME_CODE.findall(text)]
    has_date = {*codes} & {*"Yy"} and ("j" in codes or ("d" in codes and {*codes} & {*"mbB"}))
    has_half = ("I" in codes) == ("p" in codes)
    if text.count("%") != len({*codes}) or not (has_date and has_half):
        raise ValueError(
            f"'{text}' is not a time's format. Give the year (%Y or %y), the month (%m, %b or %B) "
            'and the day (%d), each once, as in "%d/%m/%Y %H:%M:%S". %I goes with %p.'
        )
    return text


class Spelling(Section):
    """The settings that say how a file writes its dates, numbers and text."""

    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(
        default=None, description="`dmy`, `mdy` or `ymd`, where the dates leave it open."
    )
    time_numbers: TimeNumbers | None = Field(
        default=None,
        description="What a time that is a plain number means: `unix`, `spreadsheet`, "
        "`spreadsheet_1904`, `digits` (202403201600), `years` (2024.216) or `count`. By default, "
        "by its size.",
    )
    time_format: Annotated[str, AfterValidator(_time_format)] | None = Field(
        default=None,
        description="How times are written, in [R's and Python's codes](data.md#what-is-not-"
        'recognised), such as `"%d%m%y %H%M%S"`.',
    )
    header: Annotated[list[Text], Field(min_length=1)] | None = Field(
        default=None,
        description="The columns' names, for a text file or sheet that has none.",
    )
    decimal: Literal["point", "comma"] | None = Field(
        default=None, description="`point` or `comma`, where the numbers leave it open."
    )
    encoding: Annotated[str, AfterValidator(_encoding)] | None = Field(
        default=None, description="The encoding of a text file that is not Unicode, such as cp1250."
    )
