"""The distribution of each track's first state."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from stepturn.arrays import Floats
from stepturn.config.priors import Prior
from stepturn.hmm.chain import log_stationary
from stepturn.model.component import Component, Priors, Quantity
from stepturn.model.parameters import Parameters
from stepturn.model.series import Series

_WORDS = {
    "stationary": "the stationary distribution of its first transition matrix",
    "uniform": "equal state probabilities",
    "estimated": "estimated state probabilities",
}


@dataclass(frozen=True)
class Initial(Component):
    """Start each track from the long run, from equal probabilities, or from estimated ones."""

    name: str

    @property
    def words(self) -> str:
        """Say what a track begins with."""
        return _WORDS[self.name]

    @property
    def _is_estimated(self) -> bool:
        return self.name == "estimated" and self.states > 1

    def log_delta(self, point: Parameters, log_gamma: Floats) -> Floats:
        """Return log δ, (tracks, N), given the long-run log Γ at each track's first row."""
        if self.name == "stationary":
            return log_stationary(log_gamma)
        with np.errstate(divide="ignore"):
            return np.tile(np.log(point.initial), (len(log_gamma), 1))

    def default_priors(self, series: Series) -> Mapping[str, Prior]:
        """Make all probabilities equally likely."""
        return {"initial": Prior("dirichlet", (1,))}

    def described_priors(self, priors: Priors) -> dict[str, list[str]]:
        """Write the prior, if it is used."""
        return {"initial": priors["initial"].described()} if self._is_estimated else {}

    def quantities(self, draws: Parameters) -> dict[str, Quantity]:
        """Report the probabilities, if they are estimated."""
        return {"initial": Quantity(draws.initial)} if self._is_estimated else {}

    def methods(self, priors: Priors) -> list[str]:
        """Say how tracks began."""
        return [f"Each track began with {self.words}."] if self.states > 1 else []
