"""Tags that take several fixes in quick succession each time that they wake."""

from typing import NamedTuple

import numpy as np

from stepturn.arrays import Floats, Mask
from stepturn.tracks.timing.regular import common_gaps, gaps_between

_APART = 10  # the pause is at least this many times the gap within a burst
_LONGEST_GAP = 900  # s; slower fixes are a schedule of their own, such as one by night
_LEAST_BURSTS = 10  # fewer show no schedule
_MOST_OF_THE_TIME = 0.2  # that bursts take
_MOST_FIXES = 20  # a longer spell may be a stretch of track


class Bursts(NamedTuple):
    """A schedule of bursts."""

    gap: float  # within a burst, in seconds
    period: float  # from one burst to the next
    number: int  # of those with more than one fix
    size: int  # their median number of fixes


def _is_a_session(gap: float, period: float, size: float) -> bool:
    """Tell whether each spell is a stretch of track in its own right, as an hour's recording is."""
    if size > _MOST_FIXES:
        return gap > 10 or period > 4 * 3600
    return period > 12 * 3600 and gap >= 60


def find_bursts(times: Floats, first: Mask) -> Bursts | None:
    """Find the schedule of the bursts, if there are any. `times` are in seconds."""
    gaps = gaps_between(times, first)
    gap = min(
        (usual for usual in common_gaps(gaps, 3) if np.mean(gaps <= 1.5 * usual) >= 0.25),
        default=np.inf,
    )
    if gap > _LONGEST_GAP:
        return None
    return _at_each_waking(times, first, gaps, gap) or _now_and_then(gaps, gap)


def _now_and_then(gaps: Floats, gap: float) -> Bursts | None:
    """Find a schedule of single fixes, with spells of quick ones that hold most fixes but little
    time, as when a tag senses flight."""
    quick = (gaps > 0) & (gaps <= 2 * gap)
    for period in common_gaps(gaps[gaps >= _APART * gap]):
        kept = np.abs(gaps / period - 1) <= 0.2
        singles = (kept[1:] & kept[:-1]).sum()
        brief = gaps[quick].sum() <= _MOST_OF_THE_TIME * gaps[kept].sum()
        if singles >= max(_LEAST_BURSTS, kept.sum() / 2) and brief and quick.sum() > kept.sum():
            sizes = np.diff(np.flatnonzero(np.r_[True, ~quick, True]))
            return Bursts(gap, period, int((sizes > 1).sum()), int(np.median(sizes[sizes > 1])))
    return None


def _at_each_waking(times: Floats, first: Mask, gaps: Floats, gap: float) -> Bursts | None:
    for pause in common_gaps(gaps[gaps >= _APART * gap], 2):
        begins = first | (np.diff(times, prepend=times[0]) >= pause / 3)
        between = gaps_between(times[begins], first[begins])
        if len(between) < _LEAST_BURSTS:
            continue
        period, sizes = common_gaps(between)[0], np.diff(np.flatnonzero(np.append(begins, True)))
        regular = np.mean(np.abs(between / period - 1) <= 0.2) >= 0.5
        brief = gaps[gaps < pause / 3].sum() <= _MOST_OF_THE_TIME * period * len(sizes)
        if regular and brief and not _is_a_session(gap, period, float(np.median(sizes))):
            several = sizes[sizes > 1]
            return Bursts(gap, period, len(several), int(np.median(several)))
    return None
