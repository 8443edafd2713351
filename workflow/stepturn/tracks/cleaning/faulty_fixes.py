"""Fixes that a tag got wrong: those it marks as failed, stray dates, and stale positions."""

import numpy as np
import pandas as pd

from stepturn.arrays import Floats, Ints, Mask
from stepturn.findings import in_dataset
from stepturn.tracks.cleaning import makers_marks, reasons
from stepturn.tracks.cleaning.route import DAY, GPS_ERROR, Route, runs_of
from stepturn.tracks.formats.column_names import columns_like
from stepturn.tracks.notes import Notes, counted, place_of
from stepturn.tracks.sieve import Sieve

_STRAY = {10: np.inf, 5: 10}  # a gap of over so many years: the most fixes that it shows as stray
_SPEED = r"(gps|ground)?speed(kmh|ms|kn|knots)?"
_LONGEST_REPEAT = 5  # records
_TRAVELLING = 0.25  # of the median speed that the tag states on the move
_LEAST_REPEATS, _LEVEL = 3, 0.005  # for the t-test that the steps after repeats are longer


def _say(reason: str, count: int, what: str, notes: Notes) -> None:
    fixes = f"{counted(count, 'fix', 'fixes')}, as '{reason}'"
    if notes.dataset.faulty_fixes == "keep":
        remedy = in_dataset(f"To set aside {fixes}", faulty_fixes="drop")
        notes.warn(f"{what}.", "kept_off_the_animal", remedy, reason=reason, fixes=count)
    else:
        remedy = in_dataset("To keep such fixes", faulty_fixes="keep")
        text = f"{what}. That sets aside {fixes}."
        notes.mend(text, "faulty_fixes", remedy, reason=reason, fixes=count)


def lose(sieve: Sieve, reason: str, labels: pd.Index, what: str) -> None:
    """Say `what` is wrong with some fixes, and set them aside unless the user keeps them."""
    _say(reason, len(labels), what, sieve.notes)
    if sieve.dataset.faulty_fixes == "drop":
        sieve.lose(reason, labels)


def lose_failed(sieve: Sieve) -> None:
    """Set aside the fixes that their tag marks as failed."""
    for mark, marked in makers_marks.failures(sieve.seen.other):
        if len(rows := sieve.rows[marked[sieve.rows.index] & sieve.is_fix]):
            what = f"{place_of(rows)}: {mark}, which marks a fix that failed"
            lose(sieve, reasons.FAILED, rows.index, what)


def drop_stray_dates(sieve: Sieve) -> None:
    """Set aside the rows that many years part from most of their animal's.

    An unset clock gives 1970, and one whose count of weeks ran over is 19.6 years early.
    """
    rows = sieve.rows
    years = rows["clock"].diff().where(rows["animal"] == rows["animal"].shift()) / (365.25 * DAY)
    if not (years > min(_STRAY)).any():
        return
    stray = pd.Series(False, rows.index)
    for gap, most in _STRAY.items():
        part = (~(years <= gap)).cumsum()
        size = sieve.is_fix.groupby(part).transform("sum")
        latest_largest = (size * len(rows) + part).groupby(rows["animal"]).transform("idxmax")
        stray |= (part != part[latest_largest].to_numpy()) & (size <= most)
    if len(fixes := rows[stray & sieve.is_fix]):
        what = (
            f"{place_of(fixes)} is dated {fixes['time'].iloc[0]:%Y-%m-%d}, many years from most "
            f"fixes of '{fixes['animal'].iloc[0]}'"
        )
        _say(reasons.STRAY_DATE, len(fixes), what, sieve.notes)
    if sieve.dataset.faulty_fixes == "drop":
        sieve.drop_stretch(reasons.STRAY_DATE, stray.to_numpy())


def _repeats_a_speed(speed: Floats, moving: Mask, first: Ints, last: Ints) -> Mask:
    """Mark the repeats with one speed of travel, which a still tag does not measure twice."""
    stated = speed[moving & (speed > 0)]
    least = _TRAVELLING * np.median(stated) if len(stated) else np.inf
    same = (speed[first] == speed[last]) & (speed[first] != speed[first - 1])
    return np.asarray(same & (speed[first] >= least))


def _catch_up(route: Route, first: Ints, last: Ints) -> bool:
    """Tell whether the steps after repeats make up for them, as no steps after rests would."""
    even = np.abs(route.gap[last] - route.gap[first - 1]) <= 0.25 * route.gap[last]
    first, last = first[even], last[even]
    if len(first) < _LEAST_REPEATS:
        return False
    longer = np.log(route.step[last] / route.step[first - 1])
    waited = np.log((route.clock[last + 1] - route.clock[first]) / route.gap[last])
    if longer.mean() < waited.mean() / 2:
        return False
    from scipy.special import stdtrit  # slow to import, and seldom needed

    error = longer.std(ddof=1) / np.sqrt(len(longer))
    return bool(longer.mean() > stdtrit(len(longer) - 1, 1 - _LEVEL) * error)


def lose_stale(sieve: Sieve, route: Route) -> None:
    """Set aside the records that repeat the one before while the animal travels on."""
    first, last = runs_of(route.step == 0)
    moving = (route.beyond_error > 0) & (route.step > GPS_ERROR)
    on_the_way = moving[first - 1] & moving[last] & (last - first <= _LONGEST_REPEAT)
    first, last = first[on_the_way], last[on_the_way]
    stale = np.full(len(first), _catch_up(route, first, last))
    for name in columns_like(sieve.seen.other, _SPEED):
        speed = pd.to_numeric(sieve.seen.other[name][route.rows.index], errors="coerce")
        stale |= _repeats_a_speed(speed.to_numpy(float), moving, first, last)
    if not stale.any():
        return
    # The tag is now known to repeat itself, and nearly always while the animal moves.
    stale |= stale.mean() > 0.5
    copies = [np.arange(a + 1, b + 1) for a, b in zip(first[stale], last[stale], strict=True)]
    what = f"{route.named(copies[0][0])} travels on, but the row only repeats the record before it"
    lose(sieve, reasons.STALE, route.rows.index[np.concatenate(copies)], what)
