"""The `datasets.NAME.simulate` block."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, ConfigDict, Field, model_validator

from stepturn.config.base import Count, Number, Section, Text, as_list
from stepturn.config.duration import Duration
from stepturn.errors import suggest

MAX_STATES = 12  # kMaxStates in stan/kernel/problem.hpp
MAX_SIMULATED_ROWS = 20_000_000
_RESERVED = ("animal", "track", "row", "time", "true_state")

Matrix = list[list[Number]]


class Covariate(Section):
    """A stationary first-order autoregression, run afresh for each animal."""

    mean: Number = Field(0.0, description="Of a normal series.")
    sd: Number = Field(1.0, gt=0, description="Its standard deviation.")
    autocorrelation: Number = Field(
        0.0, gt=-1, lt=1, description="Its correlation from one row to the next."
    )


class SimulatedStream(Section):
    """A family, and beside it one list of true values for each of its parameters."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, Annotated[list[Number], BeforeValidator(as_list)]]

    family: str = Field(
        description="Beside it, lists with a value for each state: `mean` and `sd`, or for "
        "`von_mises` `mean` and `concentration`. `gamma` may add `zero_mass`."
    )

    @property
    def values(self) -> dict[str, list[float]]:
        return dict(self.__pydantic_extra__)


class Simulation(Section):
    animals: Count = Field(1, ge=1, description="Each has one track.")
    length: Count = Field(ge=1, description="Rows for each animal.")
    interval: Duration | None = Field(None, description="Gives the rows times, such as 1h apart.")
    covariates: dict[Text, Covariate] = {}
    streams: dict[Text, SimulatedStream] = Field(
        min_length=1, description="Those named `step` and `angle` become planar positions."
    )
    transitions: Matrix = Field(
        min_length=1,
        max_length=MAX_STATES,
        description="From each row's state to each column's, at the covariates' means.",
    )
    effects: dict[Text, Matrix] = Field(
        {},
        description="Covariate: each move's change in logit per unit; 0 on the diagonal.",
    )
    initial: Literal["stationary", "uniform"] = Field(
        "stationary", description="`stationary` or `uniform`."
    )

    @property
    def states(self) -> int:
        return len(self.transitions)

    @model_validator(mode="after")
    def _transitions_are_probabilities(self) -> Self:
        self._require_square("transitions", self.transitions)
        for state, row in enumerate(self.transitions, start=1):
            if min(row) <= 0 or abs(sum(row) - 1) > 1e-6:
                raise ValueError(
                    f"row {state} of transitions is {row}. "
                    "Each row must hold probabilities above 0 that add up to 1."
                )
        return self

    @model_validator(mode="after")
    def _effects_match(self) -> Self:
        for name, effect in self.effects.items():
            if name not in self.covariates:
                raise ValueError(
                    f"effects names '{name}', which is not under covariates. "
                    + suggest(name, self.covariates)
                )
            self._require_square(f"effects.{name}", effect)
            if any(effect[n][n] != 0 for n in range(self.states)):
                raise ValueError(
                    f"the diagonal of effects.{name} must be 0: staying is the reference."
                )
        return self

    @model_validator(mode="after")
    def _columns_are_usable(self) -> Self:
        if self.animals * self.length > MAX_SIMULATED_ROWS:
            raise ValueError(f"animals × length must be at most {MAX_SIMULATED_ROWS:,} rows.")
        moves = "step" in self.streams or "angle" in self.streams
        taken = {*_RESERVED, *(("x", "y") if moves else ())}
        for name in self.streams:
            if name in taken:
                raise ValueError(f"a stream cannot be named '{name}'. Choose another name.")
        for name in self.covariates:
            if name in {*taken, *self.streams, "x", "y", "step", "angle"}:
                raise ValueError(f"a covariate cannot be named '{name}'. Choose another name.")
        return self

    def _require_square(self, key: str, matrix: Matrix) -> None:
        if len(matrix) != self.states or any(len(row) != self.states for row in matrix):
            raise ValueError(f"{key} must have {self.states} rows of {self.states} numbers.")
