"""Pooled effects, and the coordinates of their sampling. See stan/functions/pooling.stan."""

from dataclasses import dataclass

import numpy as np

from stepturn.arrays import Floats


@dataclass(frozen=True)
class Pool:
    """Effects that share an sd: those of the animals, or of a spline, on one state or move."""

    first: int  # its first effect's place among all effects
    size: int
    shares_level: bool  # with an intercept, as the animals' effects do

    @property
    def span(self) -> slice:
        return slice(self.first, self.first + self.size)


@dataclass(frozen=True)
class Guide:
    """A normal approximation of each effect's likelihood."""

    information: Floats
    pull: Floats

    def weights(self, pool: Pool) -> Floats:
        """Of the pool's mean that the data fix together with the intercept."""
        information = self.information[pool.span] + 1e-9
        return pool.shares_level * information / information.sum()

    def coordinates(self, pool: Pool, effects: Floats, sd: float) -> Floats:
        """The z that Stan makes these effects from."""
        width = (self.information[pool.span] + sd**-2) ** -0.5
        excess = effects - self.pull[pool.span] * width**2
        level = pool.shares_level * np.mean(excess / width) / (sd * np.mean(1 / width))
        return (excess - sd * level) / width + level
