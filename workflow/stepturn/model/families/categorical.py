"""The family for a column of categories."""

from functools import cached_property

import numpy as np

from stepturn.arrays import Floats, Mask
from stepturn.config.priors import Prior
from stepturn.model.families.base import Parameter, Values
from stepturn.model.families.family import FROM_ZERO, Family, Part, probability


class Categorical(Family):
    """Let each level but the last take a Bernoulli `share` of what the earlier ones leave."""

    name = "categorical"
    support = "the categories that it was fitted to"

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        """List the shares."""
        return tuple(probability(f"share[{level}]") for level in self.levels[:-1])

    @property
    def ordered_by(self) -> str:
        """Name the first level's probability."""
        return f"probability[{self.levels[0]}]"

    def _natural(self, p: Values) -> dict[str, Floats]:
        return {}

    def _probabilities(self, p: Values) -> Floats:
        """Return each level's probability, (levels, ...)."""
        shares = np.array(np.broadcast_arrays(*(p[name] for name in self.varied)))
        left = np.cumprod(1 - shares, axis=0)
        return np.concatenate([shares[:1], shares[1:] * left[:-1], left[-1:]])

    def parts(self, y: Floats) -> list[Part]:
        """Ask of each level in turn whether a row has it, unless it had an earlier one."""
        return [
            Part(self.distribution, np.where(y >= k, y == k, np.nan), {"mean": name})
            for k, name in enumerate(self.varied)
        ]

    def tails(self, y: Floats, p: Values) -> tuple[Floats, Floats]:
        """Return the probabilities of the earlier levels, and of the later ones."""
        levels, each = np.arange(len(self.levels)), np.moveaxis(self._probabilities(p), 0, -2)
        column = y[:, None, None]
        return ((levels < column) @ each)[:, 0], ((levels > column) @ each)[:, 0]

    def sample(self, rng: np.random.Generator, p: Values) -> Floats:
        """Draw levels' positions."""
        below = np.cumsum(self._probabilities(p)[:-1], axis=0)
        return (rng.random(below.shape[1:]) >= below).sum(axis=0).astype(float)

    def default_priors(self, z: Floats) -> dict[str, Prior]:
        """Return priors that together are a flat Dirichlet, which treats the levels alike."""
        last = len(self.levels) - 1
        return {name: Prior("beta", (1, last - k)) for k, name in enumerate(self.varied)}

    def estimate(self, z: Floats) -> dict[str, float]:
        """Return the shares in some values, with one more of each level."""
        counts = np.bincount(z.astype(int), minlength=len(self.levels)) + 1
        return {name: float(counts[k] / counts[k:].sum()) for k, name in enumerate(self.varied)}

    def supports(self, y: Floats) -> Mask:
        """Mark the positions of its levels."""
        return np.isin(y, np.arange(len(self.levels)))

    def reported(self, p: Values) -> dict[str, Floats]:
        """Return each level's probability, and then the shares."""
        each = zip(self.levels, self._probabilities(p), strict=True)
        return {f"probability[{level}]": values for level, values in each} | dict(p)

    @property
    def simulated_with(self) -> tuple[Parameter, ...]:
        """List the levels, whose probabilities a `simulate` block gives."""
        return tuple(Parameter(level, low=FROM_ZERO) for level in self.levels)

    def from_simulated(self, given: Values) -> dict[str, Floats]:
        """Return the shares that those stand for."""
        weights = np.array([given[level] for level in self.levels]) + 1e-300
        return {name: weights[k] / weights[k:].sum(axis=0) for k, name in enumerate(self.varied)}
