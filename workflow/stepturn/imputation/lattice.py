"""Lay the regular times over the fixes, and put both on a plane."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from stepturn.arrays import Floats, Ints, Mask
from stepturn.imputation.plane import Plane, rolled_out
from stepturn.imputation.sampler.arrays import Fixes
from stepturn.tracks.features.geometry import in_space, on_surface

_APART = 1e-9  # of a step: fixes at one time are put so far apart, and from a node
_WILD_ERRORS, _WILD_STEPS = 6, 3  # a wild fix lies this many of each from its neighbours


@dataclass(frozen=True)
class Seen:
    """The fixes, by track and time."""

    track: Ints  # from 0
    clock: Floats  # in intervals, whose whole numbers are the regular times
    x: Floats
    y: Floats
    degrees: bool
    kind: Ints
    axes: Floats  # (fixes, 2): sds, in metres or the plane's unit
    bearing: Floats  # of the first axis, in degrees from north


@dataclass(frozen=True)
class Lattice:
    """Nodes run from before each track's first fix to after its last."""

    fixes: Fixes
    plane: Plane
    track: Ints  # (nodes,)
    tick: Ints  # (nodes,): the time, in intervals
    wild: Mask  # the fixes that the chain starts by not believing
    start: Floats  # (nodes, 2): the places of those that it starts on a detour, and otherwise NaN

    def index_of(self, track: Ints, tick: Ints) -> Ints:
        """Return the node at each track and time."""
        first = np.searchsorted(self.track, track)
        return first + tick - self.tick[first]


def _wild(seen: Seen, points: Floats) -> Mask:
    """Mark the fixes that lie far from the median of their neighbours."""
    around = pd.DataFrame(points).groupby(seen.track).rolling(5, center=True, min_periods=1)
    distance = np.linalg.norm(points - around.median().to_numpy(), axis=1)
    moves = np.linalg.norm(np.diff(points, axis=0), axis=1)[np.diff(seen.track) == 0]
    wild = distance > _WILD_ERRORS * seen.axes.max(axis=1) + _WILD_STEPS * np.quantile(moves, 0.85)
    return wild & (np.bincount(seen.track, ~wild) > 0)[seen.track]


def lattice(seen: Seen) -> Lattice:
    """Lay the nodes, and a rough trajectory through the fixes that are not wild."""
    starts = np.flatnonzero(np.diff(seen.track, prepend=-1))
    begins, ends = seen.clock[starts], seen.clock[np.r_[starts[1:], len(seen.track)] - 1]
    lowest = np.floor(begins).astype(np.int64)
    lengths = np.floor(ends).astype(np.int64) + 2 - lowest
    track = np.repeat(np.arange(len(starts)), lengths)
    shift = np.cumsum(lengths) - lengths - lowest
    tick, linked = np.arange(len(track)) - shift[track], np.diff(track, append=-1) == 0
    whole = np.floor(seen.clock)
    node, share = whole.astype(np.int64) + shift[seen.track], seen.clock - whole
    begin = np.searchsorted(node, np.arange(len(track) + 1))
    rank = np.arange(len(node)) - begin[node] + 1
    share = share * (1 - _APART * (np.diff(begin)[node] + 1)) + _APART * rank

    points = in_space(seen.x, seen.y, seen.degrees)
    wild = _wild(seen, points)
    at = pd.Series((node + share)[~wild])
    span = at.groupby(seen.track[~wild]).agg(["min", "max"]).to_numpy()[track]
    wanted = np.clip(np.arange(len(track)), *span.T)
    rough = np.column_stack([np.interp(wanted, at, axis) for axis in points[~wild].T])
    plane = rolled_out(*on_surface(rough), linked, seen.degrees)
    offset, direction = plane.offsets(node, seen.x, seen.y, seen.bearing)
    offset -= share[:, None] * plane.steps[node]
    fixes = Fixes(
        linked=linked,
        rough=plane.steps,
        begin=begin,
        share=share,
        offset=offset,
        kind=seen.kind,
        axes=seen.axes,
        direction=direction,
        barrier=np.zeros((1, 1), np.float32),
        to_cell=np.zeros((len(linked), 2, 3)),
        barred=np.zeros_like(linked),
    )
    # Writable copies in one layout, so that numba compiles each function once.
    fixes = Fixes._make(np.array(array, order="C") for array in fixes)
    return Lattice(fixes, plane, track, tick, wild, np.full((len(tick), 2), np.nan))
