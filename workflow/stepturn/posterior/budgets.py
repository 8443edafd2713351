"""Time budgets and bout lengths, from sampled sequences of states."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from stepturn.arrays import Floats, Ints
from stepturn.config.dataset import TRIP
from stepturn.config.report import USUAL_INTERVAL
from stepturn.model.parameters import Parameters
from stepturn.model.series import Series
from stepturn.model.spec import Model
from stepturn.model.transitions.continuous_time import ContinuousTime
from stepturn.posterior.between_rows import BetweenRows
from stepturn.posterior.gaps.states import GapStates
from stepturn.posterior.groups import OVERALL, Grouping, GroupSums, columns_of, groupings
from stepturn.posterior.sandwich import blocks_of
from stepturn.posterior.timeline import Timeline, timeline
from stepturn.summaries.curves import band, other_ends
from stepturn.summaries.row_groups import by_hour
from stepturn.tracks.record import IngestRecord

COLUMNS = ["by", "group", "quantity", "state", "rows", "mean", "q05", "q50", "q95"]
COLUMNS += ["from_hour", "to_hour"]
# Given each step's group, their count, and any distances: (tallies, groups, N), as in `GroupSums`.
Tallies = Callable[..., Floats]


class Budgets:
    """Counts each sequence as it comes, along a timeline, with its `gaps` drawn anew.

    A bout that the timeline's end cuts short is no short bout. So the mean length is the steps that
    bouts were seen to last through or end at, over the number that were seen to end. By hour, a
    bout belongs to the hour in which it began, and hours in which nothing was seen are left out.

    In continuous time, the sequence only gives the ends of the paths `between` the rows. A bout is
    then in hours, and belongs to the group in which it ends.
    """

    def __init__(
        self,
        series: Series,
        features: pd.DataFrame,
        states: int,
        line: Timeline | None = None,
        gaps: GapStates | None = None,
        record: IngestRecord | None = None,
        by: Sequence[str] = (),
        between: BetweenRows | None = None,
    ) -> None:
        self.states, self.gaps, self.series, self.between = states, gaps, series, between
        self.line = line = line or timeline(series, features)
        has_trips = bool(record and record.has_trips)
        rows = line.rows(features, [*columns_of(by), *[TRIP] * has_trips], record)
        self.animal, ids = pd.factorize(rows["animal"])
        wanted = {OVERALL: Grouping(np.zeros(len(rows), np.int64), ["all"])} | groupings(by, rows)
        blocks = blocks_of(features)
        block = blocks.of_row[line.source]
        self.sums = {key: GroupSums(wanted[key], block, blocks, line.length) for key in wanted}
        self.groupings = {OVERALL: wanted[OVERALL], "animal": Grouping(self.animal, list(ids))}
        if has_trips:
            trip, numbers = pd.factorize(rows[TRIP])
            self.groupings[TRIP] = Grouping(trip, [str(number) for number in numbers])
        self.groupings |= wanted
        # The name of a speed, and what takes a step's length to it.
        seconds = record.interval_seconds if record else None
        per, self._rate = ("hour", 3600 / seconds) if seconds else ("step", 1.0)
        self.distance = f"distance_per_{per}" if "step" in series.values else ""
        self.in_gaps = line.in_gaps()
        self.spans: dict[str, Floats] = {}
        if day := by_hour(rows, least=1):
            told = series.observed[line.source] | self.in_gaps
            width, day = 24 / len(day.x), day.with_enough(told, least=1)
            begins = (day.x - width / 2) % 24
            self.spans = {"from_hour": begins, "to_hour": begins + width}
            self.groupings["hour"] = Grouping(day.code, [str(int(hour)) for hour in begins])
        self.summaries: list[dict[tuple[str, str], Floats]] = []
        self.outside_gaps = np.zeros(states)

    def _tally(self, code: Ints, groups: int, sequence: Ints, weights: Sequence[Floats]) -> Floats:
        """(weights, groups, N). Steps in no group fill the first cells, which are dropped."""
        cell, size = (code + 1) * self.states + sequence, (groups + 1) * self.states
        sums = [np.bincount(cell, weight, size)[self.states :] for weight in weights]
        return np.reshape(sums, (len(weights), groups, self.states))

    def _distances(self, sequence: Ints, series: Series) -> Floats:
        """A step that was not seen is as long as the animal's others in its state."""
        if not self.distance or len(self.sums) == 1:
            return self.line.length * 0
        step = pd.Series(series.values["step"][self.line.source])
        usual = step.groupby(self.animal * self.states + sequence).transform("mean")
        usual = usual.fillna(step.groupby(sequence).transform("mean")).fillna(0)
        return self._rate * step.fillna(usual * self.line.length).to_numpy()

    def _of_steps(self, sequence: Ints) -> Tallies:
        line = self.line
        begins = np.flatnonzero(line.first | np.r_[True, sequence[1:] != sequence[:-1]])
        ended = ~np.append(line.first[begins[1:]], True)
        bouts = sequence[begins], [np.diff(begins, append=len(sequence)) - ~ended, ended]

        def tallies(code: Ints, groups: int, *more: Floats) -> Floats:
            time = self._tally(code, groups, sequence, [line.length, *more])
            return np.concatenate([time, self._tally(code[begins], groups, *bouts)])

        return tallies

    def _of_visits(self, time: Floats, exits: Floats, hours: float) -> Tallies:
        def tallies(code: Ints, groups: int, *more: Floats) -> Floats:
            lasted, ended = (
                np.column_stack([np.bincount(code + 1, own, groups + 1)[1:] for own in each.T])
                for each in (time, exits)
            )
            return np.array([lasted, *(0 * lasted for _ in more), hours * lasted, ended])

        return tallies

    def add(
        self, sequence: Ints, series: Series | None = None, draw: Parameters | None = None
    ) -> None:
        """Count one sampled sequence of the rows' states, which may be of another imputation."""
        series, of_rows, sequence = series or self.series, sequence, sequence[self.line.source]
        if self.gaps:
            self.gaps.fill(sequence)
        if self.between and draw is not None:
            visits = self.between.draw(of_rows, series, draw)
            tallies = self._of_visits(*visits, self.between.chain.usual_hours)
        else:
            tallies = self._of_steps(sequence)
        self.outside_gaps += tallies(-1 * self.in_gaps, 1)[0, 0]
        distances = self._distances(sequence, series)
        for sums in self.sums.values():
            sums.add(tallies(sums.cell, sums.cells, distances))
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
        line, time = self.line, np.asarray(self.sums[OVERALL].sums)[0].sum(axis=(0, 1))
        return {
            "hours": line.hours,
            "in_gaps": float(line.length[self.in_gaps].sum() / line.length.sum()),
            "longest_gap_steps": int(line.gaps.steps.max(initial=0)),
            "shares_without_gaps": (self.outside_gaps / self.outside_gaps.sum()).tolist(),
            "shares": (time / time.sum()).tolist(),
        }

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
    by: Sequence[str] = (),
) -> Budgets:
    """Return empty budgets that count the gaps too, with the gap model at `point`."""
    line, gaps = timeline(series, features, record), None
    if isinstance(model.transitions, ContinuousTime):
        between = BetweenRows(model.transitions, series, line, seed)
        return Budgets(series, features, model.states, between.line, None, record, by, between)
    if len(line.gaps.start) and model.states > 1:
        gaps = GapStates(model, series, features, point, line, seed)
    return Budgets(series, features, model.states, line, gaps, record, by)


def with_shares(trips: pd.DataFrame, budgets: pd.DataFrame) -> pd.DataFrame:
    """Add each state's share of time to trips.csv, from budgets.csv."""
    rows = budgets[(budgets["by"] == TRIP) & (budgets["quantity"] == "time_share")]
    shares = rows.set_index([rows["group"].astype(int), "state"])["mean"].unstack()
    return trips.join(shares.add_prefix("share"), on=TRIP)
