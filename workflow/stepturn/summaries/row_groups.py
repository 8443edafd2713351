"""Rows sorted into a few groups by the time of day or a covariate."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from stepturn.arrays import Floats, Ints, Mask
from stepturn.clock import hours_a_row, time_of_day
from stepturn.numerics.compiling import compiled

BINS = 8  # of a number, which one small plot can show
CHECKED_HOURS = 3  # the least width of a check's groups
MOST_LEVELS = 12  # of a category, likewise
LEAST_ROWS = 10  # a smaller group is left out
MOST_OTHER_COLUMNS = 4  # a file may have dozens, and each adds a plot
FULL_RECORD = 100  # steps; an animal with fewer counts in proportion
LEAST_ANIMALS = 3  # for an interval about their population
_OURS = {"animal", "track", "row", "time", "x", "y", "step", "angle", "true_state", "file"}


@compiled
def _means(values: Floats, code: Ints, groups: int) -> Floats:
    """The checks take ten thousand of these, and `np.bincount` would make them a tenth slower.
    Neighbours are often of one group, and would wait for each other without the four lanes."""
    sums, counts = np.zeros((4, groups)), np.zeros((4, groups))
    for t in range(len(values)):
        if code[t] >= 0 and not np.isnan(values[t]):
            sums[t & 3, code[t]] += values[t]
            counts[t & 3, code[t]] += 1
    return (sums[0] + sums[1] + sums[2] + sums[3]) / (counts[0] + counts[1] + counts[2] + counts[3])


@dataclass(frozen=True)
class Groups:
    """Each row's group, and the groups' places on an axis."""

    code: Ints  # (T,), -1 for a row in no group
    x: Floats  # each group's place on an axis
    labels: list[str] | None = None  # for categories

    def with_enough(self, rows: Mask, least: int = LEAST_ROWS) -> "Groups":
        """Keep only the groups that have enough of these rows."""
        kept = np.bincount(self.code[rows] + 1, minlength=len(self.x) + 1)[1:] >= least
        renumbered = np.append(np.where(kept, np.cumsum(kept) - 1, -1), -1)
        labels = self.labels and [self.labels[k] for k in np.flatnonzero(kept)]
        return Groups(renumbered[self.code], self.x[kept], labels)

    def means(self, values: Floats) -> Floats:
        """Return each group's mean of the values that are not NaN, or NaN if it has none."""
        return _means(values, self.code, len(self.x))


def by_hour(features: pd.DataFrame, least: float = CHECKED_HOURS) -> Groups | None:
    """Cut the day into equal parts, each placed at its middle, if the rows fall in several.

    A row belongs where the middle of its step lies. The parts hold whole steps and begin when the
    fixes are due, so that a few minutes either way move no row. With narrower parts, odd and even
    hours could hold different animals, whose differences would pass for a rhythm.
    """
    if (hour := time_of_day(features)) is None:
        return None
    step = hours_a_row(features)
    widths = [width for width in (1, 2, 3, 4, 6, 8, 12) if width >= max(least, 0.9 * step)]
    if not widths or not step:
        return None
    whole = [w for w in widths[:2] if abs(w / step - round(w / step)) <= 0.05 * w / step]
    width, present, start = (whole or widths)[0], ~np.isnan(hour), 0.0
    beat = width / round(width / step)
    if whole and beat >= 1 and abs(due := np.exp(2j * np.pi * hour[present] / beat).mean()) > 0.5:
        start = round(np.angle(due) * beat / np.pi) / 2 % beat
    part = np.nan_to_num((hour + step / 2 - start) // width).astype(np.int64) % (24 // width)
    middles = (start + (np.arange(24 // width) + 0.5) * width) % 24
    order = np.argsort(middles)
    groups = Groups(np.where(present, np.argsort(order)[part], -1), middles[order])
    return groups if len(groups.with_enough(present).x) > 1 else None


def by_value(values: pd.Series) -> Groups:
    """Group by category, the commonest if there are many, or cut numbers at their quantiles."""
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


def other_covariates(features: pd.DataFrame, taken: Sequence[str]) -> list[str]:
    """Name the first few columns that a model leaves out and that could matter: not ours, mostly
    present, varying within an animal, and no running number.
    """
    names: list[str] = []
    for name in features.columns:
        if name in {*_OURS, *taken, "hour", "day_of_year"} or len(names) == MOST_OTHER_COLUMNS:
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
            names.append(name)
    return names
