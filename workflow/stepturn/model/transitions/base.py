"""Markov transitions whose log odds follow formulas, which every other kind builds on."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from stepturn.arrays import Floats, Ints, Mask
from stepturn.config.model import ModelSettings
from stepturn.config.priors import Prior
from stepturn.config.simulation import Simulation
from stepturn.hmm.chain import SubStates, log_stationary
from stepturn.hmm.weights import log_softmax
from stepturn.model.component import STATE_PAIR, Component, Priors, Quantity, Record
from stepturn.model.formulas.design import Designs
from stepturn.model.formulas.regression import Regression
from stepturn.model.parameters import TRANSITION, Parameters
from stepturn.model.series import Series
from stepturn.model.words import dependence, listed

FORBIDDEN = -1e6  # the logit of a transition that cannot happen; finite, so that sums stay so


@dataclass(frozen=True)
class Transitions(Component):
    """Turn the log odds of each transition against staying, (..., rows, N, N), into a chain.

    Every kind is a Markov chain on M sub-states, each with D ways out. Here they are the states
    themselves, so that M = D = N. A kind's further fields are its `options`, which have the same
    names in the config and in model.json.
    """

    design: Designs
    forbidden: list[list[int]]  # from and to, from 1

    name: ClassVar[str] = "markov"
    chain_name: ClassVar[str] = "Markov"  # as in "a hidden Markov model"
    geometric: ClassVar[bool] = True  # whether a bout's length so far says nothing of its end
    continuous: ClassVar[bool] = False  # whether the logits are log rates, and stays are in hours
    defaults: ClassVar[dict[str, Prior]] = {
        "transition.baseline": Prior("dirichlet", (4, 1)),
        "transition.effect": Prior("normal", (0, 1.5)),
        "transition.animal_sd": Prior("normal", (0, 0.75)),
        "transition.group_sd": Prior("normal", (0, 0.75)),
        "transition.slope_sd": Prior("normal", (0, 0.5)),
        "transition.smooth_sd": Prior("normal", (0, 1)),
    }

    @classmethod
    def is_chosen(cls, settings: ModelSettings) -> bool:
        """Tell whether a model's config asks for this kind."""
        return False

    @classmethod
    def is_stored(cls, record: Record) -> bool:
        """Tell whether a model in model.json is of this kind."""
        return all(name in record for name in cls.option_names())

    @classmethod
    def true_values(cls, simulation: Simulation) -> dict[str, Floats]:
        """Return its parameters in a `simulate` block, or nothing if that is of another kind."""
        return {}

    @classmethod
    def option_names(cls) -> list[str]:
        """Name the fields that this kind adds."""
        return [field.name for field in fields(cls)[len(fields(Transitions)) :]]

    @property
    def options(self) -> dict[str, Any]:
        """Return the fields that this kind adds."""
        return {name: getattr(self, name) for name in self.option_names()}

    def learnt(self, table: pd.DataFrame) -> Self:
        """Return these transitions with any options that the data settle."""
        return self

    @property
    def columns(self) -> list[str]:
        """List the columns that `read` takes, which new tracks need too."""
        return []

    @property
    def origin(self) -> float:
        """Return what the intercepts have added to them, beyond those of the priors and Stan."""
        return 0.0

    def stirred(self, point: Parameters, rng: np.random.Generator) -> Parameters:
        """Return a start for the optimiser, given one at which this kind's parameters are 0."""
        return point

    def in_order(self, draws: Parameters, rank: Ints, together: bool) -> Parameters:
        """Number whatever else the likelihood leaves open, in each draw or in all `together`.

        `rank`, (..., N), is each state's place by the ordering stream.
        """
        return draws

    def with_states(self, states: int) -> "Transitions":
        """Return these transitions for so many states. With one state no kind does anything."""
        if states == 1:
            return Transitions(self.design, self.forbidden, states=1)
        return super().with_states(states)

    @cached_property
    def regression(self) -> Regression:
        """Return the linear predictor of the log odds."""
        return Regression(TRANSITION, self.design, self.design.terms[1:], self.design.scale[1:])

    @property
    def regressions(self) -> tuple[Regression, ...]:
        """List that predictor, unless there is only one state."""
        return (self.regression,) if self.states > 1 else ()

    @cached_property
    def allowed(self) -> Mask:
        """Mark, (N, N), staying and the transitions that can happen."""
        allowed = np.ones((self.states, self.states), bool)
        for start, end in self.forbidden:
            allowed[start - 1, end - 1] = False
        return allowed

    @property
    def free(self) -> Mask:
        """Mark, (N, N), the transitions to another state that can happen."""
        return self.allowed & ~np.eye(self.states, dtype=bool)

    @property
    def recurrent(self) -> bool:
        """Tell whether every state leads to every other, so that there is a long run."""
        return bool(np.linalg.matrix_power(self.allowed * 1.0, self.states).all())

    @property
    def formula_numbers(self) -> Ints:
        """Number, (N, N), each free transition by its formula, from 1. The others get 0."""
        formulas = [self.design.of(cell).formula for cell in np.ndindex(self.allowed.shape)]
        numbers = np.array([formulas.index(formula) + 1 for formula in formulas])
        return numbers.reshape(self.allowed.shape) * self.free

    def logits(self, draws: Parameters, design: Floats, groups: Mapping[str, Ints]) -> Floats:
        """Return the log odds, (..., rows, N, N), at some rows of the design, (..., rows, K)."""
        # One state has no transitions, and so none of their random effects.
        return self.regression.predict(draws, design, groups if self.states > 1 else {})

    def predict(self, draws: Parameters, table: pd.DataFrame) -> Floats:
        """Return a typical animal's log odds, (..., rows, N, N), at a table's covariates."""
        return self.logits(draws, self.design.matrix(table), {})

    def log_odds_along(self, series: Series, point: Parameters, states: Ints) -> Floats:
        """Return the log odds, (T, N), of entering each state, given the `states` before.

        They are against staying, and are NaN where the earlier states do not settle them.
        """
        logits = self.logits(point, series.design, series.groups)
        log_odds = logits[np.arange(series.rows), np.roll(states, 1)]
        log_odds[series.bounds[:-1]] = np.nan
        return log_odds

    @property
    def state_of(self) -> Ints:
        """Return the state of each sub-state, (M,)."""
        return np.arange(self.states)

    @property
    def successor(self) -> Ints:
        """Return the sub-state, (M, D), to which each way out of each sub-state leads."""
        return np.tile(np.arange(self.states), (self.states, 1))

    def substates(self, point: Parameters) -> SubStates | None:
        """Say how the sub-states depart from the `chain_logits`. None means that they do not."""
        return None

    def chain_logits(self, draws: Parameters, logits: Floats, columns: Floats) -> Floats:
        """Return the logits of the ways out, (..., rows, R, D), given those rows' `columns`.

        Those, (rows, k), are what `read` gave under names that begin with "transition.".
        Without them it is for a usual row.
        """
        return logits

    @property
    def constants(self) -> Floats:
        """Return the fixed numbers that this kind's Stan function takes."""
        return np.zeros(0)

    def long_run(self, draws: Parameters, logits: Floats) -> Floats:
        """Return log Γ among the states, (..., rows, N, N), were the logits to hold for ever."""
        return log_softmax(logits)

    def log_shares(self, draws: Parameters, logits: Floats) -> Floats:
        """Return log P(sub-state | state), (..., rows, M), in that long run."""
        return np.zeros(logits.shape[:-1])

    def default_priors(self, series: Series) -> Mapping[str, Prior]:
        """Return the kind's `defaults`."""
        return self.defaults

    def described_priors(self, priors: Priors) -> dict[str, list[str]]:
        """Write the baseline's prior, and those of the kind's parameters."""
        baseline = {"transition.baseline": priors["transition.baseline"].described()}
        return baseline | super().described_priors(priors) if self.states > 1 else {}

    def quantities(self, draws: Parameters) -> dict[str, Quantity]:
        """Report the coefficients, and the long run at the average row."""
        if self.states == 1:
            return {}
        logits = self.logits(draws, np.array([self.design.centre]), {})
        log_gamma = self.long_run(draws, logits)[..., 0, :, :]
        reported = {
            "transition.coefficient": Quantity(
                draws.coefficients,
                (*STATE_PAIR, "term"),
                terms=self.design.terms,
                exists=np.dstack([self.free, self.regression.live(self.free)[0]]),
                random=frozenset(self.regression.penalised),
            ),
            "transition.probability": Quantity(np.exp(log_gamma), STATE_PAIR),
        }
        if self.recurrent:
            reported["stationary"] = Quantity(np.exp(log_stationary(log_gamma)))
        can_leave = self.free.sum(axis=1) > 0
        leaving = np.maximum((np.exp(log_gamma) * self.free).sum(axis=-1), 1e-150)
        reported["dwell"] = Quantity(1 / leaving, exists=can_leave)
        for name, _, exists in (parameter for parameter in self.parameters if parameter.label):
            reported[name] = Quantity(draws.more[name], exists=exists & can_leave)
        return reported

    def methods(self, priors: Priors) -> list[str]:
        """Say what the transitions depended on, and which were forbidden."""
        if self.states == 1:
            return []
        how = "were constant" if self.geometric else "depended on no covariate"
        if self.design.columns or self.regression.random_effects:
            how = f"depended on {dependence(self.design, True)} through a multinomial logit link"
        sentences = [f"Transition probabilities {how}."]
        if pairs := [f"{start} to {end}" for start, end in self.forbidden]:
            sentences.append(f"No transition could occur from state {listed(pairs)}.")
        return sentences

    @property
    def explanation(self) -> str:
        """Tell the report's reader what is special about the table of probabilities."""
        return ""

    @property
    def intercept_note(self) -> str:
        """Tell the report's reader what is special about the intercepts."""
        return ""
