import math

import numpy as np
from scipy import special

from stepturn.arrays import Floats
from stepturn.config.priors import Prior
from stepturn.model.families.base import Family, Likelihood, Parameter, Values


class Normal(Family):
    name = "normal"
    code = 1
    parameters = (Parameter("mean", "location"), Parameter("sd", "scale", low=0))
    support = "finite numbers"

    def likelihood(self, values: Floats) -> Likelihood:
        present, y = ~np.isnan(values), np.nan_to_num(values)

        def log_density(p: Values) -> Floats:
            mean, sd = p["mean"][:, None], p["sd"][:, None]
            return (present * (-0.5 * ((y - mean) / sd) ** 2 - np.log(sd * math.sqrt(math.tau)))).T

        return log_density

    def tails(self, y: Floats, p: Values) -> tuple[Floats, Floats]:
        z = (y[:, None] - p["mean"]) / p["sd"]
        return special.ndtr(z), special.ndtr(-z)

    def sample(self, rng: np.random.Generator, p: Values) -> Floats:
        return rng.normal(p["mean"], p["sd"])

    def standardisation(self, y: Floats) -> tuple[float, float]:
        return float(y.mean()), float(y.std())

    def default_priors(self, z: Floats) -> dict[str, Prior]:
        # A rare state can lie many sd from the mean, so the prior reaches the farthest value.
        width = max(2.0, float(np.abs(z).max()) / 2)
        return {"mean": Prior("normal", (0, width)), "sd": Prior("lognormal", (math.log(0.5), 1))}

    def estimate(self, z: Floats) -> dict[str, float]:
        return {"mean": float(z.mean()), "sd": max(float(z.std()), 0.05)}
