"""A probability of being exactly 0, or exactly 1, beside a continuous family."""

from dataclasses import replace

import numpy as np

from stepturn.arrays import Floats, Mask
from stepturn.config.priors import Prior
from stepturn.model.families.base import (
    BERNOULLI,
    EDGE,
    FROM_ZERO,
    Family,
    Likelihood,
    Parameter,
    Part,
    Values,
    combine,
)

# With both masses the ones are a share of what is not zero, so that the two cannot pass 1.
ONE_GIVEN_NOT_ZERO = "one_share"


class WithMass(Family):
    def __init__(self, rest: Family, at: float, name: str) -> None:
        self.rest, self.at, self.mass = rest, at, Parameter(name, low=0, high=1, edges=(0, 1))
        self.name, self.code, self.edges = rest.name, rest.code, rest.edges
        self.parameters, self.positive = (*rest.parameters, self.mass), rest.positive
        self.lag_words = rest.lag_words
        self.support = "numbers from 0 upwards" if rest.positive else rest.support
        self.zero_mass, self.one_mass = rest.zero_mass or at == 0, rest.one_mass or at == 1

    def likelihood(self, values: Floats) -> Likelihood:
        at_mass = values == self.at
        rows, other = np.flatnonzero(at_mass), ~at_mass & ~np.isnan(values)
        rest, counted = self.rest.likelihood(np.where(other, values, np.nan)), 1.0 * other[:, None]

        def log_density(p: Values) -> Floats:
            mass = p[self.mass.name]
            density = rest(p) + combine(counted, np.log(1 - mass + EDGE))
            density[rows] = np.log((mass if mass.ndim == 1 else mass[rows]) + EDGE)
            return density

        return log_density

    def tails(self, y: Floats, p: Values) -> tuple[Floats, Floats]:
        (lower, upper), mass = self.rest.tails(y, p), p[self.mass.name]
        above, below = (y > self.at)[:, None], (y < self.at)[:, None]
        lower, upper = (1 - mass) * lower, (1 - mass) * upper
        for tail, holds in ((lower, above), (upper, below)):
            tail += np.multiply(holds, mass, out=np.empty_like(tail))
        return lower, upper

    def sample(self, rng: np.random.Generator, p: Values) -> Floats:
        values = self.rest.sample(rng, p)
        return np.where(rng.random(values.shape) < p[self.mass.name], self.at, values)

    def sample_alike(self, rng: np.random.Generator, p: Values, count: int) -> Floats:
        values = self.rest.sample_alike(rng, p, count)
        return np.where(rng.random(count) < p[self.mass.name], self.at, values)

    def standardisation(self, y: Floats) -> tuple[float, float]:
        return self.rest.standardisation(y[y != self.at])

    def default_priors(self, z: Floats) -> dict[str, Prior]:
        return self.rest.default_priors(z[z != self.at]) | {self.mass.name: Prior("beta", (1, 5))}

    def estimate(self, z: Floats) -> dict[str, float]:
        other = z[z != self.at]
        rest = self.rest.estimate(other if len(other) else np.array([abs(self.at - 0.1)]))
        return rest | {self.mass.name: (len(z) - len(other) + 1) / (len(z) + 6)}

    def supports(self, y: Floats) -> Mask:
        return (y == self.at) | self.rest.supports(y)

    def is_mass(self, y: Floats) -> Mask:
        return (y == self.at) | self.rest.is_mass(y)

    def parts(self, z: Floats) -> list[Part]:
        names, y = (self.mass.name,), np.where(np.isnan(z), np.nan, z == self.at)
        rest = self.rest.parts(np.where(z == self.at, np.nan, z))
        return [*rest, Part(BERNOULLI, True, y, names, names)]

    @property
    def varied(self) -> dict[str, Parameter]:
        return self.rest.varied | {self.mass.name: self.mass}

    def lagged(self, y: Floats) -> Floats:
        return self.rest.lagged(y)

    def reported(self, p: Values) -> dict[str, Floats]:
        found = self.rest.reported(p) | {self.mass.name: p[self.mass.name]}
        if self.rest.one_mass:
            found["one_mass"] = (1 - p["zero_mass"]) * p[ONE_GIVEN_NOT_ZERO]
        return found

    @property
    def shown(self) -> tuple[str, ...]:
        return *self.rest.shown, self.mass.name.replace(ONE_GIVEN_NOT_ZERO, "one_mass")

    def spread(self, p: Values) -> Floats:
        return self.rest.spread(p)

    @property
    def simulated_with(self) -> tuple[Parameter, ...]:
        return *self.rest.simulated_with, replace(self.mass, name=self.shown[-1], low=FROM_ZERO)

    def from_simulated(self, given: Values) -> dict[str, Floats]:
        p = dict(given)
        if self.rest.one_mass:
            p[ONE_GIVEN_NOT_ZERO] = p.pop("one_mass") / (1 - p["zero_mass"])
        return p
