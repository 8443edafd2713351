"""Time budgets and bout lengths, from sampled sequences of states."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from stepturn.arrays import Floats, Ints
from stepturn.config.report import USUAL_INTERVAL
from stepturn.model.parameters import Parameters
from stepturn.model.series import Series
from stepturn.model.spec import Model
from stepturn.posterior.gaps.states import GapStates
from stepturn.posterior.sandwich import blocks_of
from stepturn.posterior.timeline import Timeline, timeline
from stepturn.summaries.curves import band, other_ends
from stepturn.summaries.row_groups import by_hour
from stepturn.tracks.record import IngestRecord

COLUMNS = ["by", "group", "quantity", "state", "rows", "mean", "q05", "q50", "q95"]
COLUMNS += ["from_hour", "to_hour"]


class Budgets:
    """Counts each sequence as it comes, along a timeline, with its `gaps` drawn anew.

    A bout that the timeline's end cuts short is no short bout. So the mean length is the steps that
    bouts were seen to last through or end at, over the number that were seen to end. By hour, a
    bout belongs to the hour in which it began, and hours in which nothing was seen are left out.
    """

    def __init__(
        self,
        series: Series,
        features: pd.DataFrame,
        states: int,
        line: Timeline | None = None,
        gaps: GapStates | None = None,
    ) -> None:
        self.states, self.gaps = states, gaps
        self.line = line = line or timeline(series, features)
        rows, blocks = line.rows(features), blocks_of(features)
        self.block, self.blocks = blocks.of_row[line.source], len(blocks.animal)
        animal, ids = pd.factorize(rows["animal"])
        self.groupings: dict[str, tuple[Ints, list[str]]] = {
            "overall": (np.zeros(len(rows), np.int64), ["all"]),
            "animal": (animal, list(ids)),
        }
        self.in_gaps = line.in_gaps()
        self.spans: dict[str, Floats] = {}
        if day := by_hour(rows, least=1):
            told = series.observed[line.source] | self.in_gaps
            width, day = 24 / len(day.x), day.with_enough(told, least=1)
            begins = (day.x - width / 2) % 24
            self.spans = {"from_hour": begins, "to_hour": begins + width}
            self.groupings["hour"] = day.code, [str(int(hour)) for hour in begins]
        self.summaries: list[dict[tuple[str, str], Floats]] = []
        self.tallies: list[Floats] = []
        self.outside_gaps = np.zeros(states)

    def _tally(self, code: Ints, groups: int, sequence: Ints, weights: Sequence[Floats]) -> Floats:
        """(weights, groups, N). Steps in no group fill the first cells, which are dropped."""
        cell, size = (code + 1) * self.states + sequence, (groups + 1) * self.states
        sums = [np.bincount(cell, weight, size)[self.states :] for weight in weights]
        return np.reshape(sums, (len(weights), groups, self.states))

    def add(self, sequence: Ints) -> None:
        """Count one sampled sequence of the rows' states."""
        line, sequence = self.line, sequence[self.line.source]
        if self.gaps:
            self.gaps.fill(sequence)
        begins = np.flatnonzero(line.first | np.r_[True, sequence[1:] != sequence[:-1]])
        ended = ~np.append(line.first[begins[1:]], True)
        bouts = sequence[begins], [np.diff(begins, append=len(sequence)) - ~ended, ended]

        def tallies(code: Ints, groups: int) -> Floats:
            time = self._tally(code, groups, sequence, [line.length])
            return np.concatenate([time, self._tally(code[begins], groups, *bouts)])

        self.outside_gaps += np.bincount(sequence, line.length * ~self.in_gaps, self.states)
        self.tallies.append(tallies(self.block, self.blocks))
        summary: dict[tuple[str, str], Floats] = {}
        for by, (code, labels) in self.groupings.items():
            time, steps, endings = tallies(code, len(labels))
            summary[by, "time_share"] = (time / time.sum(axis=1, keepdims=True)).ravel()
            summary[by, "bout_length"] = (steps / np.where(endings > 0, endings, np.nan)).ravel()
        self.summaries.append(summary)

    def record(self) -> dict[str, Any]:
        """Return budgets.json: the parts of the day that the budgets are for, the share of their
        time that lies in gaps, and each state's share of time without the gaps and with them.
        """
        line, time = self.line, self.by_block()[0].sum(axis=(0, 1))
        return {
            "hours": line.hours,
            "in_gaps": float(line.length[self.in_gaps].sum() / line.length.sum()),
            "longest_gap_steps": int(line.gaps.steps.max(initial=0)),
            "shares_without_gaps": (self.outside_gaps / self.outside_gaps.sum()).tolist(),
            "shares": (time / time.sum()).tolist(),
        }

    def by_block(self) -> Floats:
        """Return the time, the steps of bouts, and their endings, (3, sequences, blocks, N)."""
        return np.stack(self.tallies, axis=1)

    def table(self, interval: float = USUAL_INTERVAL) -> pd.DataFrame:
        """Return budgets.csv. A bout length is empty where most sequences end no such bout."""
        tables = []
        for by, quantity in self.summaries[0]:
            code, labels = self.groupings[by]
            draws = np.array([summary[by, quantity] for summary in self.summaries])
            draws[:, np.isnan(draws).mean(axis=0) > 0.5] = np.nan
            columns = {
                "by": by,
                "group": np.repeat(labels, self.states),
                "quantity": quantity,
                "state": np.tile(np.arange(1, self.states + 1), len(labels)),
                "rows": np.repeat(np.bincount(code + 1)[1:], self.states),
                "mean": pd.DataFrame(draws).mean().to_numpy(),
            }
            hours = self.line.hours
            columns |= {"from_hour": float(hours[0][0]), "to_hour": float(hours[-1][1])}
            if by == "hour":
                columns |= {name: np.repeat(span, self.states) for name, span in self.spans.items()}
            tables.append(pd.DataFrame(columns | band(draws, interval)))
        return pd.concat(tables, ignore_index=True)[[*COLUMNS, *other_ends(interval)]]


def budgets_with_gaps(
    model: Model,
    series: Series,
    features: pd.DataFrame,
    point: Parameters,
    record: IngestRecord,
    seed: int,
) -> Budgets:
    """Return empty budgets that count the gaps too, with the gap model at `point`."""
    line, gaps = timeline(series, features, record), None
    if len(line.gaps.start) and model.states > 1:
        gaps = GapStates(model, series, features, point, line, seed)
    return Budgets(series, features, model.states, line, gaps)
