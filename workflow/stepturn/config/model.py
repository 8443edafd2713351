"""The `models.NAME` block."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from stepturn.config.base import Count, Name, Number, Section, Text, as_list
from stepturn.config.formula import Formula, parse_formula
from stepturn.config.simulation import MAX_STATES, DwellLimit
from stepturn.errors import suggest


def _formula(text: str) -> str:
    parse_formula(text)
    return text.strip()


def _as_set(values: list[Any]) -> list[Any]:
    if not values:
        raise ValueError("the list is empty.")
    return sorted(set(values))


def _moves(given: Any) -> Any:
    """Let [1, 3] stand for [[1, 3]]."""
    return [given] if isinstance(given, list) and given and isinstance(given[0], int) else given


Names = Annotated[list[Name], BeforeValidator(as_list), AfterValidator(_as_set)]
StateCount = Annotated[Count, Field(ge=1, le=MAX_STATES)]
WrittenFormula = Annotated[Text, AfterValidator(_formula)]
Direction = Annotated[Number, Field(ge=-6.29, le=6.29)]


class StreamSettings(Section):
    family: str = Field(description="One of those in [model.md](model.md#streams).")
    zero_mass: bool | None = Field(
        None, description="A probability of exactly zero. By default, where the data hold zeros."
    )
    one_mass: bool | None = Field(None, description="The same at exactly 1, for `beta`.")
    fixed_mean: Annotated[list[Direction] | None, BeforeValidator(as_list)] = Field(
        None,
        min_length=1,
        description="An angle's mean direction in radians, or a list with one for each state. "
        "By default it is estimated.",
    )
    formulas: dict[Text, WrittenFormula] = Field(
        {}, description="Parameter: a formula of what changes it within a state."
    )


def _stream(value: Any) -> Any:
    return {"family": value} if isinstance(value, str) else value


class ModelSettings(Section):
    datasets: Names | None = Field(None, description="Which datasets. By default, all.")
    streams: dict[Text, Annotated[StreamSettings, BeforeValidator(_stream)]] = Field(
        {"step": StreamSettings(family="gamma"), "angle": StreamSettings(family="von_mises")},
        min_length=1,
        description="The columns to model. `COLUMN: FAMILY` is short for the keys below.",
    )
    order_by: Text | None = Field(
        None,
        description="The stream whose mean numbers the states; for an angle, its concentration. "
        "By default `step`, else the first by name that is no angle. If it is given, it holds "
        "even where known states or forbidden moves would number them.",
    )
    transitions: WrittenFormula = Field(
        "1", description="A formula of the covariates that drive switching."
    )
    forbidden: Annotated[
        list[tuple[StateCount, StateCount]],
        BeforeValidator(_moves),
        AfterValidator(lambda moves: sorted(set(moves))),
    ] = Field([], description="Moves that never happen, each as `[FROM, TO]`.")
    dwell: Literal["geometric", "semi_markov"] = Field(
        "geometric",
        description="With `semi_markov`, the chance of leaving a state changes as a bout goes on.",
    )
    dwell_limit: DwellLimit = Field(
        30, description="The length of bout, in rows, from which that chance stays the same."
    )
    known_states: list[Text] | None = Field(
        None,
        min_length=1,
        description="The labels in `columns.known_state`, in the order of their states. By default "
        "numbers are states, and other labels go by the ordering stream's mean.",
    )
    initial: Literal["stationary", "uniform", "estimated"] = Field(
        "stationary", description="A track's first state: `stationary`, `uniform` or `estimated`."
    )
    states: Annotated[list[StateCount], BeforeValidator(as_list), AfterValidator(_as_set)] = Field(
        [2, 3], description=f"State counts, each at most {MAX_STATES}."
    )
    priors: Names = Field(
        ["default"], description="One fit is made for each prior with each state count."
    )

    @property
    def formulas(self) -> list[Formula]:
        """That of the transitions, then those of the streams."""
        own = (text for stream in self.streams.values() for text in stream.formulas.values())
        return [parse_formula(text) for text in (self.transitions, *own)]

    @property
    def covariates(self) -> list[str]:
        return list(dict.fromkeys(name for formula in self.formulas for name in formula.columns))

    @property
    def lags(self) -> list[str]:
        return sorted({name for formula in self.formulas for name in formula.lags})

    @model_validator(mode="after")
    def _streams_are_known(self) -> Self:
        if self.order_by is not None and self.order_by not in self.streams:
            raise ValueError(
                f"order_by is '{self.order_by}', which is not one of the model's streams. "
                + suggest(self.order_by, self.streams)
            )
        for column in self.covariates:
            if column in self.streams:
                raise ValueError(
                    f"'{column}' is both a stream and a covariate. A row's value cannot drive the "
                    "state that explains it: take it out of one of them. A stream's formula can "
                    f"hold the row before, as lag({column})."
                )
        if self.formulas[0].lags:
            raise ValueError(
                "lag( ) goes in a stream's formula, and not in transitions. Write it as "
                "`step: {family: gamma, formulas: {mean: lag(step)}}`."
            )
        for name in self.lags:
            if name not in self.streams:
                raise ValueError(f"lag({name}) names no stream. {suggest(name, self.streams)}")
        return self

    @model_validator(mode="after")
    def _states_exist(self) -> Self:
        for name, stream in self.streams.items():
            if (count := len(stream.fixed_mean or [])) > 1 and self.states != [count]:
                raise ValueError(
                    f"streams.{name}.fixed_mean lists {count} states, but `states` is "
                    f"{self.states}. Give one direction for all, or a model for each count."
                )
        for move in self.forbidden:
            if move[0] == move[1]:
                raise ValueError(f"forbidden has {list(move)}, but staying cannot be forbidden.")
            if max(move) > self.states[0]:
                raise ValueError(
                    f"forbidden has {list(move)}, but `states` has {self.states[0]}. Give a model "
                    "for each count."
                )
        if self.known_states and len(set(self.known_states)) < len(self.known_states):
            raise ValueError("known_states has a label twice.")
        return self
