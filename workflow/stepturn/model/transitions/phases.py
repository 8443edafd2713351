"""A slower chain, whose phase sets the transitions among the states.

The phase can change only where a period begins. Each phase adds to the log odds of each transition,
and those effects add up to 0 over the phases. A sub-state is a state in a phase.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from scipy.linalg import helmert

from stepturn.arrays import Floats, Ints
from stepturn.clock import hours_of, time_of_day
from stepturn.config.duration import is_duration, seconds
from stepturn.config.model import ModelSettings
from stepturn.config.priors import Prior
from stepturn.errors import InputError, suggest
from stepturn.hmm.chain import SubStates, log_stationary
from stepturn.hmm.weights import log_softmax
from stepturn.model.component import STATE_PAIR, Priors, Quantity, StateParameter
from stepturn.model.formulas.covariates import usable_columns
from stepturn.model.parameters import APART, Parameters
from stepturn.model.series import Series
from stepturn.model.transitions.base import FORBIDDEN, Transitions
from stepturn.tracks.features.regular_rows import epoch_seconds

EFFECT, LOGIT, CHANGES = "transition.phase_effect", "phase.logit", "transition.changes"
MOST_CHANGES = 50  # periods between two rows, beyond which more make no difference
_LEAST_ROWS, _LEAST_PERIODS = 3, 5  # in a period on average, and for each phase


@dataclass(frozen=True)
class Phases(Transitions):
    """Hold the config's `count` and `every`, and the mean number of rows in a period."""

    phases: dict[str, Any]
    period_rows: float = 1

    name = "phases"
    geometric = False
    defaults: ClassVar = Transitions.defaults | {
        EFFECT: Prior("normal", (0, 2)),
        LOGIT: Prior("normal", (-1.5, 1.5)),
    }

    @classmethod
    def is_chosen(cls, settings: ModelSettings) -> bool:
        """Tell whether the config has `phases`."""
        return settings.phases is not None

    @property
    def count(self) -> int:
        """Count the phases."""
        return int(self.phases["count"])

    @property
    def columns(self) -> list[str]:
        """Name the column that marks the periods, or else the time."""
        return ["time"] if is_duration(every := self.phases["every"]) else [every]

    def _changes(self, table: pd.DataFrame) -> Floats:
        """Count the periods that have begun since the row before."""
        every, track = self.phases["every"], table["track"].to_numpy()
        if not is_duration(every):
            if every not in table:
                raise InputError(
                    f"`phases` has `every: {every}`, which is neither a duration nor a column. "
                    + suggest(every, usable_columns(table))
                )
            period = pd.Series(pd.factorize(table[every].groupby(track).ffill())[0])
            changes = (period != period.shift()) & (period.shift() >= 0)
        elif "time" not in table or table["time"].isna().any():
            raise InputError("`phases` needs dates, unless `every` is a column of the periods.")
        else:
            clock = epoch_seconds(table["time"])
            if (hour := time_of_day(table)) is not None:  # so that a day begins at its midnight
                ahead = (pd.Series(hour - hours_of(table["time"]).to_numpy()) + 12) % 24 - 12
                clock = clock + 3600 * np.unwrap(ahead.ffill().bfill(), period=24)
            period = pd.Series(np.round(clock, 3) // seconds(every)).groupby(track).cummax()
            changes = period.diff().clip(upper=MOST_CHANGES)
        return np.where(np.r_[False, track[1:] == track[:-1]], changes, 0.0)

    def learnt(self, table: pd.DataFrame) -> Self:
        """Refuse periods that are too short or too few to show a phase."""
        changes = np.count_nonzero(self._changes(table))
        rows = len(table) / (changes + table["track"].nunique())
        if rows < _LEAST_ROWS or changes < _LEAST_PERIODS * self.count:
            raise InputError(
                f"With `every: {self.phases['every']}`, a period has {rows:.1f} rows on average, "
                f"and the phase could change {changes:,} times. `phases` needs at least "
                f"{_LEAST_ROWS} rows and {_LEAST_PERIODS * self.count} times. Choose another."
            )
        return replace(self, period_rows=rows)

    def read(self, table: pd.DataFrame, values: Mapping[str, Floats]) -> dict[str, np.ndarray]:
        """Find where the periods begin."""
        return {CHANGES: self._changes(table)}

    @cached_property
    def _basis(self) -> Floats:
        """Take contrasts to effects, (P, P - 1). It is orthonormal, so all phases are alike."""
        return np.asarray(helmert(self.count).T)

    @property
    def constants(self) -> Floats:
        """Return the basis, column by column."""
        return self._basis.T.ravel()

    @property
    def parameters(self) -> tuple[StateParameter, ...]:
        """Declare each transition's contrasts, and the log odds of each change of phase."""
        contrasts = np.repeat(self.free[..., None], self.count - 1, axis=-1)
        moves = np.ones(self.count * (self.count - 1), bool)
        return StateParameter(EFFECT, "", contrasts), StateParameter(LOGIT, "", moves)

    def stirred(self, point: Parameters, rng: np.random.Generator) -> Parameters:
        """Make the phases differ, since an optimiser could not part them otherwise."""
        effect = rng.normal(0, 1, point.more[EFFECT].shape) * self.free[..., None]
        more = {EFFECT: effect, LOGIT: rng.normal(-1.5, 0.5, point.more[LOGIT].shape)}
        return replace(point, more=point.more | more)

    def _effects(self, draws: Parameters) -> Floats:
        """Return what each phase adds to the log odds, (..., P, N, N)."""
        return np.moveaxis(draws.more[EFFECT] @ self._basis.T, -1, -3)

    def _phase_logits(self, draws: Parameters) -> Floats:
        logits = np.zeros((*draws.more[LOGIT].shape[:-1], self.count, self.count))
        logits[..., ~np.eye(self.count, dtype=bool)] = draws.more[LOGIT]
        return logits

    def _within(self, draws: Parameters, logits: Floats) -> Floats:
        """Return each phase's log Γ, (..., rows, P, N, N)."""
        return log_softmax(logits[..., None, :, :] + self._effects(draws)[..., None, :, :, :])

    def _joint(self, draws: Parameters, within: Floats) -> Floats:
        """Return log P(phase | state), (..., rows, P, N), were phases long against bouts."""
        shares = log_stationary(log_softmax(self._phase_logits(draws)))
        joint = shares[..., None, :, None] + log_stationary(within)
        return joint - np.logaddexp.reduce(joint, axis=-2, keepdims=True)

    def long_run(self, draws: Parameters, logits: Floats) -> Floats:
        """Return log Γ averaged over the phases in which each state occurs."""
        within = self._within(draws, logits)
        return np.logaddexp.reduce(self._joint(draws, within)[..., None] + within, axis=-3)

    def log_shares(self, draws: Parameters, logits: Floats) -> Floats:
        """Return the log share of each state's rows that lie in each phase."""
        joint = self._joint(draws, self._within(draws, logits)).mT
        return joint.reshape(*joint.shape[:-2], -1)

    @property
    def state_of(self) -> Ints:
        """Put each state's phases together."""
        return np.repeat(np.arange(self.states), self.count)

    @property
    def successor(self) -> Ints:
        """Let every sub-state lead to every other."""
        return np.tile(np.arange(size := self.states * self.count), (size, 1))

    def substates(self, point: Parameters) -> SubStates:
        """Add nothing to the `chain_logits`."""
        successor = self.successor
        return SubStates(self.state_of, successor, successor[0], np.zeros(successor.shape))

    def chain_logits(self, draws: Parameters, logits: Floats, columns: Floats) -> Floats:
        """The phase moves first, and then the state. A usual row has its share of a change."""
        once, same = np.exp(log_softmax(self._phase_logits(draws))), np.eye(self.count)
        if columns.size:
            counts, which = np.unique(columns[:, 0].astype(int), return_inverse=True)
            change = np.stack([np.linalg.matrix_power(once, k) for k in counts], -3).take(which, -3)
        else:
            change = (same + (once - same) / self.period_rows)[..., None, :, :]
        with np.errstate(divide="ignore"):
            log_change = np.maximum(np.log(change), FORBIDDEN)[..., None, :, None, :]
        within = np.moveaxis(self._within(draws, logits), -3, -1)[..., :, None, :, :]
        return (joint := within + log_change).reshape(*joint.shape[:-4], *self.successor.shape)

    def log_odds_along(self, series: Series, point: Parameters, states: Ints) -> Floats:
        """The states alone do not settle the log odds."""
        return np.full((series.rows, self.states), np.nan)

    def _at_the_centre(self, draws: Parameters) -> Floats:
        logits = self.logits(draws, np.array([self.design.centre]), {})
        return self._within(draws, logits)[..., 0, :, :, :]

    def in_order(self, draws: Parameters, rank: Ints, together: bool) -> Parameters:
        """Number the phases by the mean rank of their states, as the states are numbered."""
        effects, logits = self._effects(draws), self._phase_logits(draws)
        key = (np.exp(log_stationary(self._at_the_centre(draws))) * rank[..., None, :]).sum(axis=-1)
        flat = effects.reshape(-1, self.count, self.states**2)
        apart = (flat[:, :, None] > flat[:, None]).mean(axis=0).max(axis=-1) >= APART
        if together and (apart | apart.T | np.eye(self.count, dtype=bool)).all():
            key = np.broadcast_to(key.reshape(-1, self.count).mean(axis=0), key.shape)
        moved = np.eye(self.count)[np.argsort(key, axis=-1, kind="stable")]
        more = {
            EFFECT: np.einsum("...pq,...qij,pc->...ijc", moved, effects, self._basis),
            LOGIT: (moved @ logits @ moved.mT)[..., ~np.eye(self.count, dtype=bool)],
        }
        return replace(draws, more=draws.more | more)

    def quantities(self, draws: Parameters) -> dict[str, Quantity]:
        """Report each phase's transitions and shares of the states, and the phases' own chain."""
        numbers, within = range(1, self.count + 1), self._at_the_centre(draws)
        names = [f"phase {p}" for p in numbers]
        log_gamma = log_softmax(self._phase_logits(draws))
        hidden = np.zeros(1, bool)  # they are in posterior.nc alone
        return super().quantities(draws) | {
            "transition.probability.by_phase": Quantity(
                np.exp(np.moveaxis(within, -3, -1)), (*STATE_PAIR, "phase"), terms=names
            ),
            "stationary.by_phase": Quantity(
                np.exp(log_stationary(within)).mT, ("state", "phase"), terms=names
            ),
            "phase.probability": Quantity(
                np.exp(log_gamma).reshape(*log_gamma.shape[:-2], -1),
                ("phase_pair",),
                terms=[f"{p} to {q}" for p in numbers for q in numbers],
            ),
            EFFECT: Quantity(
                draws.more[EFFECT], (*STATE_PAIR, "contrast"), exists=hidden.repeat(self.states)
            ),
            LOGIT: Quantity(
                draws.more[LOGIT], ("change",), exists=hidden.repeat(len(self.constants))
            ),
        }

    def methods(self, priors: Priors) -> list[str]:
        """Say what the phases were."""
        every = self.phases["every"]
        when = f"every {every}" if is_duration(every) else f"with each new value of {every}"
        return [
            *super().methods(priors),
            f"They differed between {self.count} hidden phases, which shared the states and formed "
            f"a Markov chain that moved {when}, as in a hierarchical model (Leos-Barajas et al. "
            "2017). The states ran on across those moves.",
        ]

    @property
    def explanation(self) -> str:
        """Explain the averaging."""
        return (
            "They differ between the phases, and are averaged here over the phases of all periods."
        )

    @property
    def intercept_note(self) -> str:
        """Say where the intercepts hold."""
        return "The intercepts are the means of the phases' own."
