"""Hidden Markov models of many states, fitted without labels, whose probabilities are measures.

Each emission is a histogram of ranks, so zeros, ties and any kind of stream need no family.
"""

from typing import NamedTuple, Self

import numpy as np

from stepturn.arrays import Floats, Ints
from stepturn.hmm.chain import Chain
from stepturn.hmm.passes import Passes

BINS = 12  # and one more for a missing value
_ROUNDS, _STAYING = 25, 0.8  # of stochastic EM, and the chance of staying that it starts from


class States(NamedTuple):
    """The logs of Γ, (N, N), and of each bin's chance, (emissions, BINS + 1, N)."""

    log_gamma: Floats
    log_chances: Floats

    @classmethod
    def fit(cls, bins: Ints, bounds: Ints, count: int, rng: np.random.Generator) -> Self:
        """Fit to (rows, emissions), from states that are ordered by the first."""
        order = np.argsort(np.argsort(bins[:, 0] + rng.normal(0, 1, len(bins))))
        sequence: Ints = order * count // len(bins)
        gamma: Floats = _STAYING * np.eye(count) + (1 - _STAYING) / count
        for _ in range(_ROUNDS):
            cells = (
                np.bincount(one * count + sequence, None, (BINS + 1) * count) for one in bins.T
            )
            seen = np.reshape(list(cells), (-1, BINS + 1, count)) + 0.5
            log_chances = np.log(seen / seen[:, :BINS].sum(axis=1, keepdims=True))
            log_chances[:, BINS] = 0
            states = cls(np.log(gamma), log_chances)
            sequence = states.passes(bins, bounds).sample_path(rng.random(len(bins)))
            pairs = np.delete(sequence[:-1] * count + sequence[1:], bounds[1:-1] - 1)
            gamma = np.bincount(pairs, None, count**2).reshape(count, count) + 0.5
            gamma /= gamma.sum(axis=1, keepdims=True)
        return states

    def passes(self, bins: Ints, bounds: Ints) -> Passes:
        """Return the recursions over these rows."""
        count = len(self.log_gamma)
        log_delta = np.full((len(bounds) - 1, count), -np.log(count))
        chain = Chain(log_delta, self.log_gamma[None], np.zeros(len(bins), np.int64), bounds)
        each = [chances[one] for chances, one in zip(self.log_chances, bins.T, strict=True)]
        return Passes(chain, np.sum(each, axis=0))
