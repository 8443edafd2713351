"""An animal may make all of a step in a part of its time, and pause for the rest.

Without that, two fixes at one spot would make a whole step a rest, and rests would be too common.
"""

import math

import numpy as np

from stepturn.arrays import Mask
from stepturn.imputation.sampler.arrays import Fixes, State, compiled, compiled_with_arrays

CREEP = 0.003  # of the even pace, while it pauses
SHORTEST = 0.05  # of a step's time
_INSIDE = 1e-6


@compiled
def could_show(fixes: Fixes, n: int) -> bool:
    """Whether a pause in step n would change anything."""
    last = fixes.begin[n + 1] - 1
    return bool(last >= fixes.begin[n] and fixes.share[last] > _INSIDE)


@compiled
def is_paused(state: State, n: int) -> bool:
    return bool(state.moving[n, 1] - state.moving[n, 0] < 1)


@compiled
def log_chance(fixes: Fixes, state: State, n: int, regime: int) -> float:
    """That step n pauses, or does not, as it now does."""
    if not could_show(fixes, n):
        return 0.0
    return math.log(state.pausing[regime] if is_paused(state, n) else 1 - state.pausing[regime])


@compiled
def draw_moving(rng: np.random.Generator) -> tuple[float, float]:
    """When a step with a pause begins and ends its move. The pause is before, after, or both."""
    while True:
        one, other = 2 * rng.random() - 0.5, 2 * rng.random() - 0.5
        begins, ends = max(min(one, other), 0.0), min(max(one, other), 1.0)
        if SHORTEST < ends - begins < 1:
            return begins, ends


@compiled
def progress(fixes: Fixes, state: State, n: int, i: int) -> tuple[float, float, float]:
    """The share of step n that is made by fix i, and the fix's offset from the rough path there."""
    begins, ends, share = state.moving[n, 0], state.moving[n, 1], fixes.share[i]
    ahead = (1 - CREEP) * (min(max((share - begins) / (ends - begins), 0.0), 1.0) - share)
    x = fixes.offset[i, 0] - ahead * fixes.rough[n, 0]
    return share + ahead, x, fixes.offset[i, 1] - ahead * fixes.rough[n, 1]


@compiled_with_arrays
def could_show_in(fixes: Fixes) -> Mask:
    return np.array([could_show(fixes, n) for n in range(len(fixes.linked))])
