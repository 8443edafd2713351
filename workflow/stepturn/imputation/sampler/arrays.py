"""What the compiled parts of the sampler are handed.

A node is a time of the regular grid, and step n runs from node n to node n + 1. Positions are
offsets from a rough trajectory that stays fixed, so that they are small wherever the track goes.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
from numba import njit

from stepturn.arrays import Floats, Ints, Mask
from stepturn.own_files import digest

_Function = TypeVar("_Function", bound=Callable[..., Any])
_SOURCES = digest(Path(__file__).parent.glob("*.py"))[:8]


def _compile(function: _Function, counted: bool) -> _Function:
    """Compile under a name that changes with any file here, which numba's cache would miss."""
    function.__qualname__ += f"_{_SOURCES}"
    options = {
        "nogil": True,
        "forceinline": not counted,
        "error_model": "numpy",
        "fastmath": {"contract", "arcp"},
    }
    return cast(_Function, njit(cache=True, _nrt=counted, **options)(function))  # type: ignore[call-overload]


def compiled(function: _Function) -> _Function:
    """Compile a function that makes no array, and so need not count references.

    Counting them would take over half of the sampler's time. It is inlined too, since a call copies
    the description of every array in the tuples that it is handed.
    """
    return _compile(function, counted=False)


def compiled_with_arrays(function: _Function) -> _Function:
    """Compile a function that makes arrays."""
    return _compile(function, counted=True)


# A fix's error is its usual one times one of these. How often each occurs is estimated.
FACTORS = np.array([1, 2, 4, 8, 16, 40, 120, 400, 1500, 6000, 3e4, 2e5])
# The columns of `State.regimes`.
SPREAD, PERSISTENCE = 0, 1  # of the closest normal walk: a step's sd, and its share of the last
WIGGLE = 2  # the sd of the bridge about the straight line
MEAN, MEMORY = 3, 4  # of the gamma steps, and the share of the last length in the next one's mean
SHAPE, LOG_STEP = 5, 7  # and the log of its constant: each on entering the regime, then on staying
ALONG, ACROSS = 9, 10  # the turns' concentration, times the cosine and the sine of their mean
LOG_TURN = 11  # the log of their density's constant
BEGINS, ENDS = 0, 1  # the columns of `State.moving`
CELLS = 15  # in the lower triangle of Q, row by row; the last is the constant term


class Fixes(NamedTuple):
    """The data, which never change."""

    linked: Mask  # (nodes,): whether a step starts here
    rough: Floats  # (nodes, 2): the rough trajectory's step
    begin: Ints  # (nodes + 1,): step n holds fixes begin[n] to begin[n + 1] - 1
    share: Floats  # (fixes,): of its step that has passed; rising, above 0 and under 1
    offset: Floats  # (fixes, 2)
    kind: Ints  # (fixes,): those of one kind share the scale and tails of their errors
    axes: Floats  # (fixes, 2): the stated sds along and across `direction`
    direction: Floats  # (fixes, 2): a unit vector
    barrier: np.ndarray  # (rows, columns): the fall in log density of a step that touches a cell
    to_cell: Floats  # (nodes, 2, 3): gives a node's row and column from its x, its y and a 1
    barred: Mask  # (nodes,): whether the step heeds the barrier


class State(NamedTuple):
    """All that the chain draws. Its arrays are changed in place."""

    place: Floats  # (nodes, 2)
    regime: Ints  # (nodes,): of each step
    stray: Floats  # (nodes,): what multiplies its regime's variance about the straight line
    moving: Floats  # (nodes, 2): the shares of its time at which a step's move begins and ends
    level: Ints  # (fixes,): the index in FACTORS
    regimes: Floats  # (regimes, COLUMNS)
    log_switch: Floats  # (regimes, regimes)
    pausing: Floats  # (regimes,): the chance that a step does not move all the time
    scale: Floats  # (kinds, 2): of the stated sds
    log_tails: Floats  # (kinds, levels)
    # (regimes, nodes, CELLS): the log density of a step's fixes, and of its having a pause or none,
    # is -z'Qz/2, where z is the step's two ends and a 1. This is the lower triangle of Q.
    evidence: Floats
