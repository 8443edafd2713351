"""A model made ready for one dataset."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from stepturn.arrays import Floats, Ints, Mask
from stepturn.config.model import ModelSettings
from stepturn.errors import InputError
from stepturn.model import known_states
from stepturn.model.formulas.covariates import fill_covariates
from stepturn.model.formulas.design import Design, learn_design
from stepturn.model.predictors import Predictor, Regression, learn_lag, learn_predictor
from stepturn.model.priors import Priors, describe_priors, resolve_priors
from stepturn.model.series import Series, any_observed
from stepturn.model.streams import Stream, learn_stream

MIN_ROWS = 20
FORBIDDEN = -1e6  # the logit of a move that cannot happen; finite, so that sums of logs stay so


@dataclass(frozen=True)
class Model:
    streams: tuple[Stream, ...]  # by name
    order_by: str
    design: Design  # of the transitions
    initial: str
    filled: dict[str, int]  # covariate: how many missing values were filled
    states: int
    priors: Priors
    predictors: tuple[Predictor, ...] = ()
    animals: list[str] = field(default_factory=list)  # only if a formula has (1 | animal)
    known: dict[str, int] = field(default_factory=dict)  # label: its state, from 1
    forbidden: list[list[int]] = field(default_factory=list)  # from and to, from 1
    order_given: bool = False
    dwell_limit: int = 1  # 1 for geometric dwell times
    zero_below: dict[str, float] = field(default_factory=dict)  # as the dataset has it
    ranges: dict[str, list[float]] = field(default_factory=dict)  # of the numeric covariates

    def stream(self, name: str) -> Stream:
        return next(stream for stream in self.streams if stream.name == name)

    def owner(self, quantity: str) -> tuple[Stream, str] | None:
        """The stream of a name such as step.mean, and the rest of the name. Both may hold dots."""
        owners = [stream for stream in self.streams if quantity.startswith(f"{stream.name}.")]
        stream = max(owners, key=lambda stream: len(stream.name), default=None)
        return (stream, quantity[len(stream.name) + 1 :]) if stream else None

    @property
    def designs(self) -> list[Design]:
        return [self.design, *(predictor.design for predictor in self.predictors)]

    @property
    def columns(self) -> list[str]:
        """The covariates of all formulas."""
        return list(dict.fromkeys(name for design in self.designs for name in design.columns))

    @property
    def lagged(self) -> bool:
        return any(predictor.lags for predictor in self.predictors)

    @cached_property
    def regressions(self) -> list[Regression]:
        own, found = self.design, [predictor.regression for predictor in self.predictors]
        of_terms = own.terms[1:], own.scale[1:], own.smooths, own.by_animal
        moves = Regression("transition", *of_terms, whitening=own.whitening)
        return [moves, *found] if self.states > 1 else found

    def whitens(self, own: Regression) -> bool:
        """Whether a formula's prior is on uncorrelated combinations of its terms. A prior that the
        user gives is on each term as it is written."""
        return bool(own.whitening) and self.priors[f"{own.name}.effect"].is_default

    @property
    def pooled(self) -> bool:
        """Whether any variance of effects is estimated."""
        return any(regression.pools for regression in self.regressions)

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
    def constrained(self) -> bool:
        return self.states > 1 and bool(self.known or self.forbidden)

    @property
    def holds_order(self) -> bool:
        """Whether Stan keeps the states in order. Otherwise they are numbered afterwards, which
        lets states with nearly equal means pass each other."""
        if self.constrained:
            return self.order_given
        return any(len(set(prior.by_state)) > 1 for prior in self.priors.values())

    @cached_property
    def symmetries(self) -> Ints | None:
        """(G, N): the numberings of the states that nothing tells apart. None for all of them."""
        if self.holds_order:
            return np.arange(self.states)[None]
        if not self.constrained:
            return None
        traits = [
            (n + 1 in self.known.values() and n + 1, [p.by_state[n] for p in self.priors.values()])
            for n in range(self.states)
        ]
        return known_states.symmetries(self.allowed, traits)

    def covariates(self, features: pd.DataFrame) -> pd.DataFrame:
        """The features, with the gaps in the formulas' columns filled."""
        values = {stream.name: stream.read(features) for stream in self.streams}
        return fill_covariates(features, self.columns, any_observed(values))[0]

    def series(self, features: pd.DataFrame) -> Series:
        """An animal that the model does not know gets -1."""
        values = {stream.name: stream.read(features) for stream in self.streams}
        table = fill_covariates(features, self.columns, any_observed(values))[0]
        return self.series_of(table, values)

    def series_of(self, table: pd.DataFrame, values: dict[str, Floats]) -> Series:
        """From a table with complete covariates, whatever it holds of the streams."""
        track, animal = table["track"].to_numpy(), None
        if self.animals:
            animal = pd.Index(self.animals, object).get_indexer(table["animal"].astype(object))
        return Series(
            values,
            self.design.matrix(table),
            np.flatnonzero(np.r_[True, track[1:] != track[:-1], True]).astype(np.int64),
            {predictor.name: predictor.covariates(table) for predictor in self.predictors},
            animal,
            known_states.read_known(table, self.known),
        )

    def with_priors(
        self, states: int, written: Mapping[str, str | list[str]], series: Series
    ) -> Self:
        """This model at one point of the grid."""
        model = replace(self, states=states)
        model.require_states()
        priors = resolve_priors(written, self.streams, series.values, states, model.regressions)
        return replace(model, priors=priors)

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
                "Known states and forbidden moves work with at most "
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
    table, filled = fill_covariates(features, settings.covariates, observed)
    lags = {column: learn_lag(learnt[column], values[column]) for column in settings.lags}
    ordering = learnt[settings.order_by or default_order(streams)]
    key = np.cos(values[ordering.name]) if ordering.family.circular else values[ordering.name]
    model = Model(
        streams,
        ordering.name,
        learn_design(settings.transitions, table),
        settings.initial,
        filled,
        states=0,
        priors={},
        predictors=tuple(
            learn_predictor(stream, parameter, formula, table, lags)
            for stream in streams
            for parameter, formula in sorted(settings.streams[stream.name].formulas.items())
        ),
        animals=_animals(features) if any(f.by_animal for f in settings.formulas) else [],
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
    if model.known and model.forbidden:
        require_consistent(
            replace(model, states=max(*settings.states[:1], *model.known.values())), features
        )
    return model


def require_consistent(model: Model, features: pd.DataFrame) -> None:
    series = model.series(features)
    if series.known is not None:
        known_states.require_possible(features, series.known, series.bounds, model.allowed)


def _animals(features: pd.DataFrame) -> list[str]:
    animals = [str(animal) for animal in features["animal"].unique()]
    if len(animals) < 2:
        raise InputError(
            "(1 | animal) needs at least two animals, and there is one. Take it out of the "
            "formula, or name the column of ids as `columns: {animal: COLUMN}`."
        )
    return animals


def default_order(streams: tuple[Stream, ...]) -> str:
    def rank(stream: Stream) -> tuple[bool, bool, bool, str]:
        return (
            stream.name != "step",
            bool(stream.family.levels),
            stream.family.circular,
            stream.name,
        )

    return min(streams, key=rank).name
