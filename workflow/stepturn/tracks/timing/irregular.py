"""Fixes at any times: whether they keep a rhythm, and the regular times that suit them if not.

Times are seconds from 1970, sorted within each animal, and `first` marks an animal's first.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stepturn.arrays import Floats, Ints, Mask
from stepturn.tracks.timing.bursts import find_bursts
from stepturn.tracks.timing.regular import (
    ENOUGH_GAPS,
    Rhythm,
    common_gaps,
    gaps_between,
    lay_out,
    on_rhythm,
)

LEAST_COVERED = 0.7  # the share of steps that should hold a fix
# So many steps are precise enough to show how the walk fills the empty ones, so more must hold one.
_MANY_STEPS, _COVERED_OF_MANY = 10_000, 0.85
LEAST_REACH = 5.0  # the longer steps, in errors, at which those add little to them
# The intervals that are bridged by default. Fixes often fail while the animal does what a second
# sensor records, such as diving.
_GAP, _GAP_WITH_A_SENSOR = 4, 12
_ON_THE_BEAT = 0.75  # the share of gaps that make a rhythm
_SCRAPS_STEPPING, _SCRAPS_LENGTH = 0.45, 6  # under both, tracks are too short to show a state
_OF_ANOTHER_SCHEDULE = 0.05  # over this share of gaps that are too short, a tag has several
_SAME_GAP = 0.02  # how closely a schedule repeats its gap
_MOST_LOST = 1 / 8  # of the time, in the breaks that fixes off the beat leave between tracks
_LEAST_TRACK, _LEAST_STEPS = 15, 150  # steps that a fit needs: in a usual track, and in all
# The round intervals, which divide a day or are whole days.
_MINUTES = (1, 2, 5, 10, 15, 20, 30, 60, 120, 180, 240, 360, 480, 720)
_ROUND = (1, 2, 5, 10, 15, 20, 30, *(60 * m for m in _MINUTES), *(86400 * d for d in (1, 2, 4, 7)))
_MULTIPLES = (1, 2, 3, 4, 6, 8, 12, 24)  # of a rhythm


@dataclass(frozen=True)
class Fixes:
    """The fixes, and the gaps that may be bridged between them."""

    times: Floats
    first: Mask
    points: Floats  # (fixes, 2 or 3), between which lines are straight
    sd: Floats
    max_gap: float | None
    sensed: bool  # whether a second sensor's records are joined

    @cached_property
    def median_gap(self) -> float:
        """Return the median time between fixes at different times."""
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
        """Return a longer step's length in errors."""
        return self.step / self.error


def _beat(times: Floats, first: Mask, tolerance: float) -> float:
    """Return the share of gaps that are a whole number of their animal's usual one."""
    hits = []
    for of_animal in np.split(times, np.flatnonzero(first)[1:]):
        gaps = np.diff(np.unique(of_animal))
        hits += [on_rhythm(gaps, usual, tolerance) for usual in common_gaps(gaps)]
    return float(np.concatenate(hits).mean()) if hits else 1.0


def is_shredded(
    times: Floats, first: Mask, stated: float | None, tolerance: float, max_missing: int
) -> bool:
    """Tell whether the fixes keep no rhythm, and as they are would fall into scraps of track."""
    new = first | (np.diff(times, prepend=np.nan) > 0)
    times, first = times[new], first[new]
    gaps = gaps_between(times, first)
    if len(gaps) < ENOUGH_GAPS:
        return False
    usual = common_gaps(gaps)[0]
    layout = lay_out(times, first, Rhythm(stated or usual, tolerance, max_missing))
    kept, _, stepping = layout.yields(first)
    if (stepping >= 0.75 and (stated or kept >= 0.9 * len(times))) or find_bursts(times, first):
        return False
    # A tag that fires only when the animal surfaces has a beat, but misses nearly all of it.
    layout = lay_out(times, first, Rhythm(usual, tolerance, max_missing))
    kept, _, stepping = layout.yields(first)
    in_scraps = stepping < _SCRAPS_STEPPING and kept / layout.track.max() < _SCRAPS_LENGTH
    return in_scraps or _beat(times, first, tolerance) < _ON_THE_BEAT


def drifts(
    times: Floats, first: Mask, stated: float | None, tolerance: float, max_missing: int
) -> bool:
    """Tell whether fixes on one schedule are off its beat so often that much time would be lost.

    Each such fix ends a track, and no step leads from there to the next.
    """
    gaps = gaps_between(times, first)
    if (gaps > 0).sum() < ENOUGH_GAPS or find_bursts(times, first):
        return False
    usual = common_gaps(gaps)[0]
    if np.mean(gaps[gaps > 0] < usual * (1 - tolerance)) > _OF_ANOTHER_SCHEDULE:
        return False
    interval = stated or usual
    layout = lay_out(times, first, Rhythm(interval, tolerance, max_missing))
    kept = layout.track > 0
    gaps = np.diff(times[kept])
    breaks = (np.diff(layout.track[kept]) > 0) & (np.diff(np.cumsum(first)[kept]) == 0)
    is_scheduled = np.isclose(gaps, np.roll(gaps, 1), rtol=_SAME_GAP)  # by a slower schedule
    lost = gaps[breaks & ~is_scheduled & (gaps < _GAP * interval)].sum()
    return bool(lost > _MOST_LOST * (lost + interval * len(layout.stepping())))


def rhythm_of(fixes: Fixes) -> float | None:
    """Return the one interval that nearly all the fixes keep to, if there is one."""
    gaps = gaps_between(fixes.times, fixes.first)
    for usual in common_gaps(gaps):
        if on_rhythm(gaps[gaps > 0], usual, 0.2).mean() >= 0.9:
            return usual
    return None


def ticks(begins: Floats, ends: Floats, interval: float, slack: float) -> tuple[Ints, Ints]:
    """Return the first and the last regular time of each track, in intervals."""
    first, last = np.ceil(begins / interval - slack), np.floor(ends / interval + slack)
    return first.astype(np.int64), last.astype(np.int64)


def spacing(fixes: Fixes, interval: float, slack: float) -> Spacing:
    """Lay the fixes out at an interval. One within `slack` intervals of a regular time is on it."""
    times, usual = fixes.times, fixes.median_gap
    bridged = max(_GAP_WITH_A_SENSOR if fixes.sensed else _GAP, round(_GAP * usual / interval))
    max_gap = fixes.max_gap or interval * bridged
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


def choose_interval(fixes: Fixes, rhythm: float | None, slack: float) -> Spacing:
    """Choose the shortest round interval at which most steps hold a fix, tracks stay whole, and
    steps stand out from the error. For that last, none is taken that leaves too few steps."""
    options = [rhythm * times for times in _MULTIPLES] if rhythm else list(map(float, _ROUND))
    options = [interval for interval in options if interval >= fixes.median_gap / 2] or options[-1:]
    animal = np.cumsum(fixes.first) - 1
    spans = fixes.times[np.roll(fixes.first, -1)] - fixes.times[fixes.first]
    span, tried = float(np.median(spans[animal])), list[Spacing]()
    for interval in options:
        trial = spacing(fixes, interval, slack)
        if tried and trial.steps < _LEAST_STEPS and tried[-1].covered >= LEAST_COVERED:
            break
        tried.append(trial)
        is_whole = fixes.max_gap or trial.typical_track >= min(_LEAST_TRACK, span / interval / 2)
        least = _COVERED_OF_MANY if trial.steps > _MANY_STEPS and not rhythm else LEAST_COVERED
        if trial.covered >= least and is_whole and (rhythm or trial.reach >= LEAST_REACH):
            break
    return tried[-1]
