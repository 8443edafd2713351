"""The tails of von Mises distributions.

scipy's distribution function starts at μ − π, loses the tails, and is approximate above κ = 50.
"""

import math

import numpy as np
from scipy import special

from stepturn.arrays import Floats

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)
_LOG_KAPPA_STEP = 0.04  # fine enough for normal scores to three digits


def _of_one(angle: Floats, kappa: float, mean: float) -> Floats:
    """Integrate one density over fine cells from each end, and interpolate within a cell.

    The cubic has the right mass, and the right density at both edges of its cell.
    """
    cells = int(min(512 + 16 * kappa, 2**16))
    width, edges = math.tau / cells, np.linspace(-np.pi, np.pi, cells + 1)

    def density(at: Floats) -> Floats:
        return np.exp(kappa * (np.cos(at - mean) - 1))

    mass = density(edges[:-1, None] + width * (_NODES + 1) / 2) @ _WEIGHTS * (width / 2)
    mass, slope = mass / mass.sum(), density(edges) * (width / mass.sum())
    below, above = np.cumsum(mass) - mass, np.append(np.cumsum(mass[:0:-1])[::-1], 0)
    position = (angle + np.pi) / width
    cell = position.astype(int).clip(0, cells - 1)
    u = np.minimum(position - cell, 1)
    v = 1 - u
    cubic = u * v * (v * slope[cell] - u * slope[cell + 1])
    lower = below[cell] + mass[cell] * u * u * (3 - 2 * u) + cubic
    upper = above[cell] + mass[cell] * v * v * (3 - 2 * v) - cubic
    return np.maximum([lower, upper], 0)


def _around_one_mean(angle: Floats, kappa: Floats, mean: float) -> Floats:
    """Interpolate an angle's normal score, which is nearly linear in log κ, on a grid of that."""
    if np.ptp(kappa) <= 1e-12 * kappa.max():
        return _of_one(angle, kappa.item(0), mean)
    position = np.log(kappa) / _LOG_KAPPA_STEP
    score = np.zeros(len(angle))
    for node in np.unique([np.floor(position), np.floor(position) + 1]):
        rows = np.abs(position - node) < 1
        lower, upper = _of_one(angle[rows], math.exp(node * _LOG_KAPPA_STEP), mean)
        lesser = special.ndtri(np.maximum(np.minimum(lower, upper), 1e-300))
        weight = 1 - np.abs(position[rows] - node)
        score[rows] += weight * np.where(lower < upper, lesser, -lesser)
    return special.ndtr([score, -score])


def _of_state(angle: Floats, kappa: Floats, mean: Floats) -> Floats:
    """Take differing means as arcs of a distribution around 0, which meet where −π lies in it."""
    if np.ptp(mean) < 1e-12:
        return _around_one_mean(angle, kappa, mean.item(0))
    at = (np.array([np.pi - mean, angle - mean]) + np.pi) % math.tau - np.pi
    below, above = _around_one_mean(at.ravel(), np.tile(kappa, 2), 0).reshape(2, 2, -1)
    between = np.abs(np.where(at.sum(axis=0) < 0, below[1] - below[0], above[1] - above[0]))
    around = below.min(axis=0) + above.min(axis=0)
    return np.where(at[1] > at[0], [between, around], [around, between])


def von_mises_tails(angle: Floats, kappa: Floats, mean: Floats) -> tuple[Floats, Floats]:
    """Return the probabilities, (T, N), from −π to each angle and from there to π.

    The parameters are (N,) or (T, N).
    """
    states = zip(np.maximum(kappa, 1e-6).T, mean.T, strict=True)
    lower, upper = np.array([_of_state(angle, *state) for state in states]).transpose(1, 2, 0)
    return lower, upper
