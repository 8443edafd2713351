"""The coordinates and the metric that chains are run in."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from stepturn.arrays import Floats
from stepturn.inference.bends import Bends
from stepturn.inference.engine.stan import Draws, Posterior
from stepturn.model.for_stan.data import with_bends

_WIDEST, _NARROWEST = 10, 1e-6  # ratios of variances


@dataclass(frozen=True)
class Shape:
    stan: Posterior  # with the bends among its data
    covariance: Floats
    bends: Bends | None = None

    @classmethod
    def learnt(cls, stan: Posterior, earlier: Floats, guess: Floats) -> Self:
        """From `earlier` draws, (chains, draws, size), and a `guess` at their covariance."""
        bends = Bends.suiting(earlier)
        if len(bends.at):
            stan = stan.with_data(with_bends(stan.text, bends.for_stan()))
        return cls(stan, _pooled_covariance(bends.bend(earlier), guess), bends)

    def bent(self, theta: Floats) -> list[Floats]:
        return list(self.bends.bend(theta) if self.bends else theta)

    def straight(self, draws: Draws) -> Draws:
        return replace(draws, theta=self.bends.straighten(draws.theta)) if self.bends else draws


def _narrowed(guess: Floats, found: Floats) -> Floats:
    """The guess, in no direction over _WIDEST times what was found. An optimum can be flat where
    the posterior is not, and even a small share of that width would force tiny steps."""
    if guess.ndim == 1:
        return guess * np.clip(_WIDEST * found / guess, _NARROWEST, 1)
    root = np.linalg.cholesky(guess)
    ratios, directions = np.linalg.eigh(np.linalg.solve(root, np.linalg.solve(root, found).T))
    excess, directions = 1 - np.clip(_WIDEST * ratios, _NARROWEST, 1), root @ directions
    return guess - (directions * excess) @ directions.T


def _pooled_covariance(theta: Floats, guess: Floats) -> Floats:
    """Within the chains, (chains, draws, size), drawn towards the guess where draws are few."""
    centred = (theta - theta.mean(axis=1, keepdims=True)).reshape(-1, theta.shape[-1])
    found = centred.T @ centred if guess.ndim == 2 else np.square(centred).sum(axis=0)
    weight = 2 * len(guess) if guess.ndim == 2 else 10
    if len(centred) > 2 * weight:
        guess = _narrowed(guess, found / len(centred))
    return (found + weight * guess) / (len(centred) + weight)
