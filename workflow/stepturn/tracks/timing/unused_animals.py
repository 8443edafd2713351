"""Animals that are in the file but give the fit little or nothing."""

import math

import numpy as np
import pandas as pd

from stepturn.arrays import Ints, Mask
from stepturn.findings import in_dataset
from stepturn.tracks.notes import counted, spelled
from stepturn.tracks.sieve import Sieve
from stepturn.tracks.timing.regular import (
    ENOUGH_GAPS,
    Layout,
    Rhythm,
    changes,
    common_gaps,
    gaps_between,
    lay_out,
)


def named(animals: list[str]) -> str:
    """List the first few of some animals."""
    return ", ".join(f"'{animal}'" for animal in animals[:10]) + ", …" * (len(animals) > 10)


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
        text = f"No row of {named(unplaced)} has a position, so {rows} give no steps."
        notes.warn(f"{text} Mend or remove them.", "unused_animal", animals=unplaced)
    lost = (fixes > 1) & ((steps == 0) | ((kept > ENOUGH_GAPS) & (steps < kept / 4)))
    if not lost.any() or lost.all():
        return
    animals = list(names[lost])
    text = (
        f"The {counted(int(fixes[lost].sum()), 'fix', 'fixes')} of {named(animals)} give "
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
