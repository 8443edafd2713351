"""Families for angles."""

import math
from abc import abstractmethod
from dataclasses import replace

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
    combine,
    register,
    statistics,
)
from stepturn.numerics.elementary import logs
from stepturn.numerics.von_mises import von_mises, von_mises_tails

_DIRECTION = Parameter("mean", low=-6.3, high=6.3)
_LOG_KAPPA_STEP = 0.04


def wrap(angle: Floats) -> Floats:
    """Into (−π, π]."""
    return np.where((angle > -np.pi) & (angle <= np.pi), angle, np.pi - (np.pi - angle) % math.tau)


def _stretched_tails(angle: Floats, kappa: Floats, direction: float) -> tuple[Floats, Floats]:
    """For a κ that differs from row to row, around one direction. The normal score of an angle is
    nearly linear in log κ, so it is interpolated on a fine grid of that."""
    if np.ptp(kappa) <= 1e-12 * kappa.max():
        return von_mises_tails(
            angle, kappa[0] * math.cos(direction), kappa[0] * math.sin(direction)
        )
    position = np.log(kappa) / _LOG_KAPPA_STEP
    score = np.zeros(len(angle))
    for node in np.unique([np.floor(position), np.floor(position) + 1]):
        rows, size = np.abs(position - node) < 1, math.exp(node * _LOG_KAPPA_STEP)
        lower, upper = von_mises_tails(
            angle[rows], size * math.cos(direction), size * math.sin(direction)
        )
        lesser = special.ndtri(np.maximum(np.minimum(lower, upper), 1e-300))
        score[rows] += (1 - np.abs(position[rows] - node)) * np.where(
            lower < upper, lesser, -lesser
        )
    return special.ndtr(score), special.ndtr(-score)


def _varying_tails(angle: Floats, x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Where the direction differs too, the tails are arcs of a distribution that is centred on 0.
    They meet where −π lies in it."""
    kappa, direction = np.maximum(np.hypot(x, y), 1e-6), np.arctan2(y, x)
    if np.ptp(direction) < 1e-12:
        return _stretched_tails(angle, kappa, direction[0])
    at = np.array([wrap(np.pi - direction), wrap(angle - direction)])
    below, above = (
        own.reshape(2, -1) for own in _stretched_tails(at.ravel(), np.tile(kappa, 2), 0)
    )
    between = np.abs(np.where(at.sum(axis=0) < 0, below[1] - below[0], above[1] - above[0]))
    around = below.min(axis=0) + above.min(axis=0)
    ahead = at[1] > at[0]
    return np.where(ahead, between, around), np.where(ahead, around, between)


class Angles(Family):
    support = "angles in radians"
    circular = True
    angles = ("mean",)
    lag_words = "the cosine of the angle"

    @abstractmethod
    def resultant_length(self, p: Values) -> Floats:
        """The mean cosine of an angle's distance from the mean direction."""

    @abstractmethod
    def turned(self, p: Values, by: Floats) -> dict[str, Floats]:
        """With the mean direction further to the left."""

    def supports(self, y: Floats) -> Mask:
        return np.abs(y) <= math.tau + 0.01  # beyond that, they are surely degrees

    def lagged(self, y: Floats) -> Floats:
        return np.cos(y)

    @property
    def shown(self) -> tuple[str, ...]:
        return "mean", "concentration"

    @property
    def varied(self) -> dict[str, Parameter]:
        return {"concentration": Parameter("concentration", low=0)}


class Circular(Angles):
    """Held as a vector (x, y) that points to the mean direction, which has no edge at ±π. A
    formula acts on the log of its length."""

    parameters = (Parameter("x"), Parameter("y"))
    concentration: Parameter
    code_with_given_mean: int
    concentration_prior: Prior  # where the mean is given

    @abstractmethod
    def length(self, concentration: Floats) -> Floats: ...

    @abstractmethod
    def concentration_of(self, length: Floats) -> Floats: ...

    def default_priors(self, z: Floats) -> dict[str, Prior]:
        return dict.fromkeys(("x", "y"), Prior("student_t", (3, 0, 2)))

    def estimate(self, z: Floats) -> dict[str, float]:
        c, s = float(np.cos(z).mean()), float(np.sin(z).mean())
        squared = min(c * c + s * s, 0.95)
        stretch = (2 - squared) / (1 - squared)  # about the length over the mean resultant length
        return {"x": stretch * c, "y": stretch * s}

    def shifted(self, p: Values, changes: Values) -> dict[str, Floats]:
        stretch = np.exp(changes.get("concentration", 0))
        return {"x": p["x"] * stretch, "y": p["y"] * stretch}

    def turned(self, p: Values, by: Floats) -> dict[str, Floats]:
        cosine, sine = np.cos(by), np.sin(by)
        return {"x": p["x"] * cosine - p["y"] * sine, "y": p["x"] * sine + p["y"] * cosine}

    def reported(self, p: Values) -> dict[str, Floats]:
        mean, concentration = np.arctan2(p["y"], p["x"]), self.concentration_of(_length(p))
        return {"mean": mean, "concentration": concentration, "x": p["x"], "y": p["y"]}

    def order_keys(self, p: Values) -> list[Floats]:
        return [_length(p)]

    def spread(self, p: Values) -> Floats:
        return 1 / np.sqrt(1 + _length(p))

    @property
    def simulated_with(self) -> tuple[Parameter, ...]:
        return _DIRECTION, replace(self.concentration, low=FROM_ZERO)

    def from_simulated(self, given: Values) -> dict[str, Floats]:
        mean, length = given["mean"], self.length(given["concentration"])
        return {"x": length * np.cos(mean), "y": length * np.sin(mean)}


def _length(p: Values) -> Floats:
    return np.hypot(p["x"], p["y"])


@register
class VonMises(Circular):
    """The vector's length is κ."""

    name = "von_mises"
    code, code_with_given_mean = 3, 13
    concentration = Parameter("concentration", low=0, edges=(0,))
    concentration_prior = Prior("student_t", (3, 0, 3))

    def length(self, concentration: Floats) -> Floats:
        return concentration

    def concentration_of(self, length: Floats) -> Floats:
        return length

    def resultant_length(self, p: Values) -> Floats:
        return special.i1e(_length(p)) / special.i0e(_length(p))

    def likelihood(self, values: Floats) -> Likelihood:
        s = statistics(values, np.cos, np.sin)

        def log_density(p: Values) -> Floats:
            kappa = _length(p)
            return combine(s, -kappa - np.log(math.tau * special.i0e(kappa)), p["x"], p["y"])

        return log_density

    def tails(self, y: Floats, p: Values) -> tuple[Floats, Floats]:
        if p["x"].ndim == 1:
            found = [von_mises_tails(y, *own) for own in zip(p["x"], p["y"], strict=True)]
        else:
            found = [_varying_tails(y, *own) for own in zip(p["x"].T, p["y"].T, strict=True)]
        lower, upper = zip(*found, strict=True)
        return np.array(lower).T, np.array(upper).T

    def sample(self, rng: np.random.Generator, p: Values) -> Floats:
        return rng.vonmises(np.arctan2(p["y"], p["x"]), _length(p))

    def sample_alike(self, rng: np.random.Generator, p: Values, count: int) -> Floats:
        return von_mises(rng, math.atan2(p["y"], p["x"]), float(_length(p)), count)


@register
class WrappedCauchy(Circular):
    """The vector's length is 2ρ / (1 − ρ²)."""

    name = "wrapped_cauchy"
    code, code_with_given_mean = 8, 14
    linear = False
    concentration = Parameter("concentration", low=0, high=1, edges=(0,))
    concentration_prior = Prior("beta", (1, 1))

    def length(self, concentration: Floats) -> Floats:
        return 2 * concentration / (1 - concentration**2)

    def concentration_of(self, length: Floats) -> Floats:
        return length / (1 + np.hypot(1, length))

    def resultant_length(self, p: Values) -> Floats:
        return self.concentration_of(_length(p))

    def likelihood(self, values: Floats) -> Likelihood:
        s = statistics(values, np.cos, np.sin)

        s = np.column_stack([math.tau * s, 1 - s[:, 0]])  # a missing angle has a density of 1

        def log_density(p: Values) -> Floats:
            one = np.ones(p["x"].shape[-1])
            return -logs(combine(s, np.hypot(1, _length(p)), -p["x"], -p["y"], one))

        return log_density

    def tails(self, y: Floats, p: Values) -> tuple[Floats, Floats]:
        def arc(middle: Floats, half: Floats) -> Floats:
            along = p["x"] * np.cos(middle) + p["y"] * np.sin(middle)
            return np.arctan2(np.sin(half), np.hypot(1, _length(p)) * np.cos(half) - along) / np.pi

        below, above = (np.pi + y[:, None]) / 2, (np.pi - y[:, None]) / 2
        return arc(-above, below), arc(below, above)

    def sample(self, rng: np.random.Generator, p: Values) -> Floats:
        narrowing = np.hypot(1, _length(p)) + _length(p)
        around = 2 * np.arctan(rng.standard_cauchy(narrowing.shape) / narrowing)
        return wrap(np.arctan2(p["y"], p["x"]) + around)


class WithGivenMean(Angles):
    """Held as a concentration and a mean direction, which its prior fixes."""

    def __init__(self, free: Circular) -> None:
        self.free, self.name, self.linear = free, free.name, free.linear
        self.code, self.parameters = free.code_with_given_mean, (free.concentration, _DIRECTION)

    def likelihood(self, values: Floats) -> Likelihood:
        free = self.free.likelihood(values)
        return lambda p: free(self.free.from_simulated(p))

    def tails(self, y: Floats, p: Values) -> tuple[Floats, Floats]:
        return self.free.tails(y, self.free.from_simulated(p))

    def sample(self, rng: np.random.Generator, p: Values) -> Floats:
        return self.free.sample(rng, self.free.from_simulated(p))

    def sample_alike(self, rng: np.random.Generator, p: Values, count: int) -> Floats:
        return self.free.sample_alike(rng, self.free.from_simulated(p), count)

    def resultant_length(self, p: Values) -> Floats:
        return self.free.resultant_length(self.free.from_simulated(p))

    def default_priors(self, z: Floats) -> dict[str, Prior]:
        return {"concentration": self.free.concentration_prior, "mean": Prior("fixed", (0,))}

    def estimate(self, z: Floats) -> dict[str, float]:
        length = np.array(max(math.hypot(*self.free.estimate(z).values()), 0.1))
        return {"concentration": float(self.free.concentration_of(length)), "mean": 0.0}

    def shifted(self, p: Values, changes: Values) -> dict[str, Floats]:
        length = self.free.length(p["concentration"]) * np.exp(changes.get("concentration", 0))
        return {"concentration": self.free.concentration_of(length), "mean": p["mean"]}

    def turned(self, p: Values, by: Floats) -> dict[str, Floats]:
        return {"concentration": p["concentration"], "mean": p["mean"] + by}

    def reported(self, p: Values) -> dict[str, Floats]:
        return {"mean": p["mean"], "concentration": p["concentration"]}

    def order_keys(self, p: Values) -> list[Floats]:
        return [p["concentration"]]

    def spread(self, p: Values) -> Floats:
        return self.free.spread(self.free.from_simulated(p))
