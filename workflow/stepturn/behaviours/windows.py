"""What the track shows about each row, in windows of several lengths."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from stepturn.arrays import Floats, Ints
from stepturn.findings import Record
from stepturn.model.formulas.covariates import as_labels
from stepturn.tracks.features.geometry import points_of
from stepturn.tracks.features.regular_rows import epoch_seconds

WINDOWS = (3, 9, 27, 81, 243)  # in intervals
_NEIGHBOURS = range(-3, 3)  # steps; the row's fix lies in their middle
_APART = 10 * WINDOWS[-1]  # intervals between animals, which no window spans
_MOST_LEVELS = 8  # the commonest of a column of text


class Column(Record):
    """A stream or a covariate that the user's models name."""

    name: str
    kind: Literal["numbers", "angles", "levels"]
    is_stream: bool
    levels: list[str] = []  # noqa: RUF012

    def channels(self, table: pd.DataFrame) -> Iterator[Floats]:
        """Yield it as one or more series of numbers."""
        if self.kind == "levels":
            text = as_labels(table[self.name])
            yield from (np.where(text.isna(), np.nan, text == level) for level in self.levels)
        else:
            values = table[self.name].to_numpy(float, na_value=np.nan)
            yield from (np.cos(values), np.sin(values)) if self.kind == "angles" else [values]


def columns_of(table: pd.DataFrame, families: Mapping[str, str | None]) -> list[Column]:
    """Describe the named columns. `families` gives a stream's kind, and None for a covariate."""
    columns = []
    for name, kind in families.items():
        settings: dict = {"name": name, "kind": kind or "numbers", "is_stream": bool(kind)}
        if kind == "levels" or not pd.api.types.is_numeric_dtype(table[name]):
            levels = list(as_labels(table[name]).value_counts().index[:_MOST_LEVELS])
            settings |= {"kind": "levels", "levels": levels}
        columns.append(Column(**settings))
    return columns


class Measure(NamedTuple):
    """One thing that is measured about every row."""

    window: int
    values: Floats
    is_emission: bool = False  # whether the states are fitted to it


class _Windows:
    """Windows run by the clock, so they reach across the short breaks between tracks."""

    def __init__(self, table: pd.DataFrame, interval: float | None) -> None:
        goes_on = (table["track"] == table["track"].shift()).to_numpy()
        gaps = np.where(goes_on, 1.0, _APART)
        if interval and table["time"].notna().all():
            breaks = ~goes_on & (table["animal"] == table["animal"].shift()).to_numpy()
            elapsed = np.diff(epoch_seconds(table["time"]), prepend=0) / interval
            gaps[breaks] = np.clip(elapsed[breaks].round(), 1, _APART)
        self.clock, self._bounds = gaps.cumsum(), dict[tuple[int, int], tuple[Ints, Ints]]()

    def bounds(self, first: int, last: int) -> tuple[Ints, Ints]:
        """Return the rows from `first` to `last` intervals after each, as slices' ends."""
        if (first, last) not in self._bounds:
            ends = (np.searchsorted(self.clock, self.clock + end) for end in (first, last + 1))
            self._bounds[first, last] = next(ends), next(ends)
        return self._bounds[first, last]

    def mean(self, values: Floats, first: int, last: int) -> Floats:
        (begin, end), known = self.bounds(first, last), ~np.isnan(values)
        sums, counts = (np.r_[0, np.cumsum(each)] for each in (np.where(known, values, 0), known))
        count = counts[end] - counts[begin]
        return (sums[end] - sums[begin]) / np.where(count, count, np.nan)

    def net_speed(self, points: Floats, first: int, last: int) -> Floats:
        """Return the displacement over these steps, for each interval."""
        begin, end = self.bounds(first, last + 1)
        begin, end = np.minimum(begin, len(points) - 1), np.maximum(end - 1, 0)
        elapsed = np.where(end > begin, self.clock[end] - self.clock[begin], np.nan)
        return np.linalg.norm(points[end] - points[begin], axis=1) / elapsed


def _spans(window: int) -> tuple[tuple[int, int], ...]:
    """Return the intervals around a row, before it and after it."""
    return (-(window // 2), window // 2), (-window, -1), (0, window - 1)


def _of_channel(values: Floats, over: _Windows) -> Iterator[Measure]:
    for lag in _NEIGHBOURS:
        yield Measure(1, over.mean(values, lag, lag), is_emission=lag == 0)
    for window in WINDOWS:
        for span in _spans(window):
            yield Measure(window, over.mean(values, *span))


def _of_changes(values: Floats, over: _Windows) -> Iterator[Measure]:
    change = values - over.mean(values, -1, -1)
    for lag in (-1, 0, 1):
        yield Measure(1, over.mean(change, lag, lag))
    for window in WINDOWS:
        around, before, after = _spans(window)
        mean = over.mean(values, *around)
        spread = over.mean(values**2, *around) - mean**2
        jerk = over.mean(np.abs(change), *around)
        trend = over.mean(values, *after) - over.mean(values, *before)
        yield from (Measure(window, each) for each in (spread, values - mean, jerk, trend))


def _of_shape(points: Floats, speed: Floats, over: _Windows, least: float) -> Iterator[Measure]:
    for window in WINDOWS:
        around = _spans(window)[0]
        centre = np.column_stack([over.mean(axis, *around) for axis in points.T])
        away = np.linalg.norm(points - centre, axis=1)
        net = [over.net_speed(points, *span) for span in _spans(window)]
        straightness = net[0] / (over.mean(speed, *around) + least)
        radius = over.mean(away, *around)
        yield from (Measure(window, each) for each in (*net, straightness, away, radius))


class Scales(NamedTuple):
    """What ingest.json says of a table's places and times."""

    crs: str | None
    interval_seconds: float | None
    unit: str | None


class Reading(Record):
    """How a classifier reads tracks."""

    moves: bool  # whether they have steps and turns
    positions: bool
    least_step: float  # which is added to steps before their log is taken
    columns: Sequence[Column]

    def lacking(self, table: pd.DataFrame) -> list[str]:
        """List the columns that are read, and of which this table has no value."""
        names = ["step"] * self.moves + ["x"] * self.positions + [c.name for c in self.columns]
        return [name for name in names if name not in table or table[name].isna().all()]

    def measures(self, table: pd.DataFrame, scales: Scales) -> Iterator[Measure]:
        """Yield all that is measured of a table. A stored classifier relies on this order."""
        over, crs = _Windows(table, scales.interval_seconds), scales.crs
        metres = 1000 if scales.unit == "km" else 1
        speed, angle = table["step"].to_numpy(float), table["angle"].to_numpy(float)
        if self.positions and crs:
            located = pd.DataFrame(points_of(table, crs) / metres, over.clock)
            by_animal = located.groupby(table["animal"].to_numpy())
            points = by_animal.transform(lambda axis: axis.interpolate("index") - axis.mean())
            speed = np.where(np.isnan(speed), over.net_speed(points.to_numpy(), 0, 0), speed)
            yield from _of_shape(points.to_numpy(), speed, over, self.least_step)
        if self.moves:
            log_speed = np.log(speed + self.least_step)
            yield from _of_channel(log_speed, over)
            yield from _of_changes(log_speed, over)
            yield from _of_channel(np.abs(angle), over)
            for window in WINDOWS:
                around = _spans(window)[0]
                loops = np.abs(over.mean(np.sin(angle), *around))
                missed = over.mean(table["step"].isna().to_numpy(float), *around)
                yield Measure(window, loops)
                yield Measure(window, missed)
        for column in self.columns:
            for values in column.channels(table):
                if not column.is_stream:
                    yield Measure(1, values)
                    continue
                yield from _of_channel(values, over)
                if column.kind == "numbers":
                    yield from _of_changes(values, over)
