"""An entry of `datasets.NAME.join`: another table, of animals or of records in time."""

from typing import Annotated, Any, Literal, get_args

from pydantic import AfterValidator, BeforeValidator, Field

from stepturn.config.base import Section, Text, as_list
from stepturn.config.spelling import Column, Spelling, TimeColumns, zone_named
from stepturn.errors import suggest

Summary = Literal["mean", "sum", "min", "max", "sd", "count", "nearest", "during"]


def _values(given: Any) -> Any:
    if not isinstance(given, dict):
        return as_list(given)
    for how in (how for hows in given.values() for how in as_list(hows) or [None]):
        if how not in get_args(Summary):
            raise ValueError(f"'{how}' is not a summary. {suggest(str(how), get_args(Summary))}")
    return given


class JoinColumns(Section):
    """The table's columns, by their roles."""

    animal: Column = Field(default=None, description="The id, or false if records hold for all.")
    time: TimeColumns = Field(default=None, description="As for the fixes.")
    end: TimeColumns = Field(default=None, description="When a record ends, for `during`.")


class Join(Spelling):
    """A table to attach, and how it is read."""

    path: Annotated[list[str], BeforeValidator(as_list), Field(min_length=1)] = Field(
        description="A table, a glob, or a list of them."
    )
    sheet: Text | None = Field(default=None, description="A workbook's sheet.")
    columns: JoinColumns = Field(default=JoinColumns(), description="If they are not recognised.")
    values: Annotated[
        dict[Text, Summary | list[Summary]] | list[Text] | None, BeforeValidator(_values)
    ] = Field(
        default=None,
        description="`COLUMN: mean`, `sum`, `min`, `max`, `sd`, `count`, `nearest` or `during`, "
        "or a list of those. For a table of animals, a list of columns.",
    )
    timezone: Annotated[str, AfterValidator(zone_named)] | None = Field(
        default=None, description="By default, the dataset's."
    )

    @property
    def summaries(self) -> dict[str, tuple[str, str]]:
        """Return, by each new column's name, the table's column and how it is summed up."""
        values = self.values if isinstance(self.values, dict) else {}
        return {
            column if isinstance(hows, str) else f"{column}_{how}": (column, how)
            for column, hows in sorted(values.items())
            for how in as_list(hows)
        }

    @property
    def in_time(self) -> bool:
        """Tell whether the table has records in time, and not one row for each animal."""
        return bool(self.summaries)
