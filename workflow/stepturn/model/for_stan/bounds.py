"""One scalar of a model, and the map to it from the real line. See reparameterisation.stan."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from stepturn.arrays import Floats
from stepturn.config.priors import Prior

_FLAT = Prior("flat")


@dataclass(frozen=True)
class Slot:
    """Describe one scalar. Its bounds are on the standardised scale."""

    prior: Prior = _FLAT  # of origin + unit × value
    low: float = -math.inf
    high: float = math.inf
    origin: float = 0.0
    unit: float = 1.0
    above: int | None = None  # an earlier slot that this one must exceed
    relative_to: int | None = None  # the bounds and the prior are on its ratio to this slot
    ties: tuple[tuple[int, float], ...] = ()  # blocks whose level it is sampled with, and weights
    ties_scale: bool = False  # whether that level multiplies it, on the log scale

    @property
    def is_free(self) -> bool:
        """Tell whether it is estimated."""
        return self.low < self.high


def inside(value: float, low: float, high: float) -> float:
    """Return the value, or if it is not between the bounds, one a little within them."""
    margin = 0.1 * min(high - low, 1)
    return low + margin if value <= low else high - margin if value >= high else value


def unconstrain(value: float, low: float, high: float) -> float:
    """Map a value between the bounds to the real line."""
    if low == -math.inf:
        return value if high == math.inf else math.log(high - value)
    return math.log(value - low) if high == math.inf else logit((value - low) / (high - low))


def constrain(theta: Floats, low: float | Floats, high: float) -> Floats:
    """Map real numbers to between the bounds."""
    if np.isinf(low).all():
        return theta if high == math.inf else high - np.exp(theta)
    return low + np.exp(theta) if high == math.inf else low + (high - low) * expit(theta)
