"""The `models.NAME` block."""

import itertools
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from stepturn.config.base import Count, Name, Number, Section, Text, as_list
from stepturn.config.cells import as_mapping, by_cell, cells_of
from stepturn.config.formula import Formula, comparison, parse_formula
from stepturn.config.simulation import MAX_STATES, DwellLimit
from stepturn.errors import suggest

SELECTION = "selection"
# Their log densities are linear in a few statistics, which makes step selection quick.
_SELECTING = {"step": ("gamma", "exponential", "lognormal"), "angle": ("von_mises",)}


def _formula(text: Any) -> str:
    if type(text) not in (str, int):
        raise ValueError("expected a formula, such as temperature + cyclic(hour, 24).")
    parse_formula(str(text))
    return str(text).strip()


def _place(name: Any) -> str:
    if type(name) not in (str, int):
        raise ValueError("expected the name of one of the dataset's `places`.")
    return str(name)


def _condition(text: Any) -> str:
    comparison(str(text))
    return str(text).strip()


def _as_set(values: list[Any]) -> list[Any]:
    if not values:
        raise ValueError("the list is empty.")
    return sorted(set(values))


def _pairs(given: Any) -> Any:
    """Let [1, 3] stand for [[1, 3]]."""
    return [given] if isinstance(given, list) and given and isinstance(given[0], int) else given


Names = Annotated[list[Name], BeforeValidator(as_list), AfterValidator(_as_set)]
StateCount = Annotated[Count, Field(ge=1, le=MAX_STATES)]
ByState = Annotated[str | dict[str, str], BeforeValidator(by_cell(_formula))]
ByTransition = Annotated[
    str | dict[str, str], BeforeValidator(by_cell(_formula, of_transitions=True))
]
Direction = Annotated[Number, Field(ge=-6.29, le=6.29)]


class StreamSettings(Section):
    """Validate one stream of a model."""

    family: str = Field(description="One of those in [model.md](model.md#streams).")
    zero_mass: bool | None = Field(
        None, description="A probability of exactly 0. By default, if zeros occur."
    )
    one_mass: bool | None = Field(None, description="The same at exactly 1, for `beta`.")
    fixed_mean: Annotated[list[Direction] | None, BeforeValidator(as_list)] = Field(
        None,
        min_length=1,
        description="An angle's mean in radians, or a list by state. By default, estimated.",
    )
    formulas: dict[Text, ByState] = Field(
        {},
        description="Parameter: its formula, or a mapping from states to formulas.",
    )
    towards: Annotated[str | dict[str, str], BeforeValidator(by_cell(_place))] | None = Field(
        None,
        description="For `angle`: a place or a flow that attracts or repels, or a mapping from "
        "states to those.",
    )


def _stream(value: Any) -> Any:
    return {"family": value} if isinstance(value, str) else value


class Origin(Section):
    """Say which fit a proposed model follows from."""

    fit: str = Field(pattern=r"^\w+-\d+-\w+$", description="The fit that prompted this model.")
    mends: list[Text] = Field([], description="That fit's misfits.")


class PhaseSettings(Section):
    """Validate a slower chain, whose phase sets the transitions among the states."""

    count: Count = Field(2, ge=2, le=4, description="How many phases there are, from 2 to 4.")
    every: Text = Field(
        description="The period for which a phase lasts at least: a duration such as `1d`, or a "
        "column whose value changes when a period begins."
    )


class ModelSettings(Section):
    """Validate one model."""

    datasets: Names | None = Field(None, description="Which datasets. By default, all.")
    streams: dict[Text, Annotated[StreamSettings, BeforeValidator(_stream)]] = Field(
        {"step": StreamSettings(family="gamma"), "angle": StreamSettings(family="von_mises")},
        min_length=1,
        description="The columns to model. `COLUMN: FAMILY` is enough.",
    )
    order_by: Text | None = Field(
        None,
        description="The stream whose mean numbers the states. By default, `step`. See "
        "[model.md](model.md#the-order-of-states).",
    )
    transitions: ByTransition = Field(
        "1",
        description="A formula, or a mapping from transitions such as `1-2` to formulas.",
    )
    selection: ByState | None = Field(
        None,
        description="[Step selection](selection.md): a formula of rasters and distances from "
        "places, or a mapping from states to formulas.",
    )
    available_steps: Literal[256, 512, 1024, 2048] = Field(
        256, description="The steps that `selection` compares with each real one: 256 to 2048."
    )
    forbidden: Annotated[
        list[tuple[StateCount, StateCount]],
        BeforeValidator(_pairs),
        AfterValidator(lambda pairs: sorted(set(pairs))),
    ] = Field([], description="Transitions that never happen, as `[FROM, TO]`.")
    dwell: Literal["geometric", "semi_markov"] = Field(
        "geometric",
        description="With `semi_markov`, the chance of leaving a state changes during a bout.",
    )
    dwell_limit: DwellLimit = Field(
        30, description="The rows after which that chance stays constant."
    )
    phases: PhaseSettings | None = Field(None, description="A [slower chain](time.md#phases).")
    time: Literal["discrete", "continuous"] = Field(
        "discrete",
        description="`discrete`, or [`continuous`](time.md#continuous-time) for snapshots at their "
        "own times.",
    )
    known_states: list[Text] | None = Field(
        None,
        min_length=1,
        description="The labels of `columns.known_state`, in the order of their states.",
    )
    known_where: dict[StateCount, Annotated[str, BeforeValidator(_condition)]] = Field(
        {},
        description="State: a comparison that makes it certain, such as `den_distance < 50`.",
    )
    initial: Literal["stationary", "uniform", "estimated"] = Field(
        "stationary", description="A track's first state: `stationary`, `uniform` or `estimated`."
    )
    states: Annotated[list[StateCount], BeforeValidator(as_list), AfterValidator(_as_set)] = Field(
        [2, 3], description=f"State counts, each at most {MAX_STATES}."
    )
    priors: Names = Field(["default"], description="Each is fitted with each state count.")
    origin: Origin | None = Field(
        None,
        description="Written in next.yaml, for the report. It changes no fit.",
    )

    @property
    def geometric(self) -> bool:
        """Tell whether the dwell times are those of a plain Markov chain."""
        return self.dwell == "geometric"

    @property
    def formulas(self) -> list[Formula]:
        """List the formulas of the transitions, and then those of the streams."""
        of_streams = (text for stream in self.streams.values() for text in stream.formulas.values())
        each = (as_mapping(given).values() for given in (self.transitions, *of_streams))
        return [parse_formula(text) for texts in each for text in texts]

    @property
    def selections(self) -> list[Formula]:
        """List the formulas of `selection`."""
        return [parse_formula(text) for text in as_mapping(self.selection or {}).values()]

    @property
    def selected(self) -> list[str]:
        """List the columns of `selection`."""
        return list(dict.fromkeys(name for formula in self.selections for name in formula.columns))

    @property
    def groupings(self) -> list[str]:
        """List the columns whose groups have random effects."""
        formulas = *self.formulas, *self.selections
        return sorted({group.column for formula in formulas for group in formula.groups})

    @property
    def conditions(self) -> list[str]:
        """List the columns of `known_where`."""
        each = (parse_formula(f"I({text})").columns for text in self.known_where.values())
        return sorted({name for names in each for name in names})

    @property
    def places(self) -> list[str]:
        """List the places that an angle is biased towards."""
        given = (stream.towards for stream in self.streams.values() if stream.towards)
        return sorted({place for towards in given for place in as_mapping(towards).values()})

    @property
    def covariates(self) -> list[str]:
        """List the covariates of all formulas."""
        return list(dict.fromkeys(name for formula in self.formulas for name in formula.columns))

    @property
    def lags(self) -> list[str]:
        """List the streams that any formula lags."""
        return sorted({name for formula in self.formulas for name in formula.lags})

    @model_validator(mode="after")
    def _streams_are_known(self) -> Self:
        if self.order_by is not None and self.order_by not in self.streams:
            raise ValueError(
                f"order_by is '{self.order_by}', which is not one of the model's streams. "
                + suggest(self.order_by, self.streams)
            )
        for column in (*self.covariates, *self.groupings, *self.conditions, *self.selected):
            if column in self.streams:
                raise ValueError(
                    f"'{column}' is both a stream and a covariate. A row's value cannot drive the "
                    "state that explains it: take it out of one of them. A stream's formula can "
                    f"hold the row before, as lag({column})."
                )
        if any(parse_formula(text).lags for text in as_mapping(self.transitions).values()):
            raise ValueError(
                "lag( ) goes in a stream's formula, and not in transitions. Write it as "
                "`step: {family: gamma, formulas: {mean: lag(step)}}`."
            )
        for name in (name for name, stream in self.streams.items() if stream.towards):
            if name != "angle":
                raise ValueError(
                    f"streams.{name} cannot have `towards`, which is for the turns between steps: "
                    "the stream named angle."
                )
        for name in self.lags:
            if name not in self.streams:
                raise ValueError(f"lag({name}) names no stream. {suggest(name, self.streams)}")
        return self

    @property
    def before_the_turn(self) -> list[str]:
        """List the columns that must be known before a row's turn, and whether its step is zero."""
        given = [self.transitions]
        for name, stream in self.streams.items():
            settles = (
                name == "angle" or (name, key) == ("step", "zero_mass") for key in stream.formulas
            )
            given += itertools.compress(stream.formulas.values(), settles)
        formulas = (parse_formula(text) for each in given for text in as_mapping(each).values())
        return [*(n for f in formulas for n in f.columns), *self.conditions, *self.selected]

    @property
    def moves(self) -> list[str]:
        """List the streams that are measured from one row to the next."""
        return [name for name in ("step", "angle") if name in self.streams]

    @model_validator(mode="after")
    def _one_kind_of_chain(self) -> Self:
        continuous = self.time == "continuous"
        kinds = {"dwell: semi_markov": not self.geometric, "phases": self.phases}
        kinds |= {"time: continuous": continuous}
        if len(given := [f"`{name}`" for name in kinds if kinds[name]]) > 1:
            raise ValueError(f"a model cannot have {' and '.join(given)}. Give a model for each.")
        if self.phases and (self.forbidden or "phase" in self.streams or self.states[0] == 1):
            raise ValueError(
                "`phases` needs at least 2 `states`, no `forbidden` transitions, and no stream "
                "named phase."
            )
        if continuous and self.moves:
            raise ValueError(
                "`time: continuous` is for snapshots, such as a depth or a measured speed. Name "
                f"those in `streams`. The {self.moves[0]} is none, since it depends on the time "
                "to the next fix. For steps and turns at irregular times, remove `time` and set "
                "`positions: estimated` on the dataset."
            )
        if continuous and self.lags:
            raise ValueError(
                "`time: continuous` takes no lag( ), whose effect would depend on each gap."
            )
        return self

    @model_validator(mode="after")
    def _can_select(self) -> Self:
        if self.selection is None:
            return self
        for name, families in _SELECTING.items():
            stream = self.streams.get(name)
            if not stream or stream.family not in families or stream.formulas or stream.towards:
                raise ValueError(
                    f"`selection` needs the stream {name} to be {' or '.join(families)}, with no "
                    "`formulas` or `towards`. For a pull towards a place, select by its distance."
                )
        if SELECTION in self.streams or any(formula.lags for formula in self.selections):
            raise ValueError("`selection` takes no lag( ), and no stream of its own name.")
        for group in (g for f in self.selections for g in f.groups if g.structure == "1"):
            raise ValueError(
                f"`selection` has no intercept, so (1 | {group.column}) would do nothing. Let a "
                f"preference differ, as in (forest | {group.column})."
            )
        return self

    @model_validator(mode="after")
    def _states_exist(self) -> Self:
        for name, stream in self.streams.items():
            if (count := len(stream.fixed_mean or [])) > 1 and self.states != [count]:
                raise ValueError(
                    f"streams.{name}.fixed_mean lists {count} states, but `states` is "
                    f"{self.states}. Give one direction for all, or a model for each count."
                )
        for pair in self.forbidden:
            if pair[0] == pair[1]:
                raise ValueError(f"forbidden has {list(pair)}, but staying cannot be forbidden.")
            if max(pair) > self.states[0]:
                raise ValueError(
                    f"forbidden has {list(pair)}, but `states` has {self.states[0]}. Give a model "
                    "for each count."
                )
        if self.known_states and len(set(self.known_states)) < len(self.known_states):
            raise ValueError("known_states has a label twice.")
        return self

    @model_validator(mode="after")
    def _cells_exist(self) -> Self:
        named = {"transitions": cells_of(self.transitions), SELECTION: cells_of(self.selection)}
        named["known_where"] = [(state,) for state in self.known_where]
        for name, stream in self.streams.items():
            named[f"streams.{name}.towards"] = cells_of(stream.towards)
            for parameter, given in stream.formulas.items():
                named[f"streams.{name}.formulas.{parameter}"] = cells_of(given)
        for key, cells in named.items():
            for cell in (cell for cell in cells if max(cell) > self.states[0]):
                raise ValueError(
                    f"{key} names state {max(cell)}, but `states` has {self.states[0]}. Set "
                    "`states`, or give a model for each count."
                )
        for start, end in named["transitions"]:
            if start == end:
                raise ValueError(
                    f"transitions has {start}-{end}, but staying is what the transitions are "
                    f"measured against. Give the formula to those that leave state {start}."
                )
            if (start, end) in self.forbidden:
                raise ValueError(
                    f"transitions has a formula for {start}-{end}, which is forbidden."
                )
        return self
