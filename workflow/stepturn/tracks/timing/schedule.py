"""Give each row its track and its place there, and judge whether the series can be used."""

import numpy as np
import pandas as pd

from stepturn.arrays import Floats, Mask
from stepturn.config.dataset import Dataset
from stepturn.config.duration import seconds
from stepturn.errors import InputError
from stepturn.findings import Remedy, in_dataset
from stepturn.tracks.columns.given_steps import at_one_interval
from stepturn.tracks.notes import Notes, counted, spelled
from stepturn.tracks.sieve import Sieve, changes
from stepturn.tracks.timing import regular
from stepturn.tracks.timing.bursts import find_bursts
from stepturn.tracks.timing.regular import Layout, Rhythm, common_gaps, gaps_between
from stepturn.tracks.timing.shared_interval import doubt_unused, shared_interval

# A longer gap is an outage: an animal can come back from anything in that time.
LONGEST_GAP, LONGEST_GAP_IN_STEPS = 26 * 3600, 7
_COARSE = [60.0 * m for m in (1, 5, 15, 30, 60, 120, 240, 360, 720, 1440, 2880, 10080)]


def stated_interval(dataset: Dataset) -> float | None:
    """Return the interval that the config gives, in seconds."""
    interval = dataset.interval or (dataset.simulate.interval if dataset.simulate else None)
    return seconds(interval) if interval else None


def lay_out(sieve: Sieve) -> float | None:
    """Give rows with exact positions their `track` and `slot`. Return any interval in seconds."""
    dated, interval = sieve.seen.dated, stated_interval(sieve.dataset)
    if sieve.dataset.own_times:
        layout = _at_own_times(sieve)
        sieve.rows = sieve.rows.assign(track=layout.track, slot=layout.slot)
        return None
    if sieve.timed:
        layout, gap = _by_clock(sieve, interval if dated else None)
        interval = gap if dated else interval
        if sieve.seen.steps_given and gap:
            sieve.rows = at_one_interval(sieve.rows, gap, sieve.notes)
    else:
        layout = _by_order(sieve.rows)
    if interval and not dated and sieve.dataset.path:
        sieve.notes.warn(
            f"There are no dates, so {sieve.notes.setting('interval')} only says how far apart "
            "the rows are. It thins nothing."
        )
    if sieve.measured and len(sieve.rows):
        doubt_unused(sieve, layout, interval if dated else None)
    sieve.rows = sieve.rows.assign(track=layout.track, slot=layout.slot)
    return interval


def _at_own_times(sieve: Sieve) -> Layout:
    """Keep every row, and begin a new track after an outage."""
    if not sieve.seen.dated:
        raise InputError(
            "Rows at their own times need dates, and none were found. Name their column with "
            f"{sieve.notes.columns(time='COLUMN')}."
        )
    gaps, stated = sieve.rows["clock"].diff().mask(sieve.begins(sieve.rows)), sieve.dataset.max_gap
    longest = seconds(stated) if stated else max(LONGEST_GAP, LONGEST_GAP_IN_STEPS * gaps.median())
    return _by_order(sieve.rows.assign(run=(~(gaps <= longest)).cumsum()))


def _by_order(rows: pd.DataFrame) -> Layout:
    """Put each row one interval after the last, but where `run` marks a known break."""
    starts = changes(rows["animal"]) | changes(rows["run"])
    track = np.cumsum(starts, dtype=np.int64)
    return Layout(track, np.arange(len(rows)) - np.flatnonzero(starts)[track - 1])


def _by_clock(sieve: Sieve, stated: float | None) -> tuple[Layout, float | None]:
    """Return the layout and its interval, which without dates is in the file's own unit."""
    rows, dataset, located = sieve.rows, sieve.dataset, sieve.is_fix.to_numpy()
    times, first = rows["clock"].to_numpy()[located], sieve.begins(rows[located])
    usual = next(iter(common_gaps(gaps_between(times, first))), None)
    chosen, is_shared = stated, False
    if sieve.seen.dated and usual and not stated:
        chosen = _of_bursts(times, first, sieve.notes)
        if not chosen:
            chosen = _of_schedules(times, first, usual, sieve.notes)
            is_shared = bool(chosen)
    interval = chosen or usual
    rhythm = Rhythm(interval or 1.0, dataset.tolerance, dataset.max_missing)
    layout = regular.lay_out(rows["clock"].to_numpy(), sieve.begins(rows), rhythm, located)
    if usual and not is_shared:
        _judge(sieve, times, first, rhythm, layout, may_thin=bool(chosen))
    return layout, interval


def _of_bursts(times: Floats, first: Mask, notes: Notes) -> float | None:
    if not (bursts := find_bursts(times, first)):
        return None
    period, gap = spelled(bursts.period), spelled(bursts.gap)
    notes.mend(
        f"The fixes come in {counted(bursts.number, 'burst')} of about {bursts.size:,}, {gap} "
        f"apart, on a schedule of {period}. Steps within a burst may be mostly position error, so "
        f"one fix is kept every {period}.",
        "bursts",
        in_dataset("To confirm it", interval=period),
        in_dataset("To fit the bursts themselves", interval=gap),
    )
    return bursts.period


def _of_schedules(times: Floats, first: Mask, usual: float, notes: Notes) -> float | None:
    if shared := shared_interval(times, first, usual, notes.dataset.tolerance):
        notes.mend(
            f"The schedules differ between animals or periods. Most fixes are {spelled(usual)} "
            f"apart, which would leave much of the record with no steps, so the interval is "
            f"{spelled(shared)} and the quicker fixes are thinned.",
            "schedules",
            in_dataset("For the shorter one", interval=spelled(usual)),
        )
    return shared


def _judge(
    sieve: Sieve, times: Floats, first: Mask, rhythm: Rhythm, layout: Layout, may_thin: bool
) -> None:
    """Refuse a layout that gives few steps, and point out one that loses many."""
    gaps = gaps_between(times, first)
    kept, steps, share = layout.yields(first, sieve.is_fix.to_numpy())
    thinned = len(times) - kept
    # Fixes that fail at random leave few steps too, but they keep to the beat.
    beat = regular.on_rhythm(gaps, rhythm.interval, rhythm.tolerance).mean()
    unusable = len(gaps) >= regular.ENOUGH_GAPS and (share < 0.1 or (share < 0.5 and beat < 0.75))
    if share >= 0.75 and (may_thin or thinned <= 0.1 * len(times)):
        return
    dated = sieve.seen.dated
    length = spelled(rhythm.interval) if dated else f"{rhythm.interval:g}"
    text = (
        f"At an interval of {length}, {counted(len(times), 'fix', 'fixes')} give "
        f"{counted(steps, 'step')} in {counted(int(layout.track.max()), 'track')}, "
        f"with {thinned:,} left out for coming too early."
    )
    advice, remedies = _advice(times, first, rhythm, sieve.measured) if dated else ("", [])
    if unusable:
        text = f"The times are too irregular for a model with equal time steps. {text}"
    say = sieve.notes.obstruct if unusable else sieve.notes.warn
    say(text + advice, "interval", *remedies, steps=steps, thinned=thinned)


def _advice(times: Floats, first: Mask, rhythm: Rhythm, measured: bool) -> tuple[str, list[Remedy]]:
    """Offer the interval that gives most steps, among those at which most fixes start a step."""
    usual, steps = common_gaps(gaps_between(times, first), 3), {}
    for interval in [*usual, *[value for value in _COARSE if value > min(usual)][:6]]:
        layout = regular.lay_out(times, first, Rhythm(interval, rhythm.tolerance))
        _, count, share = layout.yields(first)
        if share >= 0.5:
            steps[interval] = count
    if not steps:
        advice = " No other interval does well. Keep a regular period with `start` or `end`."
        remedy = in_dataset("To use the fixes at their own times", positions="estimated")
        return advice, [remedy] if measured else []
    best = max(steps, key=lambda interval: steps[interval])
    if best == rhythm.interval:
        return " No other `interval` gives more.", []
    purpose = f"For the most steps in unbroken runs, {steps[best]:,}"
    return "", [in_dataset(purpose, interval=spelled(best))]
