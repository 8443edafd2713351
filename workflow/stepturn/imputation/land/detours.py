"""The shortest way between two cells that keeps off a barrier."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

from stepturn.arrays import Floats

_MOST_CELLS = 60  # along a side of the window that is searched, which is coarsened to that
_NEIGHBOURS = (0, 1), (1, 0), (1, 1), (1, -1)


def way_round(barrier: np.ndarray, start: Floats, end: Floats, longest: float) -> Floats:
    """Return the cells along the cheapest way, (cells, 2), among those up to `longest` cells long.

    It crosses the barrier if no way leads round.
    """
    middle, reach = (start + end) / 2, longest / 2 + 2
    low = np.maximum(middle - reach, 0).astype(int)
    high, stride = np.ceil(middle + reach).astype(int), int(np.ceil(2 * reach / _MOST_CELLS))
    toll = 1 + 10 * barrier[low[0] : high[0] : stride, low[1] : high[1] : stride]
    number = np.arange(toll.size).reshape(toll.shape)
    padded = np.pad(number, 1, constant_values=-1)
    others = np.array([np.roll(padded, (-i, -j), (0, 1))[1:-1, 1:-1] for i, j in _NEIGHBOURS])
    direction, *cell = np.nonzero(others >= 0)
    one, other = number[*cell], others[others >= 0]
    cost = np.hypot(*np.transpose(_NEIGHBOURS))[direction] * (toll.flat[one] + toll.flat[other])
    ends = np.round((np.array([start, end]) - 0.5 - low) / stride).astype(int)
    first, last = np.ravel_multi_index(tuple(ends.T), toll.shape, mode="clip")
    graph = coo_array((cost, (one, other)), shape=(toll.size, toll.size)).tocsr()
    _, onward = dijkstra(graph, directed=False, indices=last, return_predecessors=True)
    way = [first]
    while way[-1] != last:
        way.append(onward[way[-1]])
    cells = np.column_stack(np.unravel_index(way, toll.shape)) * stride + low + 0.5
    return np.vstack([start, cells[1:-1], end])
