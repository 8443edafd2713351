"""The time that a budget is for: each animal's rows, with the gaps between its fixes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from stepturn.arrays import Floats, Ints, Mask
from stepturn.clock import FROM_TIMES, hours_a_row, hours_of, time_of_day
from stepturn.config.duration import seconds
from stepturn.model.series import Series
from stepturn.tracks.features.calendar import with_calendar, with_days_and_sun
from stepturn.tracks.features.surface import Surface
from stepturn.tracks.record import IngestRecord
from stepturn.tracks.timing.schedule import LONGEST_GAP, LONGEST_GAP_IN_STEPS

MOST_STEPS = 320
LEAST_UNSEEN_HOURS = 6  # so a tag that slows down at night still covers the night
_STRAY = 0.02  # of an average hour's fixes, which are as good as none


@dataclass(frozen=True)
class Gaps:
    """Stretches between two fixes in which nothing was observed."""

    start: Ints  # the first step of each, on the timeline
    steps: Ints
    distance: Floats  # from the fix before to the fix after, in the steps' unit


@dataclass(frozen=True)
class Timeline:
    """One entry for each step of time. A gap between tracks repeats the row at which it begins."""

    source: Ints  # the row of the features
    first: Mask  # whether the step before is not on the timeline
    length: Floats  # in intervals, since clocks drift
    gaps: Gaps
    hours: list[list[int]]  # the parts of the day that it is for, each from and to
    left_out: float  # the share of those parts in gaps that run on into the others
    seconds: float | None  # in an interval

    def in_gaps(self) -> Mask:
        """Mark the steps that lie in gaps."""
        edges = np.zeros(len(self.source) + 1, np.int64)
        edges[self.gaps.start] += 1
        edges[self.gaps.start + self.gaps.steps] -= 1
        return np.cumsum(edges[:-1]) > 0

    def rows(
        self, features: pd.DataFrame, names: Sequence[str] = (), record: IngestRecord | None = None
    ) -> pd.DataFrame:
        """Return the animal, time and hour of each step, and any other columns of those `names`.

        In a gap, what follows from the time goes on, and all else is as at the fix before.
        """
        names = [name for name in names if name in features]
        wanted = dict.fromkeys(["animal", "row", "time", *names, *["x", "y"] * bool(names)])
        table = features[[name for name in wanted if name in features]]
        if record and names:
            unseen = table["row"].isna() | (table["x"].isna() & record.measured)
            table = table.mask(unseen, table.groupby(table["animal"].to_numpy()).ffill(), axis=0)
        rows = table.iloc[self.source].reset_index(drop=True).assign(track=np.cumsum(self.first))
        place = np.arange(len(rows)) - np.searchsorted(self.source, self.source)
        if (hour := time_of_day(features)) is not None:
            rows["hour"] = (hour[self.source] + place * self.length * hours_a_row(features)) % 24
        if record and record.start and self.seconds and place.any():
            rows["time"] += pd.to_timedelta(place * self.length * self.seconds, unit="s")
            timed = [n for n in names if n in FROM_TIMES and n not in ("hour", *record.own_columns)]
            if timed:
                bare = with_calendar(rows[["animal", "track", "time", "x", "y"]].copy(), record)
                rows[timed] = with_days_and_sun(bare, features, record)[timed]
        return rows


def _hour_of_day(features: pd.DataFrame) -> Floats | None:
    hour = time_of_day(features)
    if hour is None and "time" in features and features["time"].notna().all():
        return hours_of(features["time"]).to_numpy()
    return hour


def _unseen_hours(hour: Floats, hours_a_step: float, seen: Mask, fixes: Mask) -> Mask:
    """(24,): the hours of long parts of the day in which no fix lies, and no step."""
    ahead = np.arange(0, min(hours_a_step, 24), 0.5)[1:]
    marks = np.concatenate([hour[seen | fixes], *(hour[seen] + later for later in ahead)])
    counts = np.bincount((marks[~np.isnan(marks)] + 0.05).astype(int) % 24, minlength=24)
    empty = counts <= _STRAY * counts.mean()
    shifts = range(LEAST_UNSEEN_HOURS)
    begins = np.all([np.roll(empty, -shift) for shift in shifts], axis=0)
    return np.asarray(np.any([np.roll(begins, shift) for shift in shifts], axis=0))


def _parts_of_day(unseen: Mask) -> list[list[int]]:
    """An end may pass 24."""
    begins = np.flatnonzero(~unseen & np.roll(unseen, 1))
    parts = [[int(hour), int(hour + np.roll(unseen, -hour).argmax())] for hour in begins]
    return parts or [[0, 24]]


def _hours_unseen(unseen: Mask, hour: Floats, hours: Floats) -> Floats:
    """Return how many unseen hours lie in each stretch of so many `hours` from an `hour`."""
    passed = np.r_[0, np.cumsum(unseen)]

    def until(time: Floats) -> Floats:
        return time // 24 * passed[-1] + np.interp(time % 24, np.arange(25), passed)

    return until(hour + hours) - until(hour)


def _most_steps(record: IngestRecord) -> int:
    interval, stated = record.interval_seconds, record.settings.get("max_gap")
    if not interval:
        return LONGEST_GAP_IN_STEPS
    longest = seconds(stated) if stated else max(LONGEST_GAP, LONGEST_GAP_IN_STEPS * interval)
    return min(round(longest / interval), MOST_STEPS)


def timeline(
    series: Series, features: pd.DataFrame, record: IngestRecord | None = None
) -> Timeline:
    """Lay out the time that counts: each track from its first value to its last and, where the
    model has steps between positions, the gaps within tracks and between them.
    """
    track = np.repeat(np.arange(len(series.bounds) - 1), np.diff(series.bounds))
    seen = pd.Series(series.observed)
    inside = seen.groupby(track).cummax() & seen[::-1].groupby(track[::-1]).cummax()[::-1]
    repeats, joined = inside.to_numpy(np.int64, copy=True), np.r_[np.diff(track) == 0, False]
    length, interval = np.ones(series.rows), record.interval_seconds if record else None
    if record and interval and features["time"].notna().all():
        length[:-1] = features["time"].diff().dt.total_seconds().to_numpy()[1:] / interval
        animal = pd.factorize(features[record.unbroken])[0]
        follows = np.r_[np.diff(animal) == 0, False] & (joined | (not record.cut))
        length = np.where(follows, length, 1)
    else:
        follows = joined
    measured = record and record.measured
    fixes = features["x"].notna().to_numpy() if measured else series.observed
    hour, unseen = _hour_of_day(features), np.zeros(24, bool)
    hours_a_step = interval / 3600 if interval else hours_a_row(features) if hour is not None else 0
    if hour is not None:
        unseen = _unseen_hours(hour, hours_a_step, series.observed, fixes)

    before = after = steps = np.zeros(0, np.int64)
    distance: Floats = np.zeros(0)
    left_out = 0.0  # in steps
    if record and record.crs and measured and "step" in series.values:
        known = joined & (series.known > 0) if series.known is not None else False
        told = series.observed | known
        before, after = np.flatnonzero(fixes)[:-1], np.flatnonzero(fixes)[1:]
        told_so_far = np.r_[0, np.cumsum(told)]
        is_gap = follows[before] & (told_so_far[after] == told_so_far[before])
        before, after = before[is_gap], after[is_gap]
        whole = np.maximum(length[before].round(), 1).astype(np.int64)
        steps = np.where(joined[before], after - before, whole)
        counts = steps <= np.maximum(_most_steps(record), (after - before) * joined[before])
        counts &= steps <= MOST_STEPS
        if hour is not None:
            off_duty = _hours_unseen(unseen, hour[before], steps * hours_a_step)
            # Even a tag that misses no fix has a step and part of an hour beside each pause.
            missed = np.maximum(steps - 1 - (off_duty + 1) / hours_a_step, 0)
            left_out = float(missed[counts & (off_duty > 1)].sum())
            counts &= off_duty <= 1
        rows = np.repeat(before - np.cumsum(after - before) + after - before, after - before)
        repeats[rows + np.arange(len(rows))] = np.repeat(counts, after - before)
        before, after, steps = before[counts], after[counts], steps[counts]
        between = ~joined[before]
        repeats[before[between]] = steps[between]
        length[before[between]] /= steps[between]
        joined[before] = True
        surface = Surface(record.crs, record.unit)
        points = surface.points(features["x"], features["y"])
        distance = surface.way(points[before], points[after])[0]
    length[~joined] = 1
    source = np.repeat(np.arange(series.rows), repeats)
    first = np.r_[True, (np.diff(source) > 1) | ~joined[source[:-1]]]
    gaps = Gaps(np.searchsorted(source, before), steps, distance)
    left_out /= left_out + len(source)
    return Timeline(source, first, length[source], gaps, _parts_of_day(unseen), left_out, interval)
