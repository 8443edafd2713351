"""Fixes that a tag got wrong: those it marks as failed, stray dates, and stale positions."""

import re

import numpy as np
import pandas as pd

from stepturn.arrays import Floats, Ints, Mask
from stepturn.tracks.cleaning import makers_marks, reasons
from stepturn.tracks.cleaning.route import GPS_ERROR, Route
from stepturn.tracks.cleaning.unusable_rows import Sieve
from stepturn.tracks.formats.column_names import key
from stepturn.tracks.notes import Notes, counted, place_of

_YEAR = 365.25 * 86_400
_STRAY_YEARS, _YEARS_FOR_A_FEW, _FEW = 10, 5, 10
_SPEED = r"(gps|ground)?speed(kmh|ms|kn|knots)?"
_LONGEST_REPEAT = 5  # records
_TRAVELLING = 0.25  # of the median speed that the tag states on the move
_LEAST_REPEATS, _LEVEL = 3, 0.005


def _is_dropped(reason: str, count: int, what: str, notes: Notes) -> bool:
    """Say what becomes of the fixes."""
    fixes = f"{counted(count, 'fix', 'fixes')}, as '{reason}'"
    if notes.dataset.faulty_fixes == "keep":
        line = notes.setting("faulty_fixes: drop")
        notes.warn(f"{what}. To set aside {fixes}, set {line}.", "kept_off_the_animal")
        return False
    line = notes.setting("faulty_fixes: keep")
    notes.warn(f"{what}. That sets aside {fixes}. To keep such fixes, set {line}.", "faulty_fixes")
    return True


def lose(sieve: Sieve, reason: str, labels: pd.Index, what: str, notes: Notes) -> None:
    if len(labels) and _is_dropped(reason, len(labels), what, notes):
        sieve.lose(reason, labels)


def lose_failed(sieve: Sieve, other: pd.DataFrame, notes: Notes) -> None:
    for mark, marked in makers_marks.failures(other):
        rows = sieve.rows[marked[sieve.rows.index] & sieve.rows["x"].notna()]
        if len(rows):
            what = f"{place_of(rows)}: {mark}, which marks a fix that failed"
            lose(sieve, reasons.FAILED, rows.index, what, notes)


def drop_stray_dates(sieve: Sieve, measured: bool, notes: Notes) -> None:
    """Set aside the rows that many years part from most of their animal's. A clock that was never
    set gives 1970, and one whose count of weeks ran over is 19.6 years early."""
    rows = sieve.rows
    years = rows["clock"].diff().where(rows["animal"] == rows["animal"].shift()) / _YEAR
    if not (years > _YEARS_FOR_A_FEW).any():
        return
    stray = pd.Series(False, rows.index)
    weight = rows["x"].notna() | (not measured)
    for gap, most in ((_STRAY_YEARS, np.inf), (_YEARS_FOR_A_FEW, _FEW)):
        part = (~(years <= gap)).cumsum()
        size = weight.groupby(part).transform("sum")
        latest_largest = (size * len(rows) + part).groupby(rows["animal"]).transform("idxmax")
        stray |= (part != part[latest_largest].to_numpy()) & (size <= most)
    fixes = rows[stray & weight]
    if len(fixes):
        what = (
            f"{place_of(fixes)} is dated {fixes['time'].iloc[0]:%Y-%m-%d}, many years from most "
            f"fixes of '{fixes['animal'].iloc[0]}'"
        )
        dropped = _is_dropped(reasons.STRAY_DATE, len(fixes), what, notes)
    else:
        dropped = notes.dataset.faulty_fixes == "drop"
    if dropped:
        sieve.cut(reasons.STRAY_DATE, stray.to_numpy(), measured)


def _repeats_a_speed(speed: Floats, moving: Mask, first: Ints, last: Ints) -> Mask:
    """A tag that lies still does not measure the same speed of travel twice."""
    stated = speed[moving & (speed > 0)]
    least = _TRAVELLING * np.median(stated) if len(stated) else np.inf
    same = (speed[first] == speed[last]) & (speed[first] != speed[first - 1])
    return np.asarray(same & (speed[first] >= least))


def _catch_up(route: Route, first: Ints, last: Ints) -> bool:
    """Whether the steps after repeats make up for them, as no steps after rests would."""
    step, gap = route.distance(), np.diff(route.clock)
    even = np.abs(gap[last] - gap[first - 1]) <= 0.25 * gap[last]
    first, last = first[even], last[even]
    if len(first) < _LEAST_REPEATS:
        return False
    longer = np.log(step[last] / step[first - 1])
    waited = np.log((route.clock[last + 1] - route.clock[first]) / gap[last])
    if longer.mean() < waited.mean() / 2:
        return False
    from scipy.special import stdtrit  # slow to import, and seldom needed

    error = longer.std(ddof=1) / np.sqrt(len(longer))
    return bool(longer.mean() > stdtrit(len(longer) - 1, 1 - _LEVEL) * error)


def lose_stale(sieve: Sieve, route: Route, other: pd.DataFrame, notes: Notes) -> None:
    """Set aside the records that repeat the one before while the animal travels on."""
    repeats = route.distance() == 0
    if not repeats.any():
        return
    first, last = np.flatnonzero(np.diff(repeats, prepend=False)).reshape(-1, 2).T
    fix = np.arange(len(route) - 1)
    moving = np.append(route.beyond_error(fix, fix + 1) > 0, False)
    moving &= route.distance() > GPS_ERROR
    on_the_way = moving[first - 1] & moving[last] & (last - first <= _LONGEST_REPEAT)
    first, last = first[on_the_way], last[on_the_way]
    stale = np.full(len(first), _catch_up(route, first, last))
    for name in (name for name in other if re.fullmatch(_SPEED, key(name))):
        speed = pd.to_numeric(other[name][route.rows.index], errors="coerce").to_numpy(float)
        stale |= _repeats_a_speed(speed, moving, first, last)
    if not stale.any():
        return
    # The tag is now known to repeat itself, and nearly always while the animal moves.
    stale |= stale.mean() > 0.5
    copies = [np.arange(a + 1, b + 1) for a, b in zip(first[stale], last[stale], strict=True)]
    rows = route.rows.iloc[np.concatenate(copies)]
    what = (
        f"{place_of(rows)} only repeats the record before it, while '{rows['animal'].iloc[0]}' "
        "travels on"
    )
    lose(sieve, reasons.STALE, rows.index, what, notes)
