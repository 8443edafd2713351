"""Rows sorted into a few groups by the time of day or a covariate."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from stepturn.arrays import Floats, Ints, Mask

BINS = 8
MOST_LEVELS = 12
LEAST_ROWS = 10  # a smaller group is left out
MOST_OTHER_COLUMNS = 4
_OURS = {"animal", "track", "row", "time", "x", "y", "step", "angle", "true_state", "file"}


@dataclass(frozen=True)
class Groups:
    code: Ints  # (T,), -1 for a row in no group
    x: Floats  # each group's place on an axis
    labels: list[str] | None = None  # for categories

    def with_enough(self, rows: Mask) -> "Groups":
        """Only the groups that have enough of these rows."""
        kept = np.bincount(self.code[rows] + 1, minlength=len(self.x) + 1)[1:] >= LEAST_ROWS
        renumbered = np.append(np.where(kept, np.cumsum(kept) - 1, -1), -1)
        labels = self.labels and [self.labels[k] for k in np.flatnonzero(kept)]
        return Groups(renumbered[self.code], self.x[kept], labels)

    def means(self, values: Floats) -> Floats:
        """Of the values that are not NaN; NaN for a group with none."""
        cell = np.where(np.isnan(values), 0, self.code + 1)
        sums, counts = (np.bincount(cell, w, len(self.x) + 1)[1:] for w in (values, None))
        return sums / np.where(counts > 0, counts, np.nan)


def by_hour(hour: Floats) -> Groups:
    width = 24 / BINS
    code = np.where(np.isnan(hour), -1, np.nan_to_num(hour) % 24 // width).astype(np.int64)
    return Groups(np.minimum(code, BINS - 1), (np.arange(BINS) + 0.5) * width)


def by_value(values: pd.Series) -> Groups:
    """Categories, the commonest if there are many; or numbers, cut at their quantiles."""
    if not pd.api.types.is_numeric_dtype(values):
        labels = sorted(values.value_counts().index[:MOST_LEVELS])
        code = pd.Index(labels).get_indexer(values).astype(np.int64)
        return Groups(code, np.arange(len(labels), dtype=float), labels)
    numbers = values.to_numpy(float, na_value=np.nan)
    present = np.isfinite(numbers)
    distinct = np.unique(numbers[present])
    cuts = distinct[:-1]
    if len(distinct) > BINS:
        cuts = np.unique(np.quantile(numbers[present], np.arange(1, BINS) / BINS, method="lower"))
    code = np.where(present, np.searchsorted(cuts, numbers), -1)
    middles = pd.Series(numbers).groupby(code).median().reindex(range(len(cuts) + 1))
    return Groups(code, middles.to_numpy())


def hours(features: pd.DataFrame) -> Floats | None:
    """The time of day, where the data have one that varies."""
    if "hour" not in features.columns or not pd.api.types.is_numeric_dtype(features["hour"]):
        return None
    hour = features["hour"].to_numpy(float, na_value=np.nan)
    groups = by_hour(hour).with_enough(~np.isnan(hour))
    return hour if len(groups.x) > 1 and 0 <= np.nanmin(hour) <= np.nanmax(hour) <= 24 else None


def other_covariates(features: pd.DataFrame, taken: Sequence[str]) -> list[str]:
    """The first few columns that a model leaves out and that could matter: not ours, mostly
    present, varying within an animal, and no running number."""
    found: list[str] = []
    for name in features.columns:
        if name in {*_OURS, *taken, "hour", "day_of_year"} or len(found) == MOST_OTHER_COLUMNS:
            continue
        column = features[name]
        if column.notna().mean() < 0.5 or column.nunique() < 2:
            continue
        if pd.api.types.is_numeric_dtype(column):
            changes = column.groupby(features["track"]).diff().dropna()
            usable = (changes > 0).any() and (changes < 0).any()
        else:
            usable = pd.api.types.is_string_dtype(column) and column.nunique() <= MOST_LEVELS
        if usable:
            found.append(name)
    return found
