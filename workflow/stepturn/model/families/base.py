"""What a family of distributions provides."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from stepturn.arrays import Floats, Mask
from stepturn.config.priors import Prior

Values = Mapping[str, Floats]
Likelihood = Callable[[Values], Floats]
FROM_ZERO = -math.ulp(0)  # bounds are open; this lower one admits 0


def statistics(values: Floats, *functions: Callable[[Floats], Floats]) -> Floats:
    """(T, 1 + functions): 1 and each function of a value, or zeros where it is missing."""
    columns = np.column_stack([np.ones(len(values)), *(f(values) for f in functions)])
    return np.where(np.isnan(values)[:, None], 0, columns)


@dataclass(frozen=True)
class Parameter:
    name: str
    # How it changes when the data are shifted and stretched.
    kind: Literal["location", "scale", "unitless"] = "unitless"
    low: float = -math.inf
    high: float = math.inf
    # The default prior is on this parameter's ratio to the one named.
    default_relative_to: str | None = None


class Family(ABC):
    """A distribution for one stream. Its twin is in stan/functions/families.stan.

    `y` is (T,) with nothing missing, and `p` holds an array (N,) for each parameter. `z` is `y`
    after standardisation.
    """

    name: str
    code: int
    parameters: tuple[Parameter, ...]
    support: str
    circular: bool = False
    positive: bool = False
    zero_mass: bool = False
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
        """One value for each element of the parameters' arrays."""

    @abstractmethod
    def standardisation(self, y: Floats) -> tuple[float, float]:
        """The origin and unit that make `y` of order 1."""

    @abstractmethod
    def default_priors(self, z: Floats) -> dict[str, Prior]:
        """On the standardised scale."""

    @abstractmethod
    def estimate(self, z: Floats) -> dict[str, float]:
        """Rough parameters for some values, valid however few they are."""

    def supports(self, y: Floats) -> Mask:
        return np.isfinite(y)

    def is_atom(self, y: Floats) -> Mask:
        """Values that have a probability of their own, not a density."""
        return np.zeros(len(y), bool)

    def reported(self, p: Values) -> dict[str, Floats]:
        """The parameters and what follows from them, in the order of summary.csv."""
        return dict(p)

    def order_keys(self, p: Values) -> list[Floats]:
        """What orders the states, then what breaks a tie."""
        return [p[parameter.name] for parameter in self.parameters]

    def spread(self, p: Values) -> Floats:
        """A state's width, on the standardised scale, for telling whether it has collapsed."""
        return p["sd"]

    @property
    def simulated_with(self) -> tuple[Parameter, ...]:
        """What a `simulate` block gives."""
        return self.parameters

    def from_simulated(self, given: Values) -> dict[str, Floats]:
        return dict(given)
