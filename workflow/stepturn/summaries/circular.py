"""Summaries of angles, which have no meaningful average on the line."""

import numpy as np

from stepturn.arrays import Floats
from stepturn.model.families.circular import wrap


def circular_mean(angles: Floats) -> float:
    """Return the mean direction."""
    return float(np.angle(np.exp(1j * angles).mean()))


def circular_sd(angles: Floats) -> float:
    """Return the circular standard deviation."""
    return float(np.sqrt(-2 * np.log(min(np.abs(np.exp(1j * angles).mean()), 1))))


def unwrapped(angles: Floats) -> Floats:
    """Put each angle within π of the mean direction, so that ranks and quantiles make sense."""
    mean = circular_mean(angles)
    return mean + wrap(angles - mean)
