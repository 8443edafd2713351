import math

import numpy as np
from scipy import special

from stepturn.arrays import Floats, Mask
from stepturn.config.priors import Prior
from stepturn.model.families.base import (
    FROM_ZERO,
    Family,
    Likelihood,
    Parameter,
    Values,
    statistics,
)

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)


def wrap(angle: Floats) -> Floats:
    """Into (−π, π]."""
    return np.where((angle > -np.pi) & (angle <= np.pi), angle, np.pi - (np.pi - angle) % math.tau)


def _tails(angle: Floats, x: float, y: float) -> tuple[Floats, Floats]:
    """Integrate the density over fine cells from each end, and interpolate within a cell.

    scipy's distribution function starts at μ − π, loses the tails, and is approximate above κ = 50.
    """
    kappa = math.hypot(x, y)
    cells = int(min(512 + 16 * kappa, 2**16))
    width = math.tau / cells
    edges = np.linspace(-np.pi, np.pi, cells + 1)

    def density(at: Floats) -> Floats:
        return np.exp(x * np.cos(at) + y * np.sin(at) - kappa)

    mass = density(edges[:-1, None] + width * (_NODES + 1) / 2) @ _WEIGHTS * (width / 2)
    slope = density(edges) * width
    below, above = np.cumsum(mass) - mass, np.append(np.cumsum(mass[:0:-1])[::-1], 0)
    position = (angle + np.pi) / width
    cell = np.minimum(position.astype(np.intp), cells - 1)
    u = np.minimum(position - cell, 1)
    v = 1 - u
    # The cubic that has the right mass and the right density at both edges of the cell.
    bend = u * v * (v * slope[cell] - u * slope[cell + 1])
    total = mass.sum()
    lower = below[cell] + mass[cell] * u * u * (3 - 2 * u) + bend
    upper = above[cell] + mass[cell] * v * v * (3 - 2 * v) - bend
    return np.maximum(lower, 0) / total, np.maximum(upper, 0) / total


class VonMises(Family):
    """Held as x = κ cos μ and y = κ sin μ, which have no edge at ±π."""

    name = "von_mises"
    code = 3
    parameters = (Parameter("x"), Parameter("y"))
    support = "angles in radians"
    circular = True
    angles = ("mean",)

    def likelihood(self, values: Floats) -> Likelihood:
        s = statistics(values, np.cos, np.sin)

        def log_density(p: Values) -> Floats:
            kappa = np.hypot(p["x"], p["y"])
            return s @ np.array([-kappa - np.log(math.tau * special.i0e(kappa)), p["x"], p["y"]])

        return log_density

    def tails(self, y: Floats, p: Values) -> tuple[Floats, Floats]:
        lower, upper = zip(*map(_tails, [y] * len(p["x"]), p["x"], p["y"]), strict=True)
        return np.column_stack(lower), np.column_stack(upper)

    def sample(self, rng: np.random.Generator, p: Values) -> Floats:
        return rng.vonmises(np.arctan2(p["y"], p["x"]), np.hypot(p["x"], p["y"]))

    def standardisation(self, y: Floats) -> tuple[float, float]:
        return 0.0, 1.0

    def default_priors(self, z: Floats) -> dict[str, Prior]:
        return dict.fromkeys(("x", "y"), Prior("student_t", (3, 0, 2)))

    def estimate(self, z: Floats) -> dict[str, float]:
        c, s = float(np.cos(z).mean()), float(np.sin(z).mean())
        squared = min(c * c + s * s, 0.95)
        stretch = (2 - squared) / (1 - squared)  # about κ over the mean resultant length
        return {"x": stretch * c, "y": stretch * s}

    def supports(self, y: Floats) -> Mask:
        return np.abs(y) <= math.tau + 0.01  # beyond that, they are surely degrees

    def reported(self, p: Values) -> dict[str, Floats]:
        mean = np.arctan2(p["y"], p["x"])
        return {"mean": mean, "concentration": np.hypot(p["x"], p["y"]), "x": p["x"], "y": p["y"]}

    def order_keys(self, p: Values) -> list[Floats]:
        return [np.hypot(p["x"], p["y"])]

    def spread(self, p: Values) -> Floats:
        return 1 / np.sqrt(1 + np.hypot(p["x"], p["y"]))

    @property
    def simulated_with(self) -> tuple[Parameter, ...]:
        return Parameter("mean", low=-6.3, high=6.3), Parameter("concentration", low=FROM_ZERO)

    def from_simulated(self, given: Values) -> dict[str, Floats]:
        mean, kappa = given["mean"], given["concentration"]
        return {"x": kappa * np.cos(mean), "y": kappa * np.sin(mean)}
