"""Journeys that people made with a tag, and the places where it lay between them.

Jumps far beyond the dataset's other steps cut a track into pieces. A migration has pieces that move
like the animal on both sides. A tag's own journey begins or ends where it lies still, or where its
record does.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from stepturn.arrays import Floats, Ints
from stepturn.tracks.cleaning import reasons
from stepturn.tracks.cleaning.route import DAY, ENOUGH_STEPS, LONG_STEP, NEARBY, Route

_JUMP, _DRIVE, _ABSURD = 4, 20, 50  # times the long step
_MOST_JUMPS, _MOST_DRIVING = 12, DAY / 2  # for each animal, whichever is more
_SMALL_SHARE = 0.1  # of a track, which is the most that its journeys take
_STRAYS = 3  # fixes, which may simply be wrong
_FEW, _ENOUGH_FOR_A_PLACE = 6, 20  # fixes
_MOVING = 0.98  # a quantile, which is high since a bird may leave its nest seldom
_MOVED = 8  # the animal's moves are at least this many times a still tag's scatter


@dataclass(frozen=True)
class Journey:
    """Successive fixes of one animal that jumps part from its track."""

    animal: int
    rows: pd.DataFrame
    reasons: list[str]  # of each fix
    distance: float  # from where the track is left or joined
    size: Floats  # the longest step and the greatest pace of its jumps
    is_wild: bool  # whether it is a few fixes at an impossible speed, and so a fault of the tag


def _long_step(route: Route) -> float:
    """Find a long step, to which the jumps add nothing. It starts without the longest steps, and
    takes in those that are no jumps until none is left."""
    steps = np.sort(route.step[route.step > 0])
    if len(steps) < ENOUGH_STEPS:
        return np.nan
    driving = int(_MOST_DRIVING / np.nanmedian(route.gap)) if route.dated else 0
    most_jumps = max(_MOST_JUMPS, driving) * len(np.unique(route.animal))
    count = len(steps) - min(most_jumps, int(_SMALL_SHARE * len(steps)))
    while True:
        long = float(np.quantile(steps[:count], LONG_STEP))
        within = int(np.searchsorted(steps, _JUMP * long, side="right"))
        if within <= count:
            return long
        count = within


def _ground(piece: Route, scatter: float) -> tuple[int, int]:
    """Measure the ground that a piece covers, in cells too wide for error, and then in fixes."""
    cells = np.floor((piece.points - piece.points[0]) / (4 * scatter) + 0.5)
    return len(np.unique(cells, axis=0)), len(piece)


class _Track:
    """One animal's fixes, as the pieces between its jumps. Jump k leads from piece k to k + 1."""

    def __init__(self, route: Route, pooled: float) -> None:
        self.route = route
        self.long = float(np.fmax(pooled, _long_step(route)))
        self.at: Ints = np.flatnonzero(route.beyond_error > _JUMP * self.long)
        self.sizes = np.column_stack([route.step, route.pace])[self.at]
        self.hurries = route.pace[self.at] / self.long
        self.bounds = [0, *(self.at + 1).tolist(), len(route)]
        self.pieces = [route[first:end] for first, end in itertools.pairwise(self.bounds)]
        grounds = [_ground(piece, route.most_scatter) for piece in self.pieces]
        self.main = grounds.index(max(grounds))
        main = self.pieces[self.main]
        self.moves = 0.0
        if len(main) >= _ENOUGH_FOR_A_PLACE:
            longer = np.nanquantile(main.step, _MOVING)
            self.moves = float(max(longer, np.median(main.away(main.centre))))

    def lies_still(self, piece: Route, least: int) -> bool:
        scatter, extent = np.quantile(piece.away(piece.centre), [0.5, _MOVING], method="lower")
        within_error = scatter <= piece.most_scatter and extent <= 4 * piece.most_scatter
        return bool(len(piece) >= least and within_error and self.moves > _MOVED * scatter)

    def _is_brief(self, piece: Route) -> bool:
        short = self.route.dated and np.ptp(piece.clock) <= 2 * DAY
        return bool(short and len(piece) <= _SMALL_SHARE * len(self.route))

    def _outer(self, order: range) -> int:
        """Count the pieces, from one end inwards, that are no part of the animal's track.

        Where the tag lay still, any jump counts, since the tag may have been off on the way. Else
        the more fixes lie beyond the jump, the faster it must be.
        """
        stored, judged = False, 0
        for count, number in enumerate(order, start=1):
            piece = self.pieces[number]
            still = self.lies_still(piece, _STRAYS + 1)
            hurry = self.hurries[number if order.step > 0 else number - 1]
            few = len(piece) < (_ENOUGH_FOR_A_PLACE if stored else _FEW)
            if not (still or few or (hurry > _ABSURD and self._is_brief(piece))):
                break
            stored |= still
            lone = count == len(piece) == 1 and hurry > _JUMP
            if stored or lone or hurry > _DRIVE or (judged and hurry > _JUMP):
                judged = count
        return judged

    def _inner(self, first: int, end: int) -> Iterator[range]:
        """Find the runs of pieces in which a tag was taken to a store and back in mid-track."""
        for number in range(first + 1, end - 1):
            piece = self.pieces[number]
            if number <= first or number == self.main or np.ptp(piece.clock) < DAY:
                continue
            if not self.lies_still(piece, _ENOUGH_FOR_A_PLACE):
                continue
            low, high = number, number + 1
            while low > first + 1 and len(self.pieces[low - 1]) < _FEW:
                low -= 1
            while high < end - 1 and len(self.pieces[high]) < _FEW:
                high += 1
            if self.hurries[low - 1 : high].max() > _DRIVE:
                first = high
                yield range(low, high)

    def runs(self) -> list[range]:
        """Find the runs of pieces that are not the animal's."""
        count = len(self.pieces)
        if not self.moves:
            return []
        first = self._outer(range(self.main))
        end = count - self._outer(range(count - 1, self.main, -1))
        return [run for run in (range(first), *self._inner(first, end), range(end, count)) if run]

    def jumps_of(self, run: range) -> slice:
        return slice(max(run.start - 1, 0), run.stop)

    def journey(self, run: range, others: Route) -> Journey | None:
        """Describe a run, unless it is near or at a nest: a place among the `others` that stay."""
        route, first, end = self.route, self.bounds[run.start], self.bounds[run.stop]
        at_start, at_end = run.start == 0, run.stop == len(self.pieces)
        largest = max((self.pieces[number] for number in run), key=len)
        place = largest.centre
        if len(largest) < _STRAYS and (at_start or at_end):
            place = route.points[0 if at_start else -1]
        distance = float(np.linalg.norm(route.points[end if at_start else first - 1] - place))
        scatter = largest.most_scatter if route.in_metres else largest.away(largest.centre).mean()
        visits = others.away(place) <= 2 * scatter
        is_home = len(largest) > _STRAYS and visits.sum() >= _FEW
        if is_home or distance < max(2 * self.long, NEARBY * route.in_metres):
            return None
        jumps = self.jumps_of(run)
        is_wild = end - first <= _STRAYS and bool(route.impossible[self.at[jumps]].any())
        stored = reasons.BEFORE_DEPLOYMENT if at_start else reasons.AFTER_RETRIEVAL
        why = []
        for piece in (self.pieces[number] for number in run):
            stays = (at_start or at_end) and (len(piece) >= _STRAYS or len(run) == 1)
            why += [stored if stays else reasons.IN_TRANSPORT] * len(piece)
        # The step in which a drive begins or ends may be too short for a jump.
        if not at_start and route.pace[first - 2] > 2 * self.long:
            first, why = first - 1, [reasons.IN_TRANSPORT, *why]
        if not at_end and route.pace[end] > 2 * self.long:
            why.append(reasons.IN_TRANSPORT)
        rows = route.rows.iloc[first : first + len(why)]
        return Journey(route.animal[0], rows, why, distance, self.sizes[jumps].max(axis=0), is_wild)


def journeys(route: Route) -> Iterator[Journey]:
    """Find the journeys of all animals.

    Where the dataset's animals make such jumps within their own tracks, they are migrations. A
    lone fix goes all the same, since it is as likely to be wrong.
    """
    pooled = _long_step(route)
    jumping = np.isin(route.animal, route.animal[route.step > _JUMP * pooled])
    suspects, flights = [], list[Floats]([np.zeros((1, 2))])
    for fixes in route[jumping].by_animal():
        track = _Track(fixes, pooled)
        runs = track.runs()
        flown, stays = ~fixes.impossible[track.at], np.ones(len(fixes), bool)
        for run in runs:
            flown[track.jumps_of(run)] = False
            stays[track.bounds[run.start] : track.bounds[run.stop]] = False
        flights.append(track.sizes[flown])
        suspects += [track.journey(run, fixes[stays]) for run in runs]
    matched = 2 * np.concatenate(flights)
    for journey in filter(None, suspects):
        if len(journey.rows) == 1 or not (matched >= journey.size).all(axis=1).any():
            yield journey
