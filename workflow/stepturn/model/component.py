"""What every part of a model provides, and the priors that its parameters have in each state."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from stepturn.arrays import Floats, Mask
from stepturn.config.priors import DEFAULT, Prior, Written, for_states, parse_prior
from stepturn.model.formulas.regression import Regression
from stepturn.model.parameters import Parameters
from stepturn.model.series import Series

Record = dict[str, Any]  # of plain JSON values
STATE_PAIR = ("state", "to_state")


@dataclass(frozen=True)
class StatePriors:
    """Hold one prior for each state.

    A stream's default is on the standardised scale, and the user's is in the stream's units.
    """

    by_state: tuple[Prior, ...]
    is_default: bool  # in every state
    kept: tuple[int, ...] = ()  # or else the states, from 0, that keep the default

    def default_in(self, state: int) -> bool:
        """Tell whether a state, from 0, has the default."""
        return self.is_default or state in self.kept

    def of(self, state: int) -> tuple[Prior, bool]:
        """Return a state's prior, and whether it is the default."""
        return self.by_state[state], self.default_in(state)

    @property
    def differs(self) -> bool:
        """Tell whether any two states have different priors."""
        return len({self.of(state) for state in range(len(self.by_state))}) > 1

    def described(self, unit: float = 1) -> list[str]:
        """Write each state's prior, with the arguments of a default times `unit`."""
        return [
            str(Prior(prior.name, tuple(unit * argument for argument in prior.arguments)))
            if self.default_in(state)
            else str(prior)
            for state, prior in enumerate(self.by_state)
        ]


Priors = dict[str, StatePriors]


def fixed_or_estimated(priors: Priors, keys: Iterable[str]) -> str:
    """Say whether these parameters are "a fixed", "an estimated" or either kind of thing."""
    fixed = {prior.name == "fixed" for key in keys for prior in priors[key].by_state}
    if len(fixed) > 1:
        return "an estimated or fixed"
    return "a fixed" if any(fixed) else "an estimated"


class StateParameter(NamedTuple):
    """Declare some real numbers, which Stan samples and `Parameters.more` holds."""

    name: str  # of its prior and results. `state_axes` says how many axes of states it has.
    label: str  # of its row in the report's table of states, if it has one
    exists: Mask  # usually (N,); it is 0 elsewhere


@dataclass(frozen=True)
class Quantity:
    """Hold the draws of something that a fit reports."""

    values: Floats  # the parameters' leading axes, then `dimensions`
    dimensions: tuple[str, ...] = ("state",)
    circular: bool = False
    terms: Sequence[str] = ()  # the labels of a last dimension that is no state
    exists: Mask | None = None  # over its first dimensions; the rest have no row in the summary
    random: frozenset[str] = frozenset()  # the terms whose values have an estimated sd


@dataclass(frozen=True, kw_only=True)
class Component:
    """Define a part of a model. A kind overrides whichever of these it has something for."""

    states: int = 0  # until the model is put at a point of the grid

    def with_states(self, states: int) -> Self:
        """Return this component for so many states."""
        return replace(self, states=states)

    @property
    def parameters(self) -> tuple[StateParameter, ...]:
        """List its parameters, beside those of its families and formulas."""
        return ()

    @property
    def regressions(self) -> tuple[Regression, ...]:
        """List its linear predictors."""
        return ()

    @property
    def traits(self) -> dict[str, Sequence[object]]:
        """Give what it says of each state before any data are seen, under the words for that."""
        return {}

    def read(self, table: pd.DataFrame, values: Mapping[str, Floats]) -> dict[str, np.ndarray]:
        """Return the arrays, each (T, ...), that it needs in `Series.covariates`."""
        return {}

    def default_priors(self, series: Series) -> Mapping[str, Prior]:
        """Return a prior for each of its parameters."""
        return {}

    def priors(self, written: Mapping[str, Written], series: Series) -> Priors:
        """Return its priors in force, given those that the config writes."""
        priors = {}
        for key, default in self.default_priors(series).items():
            texts = for_states(written.get(key, DEFAULT), self.states)
            each = tuple(default if text == DEFAULT else parse_prior(text) for text in texts)
            kept = tuple(state for state, text in enumerate(texts) if text == DEFAULT)
            is_default = len(kept) == self.states
            priors[key] = StatePriors(each, is_default, () if is_default else kept)
        return priors

    def described_priors(self, priors: Priors) -> dict[str, list[str]]:
        """Write each state's priors in the user's units, but for those of its formulas."""
        return {
            parameter.name: np.where(
                parameter.exists if parameter.exists.shape == (self.states,) else True,
                priors[parameter.name].described(),
                "none",
            ).tolist()
            for parameter in self.parameters
        }

    def quantities(self, draws: Parameters) -> dict[str, Quantity]:
        """Return what it reports, but for the effects of its formulas."""
        return {p.name: Quantity(draws.more[p.name], exists=p.exists) for p in self.parameters}

    def methods(self, priors: Priors) -> list[str]:
        """Return its sentences of the methods paragraph."""
        return []
