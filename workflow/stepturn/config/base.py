"""What every section of the config shares."""

import re
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, model_validator

from stepturn.errors import suggest


class Section(BaseModel):
    """A frozen block of settings in which an unknown key is an error."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        if given is None:  # YAML reads `movement:` with nothing under it as null
            return {}
        if isinstance(given, dict) and cls.model_config["extra"] == "forbid":
            known = [field.alias or name for name, field in cls.model_fields.items()]
            for key in (key for key in given if key not in known):
                raise ValueError(f"unknown key '{key}'. {suggest(str(key), known)}")
        return given


def _whole_number_as_text(value: Any) -> Any:
    return str(value) if type(value) is int else value


def _name(value: Any) -> Any:
    value = _whole_number_as_text(value)
    if isinstance(value, bool):
        raise ValueError("YAML reads yes, no, on and off as true or false. Put the name in quotes.")
    if isinstance(value, str) and not re.fullmatch(r"[A-Za-z0-9_]{1,80}", value):
        raise ValueError(f"the name '{value}' must be 1 to 80 letters (a-z), digits or _.")
    return value


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("expected a number, not true or false.")
    return value


def as_list(value: Any) -> Any:
    """Let `states: 2` stand for `states: [2]`."""
    return value if value is None or isinstance(value, list | tuple) else [value]


Name = Annotated[str, BeforeValidator(_name)]
Text = Annotated[str, BeforeValidator(_whole_number_as_text)]
Count = Annotated[int, BeforeValidator(_not_boolean)]
Number = Annotated[float, BeforeValidator(_not_boolean)]
