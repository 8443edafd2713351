"""Fixes as points in space, on which their moves are judged."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from stepturn.arrays import Floats, Ints, Mask
from stepturn.tracks.coordinates import PLANAR, to_degrees
from stepturn.tracks.notes import Notes

FASTEST = 250 / 3.6  # m/s
GPS_ERROR = 100.0  # m, which any step may owe to it
GPS_SD = 15.0  # m
_EARTH_RADIUS = 6_371_000.0
_ON_A_MAP = 100_000  # no coordinate in km or degrees is so large
_MOST_SDS = 5  # errors have heavy tails
_SCATTER_IN_SDS, _GPS_SCATTER = 2, 45.0  # normal errors give 1.2 sds
_MOST_SCATTER = 10_000.0  # m; a geolocator cannot show that it lies still


@dataclass(frozen=True)
class Route:
    """The fixes that have a position, by animal and time."""

    table: pd.DataFrame
    at: Ints  # of each fix in `table`, which is slow to slice
    points: Floats  # (fixes, 2) on a plane, or (fixes, 3) in metres from the Earth's centre
    animal: Ints
    clock: Floats
    sd: Floats  # of each position, on each axis
    dated: bool
    unit_stated: bool
    in_metres: bool  # as stated, or as eastings and northings show by their size

    @cached_property
    def rows(self) -> pd.DataFrame:
        return self.table.iloc[self.at]

    def __len__(self) -> int:
        return len(self.animal)

    def __getitem__(self, which: slice | Mask) -> "Route":
        return replace(
            self,
            at=self.at[which],
            points=self.points[which],
            animal=self.animal[which],
            clock=self.clock[which],
            sd=self.sd[which],
        )

    def by_animal(self) -> Iterator["Route"]:
        bounds = np.flatnonzero(np.diff(self.animal, prepend=-1, append=-1))
        return (self[first:end] for first, end in itertools.pairwise(bounds))

    def distance(self, lag: int = 1) -> Floats:
        """From each fix to the one `lag` later, or NaN if that is not the same animal's."""
        lengths = np.linalg.norm(self.points[lag:] - self.points[:-lag], axis=1)
        lengths[self.animal[lag:] != self.animal[:-lag]] = np.nan
        return np.append(lengths, np.full(len(self) - len(lengths), np.nan))

    def beyond_error(self, first: Ints, second: Ints) -> Floats:
        """The part of the distance between pairs of fixes that their errors cannot explain."""
        apart = np.linalg.norm(self.points[first] - self.points[second], axis=-1)
        error = np.maximum(GPS_ERROR, _MOST_SDS * np.hypot(self.sd[first], self.sd[second]))
        return np.asarray(apart - error * self.in_metres)

    def impossible(self, first: Ints, second: Ints) -> Mask:
        """Whether no animal could have been at both fixes of each pair."""
        gap = np.abs(self.clock[second] - self.clock[first])
        judged = self.dated and self.in_metres
        comparable = judged & (self.animal[first] == self.animal[second]) & (gap > 0)
        return np.asarray(comparable & (self.beyond_error(first, second) > FASTEST * gap))

    def from_centre(self) -> Floats:
        return np.asarray(np.linalg.norm(self.points - np.median(self.points, axis=0), axis=1))

    def most_scatter(self) -> float:
        """The greatest median distance from its place at which error puts a tag that lies still."""
        return float(np.clip(_SCATTER_IN_SDS * np.median(self.sd), _GPS_SCATTER, _MOST_SCATTER))

    def far(self, distance: float) -> str:
        if not self.in_metres:
            return f"{distance:,.6g} units"
        return f"{distance / 1000:,.1f} km" if distance >= 1000 else f"{distance:.0f} m"


def route_of(rows: pd.DataFrame, crs: str, dated: bool, notes: Notes) -> Route:
    """`rows` have the `sd` of their positions."""
    rows = rows.loc[rows["x"].notna(), ["file", "row", "animal", "time", "clock", "x", "y", "sd"]]
    x, y = rows["x"].to_numpy(), rows["y"].to_numpy()
    if crs == PLANAR:
        points = np.column_stack([x, y])
    else:
        lon, lat = np.radians(to_degrees(x, y, crs))
        parts = [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
        points = _EARTH_RADIUS * np.column_stack(parts)
    clock = rows["clock"] if rows["clock"].notna().all() else rows["row"]
    animal = pd.factorize(rows["animal"])[0]
    stated = crs != PLANAR or bool(notes.dataset.unit or notes.dataset.coordinate_unit)
    in_metres = stated or bool(len(points) and np.abs(points).max(axis=1).min() > _ON_A_MAP)
    sd = rows["sd"].to_numpy(float)
    return Route(
        rows,
        np.arange(len(rows)),
        points,
        animal,
        clock.to_numpy(float),
        sd,
        dated,
        stated,
        in_metres,
    )
