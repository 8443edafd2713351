"""The `datasets.NAME` block: where the tracks come from and how to read them."""

from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, model_validator

from stepturn.config.base import Section, Text, as_list
from stepturn.config.duration import Duration
from stepturn.config.simulation import Simulation


def _moment(value: Any) -> Any:
    return value.isoformat() if isinstance(value, date) else value


Moment = Annotated[str, BeforeValidator(_moment)]


class Columns(Section):
    animal: Text | None = None
    time: Text | None = None
    x: Text | None = None
    y: Text | None = None
    known_state: Text | None = None


class Dataset(Section):
    path: Annotated[list[str] | None, BeforeValidator(as_list)] = None
    columns: Columns = Columns()
    crs: Text | None = None
    unit: Literal["m", "km"] | None = None
    interval: Duration | None = None
    start: Moment | dict[Text, Moment] | None = None
    end: Moment | dict[Text, Moment] | None = None
    simulate: Simulation | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if bool(self.path) == (self.simulate is not None):
            raise ValueError("give either `path` (a tracking file) or `simulate`, and not both.")
        return self
