"""The interval for fixes whose schedule differs between animals, or changes on the way.

Times are seconds, sorted within each animal, and `first` marks an animal's first.
"""

import itertools
import math

import numpy as np
import pandas as pd

from stepturn.arrays import Floats, Mask
from stepturn.tracks.timing.regular import Rhythm, common_gaps, lay_out

_MOST_UNSERVED = 0.1  # of the average animal's record, which may give next to no steps
_PERIOD, _LEAST_PERIOD = 48, 10  # fixes, among which a night's slower ones are no new schedule
_STEPPING = 0.2  # the share of a period's kept fixes that must start a step
# A longer interval than both of these, or one that leaves fewer steps, costs more than it adds.
_LONGEST, _MOST_TIMES, _LEAST_STEPS = 6 * 3600, 4, 100


def shared_interval(times: Floats, first: Mask, usual: float, tolerance: float) -> float | None:
    """Find the shortest interval at which nearly every animal and period gives steps, if that is
    longer than the `usual` one."""
    animal = np.cumsum(first) - 1
    place = np.arange(len(times)) - np.flatnonzero(first)[animal]
    period = np.cumsum(place % _PERIOD == 0) - 1
    gaps = pd.Series(np.where(first, np.nan, np.diff(times, prepend=0))).groupby(period)
    # Its quicker gaps are a period's schedule, whatever was missed.
    schedule, fixes = gaps.quantile(0.25, "lower").fillna(0).to_numpy(), gaps.count().to_numpy()
    time, owner = schedule * fixes * (fixes >= _LEAST_PERIOD), animal[place % _PERIOD == 0]
    weight = time / np.maximum(np.bincount(owner, time), 1e-300)[owner]

    def unserved(interval: float) -> tuple[Mask, int]:
        """Mark the periods that give next to no steps, and count the steps of all."""
        fixes, steps = lay_out(times, first, Rhythm(interval, tolerance)).counts(period)
        return steps < _STEPPING * fixes, steps.sum()

    lacking = unserved(usual)[0]
    if weight[lacking].sum() <= _MOST_UNSERVED * weight.sum():
        return None
    others = np.diff(times, prepend=0)[~first & (lacking & (time > 0))[period]]
    schedules = common_gaps(others, 3)
    if np.isclose(others[:, None], schedules, rtol=0.1).any(axis=1).mean() < 0.5:
        return None  # those periods keep no schedule at all
    beats = [max(round(1000 * gap), 1) for gap in (usual, *schedules)]
    together = (some for size in (1, 2, 3, 4) for some in itertools.combinations(beats, size))
    for interval in sorted({math.lcm(*some) / 1000 for some in together}):
        if usual < interval <= max(_LONGEST, _MOST_TIMES * usual):
            lacking, steps = unserved(interval)
            if weight[lacking].sum() <= _MOST_UNSERVED * weight.sum() and steps >= _LEAST_STEPS:
                return interval
    return None
