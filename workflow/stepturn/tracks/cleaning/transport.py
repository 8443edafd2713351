"""Journeys that people made with a tag, and the places where it lay between them.

Jumps far beyond the dataset's other steps cut a track into pieces. A migration has pieces that move
like the animal on both sides. A tag's own journey begins or ends where it lies still, or where its
record does.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from stepturn.arrays import Floats, Ints
from stepturn.tracks.cleaning import reasons
from stepturn.tracks.cleaning.route import Route

_DAY = 86_400
_LONG_STEP = 0.995  # the quantile that a jump is compared with
_ENOUGH_STEPS = 30
_JUMP, _DRIVE, _ABSURD = 4, 20, 50  # times that long step
_SHORTEST = 1000.0  # m
_MOST_JUMPS, _MOST_DRIVING = 12, _DAY / 2  # for each animal, whichever is more
_SMALL_SHARE = 0.1
_STRAYS = 3  # fixes, which may simply be wrong
_FEW, _ENOUGH_FOR_A_PLACE = 6, 20  # fixes
_MOVING = 0.98  # a quantile, which is high since a bird may leave its nest seldom
_MOVED = 8  # the animal's moves are at least this many times a still tag's scatter


@dataclass(frozen=True)
class Journey:
    """Successive fixes of one animal that jumps part from its track."""

    first: int
    reasons: list[str]  # of each fix
    distance: float  # from where the track is left or joined
    jump: float  # the longest
    pace: float  # the greatest distance in one usual gap
    is_wild: bool  # whether it is a few fixes at an impossible speed, and so a fault of the tag


def _long_step(steps: Floats, most_jumps: int) -> float:
    """A long step, to which the jumps add nothing. It starts without the longest steps, and takes
    in those that are no jumps until none is left."""
    steps = np.sort(steps[steps > 0])
    if len(steps) < _ENOUGH_STEPS:
        return np.nan
    count = len(steps) - min(most_jumps, int(_SMALL_SHARE * len(steps)))
    while True:
        long = float(np.quantile(steps[:count], _LONG_STEP))
        within = int(np.searchsorted(steps, _JUMP * long, side="right"))
        if within <= count:
            return long
        count = within


def _most_jumps(route: Route) -> int:
    gaps = np.diff(route.clock)
    usual = np.median(gaps[gaps > 0]) if route.dated and (gaps > 0).any() else np.inf
    return max(_MOST_JUMPS, int(_MOST_DRIVING / usual))


def _ground(piece: Route, scatter: float) -> tuple[int, int]:
    """Measure the ground that a piece covers, in cells too wide for error, and then in fixes."""
    cells = np.floor((piece.points - piece.points[0]) / (4 * scatter) + 0.5)
    return len(np.unique(cells, axis=0)), len(piece)


class _Track:
    """One animal's fixes, as the pieces between its jumps. Jump k leads from piece k to k + 1."""

    def __init__(self, route: Route, pooled: float) -> None:
        self.route = route
        step, gap = route.distance()[:-1], np.abs(np.diff(route.clock))
        self.long = float(np.fmax(pooled, _long_step(step, _most_jumps(route))))
        self.all_paces = step / np.maximum(1, gap / max(np.median(gap), 1e-9))
        fix = np.arange(len(step))
        self.at: Ints = np.flatnonzero(route.beyond_error(fix, fix + 1) > _JUMP * self.long)
        self.jumps, self.paces = step[self.at], self.all_paces[self.at]
        self.bounds = [0, *(self.at + 1).tolist(), len(route)]
        self.pieces = [route[first:end] for first, end in itertools.pairwise(self.bounds)]
        scatter = route.most_scatter()
        grounds = [_ground(piece, scatter) for piece in self.pieces]
        self.main = grounds.index(max(grounds))
        main = self.pieces[self.main]
        self.moves = 0.0
        if len(main) >= _ENOUGH_FOR_A_PLACE:
            longer = np.nanquantile(main.distance(), _MOVING)
            self.moves = float(max(longer, np.median(main.from_centre())))

    def lies_still(self, piece: Route, least: int) -> bool:
        scatter, extent = np.quantile(piece.from_centre(), [0.5, _MOVING], method="lower")
        within_error = scatter <= piece.most_scatter() and extent <= 4 * piece.most_scatter()
        return bool(len(piece) >= least and within_error and self.moves > _MOVED * scatter)

    def _is_brief(self, piece: Route) -> bool:
        short = self.route.dated and np.ptp(piece.clock) <= 2 * _DAY
        return bool(short and len(piece) <= _SMALL_SHARE * len(self.route))

    def _outer(self, order: range) -> int:
        """How many pieces, from one end inwards, are no part of the animal's track."""
        stored, judged = False, 0
        for count, number in enumerate(order, start=1):
            piece = self.pieces[number]
            jump = number if order.step > 0 else number - 1
            still = self.lies_still(piece, _STRAYS + 1)
            hurry = self.paces[jump] / self.long
            few = len(piece) < (_ENOUGH_FOR_A_PLACE if stored else _FEW)
            if not (still or few or (hurry > _ABSURD and self._is_brief(piece))):
                break
            stored |= still
            lone = count == len(piece) == 1 and hurry > _JUMP
            if stored or lone or hurry > _DRIVE or (judged and hurry > _JUMP):
                judged = count
        return judged

    def _inner(self, first: int, end: int) -> Iterator[range]:
        """The runs of pieces in which a tag was taken to a store and back in mid-track."""
        for number in range(first + 1, end - 1):
            piece = self.pieces[number]
            if number <= first or number == self.main or np.ptp(piece.clock) < _DAY:
                continue
            if not self.lies_still(piece, _ENOUGH_FOR_A_PLACE):
                continue
            low, high = number, number + 1
            while low > first + 1 and len(self.pieces[low - 1]) < _FEW:
                low -= 1
            while high < end - 1 and len(self.pieces[high]) < _FEW:
                high += 1
            if self.paces[low - 1 : high].max() > _DRIVE * self.long:
                first = high
                yield range(low, high)

    def runs(self) -> list[range]:
        """The runs of pieces that are not the animal's."""
        count = len(self.pieces)
        if not self.moves:
            return []
        first = self._outer(range(self.main))
        end = count - self._outer(range(count - 1, self.main, -1))
        return [run for run in (range(first), *self._inner(first, end), range(end, count)) if run]

    def jumps_of(self, run: range) -> slice:
        return slice(max(run.start - 1, 0), run.stop)

    def journey(self, run: range, others: Floats) -> Journey | None:
        """`others` are the points that stay. A place that is among them too is a nest."""
        route, first, end = self.route, self.bounds[run.start], self.bounds[run.stop]
        at_start, at_end = run.start == 0, run.stop == len(self.pieces)
        largest = max((self.pieces[number] for number in run), key=len)
        place = np.median(largest.points, axis=0)
        if len(largest) < _STRAYS and (at_start or at_end):
            place = route.points[0 if at_start else -1]
        distance = float(np.linalg.norm(route.points[end if at_start else first - 1] - place))
        scatter = largest.most_scatter() if route.in_metres else largest.from_centre().mean()
        visits = np.linalg.norm(others - place, axis=1) <= 2 * scatter
        is_home = len(largest) > _STRAYS and visits.sum() >= _FEW
        if is_home or distance < max(2 * self.long, _SHORTEST * route.in_metres):
            return None
        at = self.at[self.jumps_of(run)]
        is_wild = end - first <= _STRAYS and bool(route.impossible(at, at + 1).any())
        stored = reasons.BEFORE_DEPLOYMENT if at_start else reasons.AFTER_RETRIEVAL
        why = []
        for piece in (self.pieces[number] for number in run):
            stays = (at_start or at_end) and (len(piece) >= _STRAYS or len(run) == 1)
            why += [stored if stays else reasons.IN_TRANSPORT] * len(piece)
        # The step in which a drive begins or ends may be too short for a jump.
        if not at_start and self.all_paces[first - 2] > 2 * self.long:
            first, why = first - 1, [reasons.IN_TRANSPORT, *why]
        if not at_end and self.all_paces[end] > 2 * self.long:
            why.append(reasons.IN_TRANSPORT)
        jump, pace = (sizes[self.jumps_of(run)].max() for sizes in (self.jumps, self.paces))
        return Journey(first, why, distance, jump, pace, is_wild)


def journeys(route: Route) -> Iterator[tuple[Route, Journey]]:
    """Find the journeys, each with its animal's fixes.

    Where the dataset's animals make such jumps within their own tracks, they are migrations. A
    lone fix goes all the same, since it is as likely to be wrong.
    """
    step = route.distance()
    pooled = _long_step(step, _most_jumps(route) * len(np.unique(route.animal)))
    jumping = np.isin(route.animal, route.animal[step > _JUMP * pooled])
    suspects, flights = [], [np.zeros((1, 2))]
    for fixes in route[jumping].by_animal():
        track = _Track(fixes, pooled)
        runs = track.runs()
        flown, stays = ~fixes.impossible(track.at, track.at + 1), np.ones(len(fixes), bool)
        for run in runs:
            flown[track.jumps_of(run)] = False
            stays[track.bounds[run.start] : track.bounds[run.stop]] = False
        flights.append(np.column_stack([track.jumps, track.paces])[flown])
        suspects += [(fixes, track.journey(run, fixes.points[stays])) for run in runs]
    matched = 2 * np.concatenate(flights)
    for fixes, journey in suspects:
        if not journey:
            continue
        is_flown = (matched >= [journey.jump, journey.pace]).all(axis=1).any()
        if len(journey.reasons) == 1 or not is_flown:
            yield fixes, journey
