"""Fixes at any times: whether they keep a rhythm, and the regular times that suit them if not.

Times are seconds from 1970, sorted within each animal, and `first` marks an animal's first.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stepturn.arrays import Floats, Ints, Mask
from stepturn.tracks.timing.bursts import find_bursts
from stepturn.tracks.timing.regular import Rhythm, common_gaps, gaps_between, lay_out, on_rhythm

LEAST_COVERED = 0.7
LEAST_REACH = 5.0
GAP_IN_INTERVALS = 4
# Fixes often fail while the animal does what a second sensor records, such as diving.
GAP_WITH_A_SENSOR = 12
_ON_THE_BEAT, _FEW_GAPS = 0.75, 10
_SCRAPS_STEPPING, _SCRAPS_LENGTH = 0.45, 6
_LEAST_TRACK, _LEAST_STEPS = 15, 150
_MINUTES = (1, 2, 5, 10, 15, 20, 30, 60, 120, 180, 240, 360, 480, 720)
_ROUND = (1, 2, 5, 10, 15, 20, 30, *(60 * m for m in _MINUTES), *(86400 * d for d in (1, 2, 4, 7)))
_MULTIPLES = (1, 2, 3, 4, 6, 8, 12, 24)


@dataclass(frozen=True)
class Fixes:
    times: Floats
    first: Mask
    points: Floats  # (fixes, 2 or 3), between which lines are straight
    sd: Floats
    gap_in_intervals: int = GAP_IN_INTERVALS  # the least that is bridged by default

    @cached_property
    def median_gap(self) -> float:
        gaps = gaps_between(self.times, self.first)
        return float(np.median(gaps[gaps > 0])) if (gaps > 0).any() else 0.0


@dataclass(frozen=True)
class Spacing:
    """What one interval makes of the fixes."""

    interval: float
    max_gap: float
    track: Ints  # of each fix, from 1; 0 if too few are near it to give a step
    steps: int
    covered: float  # the share of steps that hold a fix
    typical_track: float  # the steps of the median fix's track
    step: float  # the upper quartile of the distance from one step's fixes to the next one's
    error: float  # the median sd of the mean of a step's fixes

    @property
    def reach(self) -> float:
        return self.step / self.error


def beat(times: Floats, first: Mask, tolerance: float) -> float:
    """The share of gaps that are a whole number of their animal's usual one."""
    hits = []
    for own in np.split(times, np.flatnonzero(first)[1:]):
        gaps = np.diff(np.unique(own))
        hits += [on_rhythm(gaps, Rhythm(usual, tolerance, 0)) for usual in common_gaps(gaps)]
    return float(np.concatenate(hits).mean()) if hits else 1.0


def is_shredded(
    times: Floats, first: Mask, stated: float | None, tolerance: float, max_missing: int
) -> bool:
    """Whether the fixes keep no rhythm, and taken as they are would fall into scraps of track."""
    new = first | (np.diff(times, prepend=np.nan) > 0)
    times, first = times[new], first[new]
    gaps, every = gaps_between(times, first), np.ones(len(times), bool)
    if len(gaps) < _FEW_GAPS:
        return False

    def laid_out(interval: float) -> tuple[int, float, float]:
        """The fixes kept, the share of them that start a step, and the fixes in a track."""
        layout = lay_out(times, first, every, Rhythm(interval, tolerance, max_missing))
        kept = int(np.count_nonzero(layout.track))
        return kept, layout.steps(every) / max(kept - first.sum(), 1), kept / layout.track.max()

    usual = common_gaps(gaps)[0]
    kept, stepping, _ = laid_out(stated or usual)
    if (stepping >= 0.75 and (stated or kept >= 0.9 * len(times))) or find_bursts(times, first):
        return False
    # A tag that fires only when the animal surfaces has a beat, but misses nearly all of it.
    _, stepping, length = laid_out(usual)
    in_scraps = stepping < _SCRAPS_STEPPING and length < _SCRAPS_LENGTH
    return in_scraps or beat(times, first, tolerance) < _ON_THE_BEAT


def rhythm_of(times: Floats, first: Mask) -> float | None:
    """The one interval that nearly all the fixes keep to, if there is one."""
    gaps = gaps_between(times, first)
    for usual in common_gaps(gaps):
        if on_rhythm(gaps[gaps > 0], Rhythm(usual, 0.2, 0)).mean() >= 0.9:
            return usual
    return None


def ticks(begins: Floats, ends: Floats, interval: float, slack: float) -> tuple[Ints, Ints]:
    """The first and the last regular time of each track, in intervals."""
    first, last = np.ceil(begins / interval - slack), np.floor(ends / interval + slack)
    return first.astype(np.int64), last.astype(np.int64)


def spacing(fixes: Fixes, interval: float, max_gap: float | None, slack: float) -> Spacing:
    """`slack`, in intervals, is how far from a regular time a fix still counts as on it."""
    times, usual = fixes.times, fixes.median_gap
    max_gap = max_gap or interval * max(
        fixes.gap_in_intervals, round(GAP_IN_INTERVALS * usual / interval)
    )
    begins = fixes.first | (np.diff(times, prepend=0) > max_gap + slack * interval)
    run, ends = np.cumsum(begins) - 1, np.r_[begins[1:], True]
    first, last = ticks(times[begins], times[ends], interval, slack)
    steps = np.maximum(last - first, 0)
    track = (np.cumsum(steps > 0) * (steps > 0))[run]

    tick = np.floor(times / interval + slack)
    opens = begins | (np.diff(tick, prepend=0) != 0)
    inside = ((tick >= first[run]) & (tick < last[run]))[opens]
    starts, weight = np.flatnonzero(opens), fixes.sd**-2.0
    total = np.add.reduceat(weight, starts)
    means = np.add.reduceat(fixes.points * weight[:, None], starts) / total[:, None]
    follows = ~begins[opens][1:]
    moves = np.linalg.norm(np.diff(means, axis=0), axis=1)[follows] / np.diff(tick[opens])[follows]
    return Spacing(
        interval,
        max_gap,
        track,
        int(steps.sum()),
        float(inside.sum() / max(steps.sum(), 1)),
        float(np.median(steps[run])),
        float(np.quantile(moves, 0.75)) if len(moves) else 0.0,
        float(np.median(total**-0.5)),
    )


def choose_interval(
    fixes: Fixes, rhythm: float | None, max_gap: float | None, slack: float
) -> Spacing:
    """The shortest round one at which most steps hold a fix, tracks stay whole, and steps stand
    out from the error. For that last, no interval is taken that leaves too few steps."""
    gaps, usual = gaps_between(fixes.times, fixes.first), fixes.median_gap
    options = [rhythm * times for times in _MULTIPLES] if rhythm else list(map(float, _ROUND))
    animal = np.cumsum(fixes.first) - 1
    spans = np.bincount(animal[1:][~fixes.first[1:]], gaps, animal[-1] + 1)
    span, found = float(np.median(spans[animal])), list[Spacing]()
    for interval in [own for own in options[:-1] if own >= usual / 2] + options[-1:]:
        own = spacing(fixes, interval, max_gap, slack)
        if found and own.steps < _LEAST_STEPS and found[-1].covered >= LEAST_COVERED:
            break
        found.append(own)
        is_whole = max_gap or own.typical_track >= min(_LEAST_TRACK, span / interval / 2)
        if own.covered >= LEAST_COVERED and is_whole and (rhythm or own.reach >= LEAST_REACH):
            break
    return found[-1]
