import math

import numpy as np
from scipy import special

from stepturn.arrays import Floats, Mask
from stepturn.config.priors import Prior
from stepturn.model.families.base import Family, Likelihood, Parameter, Values, statistics


def _shape_and_rate(p: Values) -> tuple[Floats, Floats]:
    shape = (p["mean"] / p["sd"]) ** 2
    return shape, shape / p["mean"]


class Gamma(Family):
    name = "gamma"
    code = 2
    parameters = (
        Parameter("mean", "scale", low=0),
        Parameter("sd", "scale", low=0, default_relative_to="mean"),
    )
    support = "numbers above 0"
    positive = True

    def likelihood(self, values: Floats) -> Likelihood:
        s = statistics(values, np.positive, np.log)

        def log_density(p: Values) -> Floats:
            shape, rate = _shape_and_rate(p)
            return s @ np.array([shape * np.log(rate) - special.gammaln(shape), -rate, shape - 1])

        return log_density

    def tails(self, y: Floats, p: Values) -> tuple[Floats, Floats]:
        shape, rate = _shape_and_rate(p)
        shapes, x = np.broadcast_arrays(shape, y[:, None] * rate)
        lower = special.gammainc(shapes, x)
        upper = 1 - lower
        far = upper < 1e-6
        upper[far] = special.gammaincc(shapes[far], x[far])
        return lower, upper

    def sample(self, rng: np.random.Generator, p: Values) -> Floats:
        shape, rate = _shape_and_rate(p)
        return np.maximum(rng.gamma(shape, 1 / rate), np.finfo(float).tiny)

    def standardisation(self, y: Floats) -> tuple[float, float]:
        return 0.0, float(np.median(y))

    def default_priors(self, z: Floats) -> dict[str, Prior]:
        # sd/mean has next to no mass near 0, where a state could collapse onto tied steps.
        width = max(1.0, 1.5 * float(np.log(z).std()))
        return {
            "mean": Prior("lognormal", (0, width)),
            "sd": Prior("lognormal", (math.log(0.8), 0.6)),
        }

    def estimate(self, z: Floats) -> dict[str, float]:
        mean = float(z.mean())
        return {"mean": mean, "sd": min(max(float(z.std()), 0.2 * mean), 2 * mean)}

    def supports(self, y: Floats) -> Mask:
        return np.isfinite(y) & (y > 0)

    def reported(self, p: Values) -> dict[str, Floats]:
        shape, rate = _shape_and_rate(p)
        return {"mean": p["mean"], "sd": p["sd"], "shape": shape, "rate": rate}

    def spread(self, p: Values) -> Floats:
        return p["sd"] / p["mean"]
