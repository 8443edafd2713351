"""Time budgets and bout lengths, from sampled paths of states."""

import numpy as np
import pandas as pd

from stepturn.arrays import Floats, Ints
from stepturn.config.report import USUAL_INTERVAL
from stepturn.model.series import Series
from stepturn.summaries.curves import band, other_ends
from stepturn.summaries.row_groups import by_hour

COLUMNS = ["by", "group", "quantity", "state", "rows", "mean", "q05", "q50", "q95"]
COLUMNS += ["from_hour", "to_hour"]


class Budgets:
    """Counts each path as it comes. Rows before a track's first value and after its last are left
    out, since nothing was seen of them.

    A bout that its track's end cuts short is no short bout. So the mean length is the steps that
    bouts were seen to last through or end at, over the number that were seen to end. By hour, a
    bout belongs to the hour in which it began, and hours in which nothing was seen are left out.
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
        self.spans: dict[str, Floats] = {}
        if day := by_hour(features, least=1):
            width, day = 24 / len(day.x), day.with_enough(series.observed, least=1)
            begins = (day.x - width / 2) % 24
            self.spans = {"from_hour": begins, "to_hour": begins + width}
            self.groupings["hour"] = day.code[self.rows], [str(int(hour)) for hour in begins]
        self.found: list[dict[tuple[str, str], Floats]] = []

    def add(self, path: Ints) -> None:
        path = path[self.rows]
        begins = np.flatnonzero(self.first | np.r_[True, path[1:] != path[:-1]])
        ended = ~np.append(self.first[begins[1:]], True)
        at_risk = np.diff(begins, append=len(path)) - ~ended
        found: dict[tuple[str, str], Floats] = {}
        for by, (code, labels) in self.groupings.items():
            # Rows in no group fill the first cells, which are dropped.
            cell, size = (code + 1) * self.states + path, (len(labels) + 1) * self.states
            time = np.bincount(cell, minlength=size).reshape(-1, self.states)[1:]
            steps, endings = (
                np.bincount(cell[begins], w, size)[self.states :] for w in (at_risk, ended)
            )
            found[by, "time_share"] = (time / time.sum(axis=1, keepdims=True)).ravel()
            found[by, "bout_length"] = steps / np.where(endings > 0, endings, np.nan)
        self.found.append(found)

    def table(self, interval: float = USUAL_INTERVAL) -> pd.DataFrame:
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
                "rows": np.repeat(np.bincount(code + 1)[1:], self.states),
                "mean": pd.DataFrame(draws).mean().to_numpy(),
            }
            columns |= {"from_hour": 0.0, "to_hour": 24.0}
            if by == "hour":
                columns |= {name: np.repeat(own, self.states) for name, own in self.spans.items()}
            tables.append(pd.DataFrame(columns | band(draws, interval)))
        return pd.concat(tables, ignore_index=True)[[*COLUMNS, *other_ends(interval)]]
