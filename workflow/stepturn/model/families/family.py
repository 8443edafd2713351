"""A distribution as one stream uses it: with its masses, its formulas and its order of states."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import ClassVar, NamedTuple

import numpy as np

from stepturn.arrays import Floats, Mask
from stepturn.config.priors import Prior
from stepturn.model.families.base import POSITIVE, Distribution, Likelihood, Parameter, Values
from stepturn.model.families.proportions import BERNOULLI

FROM_ZERO = -math.ulp(0)  # bounds are open; this lower one admits 0


def probability(name: str) -> Parameter:
    """Return a parameter between 0 and 1 that may be fixed at either."""
    return Parameter(name, low=0, high=1, edges=(0, 1))


class Part(NamedTuple):
    """Hold one factor of a stream's density."""

    distribution: Distribution
    y: Floats  # NaN in the rows that it has no say in
    names: dict[str, str]  # for each of the distribution's parameters, the stream's


@dataclass(frozen=True)
class Family:
    """Derive from a distribution all that stepturn asks of a stream. `y` and `z` are (T,)."""

    distribution: Distribution
    zero_mass: bool = False
    one_mass: bool = False
    levels: tuple[str, ...] = ()  # of a categorical stream, whose values are their positions

    circular: ClassVar[bool] = False
    angles: ClassVar[tuple[str, ...]] = ()  # reported quantities that are summarised on the circle

    @property
    def name(self) -> str:
        """Name it as the config does."""
        return self.distribution.name

    @property
    def positive(self) -> bool:
        """Tell whether it is for lengths and their like."""
        return self.distribution.support is POSITIVE

    @property
    def discrete(self) -> bool:
        """Tell whether every value has a probability."""
        return self.distribution.support.discrete

    @property
    def edges(self) -> tuple[float, ...]:
        """List the values that can have a mass of their own."""
        return self.distribution.support.edges

    @property
    def support(self) -> str:
        """Say which values it takes."""
        with_zero = self.positive and self.zero_mass
        return "numbers from 0 upwards" if with_zero else self.distribution.support.words

    @cached_property
    def masses(self) -> dict[str, float]:
        """Map each mass's parameter to its value. Beside zeros, ones are a share of the rest."""
        ones = {"one_share" if self.zero_mass else "one_mass": 1.0} if self.one_mass else {}
        return ones | ({"zero_mass": 0.0} if self.zero_mass else {})

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        """List what is estimated for each state. The first orders the states."""
        return *self.distribution.parameters, *map(probability, self.masses)

    @property
    def varied(self) -> dict[str, Parameter]:
        """Name what can have a formula."""
        fixed = self.distribution.parameters[2:]
        return {p.name: p for p in self.parameters if p not in fixed}

    @property
    def ordered_by(self) -> str:
        """Name the reported quantity that rises from state to state."""
        return self.parameters[0].name

    def _natural(self, p: Values) -> dict[str, Floats]:
        """Return the distribution's own parameters."""
        return {q.name: p[q.name] for q in self.distribution.parameters}

    def parts(self, y: Floats) -> list[Part]:
        """Factor the density into the distribution's and a Bernoulli one for each mass."""
        parts = []
        for name, at in reversed(self.masses.items()):
            parts.append(Part(BERNOULLI, np.where(np.isnan(y), np.nan, y == at), {"mean": name}))
            y = np.where(y == at, np.nan, y)
        names = {p.name: p.name for p in self.distribution.parameters}
        return [Part(self.distribution, y, names), *reversed(parts)]

    def likelihood(self, values: Floats) -> Likelihood:
        """Return the log densities, (T, N), as a function of the parameters; 0 for a NaN."""
        parts = [(part.distribution.likelihood(part.y), part.names) for part in self.parts(values)]

        def log_density(p: Values) -> Floats:
            p = {**p, **self._natural(p)}
            return reduce(
                np.add, (of(**{k: p[v] for k, v in names.items()}) for of, names in parts)
            )

        return log_density

    def log_density(self, y: Floats, p: Values) -> Floats:
        """Return the log densities, (T, N)."""
        return self.likelihood(y)(p)

    def tails(self, y: Floats, p: Values) -> tuple[Floats, Floats]:
        """Return P(Y < y) and P(Y > y), each (T, N)."""
        with np.errstate(divide="ignore", over="ignore"):
            lower, upper = self.distribution.tails(y[:, None], **self._natural(p))
        for name, at in self.masses.items():
            lower = (1 - p[name]) * lower + p[name] * (y > at)[:, None]
            upper = (1 - p[name]) * upper + p[name] * (y < at)[:, None]
        return lower, upper

    def sample(self, rng: np.random.Generator, p: Values) -> Floats:
        """Draw one value for each element of the parameters' arrays, which have one shape."""
        values = np.asarray(self.distribution.sample(rng, **self._natural(p)), float)
        if self.edges:  # which only a mass may reach, however a draw is rounded
            highest = np.nextafter(1, 0) if 1 in self.edges else None
            values = np.clip(values, np.finfo(float).tiny, highest)
        for name, at in self.masses.items():
            values = np.where(rng.random(values.shape) < p[name], at, values)
        return values

    def default_priors(self, z: Floats) -> dict[str, Prior]:
        """Return a prior for each parameter, on the standardised scale."""
        priors = self.distribution.default_priors(z[~self.is_mass(z)])
        return priors | dict.fromkeys(self.masses, Prior("beta", (1, 5)))

    def estimate(self, z: Floats) -> dict[str, float]:
        """Return rough parameters for some standardised values."""
        rest, beside_mass = z[~self.is_mass(z)], np.array([0.9 if 1 in z else 0.1])
        estimates = self.distribution.estimate(rest if len(rest) else beside_mass)
        for _, y, names in self.parts(z)[1:]:
            estimates[names["mean"]] = (np.nansum(y) + 1) / (np.isfinite(y).sum() + 6)
        return {name: float(value) for name, value in estimates.items()}

    def standardisation(self, y: Floats) -> tuple[float, float]:
        """Return the origin and unit that make the values of order 1."""
        origin, unit = self.distribution.support.standardisation(y[~self.is_mass(y)])
        return float(origin), float(unit)

    def supports(self, y: Floats) -> Mask:
        """Mark the values that it can take."""
        return self.is_mass(y) | self.distribution.support.contains(y)

    def is_mass(self, y: Floats) -> Mask:
        """Mark the values with a mass of their own."""
        return (self.zero_mass & (y == 0)) | (self.one_mass & (y == 1))

    def is_atom(self, y: Floats) -> Mask:
        """Mark the values that have a probability, and not a density."""
        return self.is_mass(y) | self.discrete

    def lagged(self, y: Floats) -> Floats:
        """Return what `lag` makes of some values. It is infinite at a mass."""
        with np.errstate(divide="ignore"):
            return self.distribution.support.lagged(y)

    def shifted(self, p: Values, changes: Values) -> dict[str, Floats]:
        """Return the parameters after formulas have changed some, each on the scale of its link."""
        moved = dict(p)
        for parameter in self.parameters:
            for name in (parameter.name, parameter.default_relative_to):
                if name and name in changes:
                    moved[parameter.name] = parameter.shifted(moved[parameter.name], changes[name])
        return moved

    def reported(self, p: Values) -> dict[str, Floats]:
        """Return the parameters and what follows from them, in the order of summary.csv."""
        reported = self.distribution.reported(**self._natural(p))
        reported |= {name: p[name] for name in self.masses}
        if "one_share" in self.masses:
            reported["one_mass"] = (1 - p["zero_mass"]) * p["one_share"]
        return reported

    def order_keys(self, p: Values) -> list[Floats]:
        """Return what orders the states, and then what breaks a tie."""
        return [p[parameter.name] for parameter in self.parameters]

    def spread(self, p: Values) -> Floats:
        """Return each state's sd or scale on the mean's link, to tell whether it has collapsed."""
        reported, first = self.reported(p), self.parameters[0]
        width, mean = reported.get("sd", reported.get("scale")), p[first.name]
        if self.discrete or width is None:
            return np.ones_like(mean)
        slopes = {"identity": np.ones_like(mean), "log": mean, "logit": mean * (1 - mean)}
        return width / slopes[first.link]

    @property
    def simulated_with(self) -> tuple[Parameter, ...]:
        """List what a `simulate` block gives."""
        masses = (probability(name.replace("share", "mass")) for name in self.masses)
        return *self.distribution.parameters, *(replace(mass, low=FROM_ZERO) for mass in masses)

    def from_simulated(self, given: Values) -> dict[str, Floats]:
        """Return the parameters that those stand for."""
        p = dict(given)
        if "one_share" in self.masses:
            p["one_share"] = p.pop("one_mass") / (1 - p["zero_mass"])
        return p
