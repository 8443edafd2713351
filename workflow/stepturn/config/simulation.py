"""The `datasets.NAME.simulate` block."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, ConfigDict, Field, model_validator

from stepturn.config.base import Count, Number, Section, Text, as_list
from stepturn.config.duration import Duration
from stepturn.config.formula import parse_formula
from stepturn.config.length import metres
from stepturn.errors import suggest

MAX_STATES = 12  # kMaxStates in stan/kernel/problem.hpp
MAX_SIMULATED_ROWS = 20_000_000  # a few gigabytes; more is taken for a mistyped number
MAX_DWELL_LIMIT = 200  # the time and memory of a fit grow in proportion to it
_RESERVED = ("animal", "track", "row", "time", "true_state", "known_state")

Matrix = list[list[Number]]
ByState = Annotated[list[Number], BeforeValidator(as_list)]
DwellLimit = Annotated[Count, Field(ge=2, le=MAX_DWELL_LIMIT)]


class Covariate(Section):
    """Validate a stationary first-order autoregression, run afresh for each animal."""

    mean: Number = Field(0.0, description="Of a normal series.")
    sd: Number = Field(1.0, gt=0, description="Its standard deviation.")
    autocorrelation: Number = Field(0.0, gt=-1, lt=1, description="Between one row and the next.")


class SimulatedStream(Section):
    """Validate a family, and beside it a list of true values for each parameter."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, ByState]

    family: str = Field(
        description="Beside it, list each parameter by state. An angle takes `mean` and "
        "`concentration`, and `categorical` each level's probability. Masses are "
        "optional."
    )
    effects: dict[Text, dict[Text, ByState]] = Field(
        {},
        description="Parameter, then a term such as `lag(step)`: each state's slope, on the link "
        "scale.",
    )
    animal_sd: dict[Text, Annotated[Number, Field(gt=0)]] = Field(
        {}, description="Parameter: its sd between animals, on the link scale."
    )

    @property
    def values(self) -> dict[str, list[float]]:
        """Return the true values by parameter."""
        return dict(self.__pydantic_extra__)


def _error(value: object) -> str:
    if str(value).lower() != "argos":
        metres(str(value))
    return str(value).lower()


class SimulatedFixes(Section):
    """Validate the times and errors of simulated fixes."""

    mean_gap: Duration | None = Field(
        None, description="The mean time between random fixes. By default, one per row."
    )
    error: Annotated[str, BeforeValidator(_error)] | None = Field(
        None, description="The sd on each axis, such as `30m`, or `argos`."
    )


class Simulation(Section):
    """Validate a dataset's `simulate` block."""

    animals: Count = Field(1, ge=1, description="Each has one track.")
    length: Count = Field(ge=1, description="Rows for each animal.")
    interval: Duration | None = Field(None, description="The time step, such as `1h`.")
    origin: (
        tuple[Annotated[Number, Field(ge=-180, le=180)], Annotated[Number, Field(ge=-90, le=90)]]
        | None
    ) = Field(None, description="`[LONGITUDE, LATITUDE]`, to put the tracks on the Earth.")
    fixes: SimulatedFixes | None = Field(None, description="Irregular or noisy fixes.")
    covariates: dict[Text, Covariate] = {}
    streams: dict[Text, SimulatedStream] = Field(
        min_length=1, description="Those named `step` and `angle` become planar positions."
    )
    transitions: Matrix = Field(
        min_length=1,
        max_length=MAX_STATES,
        description="The transition matrix at the covariates' means. A 0 forbids a transition.",
    )
    effects: dict[Text, Matrix] = Field(
        {},
        description="A term, such as `sin(temp)`: a matrix of slopes on the logits. With an "
        "`interval`, it can use `hour`.",
    )
    animal_sd: Number | None = Field(None, gt=0, description="Of each transition's logit.")
    dwell_shape: ByState | None = Field(
        None,
        description="Each state's semi-Markov shape. `transitions` then holds after "
        "√`dwell_limit` rows.",
    )
    dwell_limit: DwellLimit = Field(30, description="As in a model.")
    known_share: Number = Field(
        0, ge=0, le=1, description="The share of rows given a `known_state`."
    )
    initial: Literal["stationary", "uniform"] = Field(
        "stationary", description="`stationary` or `uniform`."
    )

    @property
    def states(self) -> int:
        """Count the states."""
        return len(self.transitions)

    @property
    def has_hours(self) -> bool:
        """Tell whether an effect can take the time of day, as `hour`."""
        return bool(self.interval) and "hour" not in {*self.covariates, *self.streams}

    @model_validator(mode="after")
    def _transitions_are_probabilities(self) -> Self:
        self._require_square("transitions", self.transitions)
        for state, row in enumerate(self.transitions, start=1):
            if min(row) < 0 or row[state - 1] == 0 or abs(sum(row) - 1) > 1e-6:
                raise ValueError(
                    f"row {state} of transitions is {row}. "
                    "Each row must hold probabilities that add up to 1, above 0 for staying."
                )
        if self.dwell_shape is not None and len(self.dwell_shape) != self.states:
            raise ValueError(f"dwell_shape needs {self.states} numbers, one for each state.")
        return self

    @model_validator(mode="after")
    def _effects_match(self) -> Self:
        for stream, settings in self.streams.items():
            for parameter, terms in settings.effects.items():
                for term, slopes in terms.items():
                    self._require_term(term, f"streams.{stream}.effects.{parameter}")
                    if len(slopes) != self.states:
                        raise ValueError(f"the effect of {term} needs {self.states} numbers.")
        for name, effect in self.effects.items():
            self._require_term(name, "effects")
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
        walks = "step" in self.streams or "angle" in self.streams
        if self.fixes and not (walks and self.interval):
            raise ValueError("`fixes` needs an `interval`, and a stream named step or angle.")
        taken = {*_RESERVED, *(("x", "y") if walks else ())}
        for name in self.streams:
            if name in taken:
                raise ValueError(f"a stream cannot be named '{name}'. Choose another name.")
        for name in self.covariates:
            if name in {*taken, *self.streams, "x", "y", "step", "angle"}:
                raise ValueError(f"a covariate cannot be named '{name}'. Choose another name.")
        return self

    def written(self, term: str) -> str:
        """Write an effect's key as a formula takes it."""
        return f"`{term}`" if term in self.covariates and not term.isidentifier() else term

    def _require_term(self, term: str, key: str) -> None:
        formula = parse_formula(self.written(term))
        columns = [*self.covariates, *["hour"] * self.has_hours]
        for names, known, under in (
            (formula.columns, columns, "covariates"),
            (formula.lags, self.streams, "streams"),
        ):
            for name in (name for name in names if name not in known):
                raise ValueError(
                    f"{key} names '{name}', which is not under {under}. {suggest(name, known)}"
                )
        if formula.groups or "+" in formula.structure or (formula.lags and key == "effects"):
            raise ValueError(f"{key} cannot take '{term}'. Give one numeric term at a time.")

    def _require_square(self, key: str, matrix: Matrix) -> None:
        if len(matrix) != self.states or any(len(row) != self.states for row in matrix):
            raise ValueError(f"{key} must have {self.states} rows of {self.states} numbers.")
