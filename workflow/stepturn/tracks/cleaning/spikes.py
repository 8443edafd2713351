"""Spikes: a few fixes that leave the track and come straight back.

A migration flight is fast too, but leads somewhere. Without `max_speed`, the shorter leg of a trip
is compared with a long one of the dataset's other steps.
"""

import numpy as np

from stepturn.arrays import Floats, Ints, Mask
from stepturn.config.dataset import metres_per_second
from stepturn.findings import in_dataset
from stepturn.tracks.cleaning.route import (
    ENOUGH_STEPS,
    FASTEST,
    LONG_STEP,
    NEARBY,
    RETURN,
    Route,
    route_of,
)
from stepturn.tracks.columns.given_steps import doubt_unused_steps
from stepturn.tracks.notes import counted
from stepturn.tracks.sieve import Sieve

_LONGEST_SPIKE = 3  # fixes
_SUSPECT, _ABSURD = 5, 50  # times the long step
_WALKING = 5 / 3.6  # m/s; a suspect trip that is slower may be real
_RARE = 0.02  # trips that hold a greater share of the fixes are a habit, as from a roost


def _round_trips(route: Route) -> Ints:
    """Find the fixes on either side of each short run that leaves and comes back, as (2, trips)."""
    trips = []
    for width in range(1, min(_LONGEST_SPIKE, len(route) - 2) + 1):
        legs = np.minimum(route.step, np.roll(route.step, -width))
        before = np.flatnonzero(route.ahead(width + 1) < RETURN * legs)
        trips.append([before, before + width + 1])
    pairs = np.hstack(trips)
    return np.asarray(pairs[:, np.lexsort(pairs[::-1])])


def _inside(trips: Ints, marked: Mask) -> Mask:
    """Mark the trips' fixes too. Seen from two spikes, a good fix between them is a spike, so no
    trip counts that starts from a marked fix."""
    marked = marked.copy()
    for before, after in trips.T.tolist():
        if not marked[before : before + 2].any():
            marked[before + 1 : after] = True
    return marked


def _find(route: Route, limit: float | None = None) -> tuple[Mask, Mask]:
    """Mark the fixes of trips that are too quick to be real, and of those that only may be."""
    nothing = np.zeros(len(route), bool)
    if len(route) < 3 or np.isnan(route.gap).all():
        return nothing, nothing
    trips = _round_trips(route)
    legs = np.array([trips[0], trips[1] - 1])

    def lesser(of_steps: Floats) -> Floats:
        return np.asarray(of_steps[legs].min(axis=0))

    speed = lesser(route.speed)
    if limit:
        return _inside(trips[:, speed > limit], nothing), nothing
    others = np.delete(route.pace, legs.ravel())
    others = others[others > 0]
    long_step = np.quantile(others, LONG_STEP) if len(others) >= ENOUGH_STEPS else np.inf
    excess = lesser(route.pace) / long_step
    far = (lesser(route.step) > NEARBY) | (not route.dated and not route.unit_stated)
    doubtful = far & (excess > _SUSPECT)
    certain = doubtful & ((excess > _ABSURD) | (route.dated & (speed > _WALKING)))
    certain &= certain.sum() <= max(3, _RARE * len(route))
    certain |= (route.dated and route.unit_stated) & far & (speed > FASTEST)
    spikes = _inside(trips[:, certain], nothing)
    return spikes, _inside(trips[:, doubtful], spikes) & ~spikes


def without_strays(route: Route) -> Route:
    """Leave out the spikes, and all but the first fix at each time."""
    is_new = (np.diff(route.clock, prepend=np.nan) != 0) | (np.diff(route.animal, prepend=-1) != 0)
    route = route[is_new]
    return route[~_find(route)[0]]


def _described(route: Route, marked: Mask) -> tuple[str, str]:
    """Give the first of the trips in words, and the count of their fixes."""
    at = int(marked.argmax())
    text = f"{route.named(at)} jumps {route.far(route.step[at - 1])} and comes straight back"
    if route.dated and route.in_metres:
        text += f", at {3.6 * route.speed[at - 1]:,.1f} km/h"
    return text, counted(marked.sum(), "such fix", "such fixes")


def lose_spikes(sieve: Sieve) -> None:
    """Set aside the spikes, and point out the trips that may be spikes."""
    route, limit, notes = route_of(sieve), sieve.dataset.max_speed, sieve.notes
    if column := sieve.seen.unused_moves.get("step"):
        given = sieve.seen.other[column][route.rows.index]
        if given.dtype == float:
            doubt_unused_steps(given, route.step, sieve.seen.unused_moves, notes)
    if limit is False:
        return
    if limit and not route.dated:
        remedy = in_dataset("To go on", max_speed=None)
        notes.obstruct("A speed limit needs dates, and none were found.", "unused_setting", remedy)
    spikes, doubtful = _find(route, metres_per_second(limit) if limit else None)
    if spikes.any():
        trip, count = _described(route, spikes)
        remedy = in_dataset("To keep them", max_speed=False)
        notes.mend(f"{trip}. That was set aside as a spike ({count}).", "spikes", remedy)
    if doubtful.any():
        trip, count = _described(route, doubtful)
        text = f"{trip}, which is far beyond the other steps. It was kept ({count})."
        if route.dated:
            half = max(0.01, 3.6 * route.speed[doubtful.argmax() - 1] / 2)
            notes.warn(
                text, "spikes", in_dataset("If these are errors", max_speed=f"{half:.2f}km/h")
            )
        else:
            notes.warn(f"{text} If these are errors, empty their positions.", "spikes")
    sieve.lose("spike", route.rows.index[spikes])
