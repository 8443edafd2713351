"""The share of time in each behaviour, for each animal and for their population."""

import numpy as np
import pandas as pd
from scipy.special import expit, logit, stdtrit

from stepturn.arrays import Floats, Ints
from stepturn.behaviours.labels import Labels, given
from stepturn.summaries.row_groups import FULL_RECORD, LEAST_ANIMALS

_CLASSES = 5  # of speed, in which the labelled rows are compared with all
_MOST_BIAS = 0.1
_EDGE = 1e-4  # keeps the logit of a share finite


def is_representative(speed: Ints, labels: Labels, skill: float) -> bool:
    """Tell whether the labelled rows can stand for all, given the rank of each row's speed.

    The probabilities hold for rows like the labelled ones. If those were chosen by how the animal
    moved, what the track does not explain is biased by up to the share of rows that is misplaced.
    """
    kind = np.searchsorted(np.quantile(speed, np.arange(1, _CLASSES) / _CLASSES), speed)
    every, seen = (np.bincount(k, None, _CLASSES) / len(k) for k in (kind, kind[labels.rows]))
    misplaced = np.abs(every - seen).sum() / 2 - len(labels.rows) ** -0.5  # less that by chance
    return bool(misplaced * (1 - max(skill, 0)) <= _MOST_BIAS)


def _mean_and_variances(values: Floats, counts: Ints) -> tuple[Floats, Floats, Floats]:
    """Return the mean of some groups' values, the variance of one, and that of their mean."""
    weight = np.minimum(counts, FULL_RECORD)
    weight = weight / weight.sum()
    mean, squares = weight @ values, weight @ weight
    variance = weight @ (values - mean) ** 2 / max(1 - squares, _EDGE)
    return mean, variance, variance * squares


def _ends(share: Floats, variance: Floats, groups: int) -> dict[str, Floats]:
    """Take the wider of the intervals on the logit and, near 0 or 1, on the share itself."""
    reach, inner = stdtrit(groups - 1, 0.95) * np.sqrt(variance), share.clip(_EDGE, 1 - _EDGE)
    on_logit = reach / np.maximum(inner * (1 - inner), reach)
    low = np.minimum(expit(logit(inner) - on_logit), share - reach)
    high = np.maximum(expit(logit(inner) + on_logit), share + reach)
    is_known = variance == 0
    return {
        "mean": share,
        "q05": np.where(is_known, share, low.clip(0)),
        "q95": np.where(is_known, share, high.clip(max=1)),
    }


def budgets(probabilities: Floats, labels: Labels, animal: pd.Series) -> pd.DataFrame:
    """Return behaviour_budgets.csv. A row counts as its label, or else as its probabilities.

    The doubt about the mapping is measured: it is how far the budgets of hidden groups were out. It
    enters in proportion to the rows that have no label of one behaviour.
    """
    hidden, filled = probabilities[labels.rows], probabilities.copy()
    filled[labels.rows] = given(hidden, labels.allowed)
    bias, of_one, of_mean = _mean_and_variances(*labels.errors(hidden))
    by, groups = animal.to_numpy(), len(labels.groups)
    is_known = pd.Series(np.isin(np.arange(len(by)), labels.rows[labels.single]))
    known = is_known.groupby(by, sort=False).agg(["size", "sum"])
    rows, unknown = known["size"].to_numpy(), (1 - known["sum"] / known["size"]).to_numpy()
    shares = pd.DataFrame(filled).groupby(by, sort=False).mean().to_numpy()

    overall, _, between = _mean_and_variances(shares, rows)
    each = np.outer(unknown**2, of_one + of_mean + bias**2)
    variance, units = each.mean(axis=0), groups
    if len(rows) >= LEAST_ANIMALS:  # the labelled rows' part of the error is in `between` already
        variance = between + (1 - (1 - unknown.mean()) ** 2) * (of_mean + bias**2)
        units = min(groups, len(rows))
    parts = [("overall", "all", _ends(overall, variance, units))]
    for name, share, doubt in zip(known.index, shares, each, strict=True):
        parts.append(("animal", name, _ends(share, doubt, groups)))
    counts = [known.sum(), *(one for _, one in known.iterrows())]
    tables = [
        pd.DataFrame({"by": kind, "group": name, "behaviour": labels.names, **ends}).assign(
            rows=count["size"], labelled=count["sum"]
        )
        for (kind, name, ends), count in zip(parts, counts, strict=True)
    ]
    return pd.concat(tables, ignore_index=True)
