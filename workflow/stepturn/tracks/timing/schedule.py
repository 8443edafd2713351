"""Give each row its track and its place there, and judge whether the series can be used."""

import numpy as np
import pandas as pd

from stepturn.config.duration import seconds
from stepturn.tracks.notes import Notes, counted, spelled
from stepturn.tracks.timing.bursts import Bursts, find_bursts
from stepturn.tracks.timing.regular import (
    Layout,
    Rhythm,
    common_gaps,
    gaps_between,
    lay_out,
    on_rhythm,
)
from stepturn.tracks.timing.shared_interval import shared_interval

_FEW = 10  # gaps; fewer say nothing about regularity


def stated_interval(notes: Notes) -> float | None:
    simulate = notes.dataset.simulate
    interval = notes.dataset.interval or (simulate.interval if simulate else None)
    return seconds(interval) if interval else None


def by_order(rows: pd.DataFrame) -> Layout:
    """Without times, each row is one interval after the last, and `run` marks known breaks."""
    starts = changes(rows["animal"]) | changes(rows["run"])
    track = np.cumsum(starts)
    return Layout(track, np.arange(len(rows)) - np.flatnonzero(starts)[track - 1])


def by_clock(
    rows: pd.DataFrame, located: np.ndarray, dated: bool, notes: Notes
) -> tuple[Layout, float | None]:
    """The layout and its interval. `clock` is in seconds if `dated`, else in the file's unit."""
    times, first = rows["clock"].to_numpy(), changes(rows["animal"])
    fixes = times[located], changes(rows["animal"][located])
    gaps, stated = gaps_between(*fixes), stated_interval(notes) if dated else None
    if dated and not stated and (bursts := find_bursts(*fixes)):
        stated = bursts.period
        _say_bursts(bursts, notes)
    interval = stated or next(iter(common_gaps(gaps)), None)
    if dated and interval and not stated:
        shared = shared_interval(*fixes, interval, notes.dataset.tolerance)
        if shared != interval:
            _say_shared(interval, shared, notes)
            rhythm = Rhythm(shared, notes.dataset.tolerance, notes.dataset.max_missing)
            return lay_out(times, first, located, rhythm), shared
    rhythm = Rhythm(interval or 1.0, notes.dataset.tolerance, notes.dataset.max_missing)
    layout = lay_out(times, first, located, rhythm)
    if interval is None:
        return layout, None

    kept = located & (layout.track > 0)
    steps = layout.steps(located)
    share = steps / max(1, kept.sum() - rows["animal"][kept].nunique())
    thinned = int(located.sum() - kept.sum())
    # Fixes that fail at random leave few steps too, but they keep to the beat.
    beat = on_rhythm(gaps, rhythm).mean() if len(gaps) else 1.0
    unusable = len(gaps) >= _FEW and (share < 0.1 or (share < 0.5 and beat < 0.75))
    if unusable or share < 0.75 or (not stated and thinned > 0.1 * located.sum()):
        length = spelled(interval) if dated else f"{interval:g}"
        outcome = (
            f"At an interval of {length}, {counted(int(located.sum()), 'fix', 'fixes')} give "
            f"{counted(steps, 'step')} in {counted(int(layout.track.max(initial=0)), 'track')}, "
            f"with {thinned:,} left out for coming too early."
        )
        advice = _advice(times, first, located, gaps, rhythm, notes) if dated else ""
        if unusable:
            notes.obstruct(
                f"The times are too irregular for a model with equal time steps. {outcome}{advice}"
            )
        elif len(gaps):
            notes.warn(outcome + advice)
    return layout, interval


def _say_shared(usual: float, interval: float, notes: Notes) -> None:
    notes.warn(
        f"The schedules differ between animals or periods. Most fixes are {spelled(usual)} apart, "
        f"which would leave much of the record with no steps, so the interval is "
        f"{spelled(interval)} and the quicker fixes are thinned. For the shorter one, set "
        f"{notes.setting(f'interval: {spelled(usual)}')}.",
        "schedules",
    )


def _say_bursts(bursts: Bursts, notes: Notes) -> None:
    period, gap = spelled(bursts.period), spelled(bursts.gap)
    notes.warn(
        f"The fixes come in {counted(bursts.count, 'burst')} of about {bursts.size:,}, {gap} "
        f"apart, on a schedule of {period}. Steps within a burst may be mostly position error, so "
        f"one fix is kept every {period}. To confirm it, set "
        f"{notes.setting(f'interval: {period}')}; "
        f"`interval: {gap}` would fit the bursts themselves.",
        "bursts",
    )


def changes(values: pd.Series) -> np.ndarray:
    return np.diff(pd.factorize(values)[0], prepend=-1) != 0


def _advice(
    times: np.ndarray,
    first: np.ndarray,
    located: np.ndarray,
    gaps: np.ndarray,
    rhythm: Rhythm,
    notes: Notes,
) -> str:
    """The interval that gives the most steps, among those at which most fixes start a step."""
    usual = common_gaps(gaps, 3)
    coarse = [60.0 * m for m in (1, 5, 15, 30, 60, 120, 240, 360, 720, 1440, 2880, 10080)]
    steps = {}
    for interval in [*usual, *[value for value in coarse if value > min(usual, default=0)][:6]]:
        layout = lay_out(times, first, located, Rhythm(interval, rhythm.tolerance, 0))
        if 2 * (count := layout.steps(located)) >= np.count_nonzero(layout.track) - first.sum():
            steps[interval] = count
    best = max(steps, key=lambda interval: steps[interval], default=None)
    if best is None or not steps[best]:
        return (
            " No other interval does well. Keep a regular period with "
            f"`start` or `end`, or set {notes.setting('positions: estimated')}."
        )
    if best == rhythm.interval:
        return f" No other interval gives more. To change it, use {notes.setting('interval')}."
    return (
        f" The most steps in unbroken runs, {steps[best]:,}, come with "
        f"{notes.setting(f'interval: {spelled(best)}')}."
    )
