"""Families for values of either sign."""

import math

import numpy as np
from scipy import special

from stepturn.arrays import Floats
from stepturn.config.priors import Prior
from stepturn.model.families.base import (
    Family,
    Likelihood,
    Parameter,
    Values,
    register,
    where_present,
)


class _Real(Family):
    """The second parameter is the width."""

    support = "finite numbers"

    def standardisation(self, y: Floats) -> tuple[float, float]:
        return float(y.mean()), float(y.std())

    def default_priors(self, z: Floats) -> dict[str, Prior]:
        # A rare state can lie many sd from the mean, so the prior reaches the farthest value.
        reach = max(2.0, float(np.abs(z).max()) / 2)
        width = Prior("lognormal", (math.log(0.5), 1))
        return {"mean": Prior("normal", (0, reach)), self.parameters[1].name: width}

    def estimate(self, z: Floats) -> dict[str, float]:
        return {"mean": float(z.mean()), self.parameters[1].name: max(float(z.std()), 0.05)}

    def spread(self, p: Values) -> Floats:
        return p[self.parameters[1].name]


@register
class Normal(_Real):
    name = "normal"
    code = 1
    parameters = (Parameter("mean", "location"), Parameter("sd", "scale", low=0))

    def likelihood(self, values: Floats) -> Likelihood:
        def log_density(y: Floats, p: Values) -> Floats:
            return -0.5 * ((y - p["mean"]) / p["sd"]) ** 2 - np.log(p["sd"] * math.sqrt(math.tau))

        return where_present(values, log_density)

    def tails(self, y: Floats, p: Values) -> tuple[Floats, Floats]:
        z = (y[:, None] - p["mean"]) / p["sd"]
        return special.ndtr(z), special.ndtr(-z)

    def sample(self, rng: np.random.Generator, p: Values) -> Floats:
        return rng.normal(p["mean"], p["sd"])


@register
class StudentT(_Real):
    name = "student_t"
    code = 7
    linear = False
    parameters = (
        Parameter("mean", "location"),
        Parameter("scale", "scale", low=0),
        Parameter("df", low=1),  # or there would be no mean
    )

    def likelihood(self, values: Floats) -> Likelihood:
        def log_density(y: Floats, p: Values) -> Floats:
            reach = p["scale"] * np.sqrt(p["df"])
            top = -special.betaln(p["df"] / 2, 0.5) - np.log(reach)
            return top - (p["df"] + 1) / 2 * np.log1p(((y - p["mean"]) / reach) ** 2)

        return where_present(values, log_density)

    def tails(self, y: Floats, p: Values) -> tuple[Floats, Floats]:
        z = (y[:, None] - p["mean"]) / p["scale"]
        lesser = special.stdtr(p["df"], -np.abs(z))
        return np.where(z < 0, lesser, 1 - lesser), np.where(z < 0, 1 - lesser, lesser)

    def sample(self, rng: np.random.Generator, p: Values) -> Floats:
        return p["mean"] + p["scale"] * rng.standard_t(p["df"])

    def default_priors(self, z: Floats) -> dict[str, Prior]:
        return super().default_priors(z) | {"df": Prior("gamma", (2, 0.1))}

    def estimate(self, z: Floats) -> dict[str, float]:
        return super().estimate(z) | {"df": 8.0}
