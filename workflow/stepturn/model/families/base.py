"""What a family of distributions provides."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import ClassVar, Literal, TypeVar

import numpy as np
from scipy.special import expit, logit

from stepturn.arrays import Floats, Mask
from stepturn.config.priors import Prior
from stepturn.numerics.products import times

Values = Mapping[str, Floats]
Likelihood = Callable[[Values], Floats]
FROM_ZERO = -math.ulp(0)  # bounds are open; this lower one admits 0
EDGE = 1e-100  # stands for a probability or a rate that is fixed at 0, here as in Stan
BERNOULLI = 12  # its code, which masses and categories use too


def statistics(values: Floats, *functions: Callable[[Floats], Floats]) -> Floats:
    """(T, 1 + functions): 1 and each function of a value, or zeros where it is missing."""
    columns = np.column_stack([np.ones(len(values)), *(f(values) for f in functions)])
    return np.where(np.isnan(values)[:, None], 0, columns)


def combine(s: Floats, *coefficients: Floats) -> Floats:
    """(T, N): statistics (T, D) times D coefficients, each (N,) or (T, N)."""
    if all(np.ndim(c) == 1 for c in coefficients):
        return times(s, np.array(coefficients))
    return sum((s[:, d, None] * c for d, c in enumerate(coefficients)), np.zeros(()))


def at_rows(p: Values, rows: np.ndarray) -> dict[str, Floats]:
    return {name: value if value.ndim == 1 else value[rows] for name, value in p.items()}


def where_present(values: Floats, log_density: Callable[[Floats, Values], Floats]) -> Likelihood:
    """For a density that is simplest to write for a column (T, 1) with nothing missing."""
    present = ~np.isnan(values)[:, None]
    y = np.where(present, values[:, None], 1.0)
    return lambda p: np.where(present, log_density(y, p), 0)


@dataclass(frozen=True)
class Parameter:
    name: str
    # How it changes when the data are shifted and stretched.
    kind: Literal["location", "scale", "unitless"] = "unitless"
    low: float = -math.inf
    high: float = math.inf
    # The default prior is on this parameter's ratio to the one named, and so is any formula.
    default_relative_to: str | None = None
    edges: tuple[float, ...] = ()  # the bounds at which it may be fixed

    @property
    def link(self) -> str:
        if self.low == -math.inf:
            return "identity"
        return "log" if self.high == math.inf else "logit"

    def shifted(self, value: Floats, change: Floats) -> Floats:
        if self.link == "logit":
            return expit(logit(value) + change)
        return value * np.exp(change) if self.link == "log" else value + change


@dataclass(frozen=True)
class Part:
    """A factor of a stream's density, as Stan sees it."""

    code: int
    linear: bool
    y: Floats
    parameters: tuple[str, ...]
    varied: tuple[str, ...]  # what a formula on its first parameter, and its second, is called


class Family(ABC):
    """A distribution for one stream. Its twin is in stan/functions/families.stan.

    `y` is (T,) with nothing missing, and `z` is `y` after standardisation. `p` holds an array for
    each parameter: (N,), or (T, N) where it has a formula.
    """

    name: str
    code: int
    parameters: tuple[Parameter, ...]  # the first one orders the states
    support: str
    linear: bool = True  # whether the log density is a dot product of statistics and coefficients
    circular: bool = False
    positive: bool = False
    discrete: bool = False
    edges: tuple[float, ...] = ()  # values that get a mass of their own if the data hold them
    zero_mass: bool = False
    one_mass: bool = False
    lag_words: str = "the value"  # what `lagged` gives
    levels: tuple[str, ...] = ()  # of a categorical stream, whose values are their positions
    # Reported quantities that are angles, and so are summarised on the circle.
    angles: ClassVar[tuple[str, ...]] = ()

    @abstractmethod
    def likelihood(self, values: Floats) -> Likelihood:
        """The log densities, (T, N), as a function of `p`, with 0 where a value is NaN.

        What depends on the values alone is computed here, once for all draws.
        """

    def log_density(self, y: Floats, p: Values) -> Floats:
        return self.likelihood(y)(p)

    @abstractmethod
    def tails(self, y: Floats, p: Values) -> tuple[Floats, Floats]:
        """P(Y < y) and P(Y > y), each (T, N) and accurate where it is tiny."""

    @abstractmethod
    def sample(self, rng: np.random.Generator, p: Values) -> Floats:
        """One value for each element of the parameters' arrays, which have one shape."""

    def sample_alike(self, rng: np.random.Generator, p: Values, count: int) -> Floats:
        """Many values from one distribution, whose parameters have no axis."""
        return self.sample(rng, {name: np.full(count, own) for name, own in p.items()})

    @abstractmethod
    def default_priors(self, z: Floats) -> dict[str, Prior]:
        """On the standardised scale."""

    @abstractmethod
    def estimate(self, z: Floats) -> dict[str, float]:
        """Rough parameters for some values, valid however few they are."""

    def standardisation(self, y: Floats) -> tuple[float, float]:
        """The origin and unit that make `y` of order 1."""
        return 0.0, 1.0

    def supports(self, y: Floats) -> Mask:
        return np.isfinite(y)

    def is_mass(self, y: Floats) -> Mask:
        """Values with a mass of their own, apart from the rest of the distribution."""
        return np.zeros(len(y), bool)

    def is_atom(self, y: Floats) -> Mask:
        """Values that have a probability, not a density."""
        return self.is_mass(y) | self.discrete

    def parts(self, z: Floats) -> list[Part]:
        names = tuple(parameter.name for parameter in self.parameters)
        return [Part(self.code, self.linear, z, names, tuple(self.varied))]

    @property
    def varied(self) -> dict[str, Parameter]:
        """What can have a formula."""
        return {parameter.name: parameter for parameter in self.parameters[:2]}

    def shifted(self, p: Values, changes: Values) -> dict[str, Floats]:
        """The parameters after formulas have changed some, each on the scale of its link."""
        moved = dict(p)
        for parameter in self.parameters:
            for name in (parameter.name, parameter.default_relative_to):
                if name and name in changes:
                    moved[parameter.name] = parameter.shifted(moved[parameter.name], changes[name])
        return moved

    def lagged(self, y: Floats) -> Floats:
        """What `lag` makes of a value: roughly its size on the scale of the mean's link."""
        return y

    def reported(self, p: Values) -> dict[str, Floats]:
        """The parameters and what follows from them, in the order of summary.csv."""
        return dict(p)

    @property
    def shown(self) -> tuple[str, ...]:
        """The reported quantities that the page's tables hold."""
        return tuple(parameter.name for parameter in self.parameters)

    @property
    def ordered_by(self) -> str:
        """The reported quantity that rises from state to state."""
        return "concentration" if self.circular else self.shown[0]

    def order_keys(self, p: Values) -> list[Floats]:
        """What orders the states, then what breaks a tie."""
        return [p[parameter.name] for parameter in self.parameters]

    def spread(self, p: Values) -> Floats:
        """A state's width, on the standardised scale, for telling whether it has collapsed."""
        return np.ones_like(p[self.parameters[0].name])

    @property
    def simulated_with(self) -> tuple[Parameter, ...]:
        """What a `simulate` block gives."""
        return self.parameters

    def from_simulated(self, given: Values) -> dict[str, Floats]:
        return dict(given)


FAMILIES: dict[str, Family] = {}
_Kind = TypeVar("_Kind", bound=Family)


def register(family: type[_Kind]) -> type[_Kind]:
    """Make a family known to the config. A message suggests the first that suits some data."""
    FAMILIES[family.name] = family()
    return family
