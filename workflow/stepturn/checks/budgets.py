"""Time budgets and bout lengths, from sampled paths of states."""

import numpy as np
import pandas as pd

from stepturn.arrays import Floats, Ints, Mask
from stepturn.checks.curves import band
from stepturn.checks.groups import hours
from stepturn.model.series import Series

COLUMNS = ["by", "group", "quantity", "state", "rows", "mean", "q05", "q50", "q95"]


def _hours_in_a_group(hour: Floats, first: Mask) -> int:
    """At least the time step. With fixes 2 h apart, odd and even hours would hold different
    animals, and their differences would pass for a rhythm."""
    steps = np.abs((np.diff(hour)[~first[1:]] + 12) % 24 - 12)
    step = np.median(steps) if len(steps) else 1
    return next((width for width in (1, 2, 3, 4, 6) if width >= 0.9 * step), 12)


class Budgets:
    """Counts each path as it comes. Rows before a track's first value and after its last are left
    out, since nothing was seen of them.

    A bout that its track's end cuts short is no short bout. So the mean length is the steps that
    bouts were seen to last through or end at, over the number that were seen to end. By hour, a
    bout belongs to the hour in which it began.
    """

    def __init__(self, series: Series, features: pd.DataFrame, states: int) -> None:
        self.states = states
        track = np.repeat(np.arange(len(series.bounds) - 1), np.diff(series.bounds))
        seen = pd.Series(series.observed)
        inside = seen.groupby(track).cummax() & seen[::-1].groupby(track[::-1]).cummax()[::-1]
        self.rows = np.flatnonzero(inside)
        self.first = np.r_[True, np.diff(track[self.rows]) != 0]
        animal, ids = pd.factorize(features["animal"].to_numpy()[self.rows])
        self.groupings: dict[str, tuple[Ints, list[str]]] = {
            "overall": (np.zeros(len(self.rows), np.int64), ["all"]),
            "animal": (animal, list(ids)),
        }
        if (hour := hours(features)) is not None and not np.isnan(hour[self.rows]).any():
            width = _hours_in_a_group(hour[self.rows], self.first)
            begins = hour[self.rows].astype(int) % 24 // width * width
            whole, code = np.unique(begins, return_inverse=True)
            self.groupings["hour"] = code, [str(value) for value in whole]
        self.found: list[dict[tuple[str, str], Floats]] = []

    def add(self, path: Ints) -> None:
        path = path[self.rows]
        begins = np.flatnonzero(self.first | np.r_[True, path[1:] != path[:-1]])
        ended = ~np.append(self.first[begins[1:]], True)
        at_risk = np.diff(begins, append=len(path)) - ~ended
        found: dict[tuple[str, str], Floats] = {}
        for by, (code, labels) in self.groupings.items():
            cell, size = code * self.states + path, len(labels) * self.states
            time = np.bincount(cell, minlength=size).reshape(-1, self.states)
            steps, endings = (np.bincount(cell[begins], w, size) for w in (at_risk, ended))
            found[by, "time_share"] = (time / time.sum(axis=1, keepdims=True)).ravel()
            found[by, "bout_length"] = steps / np.where(endings > 0, endings, np.nan)
        self.found.append(found)

    def table(self) -> pd.DataFrame:
        """A bout length is empty where most paths have no such bout that ends."""
        tables = []
        for by, quantity in self.found[0]:
            code, labels = self.groupings[by]
            draws = np.array([found[by, quantity] for found in self.found])
            draws[:, np.isnan(draws).mean(axis=0) > 0.5] = np.nan
            columns = {
                "by": by,
                "group": np.repeat(labels, self.states),
                "quantity": quantity,
                "state": np.tile(np.arange(1, self.states + 1), len(labels)),
                "rows": np.repeat(np.bincount(code), self.states),
                "mean": pd.DataFrame(draws).mean().to_numpy(),
            }
            tables.append(pd.DataFrame(columns | band(draws)))
        return pd.concat(tables, ignore_index=True)[COLUMNS]
