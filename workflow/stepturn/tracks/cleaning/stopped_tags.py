"""Tags that lie in one place at an end of a track, as after a death or before a deployment.

A stay is a run of fixes that scatter about one place no more than their error explains. A live
animal makes such stays too, so one counts only if it is unlike all that this animal did otherwise.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from stepturn.arrays import Floats
from stepturn.tracks.cleaning.route import DAY, GPS_SD, Route

_LEAST_FIXES, _LEAST_DAYS = 20, 2  # a shorter stay is a night's rest, or a day's
_REACH = 4  # times the scatter, which is the median distance from the place
_MOST_SCATTER = 1500.0  # m; a wider one may be a home range
_STRAY = 4  # a fix out of reach outweighs this many within it
_MOST_STRAYS = 0.1  # the share of a stay's fixes that may be out of reach
_MOVED = 10  # the animal's moves are at least this many times the scatter
_UNLIKE, _UNLIKE_OTHERS = 2, 1.5  # times the longest other stay of the animal, and of any animal
_HOME = 0.05  # a place that holds this share of the other fixes is a nest, den or haul-out
_LONG_DAYS = 7  # a longer stay is held only against the animal's other stays
_CARRIED = 0.99  # a tag leaves its store by a step beyond this quantile of the animal's
_ON_THE_WAY = 5  # fixes after a stay; with more, the animal has moved on
_SAMPLES = 8  # the fixes that are tried in each window of time


@dataclass(frozen=True)
class Stay:
    """A run of fixes at one place, which lie within `reach` of it."""

    fixes: int
    seconds: float
    place: Floats
    scatter: float
    reach: float
    habitual: bool = False  # whether the animal made such stays and moved on


def _last_stay(route: Route) -> Stay | None:
    """Find the stay with which one animal's route ends, in either order of time."""
    if len(route) <= _LEAST_FIXES:
        return None
    ago = np.abs(route.clock - route.clock[-1])
    last = route[-max(_LEAST_FIXES, int((ago <= DAY).sum())) :]
    scatter = float(np.median(last.away(last.centre)))
    if scatter > min(last.most_scatter, _MOST_SCATTER):
        return None
    reach = _REACH * max(scatter, GPS_SD / 2 * route.in_metres)
    reaches = np.maximum(reach, _REACH * route.sd * (route.sd > reach / 2))
    away = (route.away(last.centre) > reaches)[::-1]
    # The last fixes may be wild, or on the way home. Before those, three in a row are a move.
    begun = int(away.argmin())
    moves = np.flatnonzero((away[:-2] & away[1:-1] & away[2:])[begun:])
    if begun > _ON_THE_WAY or not len(moves):
        return None
    count = begun + 1 + int(np.where(away, -_STRAY, 1)[begun : begun + moves[0]].cumsum().argmax())
    seconds = float(ago[-count] - ago[-1 - begun])
    if count < _LEAST_FIXES or seconds < _LEAST_DAYS * DAY:
        return None
    if away[begun:count].mean() > _MOST_STRAYS:
        return None
    return Stay(count, seconds, last.centre, scatter, reach)


def _last_stays(route: Route) -> Stay | None:
    """Join the stays that follow one another, as where a scavenger moves a collar."""
    stay = _last_stay(route)
    while stay and (before := _last_stay(route[: -stay.fixes])):
        stay = replace(
            before, fixes=stay.fixes + before.fixes, seconds=stay.seconds + before.seconds
        )
    return stay


def _stays_for(route: Route, seconds: float, reach: float) -> bool:
    """Tell whether the animal ever kept within `reach` of one of its fixes for so long."""
    end = np.searchsorted(route.clock, route.clock + seconds)
    first = np.flatnonzero((end < len(route)) & (end - np.arange(len(route)) >= _SAMPLES))
    near = np.zeros(len(first))
    for sample in range(1, _SAMPLES + 1):
        later = first + (end[first] - first) * sample // _SAMPLES
        near += np.linalg.norm(route.points[later] - route.points[first], axis=1) <= reach
    return bool((near == _SAMPLES).any())


def _judged(stay: Stay, between: Route, everyone: list[Route]) -> Stay | None:
    """Compare a stay with the rest of the animal's track, `between`, and with each animal's."""
    # Where errors are as large as steps, only the moves over a longer time stand out.
    later = np.searchsorted(between.clock, between.clock + stay.seconds).clip(max=len(between) - 1)
    moved = np.median(between.away(between.points[later]))
    if max(moved, np.nanquantile(between.step, 0.9)) <= _MOVED * stay.scatter:
        return None
    habitual = _stays_for(between, stay.seconds / _UNLIKE, stay.reach)
    if stay.seconds < _LONG_DAYS * DAY:
        habitual |= bool((between.away(stay.place) <= stay.reach).mean() >= _HOME)
        seconds = stay.seconds / _UNLIKE_OTHERS
        habitual = habitual or any(_stays_for(other, seconds, stay.reach) for other in everyone)
    return replace(stay, habitual=habitual)


def stays_at_ends(route: Route) -> Iterator[tuple[pd.DataFrame, Stay, bool]]:
    """Find the stays with which tracks begin and end: their rows, and whether they are last.

    Many animals are tagged at a den or nest. So a first stay counts only if the tag leaves it in
    one outsize step.
    """
    tracks = []
    for fixes in route.by_animal():
        first, last = _last_stays(fixes[::-1]), _last_stays(fixes)
        between = fixes[first.fixes if first else 0 : len(fixes) - (last.fixes if last else 0)]
        if len(between) >= 3:
            tracks.append((fixes, first, between, last))
    everyone = [between for _, _, between, _ in tracks]
    for fixes, first, between, last in tracks:
        if first:
            leaving = np.linalg.norm(between.points[0] - first.place)
            is_carried = leaving > np.nanquantile(between.step, _CARRIED)
            if is_carried and (stay := _judged(first, between, everyone)):
                yield fixes.rows.head(stay.fixes), stay, False
        if last and (stay := _judged(last, between, everyone)):
            yield fixes.rows.tail(stay.fixes), stay, True
