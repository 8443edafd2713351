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

    name: str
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


def _spans(window: int) -> dict[str, tuple[int, int]]:
    return {"": (-(window // 2), window // 2), "before": (-window, -1), "after": (0, window - 1)}


def _of_channel(name: str, values: Floats, over: _Windows, emits: bool) -> Iterator[Measure]:
    for lag in _NEIGHBOURS:
        yield Measure(f"{name} {lag}", 1, over.mean(values, lag, lag), emits and not lag)
    for window in WINDOWS:
        for side, span in _spans(window).items():
            yield Measure(f"{name} {side} {window}", window, over.mean(values, *span))


def _of_changes(name: str, values: Floats, over: _Windows) -> Iterator[Measure]:
    change = values - over.mean(values, -1, -1)
    for lag in (-1, 0, 1):
        yield Measure(f"{name} change {lag}", 1, over.mean(change, lag, lag))
    for window in WINDOWS:
        around, before, after = _spans(window).values()
        mean = over.mean(values, *around)
        measures = {
            "spread": over.mean(values**2, *around) - mean**2,
            "excess": values - mean,
            "jerk": over.mean(np.abs(change), *around),
            "trend": over.mean(values, *after) - over.mean(values, *before),
        }
        yield from (Measure(f"{name} {k} {window}", window, v) for k, v in measures.items())


def _of_shape(points: Floats, speed: Floats, over: _Windows, least: float) -> Iterator[Measure]:
    for window in WINDOWS:
        around = _spans(window)[""]
        centre = np.column_stack([over.mean(axis, *around) for axis in points.T])
        away = np.linalg.norm(points - centre, axis=1)
        measures = {f"net {k}": over.net_speed(points, *span) for k, span in _spans(window).items()}
        measures["straightness"] = measures["net "] / (over.mean(speed, *around) + least)
        measures |= {"from centre": away, "radius": over.mean(away, *around)}
        yield from (Measure(f"{k} {window}", window, v) for k, v in measures.items())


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
        """Yield all that is measured of a table of features."""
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
            yield from _of_channel("step", log_speed, over, emits=True)
            yield from _of_changes("step", log_speed, over)
            yield from _of_channel("angle", np.abs(angle), over, emits=True)
            for window in WINDOWS:
                around = _spans(window)[""]
                loops = np.abs(over.mean(np.sin(angle), *around))
                missed = over.mean(table["step"].isna().to_numpy(float), *around)
                yield Measure(f"loops {window}", window, loops)
                yield Measure(f"missed {window}", window, missed)
        for column in self.columns:
            for number, values in enumerate(column.channels(table)):
                name = f"column {column.name} {number}"
                if not column.is_stream:
                    yield Measure(name, 1, values)
                    continue
                yield from _of_channel(name, values, over, emits=True)
                if column.kind == "numbers":
                    yield from _of_changes(name, values, over)
