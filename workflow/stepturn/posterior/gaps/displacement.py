"""The states between two fixes, given how far apart the fixes are.

A sequence of states implies a mean squared displacement, to which each step adds. The recursion
carries that beside the state, on a `grid` of values: a sum that falls between two is shared among
them so as to keep its mean. `added[t, s, j]` is what step t adds in state j, where s is 1 if the
step before was in that state too. Where a step leads thus changes with t, which no Chain can say.
"""

import numpy as np

from stepturn.arrays import Floats, Ints
from stepturn.numerics.compiling import compiled, inlined

# For each step, staying or not, state and grid value, (K, 2, N, G): the grid value below the sum,
# and the share that goes to the one above.
Landing = tuple[Ints, Floats]


def landing(grid: Floats, added: Floats) -> Landing:
    """Return where each of `added` takes each value of the grid."""
    place = np.interp(added[..., None] + grid, grid, np.arange(len(grid)))
    below = np.minimum(place.astype(np.int64), len(grid) - 2)
    return below, place - below


@compiled
def reach(gamma: Floats, landing: Landing) -> Floats:
    """Return P(state, grid value | the state before the gap) after each number of steps.

    That is (K + 1, N, N, G), times a constant for each number. Γ's rows need not add up to 1.
    """
    below, above = landing
    longest, _, states, size = below.shape
    reached = np.zeros((longest + 1, states, states, size))
    for state in range(states):  # numba takes many seconds to compile assignments of arrays
        reached[0, state, state, 0] = 1
    for t in range(longest):
        for start, i, j, g in np.ndindex(states, states, states, size):
            weight = reached[t, start, i, g] * gamma[i, j]
            low, share = below[t, int(i == j), j, g], above[t, int(i == j), j, g]
            reached[t + 1, start, j, low] += weight * (1 - share)
            reached[t + 1, start, j, low + 1] += weight * share
        total = reached[t + 1].sum()
        for start, j, g in np.ndindex(states, states, size):
            reached[t + 1, start, j, g] /= total
    return reached


@inlined
def _pick(totals: Floats, count: int, uniform: float) -> int:
    """Draw a place among the first `count` running totals."""
    return min(np.searchsorted(totals[:count], uniform * totals[count - 1], "right"), count - 1)


@compiled
def sample_gaps(
    reached: Floats,
    gamma: Floats,
    landing: Landing,
    likelihood: Floats,
    gaps: Ints,
    states: Ints,
    uniforms: Floats,
) -> None:
    """Fill each gap of `states` backwards from its last state, which is there already.

    Each row of `gaps` has its first step, its end, the state before it, which of several `reached`
    and `gamma` it has, and which row of `likelihood`, (kinds, G), is that of its displacement.
    """
    (below, above), size = landing, likelihood.shape[1]
    totals, options = np.empty(len(gamma[0]) * size), np.empty(len(gamma[0]) * size, np.int64)
    for first, end, start, chain, kind in gaps:
        weights = reached[chain, end - first, start, states[end - 1]] * likelihood[kind]
        value = _pick(np.cumsum(weights), size, uniforms[first])
        for t in range(end - first - 1, 0, -1):
            j, count, total = states[first + t], 0, 0.0
            for i in range(len(gamma[0])):
                for g in range(value, -1, -1):
                    low, share = below[t, int(i == j), j, g], above[t, int(i == j), j, g]
                    if low < value - 1:
                        break
                    if low <= value:
                        share = share if low < value else 1 - share
                        total += reached[chain, t, start, i, g] * gamma[chain, i, j] * share
                        totals[count], options[count] = total, i * size + g
                        count += 1
            pick = options[_pick(totals, count, uniforms[first + t])] if count else j * size + value
            states[first + t - 1], value = divmod(pick, size)
