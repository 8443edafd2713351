"""Moves that the animal cannot have made: spikes, and journeys before and after deployment.

A migration flight is fast, but leads somewhere. A spike comes straight back.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from stepturn.config.dataset import metres_per_second
from stepturn.tracks.coordinates import PLANAR, to_degrees
from stepturn.tracks.notes import Notes, counted, in_yaml

_EARTH_RADIUS = 6_371_000.0
_LONGEST_SPIKE = 3  # fixes
_RETURN = 1 / 3  # a spike ends within this share of its length from where it began
_LONG_STEP = 0.995  # the quantile of all other steps that a move is compared with
_ENOUGH_STEPS = 30
_SUSPECT, _ABSURD = 5, 50  # times that long step
_SHORTEST_SPIKE = 1000.0  # m; a shorter one may be a trip from a nest
_WALKING, _FASTEST = 5 / 3.6, 250 / 3.6  # m/s
_GPS_ERROR = 100.0  # m, which any step may owe to it
_LYING_STILL = 0.25  # of the animal's median step
_ENOUGH_FOR_A_STATE = 20  # fixes
_RARE = 0.02  # trips that hold a greater share of the fixes are a habit


@dataclass(frozen=True)
class Route:
    """The fixes that have a position, by animal and time."""

    rows: pd.DataFrame
    points: np.ndarray  # (fixes, 2) on a plane, or (fixes, 3) in metres from the Earth's centre
    animal: np.ndarray
    clock: np.ndarray
    dated: bool
    in_metres: bool

    def distance(self, lag: int = 1) -> np.ndarray:
        """From each fix to the one `lag` later, or NaN if that is not the same animal's."""
        lengths = np.linalg.norm(self.points[lag:] - self.points[:-lag], axis=1)
        lengths[self.animal[lag:] != self.animal[:-lag]] = np.nan
        return np.append(lengths, np.full(len(self.animal) - len(lengths), np.nan))


def route_of(rows: pd.DataFrame, crs: str, dated: bool, notes: Notes) -> Route:
    rows = rows.loc[rows["x"].notna(), ["file", "row", "animal", "time", "clock", "x", "y"]]
    x, y = rows["x"].to_numpy(), rows["y"].to_numpy()
    if crs == PLANAR:
        points = np.column_stack([x, y])
    else:
        lon, lat = np.radians(to_degrees(x, y, crs))
        parts = [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
        points = _EARTH_RADIUS * np.column_stack(parts)
    clock = rows["clock"] if rows["clock"].notna().all() else rows["row"]
    animal = pd.factorize(rows["animal"])[0]
    in_metres = crs != PLANAR or bool(notes.dataset.unit or notes.dataset.coordinate_unit)
    return Route(rows, points, animal, clock.to_numpy(float), dated, in_metres)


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
        far = (length > _SHORTEST_SPIKE) | (not route.dated and not route.in_metres)
        doubtful = far & (excess > _SUSPECT)
        certain = doubtful & ((excess > _ABSURD) | (route.dated & (speed > _WALKING)))
        if certain.sum() > max(3, _RARE * len(step)):
            certain[:] = False
        certain |= (route.dated and route.in_metres) & far & (speed > _FASTEST)
    removed = _inside(before[certain], after[certain], len(step))
    kept = _inside(before[doubtful], after[doubtful], len(step), removed) & ~removed
    _tell(route, step, gap, removed, kept, notes)
    return route.rows.index[removed]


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
            f"{row['file']}, data row {row['row']}: '{row['animal']}' jumps "
            f"{_far(step[at - 1], route)} and comes straight back"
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


def _far(distance: float, route: Route) -> str:
    if not route.in_metres:
        return f"{distance:,.6g} units"
    return f"{distance / 1000:,.1f} km" if distance >= 1000 else f"{distance:.0f} m"


def doubt_speeds(route: Route, notes: Notes) -> None:
    """An impossible step that is no part of a spike does not show which of its ends is wrong."""
    if not (route.dated and route.in_metres) or len(route.animal) < 2:
        return
    step, gap = route.distance()[:-1], np.diff(route.clock)
    quick = step > _GPS_ERROR + _FASTEST * gap
    if quick.any() and notes.dataset.max_speed is not False:
        at = int(quick.argmax())
        row = route.rows.iloc[at]
        notes.warn(
            f"{row['file']}, data row {row['row']}: '{row['animal']}' then moves "
            f"{_far(step[at], route)} at {3.6 * step[at] / gap[at]:,.0f} km/h, which no animal "
            f"can. It was kept ({counted(int(quick.sum()), 'such step')}). Empty the wrong "
            f"positions, or cut them off with {notes.setting('start', 'end')}."
        )


def doubt_deployment(route: Route, notes: Notes) -> None:
    """Point out fixes at either end of a track that one outsize jump parts from the rest."""
    if len(route.animal) < 2:
        return
    step = route.distance()
    # In a short file the jump would be its own yardstick.
    long = _long_step(np.sort(step[step > 0])[:-2])
    suspects = np.unique(route.animal[step > _SUSPECT * long])
    for side, direction in (("start", 1), ("end", -1)):
        limits, told, fixes = {}, [], 0
        for animal in suspects:
            own = np.arange(*np.searchsorted(route.animal, [animal, animal + 1]))[::direction]
            count, distance = _apart(route.points[own], long)
            if not count or (route.in_metres and distance < _SHORTEST_SPIKE):
                continue
            if _may_have_travelled(route, own, count, long):
                continue
            edge, fixes = route.rows.iloc[own[count]], fixes + count
            told.append(
                f"{counted(count, 'fix', 'fixes')} of '{edge['animal']}', "
                f"{_far(distance, route)} away"
            )
            if route.dated:
                time = edge["time"].floor("s") if side == "start" else edge["time"].ceil("s")
                limits[edge["animal"]] = f"{time:%Y-%m-%d %H:%M:%S}Z"
        if told:
            kind = "off_the_animal" if fixes >= _ENOUGH_FOR_A_STATE else "data"
            notes.warn(_of_deployment(side, told, limits, route, notes), kind)


def _may_have_travelled(route: Route, own: np.ndarray, count: int, long: float) -> bool:
    """Whether there was time for the jump, and the `count` fixes beyond it move like the animal.
    A tag that waits on a shelf for its deployment does not."""
    step = np.linalg.norm(np.diff(route.points[own], axis=0), axis=1)
    gap = np.abs(np.diff(route.clock[own]))
    if step[count - 1] > _SUSPECT * long * gap[count - 1] / max(np.median(gap), 1e-9):
        return False
    return count < 2 or bool(np.median(step[: count - 1]) > _LYING_STILL * np.median(step[count:]))


def _apart(points: np.ndarray, long: float) -> tuple[int, float]:
    """How many of the first fixes lie apart from the rest, and how far."""
    step = np.linalg.norm(np.diff(points, axis=0), axis=1)
    later = np.append(np.maximum.accumulate(step[::-1])[::-1][1:], 0)
    jumps = np.flatnonzero((step > _SUSPECT * long) & (step > 2 * later))
    for jump in jumps[jumps < len(step) / 2][::-1]:
        home = np.median(points[: jump + 1], axis=0)
        spread = np.median(np.linalg.norm(points[: jump + 1] - home, axis=1))
        distance = np.linalg.norm(points[jump + 1] - home)
        if spread < distance / 20:
            return int(jump) + 1, float(distance)
    return 0, 0.0


def period_line(side: str, limits: dict[str, str], route: Route, notes: Notes) -> str:
    """The `start` or `end` line with these animals' limits, and all that it held before."""
    given = notes.suggested.get(side) or getattr(notes.dataset, side) or {}
    if isinstance(given, str):
        given = dict.fromkeys(route.rows["animal"].unique(), given)
    notes.suggested[side] = given | limits
    return notes.setting(f"{side}: {in_yaml(given | limits)}")


def _of_deployment(
    side: str, told: list[str], limits: dict[str, str], route: Route, notes: Notes
) -> str:
    remedy = f"set {period_line(side, limits, route, notes)}" if limits else "delete those rows"
    closer = " Your field notes may give a better time: fixes near the site cannot be told apart."
    when = "before deployment" if side == "start" else "after the tag came off"
    return (
        f"At the {side} of a track, a jump far beyond the other steps sets some fixes apart: "
        f"{'; '.join(told[:10])}{'; …' if len(told) > 10 else ''}. They were kept. If they are "
        f"from {when}, {remedy}.{closer if limits else ''}"
    )
