"""Coordinates in which a skewed posterior is nearly normal.

The log odds of a move or a zero that was seen once or never are like the log of an exponential
variable. From its long tail the sampler gains so much speed that it breaks through the wall on the
other side, which is the lone divergence of a sound model. `unbend` in stan/functions/bounds.stan
makes such a variable from a normal one, with a bend of 1/3. Each coordinate gets the bend that
suits some earlier draws.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from stepturn.arrays import Floats, Ints

_SIZES = np.array([0.08, 0.15, 0.22, 0.3, 0.38, 0.46])  # times the coordinate's sd
_LEAST_GAIN = 4.0  # in log likelihood, over no bend
_MOST_DRAWS = 2000


def _unbent(v: Floats) -> Floats:
    t = np.arcsinh(v)
    return (2 * t - np.expm1(-2 * t)) / 4


_GRID = np.sinh(np.linspace(-6, 30, 7201))


def _bent(y: Floats) -> Floats:
    return np.interp(y, _unbent(_GRID), _GRID)


@dataclass(frozen=True)
class Bends:
    at: Ints  # the coordinates that have one
    size: Floats
    centre: Floats

    @classmethod
    def suiting(cls, theta: Floats) -> Self:
        """By the likelihood of normal draws. `theta` is (…, coordinates), and straight."""
        theta = theta.reshape(-1, theta.shape[-1])
        theta = theta[:: len(theta) // _MOST_DRAWS + 1]
        centre, sd = np.median(theta, axis=0), np.maximum(theta.std(axis=0), 1e-12)
        scores, sizes = (theta - centre) / sd, np.r_[_SIZES, -_SIZES]
        gains = []
        for size in sizes:
            v = _bent(size * scores)
            spread = np.maximum(v.std(axis=0) / abs(size), 1e-12)
            gains.append(np.arcsinh(v).sum(axis=0) - len(v) * np.log(spread))
        at = np.flatnonzero((np.max(gains, axis=0) > _LEAST_GAIN) & (sd > 1e-12))
        return cls(at, (sizes[np.argmax(gains, axis=0)] / sd)[at], centre[at])

    def _mapped(self, theta: Floats, along: Any) -> Floats:
        moved = theta.copy()
        moved[..., self.at] = (
            self.centre + along(self.size * (theta[..., self.at] - self.centre)) / self.size
        )
        return moved

    def bend(self, theta: Floats) -> Floats:
        return self._mapped(theta, _bent)

    def straighten(self, theta: Floats) -> Floats:
        return self._mapped(theta, _unbent)

    def for_stan(self) -> dict[str, Any]:
        bent = {"bent": self.at + 1, "bend": self.size, "bend_centre": self.centre}
        return {"bends": len(self.at)} | bent
