"""Position error that passes for a state.

An error lengthens one step and takes as much from the next, so successive displacements have a
covariance of minus its variance, and nothing is left two steps apart. An animal that really turns
back also reverses the step after that, and so heads on again as it did two steps before.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from stepturn.arrays import Floats, Mask

LEAST_ECHO = 0.3  # minus the correlation; twice this is the error's share of the squared steps
LEAST_OWN_ECHO = 0.2  # of a state that joins slower ones
OUT_AND_BACK = 0.7  # minus the correlation of the two steps of a stray fix, which is ideally 1
LEAST_PAIRS, LEAST_TRIPS = 50, 8  # fewer give such correlations by chance
STANDARD_ERRORS = 2  # by which a difference is clear
_SURE = 0.5  # more likely than not
_LONGEST = 8  # times the median step; a longer one is another state's, and would swamp the rest


@dataclass(frozen=True)
class Scatter:
    """The slowest states, whose steps are mostly error."""

    states: list[int]  # from 0
    correlation: float
    sd: float  # on each axis, in the steps' unit


@dataclass(frozen=True)
class Outliers:
    """A state that holds only the steps to a stray fix and back."""

    state: int
    trips: int
    correlation: float
    shortest: float  # the 10th percentile of those steps, and their median
    typical: float
    are_long: bool  # beside the median step of all states


class _Steps:
    def __init__(self, features: pd.DataFrame) -> None:
        self.step, self.angle = (features[name].to_numpy(float) for name in ("step", "angle"))
        track = features["track"].to_numpy()
        self.before = np.where(np.r_[False, track[1:] == track[:-1]], np.roll(self.step, 1), np.nan)
        product = self.step * self.before
        self.dot = np.where(product == 0, 0, product * np.cos(self.angle))

    def pairs(self, rows: Mask) -> Mask:
        """Mark the turns between two steps of these rows."""
        if not (moved := rows & (self.step > 0)).any():
            return moved
        rows = rows & (self.step <= _LONGEST * np.median(self.step[moved]))
        return rows & np.roll(rows, 1) & ~np.isnan(self.dot)

    def correlation(self, pairs: Mask) -> float:
        squares = np.square(self.step[pairs]).sum() + np.square(self.before[pairs]).sum()
        return float(2 * self.dot[pairs].sum() / squares) if squares else 0.0

    def forgets(self, pairs: Mask) -> bool:
        """Tell whether headings two steps apart are clearly less alike than the turns imply."""
        turned = pairs & ~np.isnan(self.angle)
        twice = np.cos(self.angle + np.roll(self.angle, 1))[turned & np.roll(turned, 1)]
        if len(twice) < LEAST_PAIRS:
            return False
        implied = float(np.mean(np.cos(self.angle[turned]))) ** 2
        margin = STANDARD_ERRORS * twice.std() / np.sqrt(len(twice))
        return bool(twice.mean() < implied - max(margin, implied / 2))


def _by_pace(steps: _Steps, probabilities: Floats) -> list[int]:
    seen = ~np.isnan(steps.step)
    weights = probabilities[seen]
    return list(np.argsort(steps.step[seen] @ weights / np.maximum(weights.sum(axis=0), 1e-300)))


def find_scatter(features: pd.DataFrame, probabilities: Floats) -> Scatter | None:
    """Find the slowest states, if their steps are mostly error.

    States are pooled, since a fit that splits the error by its size hides it in each part.
    """
    steps, scatter = _Steps(features), None
    order = _by_pace(steps, probabilities)
    for count in range(1, len(order) + 1):
        pairs = steps.pairs(probabilities[:, order[:count]].sum(axis=1) > _SURE)
        last = probabilities.argmax(axis=1) == order[count - 1]
        of_last = pairs & (last | np.roll(last, 1))
        if (
            pairs.sum() >= LEAST_PAIRS
            and (correlation := steps.correlation(pairs)) <= -LEAST_ECHO
            and steps.correlation(of_last) <= -LEAST_OWN_ECHO
            and steps.forgets(pairs)
        ):
            sd = float(np.sqrt(-steps.dot[pairs].mean() / 2))
            scatter = Scatter(sorted(map(int, order[:count])), correlation, sd)
    return scatter


def first_steps(scatter: Scatter, probabilities: Floats) -> list[int]:
    """Return the other states whose rows mostly come straight after one of error.

    Such a row's turn is measured from a heading that is noise, so it is unlike the turns after it.
    """
    after = np.roll(probabilities[:, scatter.states].sum(axis=1), 1)
    shares = after @ probabilities / np.maximum(probabilities.sum(axis=0), 1e-300)
    return [int(state) for state in np.flatnonzero(shares > _SURE) if state not in scatter.states]


def never_left(scatter: Scatter, features: pd.DataFrame, probabilities: Floats) -> list[int]:
    """Return the states of error that lie mostly in the bout with which an animal's record ends."""
    states, animal = pd.Series(probabilities.argmax(axis=1)), features["animal"].to_numpy()
    bout = states.ne(states.shift()).cumsum()
    final = bout == bout.groupby(animal).transform("max")
    return [state for state in scatter.states if final[states == state].mean() > _SURE]


def find_outliers(features: pd.DataFrame, probabilities: Floats) -> Outliers | None:
    """Find a state whose bouts are two steps, out and straight back."""
    steps, states = _Steps(features), probabilities.argmax(axis=1)
    for state in _by_pace(steps, probabilities)[:0:-1]:
        rows = (states == state) & (probabilities[:, state] > 0)
        pairs, bouts = steps.pairs(rows), int((rows & ~np.roll(rows, 1)).sum())
        brief = 1.5 * bouts < rows.sum() < 3 * bouts
        legs = np.minimum(steps.step, steps.before)[pairs]
        legs, correlation = legs[legs > 0], steps.correlation(pairs)
        if brief and len(legs) >= LEAST_TRIPS and correlation <= -OUT_AND_BACK:
            shortest, typical = np.quantile(legs, [0.1, 0.5])
            are_long = bool(shortest > np.nanmedian(steps.step))
            return Outliers(
                int(state), min(bouts, len(legs)), correlation, shortest, typical, are_long
            )
    return None
