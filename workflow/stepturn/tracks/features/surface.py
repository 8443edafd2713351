"""Distances and headings, on the plane or along geodesics of WGS84.

A point is a complex number: x + iy, or longitude + i latitude. A heading is in radians,
anticlockwise from the x axis or from east, so that a left turn adds to it.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from stepturn.arrays import Floats
from stepturn.tracks.coordinates import PLANAR, from_degrees, to_degrees

Points = np.ndarray


def _other_way_round(direction: Floats) -> Floats:
    """From a heading to an azimuth, which runs clockwise from north, or back; in radians."""
    return np.pi / 2 - direction


@dataclass(frozen=True)
class Surface:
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
        x, y = np.asarray(x, float), np.asarray(y, float)
        x, y = (x, y) if self.crs == PLANAR else to_degrees(x, y, self.crs)
        return x + 1j * y

    def coordinates(self, points: Points) -> tuple[Floats, Floats]:
        """As the file has them."""
        x, y = points.real, points.imag
        return (x, y) if self.crs == PLANAR else from_degrees(x, y, self.crs)

    def way(self, start: Points, end: Points) -> tuple[Floats, Floats]:
        """The distance, and the heading on leaving."""
        if self.crs == PLANAR:
            return np.abs(end - start) / self._metres, np.angle(end - start)
        start, end = np.broadcast_arrays(start, end)
        azimuth, _, distance = self._geod.inv(start.real, start.imag, end.real, end.imag)
        return distance / self._metres, _other_way_round(np.radians(azimuth))

    def advance(self, start: Points, heading: Floats, distance: Floats) -> tuple[Points, Floats]:
        """The end, and the heading on arriving."""
        distance = distance * self._metres
        if self.crs == PLANAR:
            return start + distance * np.exp(1j * heading), heading
        azimuth = np.degrees(_other_way_round(heading))
        east, north, back = self._geod.fwd(start.real, start.imag, azimuth, distance)
        return east + 1j * north, _other_way_round(np.radians(back + 180))

    def towards(self, here: Points, heading: Floats, place: Points) -> tuple[Floats, Floats]:
        """The distance to a place, and the turn that would face it, which is 0 at the place."""
        distance, bearing = self.way(here, place)
        turn = np.pi - (np.pi - (bearing - heading) * (distance != 0)) % (2 * np.pi)
        return distance, turn
