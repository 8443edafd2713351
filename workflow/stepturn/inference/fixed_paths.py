"""When Stan's static sampler may stand in for NUTS.

A normal posterior's best path is known, and NUTS spends half of its steps on finding it. Both
samplers are exact for any posterior, so the question is only whether the draws are as precise.
"""

import math

import numpy as np

from stepturn.arrays import Floats
from stepturn.config.study import Sampler
from stepturn.inference.engine.stan import Draws, Stan
from stepturn.inference.engine.static_hmc import Static
from stepturn.inference.shape import Shape

# On a standard normal in d dimensions, a path of this length in steps of at most _STRIDE / d^¼ is
# accepted 83% of the time or more. Successive draws then correlate by -0.2, and squares by 0.3.
_PATH, _STRIDE, _WARMUP = 2.0, 1.35, 25
_LEAST_ACCEPTED, _MOST_ERROR = 0.7, 10  # in any chain, and in the energy of any path
_MOST_ALIKE, _MOST_ALIKE_IN_SIZE = 0.2, 0.6
_MOST_STEPS, _MOST_SKEW = 25, 0.35


def may_fix_paths(shape: Shape, settings: Sampler) -> bool:
    """Not where NUTS has been tuned, nor on the portable engine, which lacks the sampler."""
    usual = Sampler()
    untuned = all(
        getattr(settings, k) == getattr(usual, k) for k in ("adapt_delta", "max_treedepth")
    )
    return untuned and shape.covariance.ndim == 2 and isinstance(shape.stan, Stan)


def static_for(size: int, settings: Sampler) -> Static:
    steps = max(math.ceil(_PATH * size**0.25 / _STRIDE), 3)
    return Static(steps, _PATH / steps, min(settings.warmup, _WARMUP), settings.draws)


def _scores(theta: Floats) -> Floats:
    return (theta - theta.mean(axis=(0, 1))) / np.maximum(theta.std(axis=(0, 1)), 1e-300)


def is_symmetric(theta: Floats, shape: Shape) -> bool:
    """Whether draws, (chains, draws, size), are so once they are bent."""
    skew = (_scores(np.array(shape.bent(theta))) ** 3).mean(axis=(0, 1))
    return bool(np.abs(skew).max() < _MOST_SKEW)


def is_nearly_normal(pilot: Draws, shape: Shape) -> bool:
    """By NUTS's draws in the warm-up."""
    easy = pilot.statistics["n_steps"].mean() < _MOST_STEPS
    return bool(easy and not pilot.statistics["diverging"].any()) and is_symmetric(
        pilot.theta, shape
    )


def _persistence(values: Floats) -> float:
    """The largest correlation of neighbouring draws."""
    scores = _scores(values)
    return float((scores[:, 1:] * scores[:, :-1]).mean(axis=(0, 1)).max())


def went_well(draws: Draws) -> bool:
    accepted = draws.statistics["acceptance_rate"]
    return bool(
        accepted.mean(axis=1).min() > _LEAST_ACCEPTED
        and accepted.min() > np.exp(-_MOST_ERROR)
        and _persistence(draws.theta) < _MOST_ALIKE
        and _persistence(_scores(draws.theta) ** 2) < _MOST_ALIKE_IN_SIZE
    )
