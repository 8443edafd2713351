"""Some tags repeat their last position, to the digit, until they move again."""

import numpy as np
import pandas as pd

from stepturn.arrays import Floats, Ints

LEAST_REPEATED = 0.01  # of the fixes; fewer may be chance


def held_rows(fixes: pd.DataFrame, at: Floats, track: Ints) -> Ints:
    """Return for each row the fix whose position the tag was repeating then, or -1.

    Such steps are zero, as they are between exact positions. Left to the walk they would be a few
    centimetres, and a fit would spend a state on them. `at` is each fix's place among the rows, and
    `track` is each row's.
    """
    repeats = (fixes[["track", "x", "y"]].diff() == 0).all(axis=1).to_numpy()
    if repeats.mean() < LEAST_REPEATED:
        return np.full(len(track), -1)
    # A fix can lie just outside its track's rows, so the tracks are moved apart.
    at, rows = at + 4 * fixes["track"].to_numpy(), np.arange(len(track)) + 4 * track
    before = np.searchsorted(at, rows, side="right") - 1
    on_a_fix = np.isclose(at[before], rows, rtol=0, atol=1e-6) & repeats[before]
    return np.where(np.r_[repeats, False][before + 1] | on_a_fix, before, -1)
