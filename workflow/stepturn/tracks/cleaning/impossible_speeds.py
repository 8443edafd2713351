"""Steps that no animal can make, and the fewest fixes without which there are none."""

import numpy as np

from stepturn.arrays import Mask
from stepturn.findings import in_dataset
from stepturn.tracks.cleaning import faulty_fixes, reasons
from stepturn.tracks.cleaning.route import NEARBY, RETURN, Route, route_of
from stepturn.tracks.notes import counted
from stepturn.tracks.sieve import Sieve

_LONG_STEPS = 10  # a move of so many of its longer steps leaves an animal where it was ranging
_FEW_FIXES, _SMALL_PART = 10, 0.2  # the most of a track that is given up, whichever is more
_FEW_STEPS, _RARE = 3, 0.05  # more impossible steps than both show a misread file


def _further_out(route: Route, at: int) -> slice:
    """Choose the one of the step's two fixes that makes the longer detour."""
    around = route.points[np.clip(np.arange(at - 1, at + 3), 0, len(route) - 1)]
    without = [np.delete(around, fix, axis=0) for fix in (1, 2)]
    lengths = [np.linalg.norm(np.diff(way, axis=0), axis=1).sum() for way in without]
    is_second = at + 2 == len(route) or (at > 0 and lengths[1] <= lengths[0])
    return slice(at + is_second, at + is_second + 1)


def _smaller_side(route: Route, at: int) -> slice:
    """Choose the fixes on one side of the step, up to where the track comes back or ends. There
    are none where both sides are a good part of the track."""
    back = route[at + 1 :].away(route.points[at]) < RETURN * route.step[at]
    came = route[at::-1].away(route.points[at + 1]) < RETURN * route.step[at]
    after, before = (int(np.append(side, True).argmax()) for side in (back, came))
    if min(after, before) > max(_FEW_FIXES, _SMALL_PART * len(route)):
        return slice(0)
    return slice(at + 1, at + 1 + after) if after <= before else slice(at + 1 - before, at + 1)


def _wrong(route: Route) -> Mask:
    """Mark the fixes of one animal that are wrong, as far as that can be told."""
    wrong = np.zeros(len(route), bool)
    possible = route.step[~route.impossible][:-1]
    ranging = _LONG_STEPS * np.quantile(possible, 0.9) if len(possible) else 0
    for at in np.flatnonzero(route.impossible).tolist():
        if not wrong[at : at + 2].any():
            is_slip = route.beyond_error[at] < max(NEARBY, ranging)
            wrong[_further_out(route, at) if is_slip else _smaller_side(route, at)] = True
    return wrong


def _without_wrong(route: Route) -> Route:
    while (wrong := np.concatenate([_wrong(fixes) for fixes in route.by_animal()])).any():
        route = route[~wrong]
    return route


def _described(route: Route) -> str:
    at = int(route.impossible.argmax())
    return (
        f"{route.named(at)} then moves {route.far(route.step[at])} at "
        f"{3.6 * route.speed[at]:,.0f} km/h, which no animal can"
    )


def lose_impossible(sieve: Sieve) -> None:
    """Set aside the fixes at impossible speeds, or refuse where they cannot be picked out."""
    notes = sieve.notes
    route = route_of(sieve).without(sieve.rows.index[sieve.rows["spared"]])
    if len(route) < 3 or not route.impossible.any() or sieve.dataset.max_speed is False:
        return
    is_common = route.impossible.sum() > max(_FEW_STEPS, _RARE * len(route))
    left = route if is_common else _without_wrong(route)
    if not left.impossible.any() or sieve.dataset.faulty_fixes == "keep":
        wrong = route.without(left.rows.index) or route[np.roll(route.impossible, 1)]
        faulty_fixes.lose(sieve, reasons.IMPOSSIBLE_SPEED, wrong.rows.index, _described(route))
        return
    advice = (
        "If animals are mixed, or a column was misread, name the right ones with "
        f"{notes.columns(animal='COLUMN', time='COLUMN')}, and check `crs`."
        if is_common
        else "Much of the track lies on either side, so the wrong part cannot be told. Cut it off "
        f"with {notes.setting('start', 'end')}, or give the two parts separate ids."
    )
    notes.obstruct(
        f"{_described(left)} ({counted(left.impossible.sum(), 'such step')}). {advice}",
        "impossible_speed",
        in_dataset("To fit them as they are", max_speed=False),
    )
