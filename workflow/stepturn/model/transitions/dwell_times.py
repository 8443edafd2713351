"""A semi-Markov chain, in which the hazard of leaving a state changes with the time spent in it.

The log odds of leaving change linearly with the log of that time, up to `dwell_limit` rows. A
sub-state is a state and its dwell time so far, and the last stands for all longer ones.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from stepturn.arrays import Floats, Ints
from stepturn.config.model import ModelSettings
from stepturn.config.priors import Prior
from stepturn.config.simulation import Simulation
from stepturn.hmm.chain import SubStates
from stepturn.model.component import Priors, Record, StateParameter
from stepturn.model.parameters import Parameters
from stepturn.model.series import Series
from stepturn.model.transitions.base import Transitions

DWELL_SHAPE = "dwell.shape"


@dataclass(frozen=True)
class DwellTimes(Transitions):
    """Give each state a shape, which is the slope of its log odds of leaving on log dwell time."""

    dwell_limit: int

    name = "dwell_times"
    chain_name = "semi-Markov"
    geometric = False
    defaults: ClassVar = Transitions.defaults | {DWELL_SHAPE: Prior("normal", (0, 1.5))}

    @classmethod
    def is_chosen(cls, settings: ModelSettings) -> bool:
        """Tell whether the config has `dwell: semi_markov`."""
        return not settings.geometric

    @classmethod
    def is_stored(cls, record: Record) -> bool:
        """Tell whether the record has a limit. One of 1 means geometric dwell times."""
        return bool(record.get("dwell_limit", 1) > 1)

    @classmethod
    def true_values(cls, simulation: Simulation) -> dict[str, Floats]:
        """Return the simulation's `dwell_shape`."""
        return {DWELL_SHAPE: np.array(simulation.dwell_shape)} if simulation.dwell_shape else {}

    @property
    def parameters(self) -> tuple[StateParameter, ...]:
        """Declare the shapes."""
        return (StateParameter(DWELL_SHAPE, "shape of the stay", np.ones(self.states, bool)),)

    @property
    def constants(self) -> Floats:
        """Return the log of each dwell time, (A,), less that of √A, where the logits hold."""
        return np.log(np.arange(1, self.dwell_limit + 1) / np.sqrt(self.dwell_limit))

    def log_hazard_ratios(self, draws: Parameters) -> Floats:
        """Return what each dwell time adds to the log odds of leaving each state, (..., N, A)."""
        return draws.more[DWELL_SHAPE][..., None] * self.constants

    @property
    def state_of(self) -> Ints:
        """Put each state's dwell times together, from the shortest."""
        return np.repeat(np.arange(self.states), self.dwell_limit)

    @property
    def successor(self) -> Ints:
        """Lead to another state's first row or, by staying, to the next dwell time."""
        states = np.arange(self.states)
        longer = np.minimum(np.arange(self.dwell_limit) + 1, self.dwell_limit - 1)
        stays = self.state_of[:, None] == states
        return states * self.dwell_limit + stays * np.tile(longer, self.states)[:, None]

    def substates(self, point: Parameters) -> SubStates:
        """Add each dwell time's hazard ratio to the log odds of leaving its state."""
        leaves = self.state_of[:, None] != np.arange(self.states)
        offsets = self.log_hazard_ratios(point).reshape(-1, 1) * leaves
        return SubStates(self.state_of, self.successor, self.state_of, offsets)

    def _bouts(self, draws: Parameters, logits: Floats) -> tuple[Floats, Floats]:
        """Return the logs of where a bout leads, (..., N, N), and its mean rows at each time."""
        stays = np.eye(self.states, dtype=bool)
        leaving = np.logaddexp.reduce(np.where(stays, -np.inf, logits), axis=-1, keepdims=True)
        log_odds = leaving - logits[..., stays, None]
        log_odds = log_odds + self.log_hazard_ratios(draws)[..., None, :, :]
        log_stay = -np.logaddexp(0, log_odds)
        log_rows = np.cumsum(log_stay, axis=-1) - log_stay
        log_rows[..., -1] += np.logaddexp(0, -log_odds[..., -1])  # the geometric tail
        return logits - leaving, log_rows

    def long_run(self, draws: Parameters, logits: Floats) -> Floats:
        """Return log Γ averaged over the rows of bouts."""
        log_destination, log_rows = self._bouts(draws, logits)
        log_dwell = np.logaddexp.reduce(log_rows, axis=-1, keepdims=True)
        log_stay = np.log(np.maximum(-np.expm1(-log_dwell), 1e-300))
        return np.where(np.eye(self.states, dtype=bool), log_stay, log_destination - log_dwell)

    def log_shares(self, draws: Parameters, logits: Floats) -> Floats:
        """Return the log share of each state's rows that have each dwell time."""
        log_rows = self._bouts(draws, logits)[1]
        log_rows -= np.logaddexp.reduce(log_rows, axis=-1, keepdims=True)
        return log_rows.reshape(*log_rows.shape[:-2], -1)

    def log_odds_along(self, series: Series, point: Parameters, states: Ints) -> Floats:
        """Add the effect of each row's dwell time, which is unknown in a track's first bout."""
        rows = np.arange(series.rows)
        begins = (states != np.roll(states, 1)) | np.isin(rows, series.bounds)
        began = np.maximum.accumulate(rows * begins)
        change = self.log_hazard_ratios(point)[states, (rows - began).clip(0, self.dwell_limit - 1)]
        change[np.isin(began, series.bounds)] = np.nan
        changes = change[:, None] * (states[:, None] != np.arange(self.states))
        return super().log_odds_along(series, point, states) + np.roll(changes, 1, axis=0)

    def methods(self, priors: Priors) -> list[str]:
        """Say how the hazard changed."""
        return [
            *super().methods(priors),
            "The chain was semi-Markov: the log odds of leaving a state changed linearly with the "
            f"log of the time spent in it, up to {self.dwell_limit} time steps.",
        ]

    @property
    def explanation(self) -> str:
        """Explain the averaging, and the shape."""
        return (
            "They change as a bout goes on, and are averaged here over whole bouts. A shape above "
            "0 means that a state is left more readily the longer it has lasted, up to "
            f"{self.dwell_limit} rows, so that its bouts have a typical length. At 0 a bout's "
            "length so far does not matter."
        )

    @property
    def intercept_note(self) -> str:
        """Say at which dwell time the intercepts hold."""
        return f"The intercepts hold in a bout that has lasted {self.dwell_limit**0.5:.2g} rows."
