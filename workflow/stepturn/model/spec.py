"""A model made ready for one dataset."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from stepturn.arrays import Floats, Ints, Mask
from stepturn.config.formula import parse_formula
from stepturn.config.model import ModelSettings
from stepturn.config.priors import Written
from stepturn.errors import InputError
from stepturn.model import known_states
from stepturn.model.formulas.by_cell import Designs, learn_designs
from stepturn.model.formulas.covariates import fill_covariates
from stepturn.model.formulas.design import Design
from stepturn.model.formulas.regression import TRANSITION, Regression
from stepturn.model.groups import learn_levels, read_levels
from stepturn.model.places import Ground, ground_of, read_turns, scene_of
from stepturn.model.predictors import Predictor, learn_lag, learn_predictor
from stepturn.model.priors import Priors, describe_priors, resolve_priors
from stepturn.model.series import Series, any_observed
from stepturn.model.streams import Stream, learn_stream
from stepturn.tracks.features.places import TURN
from stepturn.tracks.record import IngestRecord

MIN_ROWS = 20
FORBIDDEN = -1e6  # the logit of a move that cannot happen; finite, so that sums of logs stay so


@dataclass(frozen=True)
class Model:
    streams: tuple[Stream, ...]  # by name
    order_by: str
    design: Designs  # of the transitions
    initial: str
    filled: dict[str, int]  # covariate: how many missing values were filled
    states: int
    priors: Priors
    predictors: tuple[Predictor, ...] = ()
    groups: dict[str, list[str]] = field(
        default_factory=dict
    )  # the levels of each column after a |
    known: dict[str, int] = field(default_factory=dict)  # label: its state, from 1
    forbidden: list[list[int]] = field(default_factory=list)  # from and to, from 1
    order_given: bool = False
    dwell_limit: int = 1  # 1 for geometric dwell times
    zero_below: dict[str, float] = field(default_factory=dict)  # as the dataset has it
    ranges: dict[str, list[float]] = field(default_factory=dict)  # of the numeric covariates
    known_where: dict[str, str] = field(default_factory=dict)  # a state from 1: its condition
    ground: Ground | None = None

    def varies(self, stream: Stream) -> bool:
        """Whether a formula or a place gives each row its own distribution."""
        return bool(stream.towards) or any(
            own.stream.name == stream.name for own in self.predictors
        )

    def stream(self, name: str) -> Stream:
        return next(stream for stream in self.streams if stream.name == name)

    def owner(self, quantity: str) -> tuple[Stream, str] | None:
        """The stream of a name such as step.mean, and the rest of the name. Both may hold dots."""
        owners = [stream for stream in self.streams if quantity.startswith(f"{stream.name}.")]
        stream = max(owners, key=lambda stream: len(stream.name), default=None)
        return (stream, quantity[len(stream.name) + 1 :]) if stream else None

    @property
    def designs(self) -> list[Design]:
        return [*self.design, *(own for predictor in self.predictors for own in predictor.design)]

    @property
    def columns(self) -> list[str]:
        """The covariates of all formulas."""
        return list(dict.fromkeys(name for design in self.designs for name in design.columns))

    @property
    def filled_columns(self) -> list[str]:
        """Those that every row must have: the covariates, the groups, and the conditions'."""
        conditions = (parse_formula(f"I({text})").columns for text in self.known_where.values())
        others = [*self.groups, *(name for names in conditions for name in names)]
        return list(dict.fromkeys([*self.columns, *(n for n in others if n != "animal")]))

    @property
    def inputs(self) -> list[str]:
        """All the columns that it reads, beside those that identify a row."""
        names = [*(stream.name for stream in self.streams), *self.filled_columns]
        names += map(TURN.format, self.places)
        if self.ground:
            names += ["x", "y", *self.ground.positions, *self.ground.measures]
        return list(dict.fromkeys(names))

    @property
    def places(self) -> list[str]:
        """Those that an angle is biased towards."""
        return sorted({place for stream in self.streams for _, place in stream.towards})

    @property
    def follows(self) -> bool:
        """Whether what happens in a row depends on where the earlier steps and turns have led."""
        if not self.ground or not {"step", "angle"} <= {stream.name for stream in self.streams}:
            return False
        return bool(self.places or set(self.ground.measures) & set(self.columns))

    @property
    def lagged(self) -> bool:
        return any(predictor.lags for predictor in self.predictors)

    @cached_property
    def regressions(self) -> list[Regression]:
        own, found = self.design, [predictor.regression for predictor in self.predictors]
        moves = Regression(TRANSITION, own, own.terms[1:], own.scale[1:])
        return [moves, *found] if self.states > 1 else found

    def cells(self, own: Regression) -> Mask:
        """The moves or the states that a formula is for."""
        return self.moves if own.for_moves else np.ones(self.states, bool)

    def whitens(self, own: Regression) -> bool:
        """Whether a formula's prior is on uncorrelated combinations of its terms. A prior that the
        user gives is on each term as it is written."""
        return (
            any(d.whitening for d in own.designs) and self.priors[f"{own.name}.effect"].is_default
        )

    @property
    def pooled(self) -> bool:
        """Whether any variance of effects is estimated."""
        return any(regression.pools for regression in self.regressions)

    @property
    def pooled_by(self) -> list[str]:
        """The columns whose groups have effects. With one state, the moves' formula has none."""
        used = {grouped.column for own in self.regressions for grouped in own.grouped}
        return [column for column in self.groups if column in used]

    @property
    def ages(self) -> int:
        return self.dwell_limit if self.states > 1 else 1

    @property
    def log_age(self) -> Floats:
        """Of each row of a bout. The logits are as written at √ages, which is 0 here."""
        return np.log(np.arange(1, self.ages + 1) / np.sqrt(self.ages))

    @cached_property
    def allowed(self) -> Mask:
        """(N, N): the moves that can happen, and staying."""
        allowed = np.ones((self.states, self.states), bool)
        for start, end in self.forbidden:
            allowed[start - 1, end - 1] = False
        return allowed

    @property
    def moves(self) -> Mask:
        return self.allowed & ~np.eye(self.states, dtype=bool)

    @property
    def recurrent(self) -> bool:
        """Whether every state leads to every other, so that there is a long run to speak of."""
        return bool(known_states.reachable(self.allowed).all())

    @property
    def labelled(self) -> set[int]:
        """The states, from 1, that some rows are known to be in."""
        return {*self.known.values(), *map(int, self.known_where)}

    @cached_property
    def _traits(self) -> dict[str, list[object]]:
        """What the config says of each state, under the words for it."""
        states = range(self.states)
        # A value of the ordering parameter itself says where in the order a state lies.
        ordering = f"{self.order_by}.{self.stream(self.order_by).family.parameters[0].name}"
        given = [own for key, own in self.priors.items() if not own.is_default and key != ordering]
        fixed = [[own.by_state[n].name == "fixed" for own in given] for n in states]
        few = self.states <= known_states.MOST_CONSTRAINED_STATES
        return {
            "the known states": [n + 1 in self.labelled and n + 1 for n in states],
            "the states' own formulas": [
                [own.design.of((n,)).formula for own in self.predictors] for n in states
            ],
            "the places": [[stream.place_of(n) for stream in self.streams] for n in states],
            "the fixed parameters": [few and own for own in fixed],
        }

    @cached_property
    def _move_kinds(self) -> Ints:
        """(N, N): 0 for staying and for a forbidden move, or else a number for its formula."""
        formulas = [self.design.of(cell).formula for cell in np.ndindex(self.allowed.shape)]
        numbers = np.array([formulas.index(formula) + 1 for formula in formulas])
        return numbers.reshape(self.allowed.shape) * self.moves

    @cached_property
    def structure(self) -> list[str]:
        """In words, what tells the states apart before any data are seen."""
        found = ["the forbidden moves"] * bool(self.forbidden)
        found += [name for name, own in self._traits.items() if any(t != own[0] for t in own)]
        own_moves = len(np.unique(self._move_kinds[self.moves])) > 1
        return found + ["the moves' own formulas"] * own_moves

    @property
    def constrained(self) -> bool:
        return self.states > 1 and bool(self.structure)

    @property
    def holds_order(self) -> bool:
        """Whether Stan keeps the states in order. Otherwise they are numbered afterwards, which
        lets states with nearly equal means pass each other."""
        if self.constrained:
            return self.order_given
        return any(prior.differs for prior in self.priors.values())

    @cached_property
    def symmetries(self) -> Ints | None:
        """(G, N): the numberings of the states that nothing tells apart. None for all of them."""
        if self.holds_order:
            return np.arange(self.states)[None]
        if not self.constrained:
            return None
        traits = [
            [*(own[n] for own in self._traits.values()), *(p.of(n) for p in self.priors.values())]
            for n in range(self.states)
        ]
        return known_states.symmetries(self._move_kinds, traits)

    def covariates(self, features: pd.DataFrame) -> pd.DataFrame:
        """The features, with the gaps in the formulas' columns filled."""
        values = {stream.name: stream.read(features) for stream in self.streams}
        return fill_covariates(features, self.filled_columns, any_observed(values))[0]

    def series(self, features: pd.DataFrame) -> Series:
        """An animal or other group that the model does not know gets -1."""
        values = {stream.name: stream.read(features) for stream in self.streams}
        table = fill_covariates(features, self.filled_columns, any_observed(values))[0]
        return self.series_of(table, values)

    def series_of(self, table: pd.DataFrame, values: dict[str, Floats]) -> Series:
        """From a table with complete covariates, whatever it holds of the streams."""
        track, known = table["track"].to_numpy(), known_states.read_known(table, self.known)
        turned = ~np.isnan(values.get("angle", np.full(len(table), np.nan)))
        return Series(
            values,
            self.design.matrix(table),
            np.flatnonzero(np.r_[True, track[1:] != track[:-1], True]).astype(np.int64),
            {predictor.name: predictor.covariates(table) for predictor in self.predictors},
            read_levels(table, self.groups),
            known_states.where_true(table, self.known_where, known),
            {place: read_turns(table, place, turned) for place in self.places},
            scene_of(self.ground, table) if self.ground and self.follows else None,
        )

    def with_priors(self, states: int, written: Mapping[str, Written], series: Series) -> Self:
        """This model at one point of the grid."""
        model = replace(self, states=states, priors={})
        priors = resolve_priors(written, self.streams, series.values, states, model.regressions)
        model = replace(model, priors=priors)
        model.require_states()
        return model

    def of_dataset(self, record: IngestRecord) -> Self:
        """With what it needs of ingest.json."""
        zero_below = record.settings.get("zero_below", {})
        return replace(self, zero_below=zero_below, ground=ground_of(record, self.inputs))

    def require_states(self) -> None:
        for label, state in self.known.items():
            if state > self.states:
                raise InputError(
                    f"The known state '{label}' is state {state} of {len(self.known)} labelled "
                    f"ones, so there cannot be only {self.states}. Set `states` to "
                    f"{max(self.known.values())} or more."
                )
        if self.constrained and self.states > known_states.MOST_CONSTRAINED_STATES:
            raise InputError(
                f"With {self.structure[0]}, a model can have at most "
                f"{known_states.MOST_CONSTRAINED_STATES} states."
            )
        if self.initial == "stationary" and not self.recurrent:
            raise InputError(
                "With these forbidden moves some state is left for good, so a track cannot start "
                "from the long run. Set `initial` to estimated or uniform."
            )

    def described_priors(self) -> dict[str, list[str]]:
        """The priors in force, for each state, in the user's units."""
        chain = {
            "transition.baseline": self.states > 1,
            "dwell.shape": self.ages > 1,
            "initial": self.states > 1 and self.initial == "estimated",
        }
        used = [key for key in chain if chain[key]]
        return describe_priors(self.priors, self.streams, self.regressions, used)


def learn_model(settings: ModelSettings, features: pd.DataFrame, name: str = "NAME") -> Model:
    """Families, scaling and design from the data. `with_priors` then completes the model."""
    # The step goes first, so that a file with no positions is told about that.
    learnt = {
        column: learn_stream(column, stream, features, f"models.{name}.streams.{column}")
        for column, stream in sorted(settings.streams.items(), key=lambda s: s[0] != "step")
    }
    streams = tuple(learnt[column] for column in sorted(learnt))
    values = {stream.name: stream.read(features) for stream in streams}
    observed = any_observed(values)
    if observed.sum() < MIN_ROWS:
        raise InputError(
            f"There are too few rows: the data are too short to fit, with {observed.sum()} "
            f"that hold a {' or '.join(learnt)}. A fit needs {MIN_ROWS} at the very least, and "
            "usually hundreds."
        )
    needed = [*settings.covariates, *settings.groupings, *settings.conditions]
    table, filled = fill_covariates(features, list(dict.fromkeys(needed)), observed)
    firsts = np.diff(pd.factorize(features["track"])[0], prepend=-1) != 0
    lags = {name: learn_lag(learnt[name], values[name], firsts, observed) for name in settings.lags}
    ordering = learnt[settings.order_by or default_order(streams)]
    key = np.cos(values[ordering.name]) if ordering.family.circular else values[ordering.name]
    model = Model(
        streams,
        ordering.name,
        learn_designs(settings.transitions, table),
        settings.initial,
        filled,
        states=0,
        priors={},
        predictors=tuple(
            learn_predictor(stream, parameter, formula, table, lags)
            for stream in streams
            for parameter, formula in sorted(settings.streams[stream.name].formulas.items())
        ),
        groups={column: learn_levels(table, column) for column in settings.groupings},
        known_where={str(state): text for state, text in sorted(settings.known_where.items())},
        known=known_states.learn_known(features, settings.known_states, key),
        forbidden=[list(move) for move in settings.forbidden],
        order_given=settings.order_by is not None,
        dwell_limit=settings.dwell_limit if settings.dwell == "semi_markov" else 1,
        ranges={
            name: [float(own.min()), float(own.max())]
            for name in settings.covariates
            if pd.api.types.is_numeric_dtype(own := table.loc[observed, name])
        },
    )
    by_mean = not settings.known_states and not all(label.isdecimal() for label in model.known)
    if by_mean and model.order_given and max(settings.states) > len(model.known):
        raise InputError(
            "With `order_by` and more states than labels, say which states the labels are: list "
            "one name for each state in `known_states`, with any name for those never observed."
        )
    for state, text in model.known_where.items():
        if not np.any(known_states.where_true(table, {state: text}, None)):
            raise InputError(f"`known_where` has '{text}' for state {state}, which no row meets.")
    if model.labelled and model.forbidden:
        states = max(*settings.states[:1], *model.labelled)
        require_consistent(replace(model, states=states), features)
    return model


def require_consistent(model: Model, features: pd.DataFrame) -> None:
    series = model.series(features)
    if series.known is not None:
        known_states.require_possible(features, series.known, series.bounds, model.allowed)


def default_order(streams: tuple[Stream, ...]) -> str:
    def rank(stream: Stream) -> tuple[bool, bool, bool, str]:
        return (
            stream.name != "step",
            bool(stream.family.levels),
            stream.family.circular,
            stream.name,
        )

    return min(streams, key=rank).name
