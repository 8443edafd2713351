"""Regular time steps: find the interval, and lay fixes out in tracks that keep to it.

Times are floats in any one unit, sorted within each animal, and `first` marks an animal's first.
Clocks drift, so a fix is judged by its distance from the last one kept, not by a fixed grid.
"""

from typing import NamedTuple

import numpy as np

from stepturn.arrays import Floats, Ints, Mask

ENOUGH_GAPS = 10  # fewer say nothing about regularity
_ROUND_SECONDS = (86400, 3600, 1800, 300, 60, 10, 1, 0.1, 0.01, 0.001)  # the roundest first
_SAME_GAP = 0.1  # gaps within this share of each other belong to one schedule
_JITTER = 0.301  # just off a round share, where whole minutes would sit on the edge


class Rhythm(NamedTuple):
    """The rules by which fixes follow one another in a track."""

    interval: float
    tolerance: float  # as a share of the interval
    max_missing: int = 0


class Layout(NamedTuple):
    """For each row, its track from 1 (0 if it is left out), and its place there from 0."""

    track: Ints
    slot: Ints

    def stepping(self, located: Mask | bool = True) -> Ints:
        """Find the fixes that another follows by exactly one interval."""
        kept = np.flatnonzero(located & (self.track > 0))
        return kept[:-1][(np.diff(self.track[kept]) == 0) & (np.diff(self.slot[kept]) == 1)]

    def yields(self, first: Mask, located: Mask | bool = True) -> tuple[int, int, float]:
        """Return the fixes kept, the steps, and their share of all that so many fixes can give."""
        kept, steps = int(np.count_nonzero(located & (self.track > 0))), len(self.stepping(located))
        return kept, steps, steps / max(kept - first.sum(), 1)

    def counts(self, group: Ints, located: Mask | bool = True) -> tuple[Ints, Ints]:
        """Count the kept fixes and the steps in each group of rows."""
        kept, stepping = group[located & (self.track > 0)], group[self.stepping(located)]
        size = group.max() + 1
        return np.bincount(kept, minlength=size), np.bincount(stepping, minlength=size)


def gaps_between(times: Floats, first: Mask) -> Floats:
    """Return the gaps between each animal's successive fixes."""
    return np.diff(times)[~first[1:]]


def common_gaps(gaps: np.ndarray, count: int = 1) -> list[float]:
    """Return the centres of the fullest clusters of gaps, fullest first, rounded if close."""
    gaps = np.sort(gaps[gaps > 0])
    centres: list[float] = []
    while len(gaps) and len(centres) < count:
        low = np.searchsorted(gaps, gaps * (1 - _SAME_GAP))
        high = np.searchsorted(gaps, gaps * (1 + _SAME_GAP), side="right")
        best = np.argmax(high - low)
        # Under wide jitter the fullest window sits off centre, so let it settle on a wider one.
        centre = float(np.median(gaps[low[best] : high[best]]))
        for _ in range(5):
            near = np.abs(gaps / centre - 1) <= _JITTER
            centre = float(np.median(gaps[near]))
        centres.append(_rounded(centre, gaps[near]))
        gaps = gaps[~near]
    return centres


def _rounded(centre: float, gaps: np.ndarray) -> float:
    """Return the roundest value that the scatter of the gaps allows. An exact 61 s stays 61 s."""
    slack = min(0.05 * centre, max(2 * float(np.mean(np.abs(gaps - centre))), 1e-6 * centre))
    for unit in _ROUND_SECONDS:
        value = round(round(centre / unit) * unit, 3)
        if abs(value - centre) <= slack:
            return float(value)
    return centre


def on_rhythm(gaps: np.ndarray, interval: float, tolerance: float) -> Mask:
    """Mark the gaps that are a whole number of intervals."""
    ratio = gaps / interval
    return np.abs(ratio - np.maximum(np.round(ratio), 1)) <= tolerance + 1e-9


def lay_out(times: Floats, first: Mask, rhythm: Rhythm, located: Mask | None = None) -> Layout:
    """Put the `located` rows in tracks, and any other in a place that those leave empty."""
    located = np.ones(len(times), bool) if located is None else located
    # One clock, in intervals, for all animals: each begins a gap too long to bridge after the last.
    elapsed = np.where(first, np.inf, np.diff(times, prepend=times[:1]))
    clock = np.cumsum(np.minimum(elapsed / rhythm.interval, rhythm.max_missing + 3))
    tolerance = rhythm.tolerance + 1e-6  # so that rounding cannot decide a fix on the very edge
    track, slot = np.zeros((2, len(times)), dtype=np.int64)
    if not located.any():
        return Layout(track, slot)

    fixes = np.flatnonzero(located)
    chain, advance = _follow(clock[fixes], tolerance, rhythm.max_missing)
    kept = fixes[chain]
    starts = advance == 0
    track[kept] = np.cumsum(starts)
    place = np.cumsum(advance)
    slot[kept] = place - place[starts][track[kept] - 1]

    failed = np.flatnonzero(~located)
    after = np.searchsorted(kept, failed)
    inside = (after > 0) & (after < len(kept))
    failed, after = failed[inside], after[inside]
    since = clock[failed] - clock[kept[after - 1]]
    places = np.round(since).astype(np.int64)
    error = np.abs(since - places)
    fits = np.flatnonzero((places >= 1) & (places < advance[after]) & (error <= tolerance))
    fits = fits[np.argsort(error[fits], kind="stable")]
    fits = fits[np.unique(place[after[fits] - 1] + places[fits], return_index=True)[1]]
    track[failed[fits]] = track[kept[after[fits]]]
    slot[failed[fits]] = slot[kept[after[fits] - 1]] + places[fits]
    return Layout(track, slot)


def _follow(clock: np.ndarray, tolerance: float, max_missing: int) -> tuple[np.ndarray, np.ndarray]:
    """Find the fixes to keep, and how many intervals each is after the last. 0 starts a track."""
    count = len(clock)
    padded = np.append(clock, np.inf)
    # Were a fix kept, the next would be the one nearest to the first beat that can still be met.
    not_early = np.searchsorted(clock, clock + 1 - tolerance)
    beats = np.clip(np.ceil(padded[not_early] - clock - tolerance), 1, max_missing + 1)
    due = clock + beats
    late = np.searchsorted(clock, due)
    nearest = np.where(due - clock[late - 1] <= padded[late] - due, late - 1, late)
    met = np.abs(padded[nearest] - due) <= tolerance
    successor = np.where(met, nearest, not_early).tolist()

    kept, fix = [], 0
    while fix < count:
        kept.append(fix)
        fix = successor[fix]
    chain = np.array(kept)
    return chain, np.append(0, np.where(met, beats, 0)[chain[:-1]]).astype(np.int64)
