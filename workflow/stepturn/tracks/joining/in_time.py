"""Sum up a sensor's records over the step that starts at each row."""

import numpy as np
import pandas as pd

from stepturn.arrays import Floats, Ints
from stepturn.tracks.timing.regular import common_gaps

_REGULAR = 0.8  # the share of gaps that are the usual one, give or take a tenth
_CLOSE = 1e-4  # s; times are rounded to thousandths


class Matches:
    """Which of one animal's records belong to which of its rows. Both are in order of time."""

    def __init__(self, begins: Floats, ends: Floats, times: Floats, interval: float) -> None:
        self.begins, self.times = begins, times
        # For each record, the row whose step it lies in, or -1. `ends` is NaN where none starts.
        self.step = np.searchsorted(begins, times + _CLOSE, side="right") - 1
        self.step[~(times + _CLOSE < ends[self.step])] = -1
        gaps = np.diff(np.unique(times))
        usual = next(iter(common_gaps(gaps)), 0.0)
        # Readings can be missed. Of events, such as dives, a step can truly have none.
        self.are_readings = len(gaps) > 0 and np.mean(np.abs(gaps / usual - 1) < 0.1) >= _REGULAR
        self.watched = (ends > times[0]) & (begins <= times[-1])  # while the sensor was on
        self.reach = max(interval, usual * self.are_readings)  # of the nearest record

    def nearest(self, values: pd.Series) -> tuple[pd.Series, Ints]:
        """Return each row's nearest value, and the records that those were taken from."""
        known = np.flatnonzero(values.notna())
        if not len(known):
            return values.iloc[:0].reindex(range(len(self.begins))), known
        after = np.searchsorted(self.times[known], self.begins)
        sides = known[np.clip([after - 1, after], 0, len(known) - 1)]
        away = np.abs(self.times[sides] - self.begins)
        chosen = np.where(away[0] < away[1], *sides)
        chosen[away.min(axis=0) > self.reach] = -1
        return pd.Series(values.array.take(chosen, allow_fill=True)), chosen[chosen >= 0]

    def summed_up(self, values: pd.Series, how: str) -> pd.Series:
        """Return a summary of the values in each row's step."""
        rows, within = range(len(self.begins)), self.step >= 0
        groups = values[within].groupby(self.step[within])
        total = groups.sum(min_count=1) if how == "sum" else groups.agg({"sd": "std"}.get(how, how))
        total = total.reindex(rows).astype(float)
        if how == "count" or (how == "sum" and not self.are_readings):
            total = total.mask(self.watched & ~np.isin(rows, self.step), 0)
        return total
