"""How results are shown. No fit depends on anything here."""

import re
from typing import Annotated, Self

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo, model_validator

from stepturn.config.base import Number, Section, Text, as_list
from stepturn.config.length import Length
from stepturn.errors import suggest

MAX_NAME = 40  # characters, which fit in a legend
USUAL_INTERVAL = 0.9  # from q05 to q95
_KEY = re.compile(r"(?:\w+/)?(?:(\d+)|\w+-(\d+)(?:-\w+)?)", re.ASCII)


def _keys_for(dataset: str, model: str, states: int, prior: str) -> list[str]:
    """The keys that cover one fit, the most particular first."""
    keys = [f"{model}-{states}-{prior}", f"{model}-{states}", str(states)]
    return [*(f"{dataset}/{key}" for key in keys), *keys]


class Report(Section):
    """The settings under `report`."""

    interval: Number = Field(
        USUAL_INTERVAL,
        ge=0.5,
        le=0.99,
        description="The probability in the intervals of the report and its figures. `q05` and "
        "`q95` stay in the files.",
    )
    positions: bool = Field(
        False,
        description="Whether report.html itself holds the maps and all else that tells where the "
        "animals were. By default they are in report.positions.js, beside it.",
    )
    all_figures: bool = Field(
        False,
        description="Whether every fit gets all its figures, each as a PDF too. By default the "
        "recommended fit gets all, and the others one.",
    )
    bandwidth: Length | None = Field(
        None,
        description="Of the kernel behind the [areas of use](areas.md), such as `500m`. By "
        "default, the median of the animals' reference bandwidths.",
    )
    state_names: dict[Text, Annotated[list[Text], BeforeValidator(as_list)]] = Field(
        {},
        description="Names in the order of the states, under a state count (`2`), `MODEL-2` or "
        "`MODEL-2-PRIOR`, each with an optional `DATASET/` in front. The most particular key wins.",
    )

    @model_validator(mode="after")
    def _one_name_for_each_state(self) -> Self:
        for key, names in self.state_names.items():
            if not (match := _KEY.fullmatch(key)):
                raise ValueError(
                    f"state_names has the key '{key}', which gives no state count. Write, for "
                    "example, `2: [slow, fast]` or `movement-2: [slow, fast]`."
                )
            states = int(match[1] or match[2])
            if len(names) != states or len(set(names)) != states:
                raise ValueError(f"state_names.{key} must list {states} different names.")
            if not all(name.strip() and len(name) <= MAX_NAME for name in names):
                raise ValueError(f"a name in state_names.{key} is empty or over {MAX_NAME} long.")
        return self

    def names_for(self, dataset: str, fit: str) -> list[str]:
        """Return the names of a fit's states, or none if the config gives none."""
        model, states, prior = fit.split("-")
        keys = _keys_for(dataset, model, int(states), prior)
        return next((self.state_names[key] for key in keys if key in self.state_names), [])


def _names_have_fits(report: Report, study: ValidationInfo) -> Report:
    """A bare count may wait for a grid that has it. A misspelt name would be ignored in silence."""
    if not {"datasets", "models"} <= study.data.keys():  # they have errors of their own
        return report
    known = {
        key
        for name, model in study.data["models"].items()
        for dataset in model.datasets or study.data["datasets"]
        for states in model.states
        for prior in model.priors
        for key in _keys_for(dataset, name, states, prior)
    }
    for key in report.state_names:
        if key not in known and not key.isdigit():
            raise ValueError(f"state_names.{key} matches no fit. {suggest(key, sorted(known))}")
    return report


ReportOfStudy = Annotated[Report, AfterValidator(_names_have_fits)]
