"""Rows at regular times for fixes that are not, with the file's other columns."""

from typing import Any

import numpy as np
import pandas as pd

from stepturn.arrays import Floats, Ints
from stepturn.clock import is_time_of_day
from stepturn.config.dataset import BEHAVIOUR, KNOWN_STATE
from stepturn.tracks.features.geometry import along_lines
from stepturn.tracks.record import IngestRecord
from stepturn.tracks.timing.irregular import ticks

_EPOCH = pd.Timestamp(0, tz="UTC")
_OF_A_STEP = (BEHAVIOUR, KNOWN_STATE, "true_state")
_FIXES_IN_A_PERIOD = 10  # at least, on average; a measurement changes more often


def epoch_seconds(times: pd.Series) -> Floats:
    """Return times as seconds since 1970."""
    return (times - _EPOCH).dt.total_seconds().to_numpy()


class Timeline:
    """All tracks end to end, on one clock that counts the rows."""

    def __init__(self, fixes: pd.DataFrame, record: IngestRecord) -> None:
        assert record.estimation and record.interval_seconds
        self.interval, self.slack = record.interval_seconds, record.estimation.slack
        times, track = epoch_seconds(fixes["time"]), fixes["track"].to_numpy() - 1
        begins = np.flatnonzero(np.diff(track, prepend=-1))
        ends = np.r_[begins[1:], len(track)] - 1
        first, last = ticks(times[begins], times[ends], self.interval, self.slack)
        lengths = last - first + 1
        starts = np.cumsum(lengths) - lengths
        self.track: Ints = np.repeat(np.arange(len(lengths)), lengths)  # of each row, from 0
        self.tick: Ints = np.arange(len(self.track)) - (starts - first)[self.track]
        self.first_fix = begins[self.track]
        # Of each fix. Its track's rows are from `_low` to `_high`.
        self.at: Floats = times / self.interval - first[track] + starts[track]
        self._low, self._high = starts[track], (starts + lengths - 1)[track]

    def step_of_each_fix(self) -> Ints:
        """Return the row in whose step each fix lies, or else its track's nearest step."""
        return np.clip(np.floor(self.at + self.slack).astype(np.int64), self._low, self._high - 1)

    def within_step(self, among: Ints) -> Ints:
        """Return for each row the first of these fixes in its step, or -1. A nearer one before the
        row would have the last step's state, and blur the states of any stream."""
        at = self.at[among]
        row = np.floor(at + self.slack).astype(np.int64)
        order = np.argsort(np.abs(at - row), kind="stable")
        order = order[((row >= self._low[among]) & (row <= self._high[among]))[order]]
        rows, best = np.unique(row[order], return_index=True)
        source = np.full(len(self.track), -1)
        source[rows] = among[order[best]]
        return source


def is_trait(fixes: pd.DataFrame, name: str) -> bool:
    """Tell whether a column is of the animal, as its sex is, and so holds between fixes too."""
    values = fixes[name]
    if name in _OF_A_STEP or values.notna().mean() <= 0.5:
        return False
    return bool((values.groupby(fixes["animal"]).nunique() <= 1).all())


def _is_of_periods(fixes: pd.DataFrame, name: str) -> bool:
    """Tell whether a column names long periods that never come back, as a trip's id does."""
    if name in _OF_A_STEP or fixes[name].notna().mean() <= 0.5:
        return False
    known = pd.DataFrame({"animal": fixes["animal"], "value": fixes[name]}).dropna()
    periods = int((known != known.shift()).any(axis=1).sum())
    return periods == len(known.drop_duplicates()) and periods * _FIXES_IN_A_PERIOD <= len(known)


def _column(fixes: pd.DataFrame, name: str, line: Timeline) -> Any:
    values = fixes[name]
    if is_trait(fixes, name):
        return values.groupby(fixes["animal"]).transform("first").array.take(line.first_fix)
    source = line.within_step(np.flatnonzero(values.notna()))
    if _is_of_periods(fixes, name):
        near = pd.Series(source).where(source >= 0).groupby(line.track).ffill()
        source = near.fillna(pd.Series(line.first_fix)).to_numpy(int)
    taken = values.array.take(source, allow_fill=True)
    if name == "hour" and is_time_of_day(fixes, name):
        return (taken + (np.arange(len(source)) - line.at[source]) * line.interval / 3600) % 24
    return taken


def regular_rows(fixes: pd.DataFrame, record: IngestRecord) -> pd.DataFrame:
    """Return rows at regular times, with positions on straight lines between the fixes."""
    assert record.estimation
    line, located = Timeline(fixes, record), np.flatnonzero(fixes["x"].notna())
    apart = 4.0  # rows between tracks, so that no line runs from one to the next
    rows = np.arange(len(line.track), dtype=float) + apart * line.track
    at = (line.at + apart * (fixes["track"].to_numpy() - 1))[located]
    x, y = along_lines(rows, at, fixes[["x", "y"]].to_numpy()[located], record.geographic).T
    source = line.within_step(located)
    elapsed = np.round(line.tick * (line.interval * 1000)).astype("int64").astype("timedelta64[ms]")
    table = {
        "animal": fixes["animal"].array.take(line.first_fix),
        "track": line.track + 1,
        "row": fixes["row"].astype("Int64").array.take(source, allow_fill=True),
        "time": pd.Series(_EPOCH + pd.to_timedelta(elapsed)).astype(fixes["time"].dtype),
        "x": x,
        "y": y,
        record.unbroken: fixes[record.unbroken].array.take(line.first_fix),
    }
    ours = {*table, record.slot_column, *record.estimation.error_columns.values()}
    return pd.DataFrame(table | {n: _column(fixes, n, line) for n in fixes if n not in ours})
