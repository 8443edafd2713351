"""Families for values from 0 to 1."""

import math
from dataclasses import replace

import numpy as np
from scipy import special

from stepturn.arrays import Floats, Mask
from stepturn.config.priors import Prior
from stepturn.model.families.base import (
    BERNOULLI,
    EDGE,
    Family,
    Likelihood,
    Parameter,
    Part,
    Values,
    combine,
    register,
    statistics,
)

_MEAN = Parameter("mean", low=0, high=1)


@register
class Bernoulli(Family):
    name = "bernoulli"
    code = BERNOULLI
    parameters = (replace(_MEAN, edges=(0, 1)),)
    support = "0 or 1"
    discrete = True

    def likelihood(self, values: Floats) -> Likelihood:
        one, zero = (values == 1)[:, None], (values == 0)[:, None]
        return lambda p: one * np.log(p["mean"] + EDGE) + zero * np.log(1 - p["mean"] + EDGE)

    def tails(self, y: Floats, p: Values) -> tuple[Floats, Floats]:
        return y[:, None] * (1 - p["mean"]), (1 - y[:, None]) * p["mean"]

    def sample(self, rng: np.random.Generator, p: Values) -> Floats:
        return (rng.random(p["mean"].shape) < p["mean"]).astype(float)

    def default_priors(self, z: Floats) -> dict[str, Prior]:
        return {"mean": Prior("beta", (1, 1))}

    def estimate(self, z: Floats) -> dict[str, float]:
        return {"mean": float(z.sum() + 1) / (len(z) + 2)}

    def supports(self, y: Floats) -> Mask:
        return (y == 0) | (y == 1)


def _shapes(p: Values) -> tuple[Floats, Floats]:
    return p["mean"] * p["precision"], (1 - p["mean"]) * p["precision"]


@register
class Beta(Family):
    name = "beta"
    code = 9
    parameters = (_MEAN, Parameter("precision", low=0))
    support = "numbers from 0 to 1"
    edges = (0.0, 1.0)
    lag_words = "the logit of the value"

    def likelihood(self, values: Floats) -> Likelihood:
        s = statistics(values, np.log, lambda y: np.log1p(-y))

        def log_density(p: Values) -> Floats:
            a, b = _shapes(p)
            return combine(s, -special.betaln(a, b), a - 1, b - 1)

        return log_density

    def tails(self, y: Floats, p: Values) -> tuple[Floats, Floats]:
        a, b = _shapes(p)
        return special.betainc(a, b, y[:, None]), special.betainc(b, a, 1 - y[:, None])

    def sample(self, rng: np.random.Generator, p: Values) -> Floats:
        a, b = (np.maximum(shape, 1e-300) for shape in _shapes(p))
        return np.clip(rng.beta(a, b), np.finfo(float).tiny, np.nextafter(1, 0))

    def default_priors(self, z: Floats) -> dict[str, Prior]:
        # A state near 0 or 1 needs a high precision to be as narrow, relatively, as any other.
        middle = float(np.median(z))
        typical = math.log(2 / (middle * (1 - middle)))
        return {"mean": Prior("beta", (1, 1)), "precision": Prior("lognormal", (typical, 1.5))}

    def estimate(self, z: Floats) -> dict[str, float]:
        mean = float(z.mean())
        most = mean * (1 - mean)
        return {"mean": mean, "precision": max(most / max(float(z.var()), 0.04 * most**2) - 1, 1)}

    def supports(self, y: Floats) -> Mask:
        return (y > 0) & (y < 1)

    def parts(self, z: Floats) -> list[Part]:
        """As logits, since ten digits would round a value near 1 onto it."""
        return [replace(part, y=special.logit(z)) for part in super().parts(z)]

    def lagged(self, y: Floats) -> Floats:
        return special.logit(y)

    def reported(self, p: Values) -> dict[str, Floats]:
        sd = np.sqrt(p["mean"] * (1 - p["mean"]) / (1 + p["precision"]))
        return {"mean": p["mean"], "sd": sd, "precision": p["precision"]}

    def spread(self, p: Values) -> Floats:
        return self.reported(p)["sd"] / (p["mean"] * (1 - p["mean"]))
