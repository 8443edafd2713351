"""The tails of one von Mises distribution at many angles, and many draws from it."""

import math

import numpy as np

from stepturn.arrays import Floats, Ints
from stepturn.numerics.compiling import compiled
from stepturn.numerics.elementary import cosines

_STAIRS, _REACH = 128, 9  # the stairs are even up to so many sds, and one more covers the rest
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)


@compiled
def _interpolated(
    angle: Floats, mass: Floats, slope: Floats, below: Floats, above: Floats
) -> Floats:
    """By the cubic that has the right mass and the right density at both edges of a cell."""
    tails, cells = np.empty((2, len(angle))), len(mass)
    for t in range(len(angle)):
        position = (angle[t] + np.pi) * (cells / math.tau)
        cell = max(min(int(position), cells - 1), 0)
        u = min(position - cell, 1)
        v = 1 - u
        bend = u * v * (v * slope[cell] - u * slope[cell + 1])
        tails[0, t] = max(below[cell] + mass[cell] * u * u * (3 - 2 * u) + bend, 0)
        tails[1, t] = max(above[cell] + mass[cell] * v * v * (3 - 2 * v) - bend, 0)
    return tails


def von_mises_tails(angle: Floats, x: float, y: float) -> tuple[Floats, Floats]:
    """Integrate the density over fine cells from each end, and interpolate within a cell.

    scipy's distribution function starts at μ − π, loses the tails, and is approximate above κ = 50.
    """
    kappa, mean = math.hypot(x, y), math.atan2(y, x)
    cells = int(min(512 + 16 * kappa, 2**16))
    width, edges = math.tau / cells, np.linspace(-np.pi, np.pi, cells + 1)

    def density(at: Floats) -> Floats:
        return np.exp(kappa * (cosines(at - mean) - 1))

    mass = density(edges[:-1, None] + width * (_NODES + 1) / 2) @ _WEIGHTS * (width / 2)
    mass, slope = mass / mass.sum(), density(edges) * (width / mass.sum())
    below, above = np.cumsum(mass) - mass, np.append(np.cumsum(mass[:0:-1])[::-1], 0)
    lower, upper = _interpolated(np.ascontiguousarray(angle, float), mass, slope, below, above)
    return lower, upper


@compiled
def _accepted(
    uniforms: Floats, edges: Floats, heights: Floats, reached: Floats, guide: Ints, kappa: float
) -> Floats:
    found, count = np.empty(len(uniforms)), 0
    for t in range(len(uniforms)):
        area, test = uniforms[t, 0], 2 * uniforms[t, 1] - 1
        stair = guide[int(area * len(guide))]
        while area >= reached[stair + 1]:
            stair += 1
        across = (area - reached[stair]) / (reached[stair + 1] - reached[stair])
        angle = edges[stair] + across * (edges[stair + 1] - edges[stair])
        height = abs(test) * heights[stair]
        if height < heights[stair + 1] or height < math.exp(-2 * kappa * math.sin(angle / 2) ** 2):
            found[count] = math.copysign(angle, test)
            count += 1
    return found[:count]


def von_mises(rng: np.random.Generator, mean: float, kappa: float, count: int) -> Floats:
    """Within ±π, by rejection under a staircase."""
    reach = _REACH / math.sqrt(max(kappa, 1))
    edges = np.unique(np.append(np.linspace(0, min(reach, np.pi), _STAIRS + 1), np.pi))
    heights = np.exp(-2 * kappa * np.sin(edges / 2) ** 2)
    reached = np.append(0, np.cumsum(heights[:-1] * np.diff(edges)))
    reached /= reached[-1]
    guide = np.searchsorted(reached, np.arange(1024) / 1024, side="right") - 1
    found = np.empty(0)
    while len(found) < count:
        uniforms = rng.random((int(1.04 * (count - len(found))) + 8, 2))
        found = np.append(found, _accepted(uniforms, edges, heights, reached, guide, kappa))
    found = found[:count] + mean
    return found - math.tau * np.rint(found / math.tau)
