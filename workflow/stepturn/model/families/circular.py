"""Distributions of angles, and the family that they make."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from stepturn.arrays import Floats
from stepturn.config.priors import Prior
from stepturn.model.families.base import ANGLES, Distribution, Linear, Parameter, Support, Values
from stepturn.model.families.family import FROM_ZERO, Family
from stepturn.numerics.von_mises import von_mises_tails

_DIRECTION = Parameter("mean", low=-6.3, high=6.3)  # a whole turn either way


def wrap(angle: Floats) -> Floats:
    """Return angles in (−π, π]."""
    return np.where((angle > -np.pi) & (angle <= np.pi), angle, np.pi - (np.pi - angle) % math.tau)


def _vector_estimate(z: Floats) -> dict[str, float]:
    cosine, sine = np.cos(z).mean(), np.sin(z).mean()
    squared = min(cosine**2 + sine**2, 0.95)
    stretch = (2 - squared) / (1 - squared)  # about the length over the mean resultant length
    return {"x": stretch * cosine, "y": stretch * sine}


@dataclass(frozen=True, eq=False, kw_only=True)
class Circular(Distribution):
    """Define angles by a vector (x, y) that points to their mean, which has no edge at ±π."""

    concentration: Parameter
    concentration_prior: Prior  # where the mean is given
    length: Callable[[Floats], Floats]  # of the vector, from the concentration
    concentration_of: Callable[[Floats], Floats]  # the inverse of that
    resultant_length: Callable[[Floats], Floats]  # from the vector's length

    support: Support = ANGLES
    parameters: tuple[Parameter, ...] = (Parameter("x"), Parameter("y"))
    default_priors: Callable[[Floats], dict[str, Prior]] = lambda z: dict.fromkeys(
        ("x", "y"), Prior("student_t", (3, 0, 2))
    )
    estimate: Callable[[Floats], dict[str, float]] = _vector_estimate


def _von_mises_coefficients(x: Floats, y: Floats) -> tuple[Floats, ...]:
    kappa = np.hypot(x, y)
    return -kappa - np.log(math.tau * special.i0e(kappa)), x, y


VON_MISES = Circular(
    name="von_mises",
    log_density=Linear(lambda a: (np.ones_like(a), np.cos(a), np.sin(a)), _von_mises_coefficients),
    tails=lambda angle, x, y: von_mises_tails(angle[:, 0], np.hypot(x, y), np.arctan2(y, x)),
    sample=lambda rng, x, y: rng.vonmises(np.arctan2(y, x), np.hypot(x, y)),
    concentration=Parameter("concentration", low=0, edges=(0,)),
    concentration_prior=Prior("student_t", (3, 0, 3)),
    length=np.positive,
    concentration_of=np.positive,
    resultant_length=lambda kappa: special.i1e(kappa) / special.i0e(kappa),
)


def _height(x: Floats, y: Floats) -> Floats:
    return np.hypot(1, np.hypot(x, y))


def _cauchy_log_density(angle: Floats, x: Floats, y: Floats) -> Floats:
    return -np.log(math.tau * (_height(x, y) - x * np.cos(angle) - y * np.sin(angle)))


def _cauchy_tails(angle: Floats, x: Floats, y: Floats) -> tuple[Floats, Floats]:
    def arc(middle: Floats, half: Floats) -> Floats:
        along = x * np.cos(middle) + y * np.sin(middle)
        return np.arctan2(np.sin(half), _height(x, y) * np.cos(half) - along) / np.pi

    below, above = (np.pi + angle) / 2, (np.pi - angle) / 2
    return arc(-above, below), arc(below, above)


def _cauchy_sample(rng: np.random.Generator, x: Floats, y: Floats) -> Floats:
    narrowing = _height(x, y) + np.hypot(x, y)
    return wrap(np.arctan2(y, x) + 2 * np.arctan(rng.standard_cauchy(narrowing.shape) / narrowing))


WRAPPED_CAUCHY = Circular(
    name="wrapped_cauchy",
    log_density=_cauchy_log_density,
    tails=_cauchy_tails,
    sample=_cauchy_sample,
    concentration=Parameter("concentration", low=0, high=1, edges=(0,)),
    concentration_prior=Prior("beta", (1, 1)),
    length=lambda rho: 2 * rho / (1 - rho**2),
    concentration_of=lambda length: length / (1 + np.hypot(1, length)),
    resultant_length=lambda length: length / (1 + np.hypot(1, length)),
)


@dataclass(frozen=True)
class Angles(Family):
    """Estimate the vector, or with `given_mean` a concentration beside a mean that is fixed.

    A formula acts on the log of the vector's length.
    """

    distribution: Circular
    given_mean: bool = False

    circular = True
    angles = ("mean",)
    ordered_by = "concentration"

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        """List x and y, or the concentration and the mean."""
        polar = self.distribution.concentration, _DIRECTION
        return polar if self.given_mean else self.distribution.parameters

    @property
    def varied(self) -> dict[str, Parameter]:
        """Name the concentration."""
        return {"concentration": Parameter("concentration", low=0)}

    def _natural(self, p: Values) -> dict[str, Floats]:
        return self.from_simulated(p) if self.given_mean else super()._natural(p)

    def _length(self, p: Values) -> Floats:
        if self.given_mean:
            return self.distribution.length(p["concentration"])
        return np.hypot(p["x"], p["y"])

    def resultant_length(self, p: Values) -> Floats:
        """Return the mean cosine of an angle's distance from the mean direction."""
        return self.distribution.resultant_length(self._length(p))

    def default_priors(self, z: Floats) -> dict[str, Prior]:
        """Return a prior for each parameter."""
        if not self.given_mean:
            return super().default_priors(z)
        return {
            "concentration": self.distribution.concentration_prior,
            "mean": Prior("fixed", (0,)),
        }

    def estimate(self, z: Floats) -> dict[str, float]:
        """Return rough parameters for some angles."""
        if not self.given_mean:
            return super().estimate(z)
        length = np.array(max(math.hypot(*super().estimate(z).values()), 0.1))
        return {"concentration": float(self.distribution.concentration_of(length)), "mean": 0.0}

    def shifted(self, p: Values, changes: Values) -> dict[str, Floats]:
        """Return the parameters after a formula has stretched the vector."""
        stretch = np.exp(changes.get("concentration", 0))
        if not self.given_mean:
            return {"x": p["x"] * stretch, "y": p["y"] * stretch}
        return {**p, "concentration": self.distribution.concentration_of(self._length(p) * stretch)}

    def turned(self, p: Values, by: Floats) -> dict[str, Floats]:
        """Return the parameters with the mean direction further to the left."""
        if self.given_mean:
            return {**p, "mean": p["mean"] + by}
        cosine, sine = np.cos(by), np.sin(by)
        return {"x": p["x"] * cosine - p["y"] * sine, "y": p["x"] * sine + p["y"] * cosine}

    def reported(self, p: Values) -> dict[str, Floats]:
        """Return the mean and the concentration, and then any x and y."""
        if self.given_mean:
            return {"mean": p["mean"], "concentration": p["concentration"]}
        concentration = self.distribution.concentration_of(self._length(p))
        return {"mean": np.arctan2(p["y"], p["x"]), "concentration": concentration} | dict(p)

    def order_keys(self, p: Values) -> list[Floats]:
        """Order the states by their concentration."""
        return [self._length(p)]

    def spread(self, p: Values) -> Floats:
        """Return about each state's sd."""
        return 1 / np.sqrt(1 + self._length(p))

    @property
    def simulated_with(self) -> tuple[Parameter, ...]:
        """List the mean and the concentration."""
        return _DIRECTION, replace(self.distribution.concentration, low=FROM_ZERO)

    def from_simulated(self, given: Values) -> dict[str, Floats]:
        """Return the vector that those stand for."""
        mean, length = given["mean"], self.distribution.length(given["concentration"])
        return {"x": length * np.cos(mean), "y": length * np.sin(mean)}
