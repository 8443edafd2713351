"""Steps that no animal can make, and the fewest fixes without which there are none."""

import numpy as np
import pandas as pd

from stepturn.arrays import Ints, Mask
from stepturn.tracks.cleaning import faulty_fixes, reasons
from stepturn.tracks.cleaning.route import Route
from stepturn.tracks.cleaning.unusable_rows import Sieve
from stepturn.tracks.notes import Notes, counted, place_of

# A step within 1 km, or within ten of the animal's longer steps, leaves it where it was ranging.
_SLIP, _LONG_STEPS = 1000.0, 10
_RETURN = 1 / 3  # of the step
_FEW_FIXES, _SMALL_PART = 10, 0.2
_FEW_STEPS, _RARE = 3, 0.05


def _steps(route: Route) -> Ints:
    fix = np.arange(len(route) - 1)
    return np.flatnonzero(route.impossible(fix, fix + 1))


def _further_out(route: Route, at: int) -> slice:
    """Of the step's two fixes, the one that makes the longer detour."""
    around = route.points[np.clip(np.arange(at - 1, at + 3), 0, len(route) - 1)]
    without = [np.delete(around, fix, axis=0) for fix in (1, 2)]
    lengths = [np.linalg.norm(np.diff(way, axis=0), axis=1).sum() for way in without]
    is_second = at + 2 == len(route) or (at > 0 and lengths[1] <= lengths[0])
    return slice(at + is_second, at + is_second + 1)


def _smaller_side(route: Route, at: int) -> slice | None:
    """The fixes on one side of the step, up to where the track comes back or ends. There are none
    where both sides are a good part of the track."""
    points = route.points
    near = _RETURN * np.linalg.norm(points[at + 1] - points[at])
    back = np.linalg.norm(points[at + 1 :] - points[at], axis=1) < near
    came = np.linalg.norm(points[at::-1] - points[at + 1], axis=1) < near
    after, before = (int(np.append(side, True).argmax()) for side in (back, came))
    if min(after, before) > max(_FEW_FIXES, _SMALL_PART * len(route)):
        return None
    return slice(at + 1, at + 1 + after) if after <= before else slice(at + 1 - before, at + 1)


def _wrong(route: Route) -> Mask:
    """Mark the fixes of one animal that are wrong, as far as that can be told."""
    wrong = np.zeros(len(route), bool)
    steps = _steps(route)
    possible = np.delete(route.distance()[:-1], steps)
    slip = max(_SLIP, _LONG_STEPS * float(np.quantile(possible, 0.9))) if len(possible) else _SLIP
    for at in steps.tolist():
        if wrong[at : at + 2].any():
            continue
        is_slip = route.beyond_error(np.array(at), np.array(at + 1)) < slip
        if side := _further_out(route, at) if is_slip else _smaller_side(route, at):
            wrong[side] = True
    return wrong


def _without_wrong(route: Route) -> Route:
    while len(steps := _steps(route)):
        suspect = np.isin(route.animal, route.animal[steps])
        wrong = np.zeros(len(route), bool)
        wrong[suspect] = np.concatenate([_wrong(fixes) for fixes in route[suspect].by_animal()])
        if not wrong.any():
            break
        route = route[~wrong]
    return route


def _described(route: Route, at: int) -> str:
    row, step = route.rows.iloc[at], route[at : at + 2].distance()[0]
    speed = 3.6 * step / (route.clock[at + 1] - route.clock[at])
    return (
        f"{place_of(route.rows.iloc[at:])}: '{row['animal']}' then moves {route.far(step)} at "
        f"{speed:,.0f} km/h, which no animal can"
    )


def lose_impossible(sieve: Sieve, route: Route, notes: Notes) -> None:
    """Set aside the fixes at impossible speeds, or stop where they cannot be picked out."""
    steps = _steps(route)
    if not len(steps) or len(route) < 3 or notes.dataset.max_speed is False:
        return
    is_common = len(steps) > max(_FEW_STEPS, _RARE * len(route))
    left = route if is_common else _without_wrong(route)
    unmended = _steps(left)
    if not len(unmended) or notes.dataset.faulty_fixes == "keep":
        wrong = route.rows.index.difference(left.rows.index)
        wrong = wrong if len(wrong) else pd.Index(route.rows.index[steps + 1])
        text = _described(route, int(steps[0]))
        faulty_fixes.lose(sieve, reasons.IMPOSSIBLE_SPEED, wrong, text, notes)
        return
    remedy = (
        "If animals are mixed, or a column was misread, name the right ones with "
        f"{notes.setting('columns: {animal: COLUMN, time: COLUMN}')}, and check `crs`."
        if is_common
        else "Much of the track lies on either side, so the wrong part cannot be told. Cut it off "
        f"with {notes.setting('start', 'end')}, or give the two parts separate ids."
    )
    notes.obstruct(
        f"{_described(left, int(unmended[0]))} ({counted(len(unmended), 'such step')}). {remedy} "
        f"To fit them as they are, set {notes.setting('max_speed: false')}."
    )
