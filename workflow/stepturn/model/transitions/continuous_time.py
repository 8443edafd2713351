"""A chain in continuous time, for rows at their own times: Γ = exp(QΔ).

The formulas give the logs of the rates in Q, for an hour. Priors and Stan take them for the usual
time between two rows, at which they are much like the log odds of a chain in steps.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from stepturn.arrays import Floats, Ints
from stepturn.config.model import ModelSettings
from stepturn.errors import InputError
from stepturn.model.component import STATE_PAIR, Priors, Quantity
from stepturn.model.parameters import Parameters
from stepturn.model.series import Series
from stepturn.model.transitions.base import Transitions
from stepturn.model.words import dependence, listed
from stepturn.numerics.compiling import Sized, compiled, inlined, sized

SPAN = "transition.span"  # the time since the row before, in usual gaps


def _hours(table: pd.DataFrame) -> pd.Series:
    if "time" not in table or table["time"].isna().any():
        raise InputError("`time: continuous` needs each row's date and time.")
    return table["time"].groupby(table["track"].to_numpy()).diff().dt.total_seconds() / 3600


@inlined
def _multiply(left: Floats, right: Floats, factor: float, out: Floats, size: Sized) -> None:
    for i in range(len(size)):
        for j in range(len(size)):
            total = 0.0
            for k in range(len(size)):
                total += left[i, k] * right[k, j]
            out[i, j] = factor * total


@compiled
def _exponentials(rates: Floats, size: Sized) -> Floats:
    """Return exp(Q) for the rates, (U, N, N), as stan/kernel/continuous_time.hpp does."""
    gamma, other = np.empty(rates.shape), np.empty(rates.shape[1:])
    shifted, states = np.empty(rates.shape[1:]), len(size)
    for u in range(len(rates)):
        fastest, squarings, shrink, own = rates[u].sum(), 0, 1.0, gamma[u]
        while fastest * shrink > 0.125 and squarings < 1100:
            squarings, shrink = squarings + 1, shrink / 2
        for i in range(states):
            leaving = 0.0
            for j in range(states):
                shifted[i, j], own[i, j] = rates[u, i, j] * shrink, i == j
                leaving += rates[u, i, j]
            shifted[i, i] = max(fastest - leaving, 0) * shrink
        for step in range(8 + squarings):
            if step < 8:
                _multiply(shifted, own, 1 / (8 - step), other, size)
            else:
                _multiply(own, own, 1, other, size)
            for i in range(states):
                other[i, i] += step < 8
                total = 0.0
                for j in range(states):
                    total += other[i, j]
                for j in range(states):
                    own[i, j] = other[i, j] / total if step >= 7 else other[i, j]
    return gamma


@dataclass(frozen=True)
class ContinuousTime(Transitions):
    """Hold the median time between two rows."""

    usual_hours: float = 1

    name = "continuous_time"
    continuous = True

    @classmethod
    def is_chosen(cls, settings: ModelSettings) -> bool:
        """Tell whether the config has `time: continuous`."""
        return settings.time == "continuous"

    @property
    def columns(self) -> list[str]:
        """Name the time."""
        return ["time"]

    def learnt(self, table: pd.DataFrame) -> Self:
        """Find the usual gap."""
        if not (usual := _hours(table).median()) > 0:
            raise InputError("`time: continuous` needs several rows of an animal, at other times.")
        return replace(self, usual_hours=float(usual))

    def __post_init__(self) -> None:
        """Refuse a state that cannot be reached again, whose probability would be exactly 0."""
        if self.states and not self.recurrent:
            raise InputError(
                "With `time: continuous`, every state must lead to every other, if only by way of "
                "a third. Forbid fewer transitions."
            )

    def read(self, table: pd.DataFrame, values: Mapping[str, Floats]) -> dict[str, np.ndarray]:
        """Measure the gaps. That before a track's first row is never used."""
        return {SPAN: (_hours(table) / self.usual_hours).fillna(1).to_numpy()}

    @property
    def origin(self) -> float:
        """Take a log rate for the usual gap to one for an hour."""
        return -float(np.log(self.usual_hours))

    def rates(self, logits: Floats) -> Floats:
        """Return the rates for the usual gap, with 0 on the diagonal."""
        return np.exp(np.minimum(logits - self.origin, 300)) * self.free

    def chain_logits(self, draws: Parameters, logits: Floats, columns: Floats) -> Floats:
        """Return log Γ across each row's gap, or else across the usual one."""
        rates = self.rates(logits) * (columns[..., None] if columns.size else 1)
        gamma = _exponentials(rates.reshape(-1, self.states, self.states), sized(self.states))
        return np.log(gamma + 1e-300).reshape(rates.shape)

    def long_run(self, draws: Parameters, logits: Floats) -> Floats:
        """Return log Γ across the usual gap."""
        return self.chain_logits(draws, logits, np.zeros(0))

    def log_odds_along(self, series: Series, point: Parameters, states: Ints) -> Floats:
        """The formulas are for no log odds."""
        return np.full((series.rows, self.states), np.nan)

    def quantities(self, draws: Parameters) -> dict[str, Quantity]:
        """Report the rates for an hour, and the mean stays in hours."""
        logits = self.logits(draws, np.array([self.design.centre]), {})[..., 0, :, :]
        rates = self.rates(logits) / self.usual_hours
        return super().quantities(draws) | {
            "transition.rate": Quantity(rates, STATE_PAIR, exists=self.free),
            "dwell": Quantity(1 / np.maximum(rates.sum(axis=-1), 1e-150)),
        }

    def methods(self, priors: Priors) -> list[str]:
        """Say what the rates depended on."""
        how = "were constant"
        if self.design.columns or self.regression.random_effects:
            how = f"depended on {dependence(self.design, True)} through a log link, and were taken "
            how += "as constant between two rows, at the values of the later one"
        sentences = [
            "The chain ran in continuous time, and each row was an observation of its state at "
            f"that moment (Glennie et al. 2023). Transition rates {how}."
        ]
        if pairs := [f"{start} to {end}" for start, end in self.forbidden]:
            sentences.append(f"No transition could occur directly from state {listed(pairs)}.")
        return sentences

    @property
    def explanation(self) -> str:
        """Say what the next time step is."""
        return (
            "The rows lie at their own times, so a time step is here their median gap, of "
            f"{self.usual_hours * 60:.3g} minutes."
        )
