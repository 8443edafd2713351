"""Schedules that differ between animals or change on the way, and the animals that then drop out.

Times are seconds, sorted within each animal, and `first` marks an animal's first.
"""

import itertools
import math

import numpy as np
import pandas as pd

from stepturn.arrays import Floats, Ints, Mask
from stepturn.findings import in_dataset
from stepturn.tracks.notes import counted, listed, spelled
from stepturn.tracks.sieve import Sieve, changes
from stepturn.tracks.timing.regular import (
    ENOUGH_GAPS,
    Layout,
    Rhythm,
    common_gaps,
    gaps_between,
    lay_out,
)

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


def _interval_for_all(
    rows: pd.DataFrame, animal: Ints, lost: Mask, interval: float, tolerance: float
) -> float | None:
    """Find an interval at which the `lost` animals give steps, and the others still do."""
    times, located = rows["clock"].to_numpy(), rows["x"].notna().to_numpy()
    theirs = located & lost[animal]
    usual = common_gaps(gaps_between(times[theirs], changes(animal[theirs])), 3)
    beats = [max(round(gap), 1) for gap in (interval, *usual)]
    for shared in dict.fromkeys([math.lcm(*beats[:2]), math.lcm(*beats), max(beats)]):
        layout = lay_out(times, changes(animal), Rhythm(shared, tolerance), located)
        fixes, steps = layout.counts(animal, located)
        if (steps >= np.maximum(fixes / 2, 1))[lost | (fixes > 1)].all():
            return shared
    return None


def doubt_unused(sieve: Sieve, layout: Layout, interval: float | None) -> None:
    """Point out the animals that drop out of the fit, as on a slower schedule than the rest."""
    located, notes = sieve.is_fix.to_numpy(), sieve.notes
    animal, names = pd.factorize(sieve.rows["animal"])
    kept, steps = layout.counts(animal, located)
    fixes = np.bincount(animal[located], minlength=len(names))
    sieve.unused_animals = list(names[steps == 0])
    if not steps.any():
        return
    if unplaced := list(names[fixes == 0]):
        rows = counted(int((fixes == 0)[animal].sum()), "row")
        text = f"No row of {listed(unplaced)} has a position, so {rows} give no steps."
        notes.warn(f"{text} Mend or remove them.", "unused_animal", animals=unplaced)
    lost = (fixes > 1) & ((steps == 0) | ((kept > ENOUGH_GAPS) & (steps < kept / 4)))
    if not lost.any() or lost.all():
        return
    animals = list(names[lost])
    text = (
        f"The {counted(int(fixes[lost].sum()), 'fix', 'fixes')} of {listed(animals)} give "
        f"{counted(int(steps[lost].sum()), 'step')}{f' of {spelled(interval)}' if interval else ''}"
        f", so they add {'little' if steps[lost].any() else 'nothing'} to the fit."
    )
    tolerance = sieve.dataset.tolerance
    if shared := interval and _interval_for_all(sieve.rows, animal, lost, interval, tolerance):
        remedy = in_dataset("To thin the others so that all give steps", interval=spelled(shared))
        notes.warn(text, "unused_animal", remedy, animals=animals)
    else:
        text += " No interval suits all the animals. Fit these as another dataset, by its `keep`."
        notes.warn(text, "unused_animal", animals=animals)
