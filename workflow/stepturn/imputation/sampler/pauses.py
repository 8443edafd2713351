"""An animal may make all of a step in a part of its time, and pause for the rest.

Without that, two fixes at one spot would make a whole step a rest, and rests would be too common.
"""

import math

import numpy as np

from stepturn.arrays import Mask
from stepturn.imputation.sampler.arrays import (
    BEGINS,
    ENDS,
    Fixes,
    State,
    compiled,
    compiled_with_arrays,
)

CREEP = 0.003  # of the even pace, while it pauses
SHORTEST = 0.05  # of a step's time
_INSIDE = 1e-6  # a fix at a smaller share of its step is on the node


@compiled
def could_show(fixes: Fixes, n: int) -> bool:
    """Say whether a pause in step n would change anything."""
    last = fixes.begin[n + 1] - 1
    return bool(last >= fixes.begin[n] and fixes.share[last] > _INSIDE)


@compiled
def is_paused(state: State, n: int) -> bool:
    """Say whether step n has a pause."""
    return bool(state.moving[n, ENDS] - state.moving[n, BEGINS] < 1)


@compiled
def log_chance(fixes: Fixes, state: State, n: int, regime: int) -> float:
    """Return the log chance that step n pauses, or does not, as it now does."""
    if not could_show(fixes, n):
        return 0.0
    return math.log(state.pausing[regime] if is_paused(state, n) else 1 - state.pausing[regime])


@compiled
def draw_moving(rng: np.random.Generator) -> tuple[float, float]:
    """Draw when a step begins and ends its move, with a pause before, after, or both."""
    while True:
        one, other = 2 * rng.random() - 0.5, 2 * rng.random() - 0.5
        begins, ends = max(min(one, other), 0.0), min(max(one, other), 1.0)
        if SHORTEST < ends - begins < 1:
            return begins, ends


@compiled
def progress(fixes: Fixes, state: State, n: int, i: int) -> tuple[float, float, float]:
    """Return the share of step n made by fix i, and its offset from the rough trajectory there."""
    begins, ends, share = state.moving[n, BEGINS], state.moving[n, ENDS], fixes.share[i]
    ahead = (1 - CREEP) * (min(max((share - begins) / (ends - begins), 0.0), 1.0) - share)
    x = fixes.offset[i, 0] - ahead * fixes.rough[n, 0]
    return share + ahead, x, fixes.offset[i, 1] - ahead * fixes.rough[n, 1]


@compiled_with_arrays
def could_show_in(fixes: Fixes) -> Mask:
    """Return `could_show` for every node."""
    return np.array([could_show(fixes, n) for n in range(len(fixes.linked))])
