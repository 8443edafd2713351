"""Tags that stop moving for good, as when a collar drops off or its animal dies."""

import itertools

import numpy as np

from stepturn.arrays import Floats
from stepturn.tracks.cleaning.jumps import Route, period_line
from stepturn.tracks.notes import Notes, counted

LEAST_FIXES, LEAST_DAYS = 48, 2
_LAST = 20  # fixes, which give the place and the scatter
_REACH = 4  # median steps; position error seldom goes further twice running
_MOVED = 20  # the animal's long steps were at least this many times the scatter


def _still_fixes(points: Floats) -> int:
    """How many of an animal's last fixes only scatter about one place."""
    steps = np.linalg.norm(np.diff(points, axis=0), axis=1)
    scatter = np.median(steps[-_LAST:])
    away = np.linalg.norm(points - np.median(points[-_LAST:], axis=0), axis=1) > _REACH * scatter
    moving = np.flatnonzero(away[:-1] & away[1:])
    if not len(moving) or np.quantile(steps[: moving[-1] + 2], 0.9) <= _MOVED * scatter:
        return 0
    return len(points) - int(moving[-1]) - 2


def doubt_stillness(route: Route, notes: Notes) -> None:
    bounds, told, ends = np.flatnonzero(np.diff(route.animal, prepend=-1, append=-1)), [], {}
    for first, end in itertools.pairwise(bounds):
        if end - first <= LEAST_FIXES or not route.dated:
            continue
        count = _still_fixes(route.points[first:end])
        days = (route.clock[end - 1] - route.clock[end - max(count, 1)]) / 86400
        if count >= LEAST_FIXES and days >= LEAST_DAYS:
            edge = route.rows.iloc[end - count]
            told.append(f"{counted(count, 'fix', 'fixes')} of '{edge['animal']}' ({days:.0f} days)")
            ends[edge["animal"]] = f"{edge['time'].ceil('s'):%Y-%m-%d %H:%M:%S}Z"
    if told:
        line = period_line("end", ends, route, notes)
        notes.warn(
            f"At the end of a track the tag stays in one place: {'; '.join(told[:10])}"
            f"{'; …' * (len(told) > 10)}. Their steps are only position error, and count as rest. "
            f"If the collar came off or the animal died, set {line}.",
            "position_error",
        )
