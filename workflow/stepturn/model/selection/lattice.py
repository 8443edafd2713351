"""The quadrature's nodes: polar cells around a step's start, with one available step in each."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from stepturn.arrays import Floats, Ints

_GOLDEN = (5**0.5 - 1) / 2
_BELOW, _BEYOND = 1.0, 0.4  # how far the rings reach past the logs of the observed steps


class Nodes(NamedTuple):
    """Hold the available steps, each (cells,), ring by ring."""

    step: Floats
    turn: Floats
    log_size: Floats  # of its cell, in length times angle


def _edges(values: Floats, low: float, even_from: float, high: float, count: int) -> list[float]:
    """Half of the cells follow the data. Half are evenly spaced, for a state with few steps."""
    grid = np.linspace(low, high, 2001)
    reached = np.searchsorted(np.sort(values), grid) / max(len(values), 1)
    reached += np.clip((grid - even_from) / (high - even_from), 0, 1) + 1e-6 * (grid - low)
    return list(np.interp(np.linspace(reached[0], reached[-1], count + 1), reached, grid).tolist())


def _halves(count: int) -> tuple[int, int]:
    """Split a power of two into a factor for the rings and one for the sectors."""
    rings = 2 ** (count.bit_length() // 2)
    return rings, count // rings


def _scattered(count: int) -> Floats:
    """Return the middles of so many equal parts, in an order that keeps neighbours apart."""
    return (np.argsort(np.argsort(np.arange(count) * _GOLDEN % 1)) + 0.5) / count


def subdivided(edges: list[float], times: int) -> Floats:
    """Cut each part between two edges into so many."""
    places = np.arange((len(edges) - 1) * times + 1) / times
    return np.interp(places, np.arange(len(edges)), edges)


@dataclass(frozen=True)
class Lattice:
    """Hold the edges of the rings and of the sectors, which are the same for all rows."""

    log_steps: list[float]
    turns: list[float]

    @classmethod
    def learnt(cls, step: Floats, angle: Floats, cells: int) -> Self:
        """Lay so many cells over the observed steps and turns."""
        logs, (rings, sectors) = np.log(step[step > 0]), _halves(cells)
        span = logs.min() - _BELOW, float(np.quantile(logs, 0.25)), logs.max() + _BEYOND
        turns = _edges(angle[~np.isnan(angle)], -np.pi, -np.pi, np.pi, sectors)
        return cls(_edges(logs, *span, rings), turns)

    @property
    def shape(self) -> tuple[int, int]:
        """Count the rings and the sectors."""
        return len(self.log_steps) - 1, len(self.turns) - 1

    def finer(self, times: int) -> Self:
        """Return a lattice with so many times the cells."""
        each = zip((self.log_steps, self.turns), _halves(times), strict=True)
        return type(self)(*(subdivided(*pair).tolist() for pair in each))

    @cached_property
    def nodes(self) -> Nodes:
        """Stagger the nodes within their cells, so that no two share a length or a turn."""
        (rings, sectors), (ring, sector) = self.shape, np.indices(self.shape).reshape(2, -1)
        depth, width = np.diff(self.log_steps)[ring], np.diff(self.turns)[sector]
        outwards = _scattered(sectors)[(sector + ring * (sectors // 2 - 1)) % sectors]
        leftwards = _scattered(rings)[(ring + sector * (rings // 2 - 1)) % rings]
        log_step = np.take(self.log_steps, ring) + depth * outwards
        turn = np.take(self.turns, sector) + width * leftwards
        return Nodes(np.exp(log_step), turn, np.log(depth * width) + log_step)

    def cell_of(self, step: Floats, turn: Floats) -> Ints:
        """Return the cell in which each step ends, or the nearest."""
        ring = np.searchsorted(np.exp(self.log_steps[1:-1]), step)
        return ring * self.shape[1] + np.searchsorted(self.turns[1:-1], turn)
