"""Coordinates in which a skewed posterior is nearly normal.

The log odds of a transition or a zero that was seen once or never are like the log of an
exponential variable. From its long tail the sampler gains so much speed that it breaks through the
wall on the other side, which is the lone divergence of a sound model. The map below, which the Stan
program also has, makes such a variable from a normal one with a skew of 1/3. It changes the speed
of sampling and never the posterior.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from stepturn.arrays import Floats, Ints

_SKEWS_TRIED = np.outer([1, -1], [0.08, 0.15, 0.22, 0.3, 0.38, 0.46]).ravel()  # for an sd of 1
_LEAST_GAIN = 4.0  # in log likelihood, which chance seldom gives a normal coordinate
_ENOUGH_DRAWS = 2000  # more would find skews too slight to matter
_GRID = np.sinh(np.linspace(-6, 30, 7201))  # on which the map is inverted


def _skew_map(v: Floats) -> Floats:
    t = np.arcsinh(v)
    return (2 * t - np.expm1(-2 * t)) / 4


def _inverse_skew_map(y: Floats) -> Floats:
    return np.interp(y, _skew_map(_GRID), _GRID)


@dataclass(frozen=True)
class Reparameterisation:
    """A change of variable for each skewed coordinate of theta."""

    at: Ints  # those coordinates
    skew: Floats
    centre: Floats

    @classmethod
    def learnt(cls, theta: Floats) -> Self:
        """Return the skews under which draws, (…, size), are likeliest to have been normal."""
        theta = theta.reshape(-1, theta.shape[-1])
        theta = theta[:: len(theta) // _ENOUGH_DRAWS + 1]
        centre = np.median(theta, axis=0)
        sd = np.maximum(theta.std(axis=0), 1e-12)
        gains = []
        for skew in _SKEWS_TRIED:
            v = _inverse_skew_map(skew * (theta - centre) / sd)
            spread = np.maximum(v.std(axis=0) / abs(skew), 1e-12)
            gains.append(np.arcsinh(v).sum(axis=0) - len(v) * np.log(spread))
        at = np.flatnonzero((np.max(gains, axis=0) > _LEAST_GAIN) & (sd > 1e-12))
        return cls(at, (_SKEWS_TRIED[np.argmax(gains, axis=0)] / sd)[at], centre[at])

    def _mapped(self, points: Floats, function: Callable[[Floats], Floats]) -> Floats:
        mapped = points.copy()
        scaled = self.skew * (points[..., self.at] - self.centre)
        mapped[..., self.at] = self.centre + function(scaled) / self.skew
        return mapped

    def to_sampled(self, theta: Floats) -> Floats:
        """Return theta, (…, size), in the coordinates that the sampler moves in."""
        return self._mapped(theta, _inverse_skew_map)

    def to_theta(self, sampled: Floats) -> Floats:
        """Undo `to_sampled`."""
        return self._mapped(sampled, _skew_map)
