"""What each state of a fit is made of, and whether it may be named after a behaviour."""

import numpy as np
import pandas as pd

from stepturn.arrays import Floats, Mask
from stepturn.behaviours.labels import Labels, folds_of
from stepturn.behaviours.validation import jackknife

PURE = 0.75  # the share of a state that one behaviour must have, in the hidden rows of every fold
_LEAST_ROWS = 5  # of a state in a fold, which otherwise says nothing of it


def composition(probabilities: Floats, labels: Labels) -> pd.DataFrame:
    """Return state_behaviours.csv, from the states' probabilities in every row, (T, N).

    A name must also say something, so the other behaviours must be at most half as common in the
    state as they are in all rows.
    """
    single = labels.single
    weights, truth = probabilities[labels.rows[single]], labels.allowed[single]
    states, fold = weights.shape[1], folds_of(labels.group)[single]

    def shares(rows: Mask) -> Floats:
        counts = weights[rows].T @ truth[rows]
        return counts / np.where(counts.any(axis=1), counts.sum(axis=1), np.nan)[:, None]

    mean, low, high = jackknife(shares, labels.group[single])
    holds = (mean >= PURE) & (1 - mean <= (1 - truth.mean(axis=0)) / 2)
    folds = np.zeros(states)
    for hidden in (fold == k for k in np.unique(fold)):
        is_there = weights[hidden].sum(axis=0) >= _LEAST_ROWS
        holds &= ~is_there[:, None] | (shares(hidden) >= PURE) & (shares(~hidden) > 0.5)
        folds += is_there
    columns = {"mean": mean, "q05": low.clip(0), "q95": high.clip(max=1)}
    columns["names_it"] = holds & (folds >= 2)[:, None]
    index = pd.MultiIndex.from_product([range(1, states + 1), labels.names])
    table = pd.DataFrame({name: values.ravel() for name, values in columns.items()}, index)
    return table.rename_axis(["state", "behaviour"]).reset_index()
