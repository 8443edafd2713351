"""The family for a column of categories."""

from collections.abc import Sequence

import numpy as np

from stepturn.arrays import Floats, Mask
from stepturn.config.priors import Prior
from stepturn.model.families.base import (
    BERNOULLI,
    FROM_ZERO,
    Family,
    Likelihood,
    Parameter,
    Part,
    Values,
    register,
)


@register
class Categorical(Family):
    """Each level but the last takes a `share` of what the earlier ones leave."""

    name = "categorical"
    code = BERNOULLI
    support = "the categories that it was fitted to"
    discrete = True

    def __init__(self, levels: Sequence[str] = ()) -> None:
        self.levels = tuple(levels)
        self.parameters = tuple(
            Parameter(f"share[{k}]", low=0, high=1, edges=(0, 1)) for k in levels[:-1]
        )

    def _probabilities(self, p: Values) -> Floats:
        """(levels, ...)"""
        shares = np.array(np.broadcast_arrays(*(p[own.name] for own in self.parameters)))
        left = np.cumprod(1 - shares, axis=0)
        return np.concatenate([shares[:1], shares[1:] * left[:-1], left[-1:]])

    def _total(self, chosen: Mask, p: Values) -> Floats:
        """(T, N): the probability of the levels that are chosen, (T, levels), for each row."""
        found = self._probabilities(p)
        return chosen @ found if found.ndim == 2 else np.einsum("tk,ktn->tn", chosen, found)

    def likelihood(self, values: Floats) -> Likelihood:
        own, present = values[:, None] == np.arange(len(self.levels)), ~np.isnan(values)[:, None]
        return lambda p: present * np.log(np.maximum(self._total(own, p), 1e-300))

    def tails(self, y: Floats, p: Values) -> tuple[Floats, Floats]:
        level = np.arange(len(self.levels))
        return self._total(level < y[:, None], p), self._total(level > y[:, None], p)

    def sample(self, rng: np.random.Generator, p: Values) -> Floats:
        below = np.cumsum(self._probabilities(p)[:-1], axis=0)
        return (rng.random(below.shape[1:]) >= below).sum(axis=0).astype(float)

    def default_priors(self, z: Floats) -> dict[str, Prior]:
        """Together these are a flat Dirichlet, which treats the levels alike."""
        later = range(len(self.parameters), 0, -1)
        return {p.name: Prior("beta", (1, n)) for p, n in zip(self.parameters, later, strict=True)}

    def estimate(self, z: Floats) -> dict[str, float]:
        counts = np.bincount(z.astype(int), minlength=len(self.levels)) + 1
        return {p.name: float(counts[k] / counts[k:].sum()) for k, p in enumerate(self.parameters)}

    def supports(self, y: Floats) -> Mask:
        return np.isin(y, np.arange(len(self.levels)))

    def parts(self, z: Floats) -> list[Part]:
        return [
            Part(BERNOULLI, True, np.where(z >= k, z == k, np.nan), (own.name,), (own.name,))
            for k, own in enumerate(self.parameters)
        ]

    @property
    def varied(self) -> dict[str, Parameter]:
        return {parameter.name: parameter for parameter in self.parameters}

    @property
    def shown(self) -> tuple[str, ...]:
        return tuple(f"probability[{level}]" for level in self.levels)

    def reported(self, p: Values) -> dict[str, Floats]:
        return dict(zip(self.shown, self._probabilities(p), strict=True)) | dict(p)

    @property
    def simulated_with(self) -> tuple[Parameter, ...]:
        return tuple(Parameter(level, low=FROM_ZERO) for level in self.levels)

    def from_simulated(self, given: Values) -> dict[str, Floats]:
        weights = np.array([given[level] for level in self.levels]) + 1e-300
        return {p.name: weights[k] / weights[k:].sum(axis=0) for k, p in enumerate(self.parameters)}
