"""What every part of a model provides: its initial distribution, transitions and emissions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from stepturn.arrays import Floats, Mask
from stepturn.config.priors import Prior, Written
from stepturn.model.formulas.regression import Regression
from stepturn.model.parameters import Parameters
from stepturn.model.priors import Priors, resolve
from stepturn.model.series import Series

Record = dict[str, Any]  # of plain JSON values
STATE_PAIR = ("state", "to_state")


class StateParameter(NamedTuple):
    """Declare a real number for each state, which Stan samples and `Parameters.more` holds."""

    name: str  # of its prior and results; not "transition.…", which is for pairs of states
    label: str  # in the report's tables
    exists: Mask  # (N,); it is 0 in the other states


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
        return resolve(self.default_priors(series), written, self.states)

    def described_priors(self, priors: Priors) -> dict[str, list[str]]:
        """Write each state's priors in the user's units, but for those of its formulas."""
        return {
            parameter.name: np.where(
                parameter.exists, priors[parameter.name].described(), "none"
            ).tolist()
            for parameter in self.parameters
        }

    def quantities(self, draws: Parameters) -> dict[str, Quantity]:
        """Return what it reports, but for the effects of its formulas."""
        return {p.name: Quantity(draws.more[p.name], exists=p.exists) for p in self.parameters}

    def methods(self, priors: Priors) -> list[str]:
        """Return its sentences of the methods paragraph."""
        return []

    def to_record(self) -> Record:
        """Return its keys of the model in model.json."""
        return {}
