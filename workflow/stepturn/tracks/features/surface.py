"""Distances and headings, on the plane or along geodesics of WGS84.

A point is a complex number: x + iy, or longitude + i latitude. A heading is in radians,
anticlockwise from the x axis or from east, so that a left turn adds to it.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from stepturn.arrays import Floats, Ints
from stepturn.tracks.coordinates import PLANAR, from_degrees, to_degrees

Points = np.ndarray
TURN = "{}_turn"  # the column of the turn that would face a place, or follow a flow
# A position that was converted twice can differ from itself by this share. That is no step.
_LAST_DIGITS = 1e-15
_CIRCUMFERENCE = 4e7  # m


def _other_way_round(direction: Floats) -> Floats:
    """Turn a heading into an azimuth, which runs clockwise from north, or back; in radians."""
    return np.pi / 2 - direction


@dataclass(frozen=True)
class Surface:
    """The plane or the ellipsoid on which a dataset's positions lie."""

    crs: str  # of the file's coordinates
    unit: str | None = None  # of distances

    @cached_property
    def _geod(self) -> Any:
        from pyproj import Geod

        return Geod(ellps="WGS84")

    @property
    def _metres(self) -> float:
        return 1000 if self.unit == "km" else 1

    def points(self, x: Any, y: Any) -> Points:
        """Return the points of coordinates as the file has them."""
        x, y = np.asarray(x, float), np.asarray(y, float)
        x, y = (x, y) if self.crs == PLANAR else to_degrees(x, y, self.crs)
        return x + 1j * y

    def coordinates(self, points: Points) -> tuple[Floats, Floats]:
        """Return coordinates as the file has them."""
        x, y = points.real, points.imag
        return (x, y) if self.crs == PLANAR else from_degrees(x, y, self.crs)

    def way(self, start: Points, end: Points) -> tuple[Floats, Floats]:
        """Return the distance, and the heading on leaving."""
        if self.crs == PLANAR:
            return np.abs(end - start) / self._metres, np.angle(end - start)
        start, end = np.broadcast_arrays(start, end)
        azimuth, _, distance = self._geod.inv(start.real, start.imag, end.real, end.imag)
        return distance / self._metres, _other_way_round(np.radians(azimuth))

    def advance(self, start: Points, heading: Floats, distance: Floats) -> tuple[Points, Floats]:
        """Return the end, and the heading on arriving."""
        distance = distance * self._metres
        if self.crs == PLANAR:
            return start + distance * np.exp(1j * heading), heading
        azimuth = np.degrees(_other_way_round(heading))
        east, north, back = self._geod.fwd(start.real, start.imag, azimuth, distance)
        return east + 1j * north, _other_way_round(np.radians(back + 180))

    def arriving(self, points: Points, track: Ints) -> Floats:
        """Return the heading on arriving in each row, or NaN if no step led there."""
        step, back = self.way(points, np.roll(points, 1))
        return np.where((step > 0) & np.r_[False, track[1:] == track[:-1]], back + np.pi, np.nan)

    def towards(self, here: Points, heading: Floats, place: Points) -> tuple[Floats, Floats]:
        """Return the distance to a place, and the turn that would face it, which is 0 there."""
        distance, bearing = self.way(here, place)
        turn = np.pi - (np.pi - (bearing - heading) * (distance != 0)) % (2 * np.pi)
        return distance, turn

    def moves(self, x: Floats, y: Floats, track: Ints) -> tuple[Floats, Floats]:
        """Return the step from each row to the next of its track, and the turn at the row.

        A turn is in (−π, π], positive to the left, and missing beside a step with no direction.
        """
        if self.crs == PLANAR:
            dx, dy = np.roll(x, -1) - x, np.roll(y, -1) - y
            step, size = np.hypot(dx, dy), np.hypot(x, y)
            last_dx, last_dy = np.roll(dx, 1), np.roll(dy, 1)
            turn = np.arctan2(last_dx * dy - last_dy * dx, last_dx * dx + last_dy * dy)
        else:
            lon, lat = to_degrees(x, y, self.crs)
            leaving, back, step = self._geod.inv(lon, lat, np.roll(lon, -1), np.roll(lat, -1))
            # Azimuths change along a geodesic, so the two are compared at the fix itself.
            arriving, size = np.roll(back, 1) + 180, np.array(_CIRCUMFERENCE)
            turn = np.radians((arriving - leaving + 180) % 360 - 180)
        step = np.where(np.diff(track, append=-1) == 0, step * (step > _LAST_DIGITS * size), np.nan)
        # A return to the previous fix is π, whichever way the last digits fall.
        turn = np.where(turn < -np.pi + 1e-12, np.pi, turn)
        return step / self._metres, np.where((step > 0) & (np.roll(step, 1) > 0), turn, np.nan)
