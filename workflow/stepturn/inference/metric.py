"""The metric that NUTS runs with, and the coordinates that it belongs to."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from stepturn.arrays import Floats
from stepturn.inference.engine.stan import Posterior
from stepturn.inference.reparameterisation import Reparameterisation
from stepturn.model.for_stan.data import with_skew

_WIDEST, _NARROWEST = 10, 1e-6  # ratios of variances
_UNCHANGED = Reparameterisation(np.zeros(0, int), np.zeros(0), np.zeros(0))


@dataclass(frozen=True)
class Metric:
    """The posterior's covariance, (size, size) or its diagonal, in the sampler's coordinates."""

    stan: Posterior  # with the reparameterisation among its data
    covariance: Floats
    coordinates: Reparameterisation = _UNCHANGED

    @classmethod
    def learnt(cls, stan: Posterior, theta: Floats, guess: Floats) -> Self:
        """Learn both from draws, (chains, draws, size), and a `guess` at their covariance."""
        skewed = Reparameterisation.learnt(theta)
        if len(skewed.at):
            stan = stan.with_data(with_skew(stan.text, skewed.at, skewed.skew, skewed.centre))
        return cls(stan, _pooled_covariance(skewed.to_sampled(theta), guess), skewed)


def _narrowed(guess: Floats, sample: Floats) -> Floats:
    """Return the guess, in no direction over _WIDEST times the sample's covariance.

    An optimum can be flat where the posterior is not, and even a small share of that width would
    force tiny steps.
    """
    if guess.ndim == 1:
        return guess * np.clip(_WIDEST * sample / guess, _NARROWEST, 1)
    root = np.linalg.cholesky(guess)
    ratios, directions = np.linalg.eigh(np.linalg.solve(root, np.linalg.solve(root, sample).T))
    excess = 1 - np.clip(_WIDEST * ratios, _NARROWEST, 1)
    directions = root @ directions
    return guess - (directions * excess) @ directions.T


def _pooled_covariance(theta: Floats, guess: Floats) -> Floats:
    """Return that within the chains, shrunk towards the guess where draws are few."""
    centred = (theta - theta.mean(axis=1, keepdims=True)).reshape(-1, theta.shape[-1])
    squares = centred.T @ centred if guess.ndim == 2 else np.square(centred).sum(axis=0)
    weight = 2 * len(guess) if guess.ndim == 2 else 10
    if len(centred) > 2 * weight:
        guess = _narrowed(guess, squares / len(centred))
    return (squares + weight * guess) / (len(centred) + weight)
