import numpy as np

from stepturn.arrays import Floats, Mask
from stepturn.config.priors import Prior
from stepturn.model.families.base import FROM_ZERO, Family, Likelihood, Parameter, Values


class WithZeroMass(Family):
    """A positive family, but for a probability in each state of being exactly zero."""

    support = "numbers from 0 upwards"
    positive = True
    zero_mass = True

    def __init__(self, rest: Family) -> None:
        self.rest = rest
        self.name, self.code = rest.name, rest.code
        self.parameters = (*rest.parameters, Parameter("zero_mass", low=0, high=1))

    def likelihood(self, values: Floats) -> Likelihood:
        zero, above = np.flatnonzero(values == 0), values > 0
        rest = self.rest.likelihood(np.where(above, values, np.nan))

        def log_density(p: Values) -> Floats:
            with np.errstate(divide="ignore"):
                density = rest(p) + np.outer(above, np.log1p(-p["zero_mass"]))
                density[zero] = np.log(p["zero_mass"])
            return density

        return log_density

    def tails(self, y: Floats, p: Values) -> tuple[Floats, Floats]:
        lower, upper = self.rest.tails(y, p)
        mass = p["zero_mass"]
        return (y > 0)[:, None] * mass + (1 - mass) * lower, (1 - mass) * upper

    def sample(self, rng: np.random.Generator, p: Values) -> Floats:
        values = self.rest.sample(rng, p)
        return np.where(rng.random(values.shape) < p["zero_mass"], 0.0, values)

    def standardisation(self, y: Floats) -> tuple[float, float]:
        return self.rest.standardisation(y[y > 0])

    def default_priors(self, z: Floats) -> dict[str, Prior]:
        return self.rest.default_priors(z[z > 0]) | {"zero_mass": Prior("beta", (1, 5))}

    def estimate(self, z: Floats) -> dict[str, float]:
        moving = z[z > 0]
        rest = self.rest.estimate(moving if len(moving) else np.array([0.1]))
        return rest | {"zero_mass": (len(z) - len(moving) + 1) / (len(z) + 6)}

    def supports(self, y: Floats) -> Mask:
        return (y == 0) | self.rest.supports(y)

    def is_atom(self, y: Floats) -> Mask:
        return y == 0

    def reported(self, p: Values) -> dict[str, Floats]:
        return self.rest.reported(p) | {"zero_mass": p["zero_mass"]}

    def spread(self, p: Values) -> Floats:
        return self.rest.spread(p)

    @property
    def simulated_with(self) -> tuple[Parameter, ...]:
        return *self.rest.simulated_with, Parameter("zero_mass", low=FROM_ZERO, high=1)
