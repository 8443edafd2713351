"""Weigh several classifiers, and calibrate their mean, by rows that each has not seen."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.special import softmax

from stepturn.arrays import Floats, Ints, Mask
from stepturn.behaviours.labels import FOLDS, folds_of, given, shares_of
from stepturn.behaviours.learners import Forest, Ranks, Ridge
from stepturn.behaviours.windows import WINDOWS
from stepturn.numerics.threads import in_order


class View(NamedTuple):
    """What one forest may see."""

    states: int
    window: int  # the longest


VIEWS = View(3, WINDOWS[0]), View(8, WINDOWS[2]), View(8, WINDOWS[-1])
_PENALTY = 100.0  # of the regression, which sees every measure
_MOST_ROWS = 6000  # that are learnt from; neighbours are alike, so more add little
_LEAST_CHANCE = 0.01  # of its share, which every behaviour keeps, since a label may be wrong
# A few animals cannot settle the weights, so these pull them towards equal, and the sharpness
# towards 1. They are beside the mean log loss.
_WEIGHT_PULL, _SHARPNESS_PULL = 0.002, 0.005

Member = Ridge | Forest


class Blend(NamedTuple):
    """How the members' probabilities become one."""

    weights: Floats
    sharpness: Floats  # one number. At 0 the labels' shares are given, whatever the track shows.
    shares: Floats

    def of(self, each: Floats) -> Floats:
        """Blend (members, rows, behaviours)."""
        ratio = np.tensordot(self.weights, each, 1) / self.shares + _LEAST_CHANCE
        return softmax(np.log(self.shares) + self.sharpness * np.log(ratio), axis=1)


def _members(ranks: Ranks, allowed: Mask, views: Sequence[Ints], seed: int) -> list[Member]:
    """The regression takes a label of several behaviours as it is, and shares it out for trees."""
    ridge = Ridge.fit(ranks, np.arange(ranks.shape[1]), allowed, _PENALTY)
    targets = given(ridge.predict(ranks), allowed)
    return [ridge, *(Forest.fit(ranks, view, targets, seed) for view in views)]


def _best_blend(each: Floats, allowed: Mask, shares: Floats, fold: Ints) -> Blend:
    """`shares`, (folds, behaviours), are those that each fold's members learnt from."""
    from scipy.optimize import minimize  # slow to import

    def blend(free: Floats, shares: Floats) -> Blend:
        return Blend(softmax(free[1:]), free[0], shares)

    parts = [(each[:, fold == k], allowed[fold == k], one) for k, one in enumerate(shares)]

    def loss(free: Floats) -> float:
        chances = [(blend(free, one).of(part) * truth).sum(axis=1) for part, truth, one in parts]
        pulls = _SHARPNESS_PULL * (free[0] - 1) ** 2 + _WEIGHT_PULL * free[1:] @ free[1:]
        return float(pulls - np.log(np.concatenate(chances)).mean())

    bounds = [(0, None), *[(None, None)] * len(each)]
    return blend(minimize(loss, np.eye(len(bounds))[0], bounds=bounds).x, shares_of(allowed))


@dataclass(frozen=True)
class Stack:
    """A regression and a forest for each of `VIEWS`, with their blend."""

    members: Sequence[Member]
    blend: Blend

    @classmethod
    def fit(
        cls,
        ranks: Ranks,
        allowed: Mask,
        group: Ints,
        views: Sequence[Ints],
        seed: int,
        threads: int,
    ) -> Self:
        """Fit to labelled rows, and choose the blend by hiding their groups in turn."""
        rows = np.sort(np.random.default_rng(seed).permutation(len(ranks))[:_MOST_ROWS])
        ranks, allowed, fold = ranks[rows], allowed[rows], folds_of(group[rows])
        fold = fold if fold.any() else np.arange(len(rows)) * FOLDS // len(rows)  # of one animal
        trainings = [*(fold != k for k in range(fold.max() + 1)), fold >= 0]
        *of_folds, members = in_order(
            lambda seen: _members(ranks[seen], allowed[seen], views, seed), trainings, threads
        )
        each = np.zeros((len(members), *allowed.shape))
        for k, of_fold in enumerate(of_folds):
            each[:, fold == k] = [member.predict(ranks[fold == k]) for member in of_fold]
        shares = np.array([shares_of(allowed[seen]) for seen in trainings[:-1]])
        return cls(members, _best_blend(each, allowed, shares, fold))

    def predict(self, ranks: Ranks) -> Floats:
        """Return the calibrated probabilities, (rows, behaviours)."""
        return self.blend.of(np.array([member.predict(ranks) for member in self.members]))
