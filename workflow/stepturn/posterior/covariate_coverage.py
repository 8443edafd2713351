"""Which values of the covariates have data behind them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from stepturn.arrays import Floats, Mask
from stepturn.model.spec import Model
from stepturn.posterior.covariate_values import Cycle, is_categorical, stated_periods

WIDE_GAP = 0.25  # of a covariate's range or period
# A clock has a gap where it skips this many rows, and this share of its period.
CLOCK_ROWS, CLOCK_SHARE = 2.5, 0.08


def _in_gaps(values: Floats, seen: Floats, wide: float, margin: float) -> Mask:
    """`seen` is sorted. Beyond its ends is a gap too."""
    edges = np.r_[-np.inf, seen, np.inf]
    above = np.searchsorted(edges, values)
    low, high = edges[above - 1], edges[above]
    return (high - low > wide) & (np.minimum(values - low, high - values) > margin)


class Coverage:
    """The covariates of the rows in which something was observed."""

    def __init__(self, model: Model, seen: pd.DataFrame, cycle: Cycle | None) -> None:
        self.model, self.seen, self.cycle = model, seen, cycle
        self.periods = stated_periods(model) | ({cycle.column: cycle.period} if cycle else {})

    def among(self, given: Mapping[str, Any]) -> "Coverage":
        """Return the coverage of the rows with these levels."""
        rows = self.seen
        for name, value in given.items():
            if is_categorical(self.model, rows[name]) or (self.seen[name] == value).mean() > 0.05:
                rows = rows[rows[name] == value]
        return Coverage(self.model, rows, self.cycle)

    def lacks(self, name: str, values: np.ndarray, between: bool = True) -> Mask:
        """Mark values beyond those that were seen or, with `between`, in a wide gap among them."""
        column = self.seen[name]
        if column.empty or is_categorical(self.model, column):
            return ~pd.Series(values).isin(column.unique()).to_numpy()
        seen, values = np.unique(column.to_numpy(float)), values.astype(float)
        if not (period := self.periods.get(name)):
            spread = np.ptp(seen)
            return _in_gaps(values, seen, WIDE_GAP * spread if between else spread, 0.02 * spread)
        wide, margin = WIDE_GAP * period, 0.02 * period
        if self.cycle and name == self.cycle.column:
            advance = min(self.cycle.advance, period / 2)
            wide, margin = max(CLOCK_ROWS * advance, CLOCK_SHARE * period), advance / 2
        seen = np.sort(seen % period)
        return _in_gaps(values % period, np.r_[seen - period, seen, seen + period], wide, margin)

    def lacks_any(self, held: Mapping[str, Any]) -> list[str]:
        """Name the covariates that are held where there are no data. The mean of an indicator lies
        between its values, and is no such place.
        """
        return [name for name, at in held.items() if self.lacks(name, np.array([at]), False)[0]]
