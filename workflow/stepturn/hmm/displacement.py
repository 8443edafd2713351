"""The states between two fixes, given how far apart the fixes are.

A path of states implies a mean squared displacement, to which each step adds. The recursion
carries that beside the state, on a `grid` of values: a sum that falls between two is shared among
them so as to keep its mean. `added[t, s, j]` is what step t adds in state j, where s is 1 if the
step before was in that state too.
"""

import numpy as np

from stepturn.arrays import Floats, Ints
from stepturn.numerics.compiling import compiled, inlined


def landing(grid: Floats, added: Floats) -> tuple[Ints, Floats]:
    """For each of `added` and each value of the grid: the value below their sum, and the share
    that goes to the one above. Each is (K, 2, N, G)."""
    place = np.interp(added[..., None] + grid, grid, np.arange(len(grid)))
    below = np.minimum(place.astype(np.int64), len(grid) - 2)
    return below, place - below


@compiled
def forward(gamma: Floats, below: Ints, above: Floats) -> Floats:
    """(K + 1, N, N, G): after each number of steps, P(state, grid value | the state before the
    first), times a constant for that number. The rows of `gamma` need not add up to 1."""
    longest, _, states, size = below.shape
    reached = np.zeros((longest + 1, states, states, size))
    for start in range(states):
        reached[0, start, start, 0] = 1
    for t in range(longest):
        for start in range(states):
            for i in range(states):
                for j in range(states):
                    stays = int(i == j)
                    for g in range(size):
                        weight = reached[t, start, i, g] * gamma[i, j]
                        low, share = below[t, stays, j, g], above[t, stays, j, g]
                        reached[t + 1, start, j, low] += weight * (1 - share)
                        reached[t + 1, start, j, low + 1] += weight * share
        reached[t + 1] /= reached[t + 1].sum()
    return reached


@inlined
def _pick(totals: Floats, count: int, uniform: float) -> int:
    """From the first `count` running totals."""
    return min(np.searchsorted(totals[:count], uniform * totals[count - 1], "right"), count - 1)


@compiled
def sample_between(
    reached: Floats,
    gamma: Floats,
    below: Ints,
    above: Floats,
    start: int,
    likelihood: Floats,
    path: Ints,
    uniforms: Floats,
) -> None:
    """Fill a gap's `path` backwards from its last state, which it holds. `likelihood`, (G,), is
    that of the displacement, and `start` is the state before the gap."""
    steps, states, size = len(path), len(gamma), len(likelihood)
    totals = np.empty(states * size)
    options = np.empty(states * size, np.int64)
    totals[:size] = np.cumsum(reached[steps, start, path[-1]] * likelihood)
    value = _pick(totals, size, uniforms[0])
    for t in range(steps - 1, 0, -1):
        j, count, total = path[t], 0, 0.0
        for i in range(states):
            stays = int(i == j)
            for g in range(value, -1, -1):
                low, share = below[t, stays, j, g], above[t, stays, j, g]
                if low < value - 1:
                    break
                if low <= value:
                    share = share if low < value else 1 - share
                    total += reached[t, start, i, g] * gamma[i, j] * share
                    totals[count], options[count] = total, i * size + g
                    count += 1
        chosen = options[_pick(totals, count, uniforms[t])] if count else j * size + value
        path[t - 1], value = chosen // size, chosen % size


@compiled
def sample_gaps(
    reached: Floats,
    gamma: Floats,
    below: Ints,
    above: Floats,
    likelihood: Floats,
    gaps: Ints,
    path: Ints,
    uniforms: Floats,
) -> None:
    """Fill many gaps of one `path`. Each row of `gaps` has its first step, its end, the state
    before it, and which of several `reached`, `gamma` and `likelihood` it has."""
    for first, end, start, chain, distance in gaps:
        sample_between(
            reached[chain],
            gamma[chain],
            below,
            above,
            start,
            likelihood[distance],
            path[first:end],
            uniforms[first:end],
        )
