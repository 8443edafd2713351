"""Spikes: a few fixes that leave the track and come straight back.

A migration flight is fast too, but leads somewhere.
"""

import numpy as np
import pandas as pd

from stepturn.config.dataset import metres_per_second
from stepturn.tracks.cleaning.route import FASTEST, Route
from stepturn.tracks.notes import Notes, counted, place_of

_LONGEST_SPIKE = 3  # fixes
_RETURN = 1 / 3  # a spike ends within this share of its length from where it began
_LONG_STEP = 0.995  # the quantile of all other steps that a move is compared with
_ENOUGH_STEPS = 30
_SUSPECT, _ABSURD = 5, 50  # times that long step
_SHORTEST_SPIKE = 1000.0  # m; a shorter one may be a trip from a nest
_WALKING = 5 / 3.6  # m/s
_RARE = 0.02  # trips that hold a greater share of the fixes are a habit


def spikes(route: Route, notes: Notes) -> pd.Index:
    """The rows of trips out and back that are too quick to be real."""
    limit = notes.dataset.max_speed
    if limit and not route.dated:
        notes.obstruct(f"{notes.setting('max_speed')} needs dates, and none were found. Remove it.")
    if limit is False or len(route.animal) < 3:
        return route.rows.index[:0]
    step = route.distance()
    gap = np.append(np.diff(route.clock), np.nan)
    gap[np.isnan(step) | (gap <= 0)] = np.nan
    if np.isnan(gap).all():
        return route.rows.index[:0]
    before, after = _round_trips(route, step)
    length = np.minimum(step[before], step[after - 1])
    speed = np.minimum((step / gap)[before], (step / gap)[after - 1])
    if limit:
        certain, doubtful = speed > metres_per_second(limit), np.zeros(len(before), bool)
    else:
        pace = step / np.maximum(1, gap / np.nanmedian(gap))  # the distance in one usual gap
        others = np.delete(pace, np.concatenate([before, after - 1]))
        excess = np.minimum(pace[before], pace[after - 1]) / _long_step(others)
        far = (length > _SHORTEST_SPIKE) | (not route.dated and not route.unit_stated)
        doubtful = far & (excess > _SUSPECT)
        certain = doubtful & ((excess > _ABSURD) | (route.dated & (speed > _WALKING)))
        if certain.sum() > max(3, _RARE * len(step)):
            certain[:] = False
        certain |= (route.dated and route.unit_stated) & far & (speed > FASTEST)
    removed = _inside(before[certain], after[certain], len(step))
    kept = _inside(before[doubtful], after[doubtful], len(step), removed) & ~removed
    _tell(route, step, gap, removed, kept, notes)
    return route.rows.index[removed]


def without_strays(route: Route, notes: Notes) -> Route:
    """Leave out the spikes, and all but the first fix at each time, and say nothing of them."""
    route = route[
        (np.diff(route.clock, prepend=np.nan) != 0) | (np.diff(route.animal, prepend=-1) != 0)
    ]
    unheard = Notes(notes.dataset.model_copy(update={"max_speed": None}), notes.name)
    return route[~route.rows.index.isin(spikes(route, unheard))]


def _round_trips(route: Route, step: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The fixes on either side of each short run that leaves and comes back, in order of time."""
    trips = []
    for width in range(1, min(_LONGEST_SPIKE, len(step) - 2) + 1):
        legs = np.minimum(step, np.roll(step, -width))
        before = np.flatnonzero(route.distance(width + 1) < _RETURN * legs)
        trips.append(np.column_stack([before, before + width + 1]))
    found = np.concatenate(trips)
    found = found[np.lexsort((found[:, 1], found[:, 0]))]
    return found[:, 0], found[:, 1]


def _long_step(steps: np.ndarray) -> float:
    steps = steps[steps > 0]
    return float(np.quantile(steps, _LONG_STEP)) if len(steps) >= _ENOUGH_STEPS else np.inf


def _inside(
    before: np.ndarray, after: np.ndarray, count: int, bad: np.ndarray | None = None
) -> np.ndarray:
    """Seen from two spikes, a good fix between them is a spike too, so none starts from one."""
    found = np.zeros(count, bool) if bad is None else bad.copy()
    for start, end in zip(before.tolist(), after.tolist(), strict=True):
        if not found[start : start + 2].any():
            found[start + 1 : end] = True
    return found


def _tell(
    route: Route,
    step: np.ndarray,
    gap: np.ndarray,
    removed: np.ndarray,
    kept: np.ndarray,
    notes: Notes,
) -> None:
    for which in (removed, kept):
        if not which.any():
            continue
        at = int(which.argmax())
        row, speed = route.rows.iloc[at], 3.6 * step[at - 1] / gap[at - 1]
        found = (
            f"{place_of(route.rows.iloc[at:])}: '{row['animal']}' jumps "
            f"{route.far(step[at - 1])} and comes straight back"
            + (f", at {speed:,.1f} km/h" if route.dated and route.in_metres else "")
        )
        count = counted(int(which.sum()), "such fix", "such fixes")
        if which is removed:
            notes.warn(
                f"{found}. That was set aside as a spike ({count}). To keep them, set "
                f"{notes.setting('max_speed: false')}."
            )
        else:
            line = notes.setting(f"max_speed: {max(0.01, speed / 2):.2f}km/h")
            notes.warn(
                f"{found}, which is far beyond the other steps. It was kept ({count}). If these "
                f"are errors, {f'set {line}' if route.dated else 'empty their positions'}."
            )
