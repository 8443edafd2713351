"""Fixes as points in space, with the lengths, gaps and speeds by which they are judged."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from stepturn.arrays import Floats, Ints, Mask
from stepturn.tracks.features.geometry import points_of
from stepturn.tracks.notes import place_of
from stepturn.tracks.sieve import Sieve

DAY = 86_400  # s
FASTEST = 250 / 3.6  # m/s, which no animal keeps up over a step
GPS_ERROR = 100.0  # m, which any step may owe to it
GPS_SD = 15.0  # m
NEARBY = 1000.0  # m; a shorter move may be a trip from a nest, or a slip of the tag
RETURN = 1 / 3  # a trip has come back if it ends within this share of its length from its start
LONG_STEP = 0.995  # the quantile of steps that an outsize one is compared with
ENOUGH_STEPS = 30  # to tell what a long step is
_ON_A_MAP = 100_000  # no coordinate in km or degrees is so large
_MOST_SDS = 5  # errors have heavy tails
_MOST_SCATTER = 10_000.0  # m; a geolocator cannot show that it lies still


@dataclass(frozen=True)
class Route:
    """The fixes that have a position, by animal and time.

    An array of steps has one for each fix: that to the next, which is NaN at an animal's last.
    """

    table: pd.DataFrame
    at: Ints  # of each fix in `table`, which is slow to slice
    points: Floats  # (fixes, 2) on a plane, or (fixes, 3) in metres from the Earth's centre
    animal: Ints
    clock: Floats
    sd: Floats  # of each position, on each axis
    dated: bool
    unit_stated: bool
    in_metres: bool  # as stated, or as eastings and northings show by their size

    def __len__(self) -> int:
        return len(self.animal)

    def __getitem__(self, which: slice | Mask) -> "Route":
        arrays = ("at", "points", "animal", "clock", "sd")
        return replace(self, **{name: getattr(self, name)[which] for name in arrays})

    @cached_property
    def rows(self) -> pd.DataFrame:
        """Return the fixes' rows."""
        return self.table.iloc[self.at]

    def among(self, labels: pd.Index) -> "Route":
        """Return the part whose rows have these labels."""
        return self[self.rows.index.isin(labels)]

    def without(self, labels: pd.Index) -> "Route":
        """Return the part whose rows have other labels."""
        return self[~self.rows.index.isin(labels)] if len(labels) else self

    def by_animal(self) -> Iterator["Route"]:
        """Yield each animal's part."""
        bounds = np.flatnonzero(np.diff(self.animal, prepend=-1, append=-1))
        return (self[first:end] for first, end in itertools.pairwise(bounds))

    def ahead(self, lag: int) -> Floats:
        """Return the distance to the same animal's fix that is `lag` later."""
        lengths = np.linalg.norm(self.points[lag:] - self.points[:-lag], axis=1)
        lengths[self.animal[lag:] != self.animal[:-lag]] = np.nan
        return np.append(lengths, np.full(len(self) - len(lengths), np.nan))

    def away(self, place: Floats) -> Floats:
        """Return each fix's distance from a place, or from one of its own."""
        return np.asarray(np.linalg.norm(self.points - place, axis=1))

    @cached_property
    def centre(self) -> Floats:
        """Return the median point."""
        return np.asarray(np.median(self.points, axis=0))

    @cached_property
    def step(self) -> Floats:
        """Return each step's length."""
        return self.ahead(1)

    @cached_property
    def gap(self) -> Floats:
        """Return each step's duration, which is NaN between two fixes at one time."""
        gap = np.abs(np.diff(self.clock, append=np.nan))
        return np.where((gap > 0) & ~np.isnan(self.step), gap, np.nan)

    @cached_property
    def speed(self) -> Floats:
        """Return each step's speed."""
        return self.step / self.gap

    @cached_property
    def pace(self) -> Floats:
        """Return the distance that each step covers in one usual gap."""
        return np.asarray(self.step / np.maximum(1, self.gap / np.nanmedian(self.gap)))

    @cached_property
    def beyond_error(self) -> Floats:
        """Return the part of each step that the errors of its two fixes cannot explain."""
        error = np.maximum(GPS_ERROR, _MOST_SDS * np.hypot(self.sd, np.roll(self.sd, -1)))
        return np.asarray(self.step - error * self.in_metres)

    @cached_property
    def impossible(self) -> Mask:
        """Mark the steps that no animal can make."""
        return (self.beyond_error > FASTEST * self.gap) & (self.dated and self.in_metres)

    @cached_property
    def most_scatter(self) -> float:
        """Return the most that error can put a still tag from its place, as a median distance."""
        # Normal errors give 1.2 sds.
        return float(np.clip(2 * np.median(self.sd), 3 * GPS_SD, _MOST_SCATTER))

    def far(self, distance: float) -> str:
        """Give a distance in words."""
        if not self.in_metres:
            return f"{distance:,.6g} units"
        return f"{distance / 1000:,.1f} km" if distance >= 1000 else f"{distance:.0f} m"

    def named(self, fix: int) -> str:
        """Give a fix's place in its file, and its animal."""
        return f"{place_of(self.rows.iloc[fix:])}: '{self.rows['animal'].iloc[fix]}'"


def route_of(sieve: Sieve) -> Route:
    """Return the route of the sieve's rows, which have the `sd` of their positions."""
    rows = sieve.rows.loc[sieve.is_fix, ["file", "row", "animal", "time", "clock", "x", "y", "sd"]]
    points = points_of(rows, sieve.crs)
    on_a_map = bool(len(points) and np.abs(points).max(axis=1).min() > _ON_A_MAP)
    return Route(
        table=rows,
        at=np.arange(len(rows)),
        points=points,
        animal=pd.factorize(rows["animal"])[0],
        clock=rows["clock" if rows["clock"].notna().all() else "row"].to_numpy(float),
        sd=rows["sd"].to_numpy(float),
        dated=sieve.seen.dated,
        unit_stated=sieve.unit_stated,
        in_metres=sieve.unit_stated or on_a_map,
    )


def runs_of(marked: Mask) -> Ints:
    """Return the first index of each run of marks, and the index after its last, as (2, runs)."""
    return np.flatnonzero(np.diff(marked, prepend=False, append=False)).reshape(-1, 2).T
