"""An azimuthal equidistant projection about the tracks, which has no seam and no pole."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from stepturn.arrays import Floats
from stepturn.tracks.coordinates import PLANAR, to_degrees

FARTHEST = 18_000  # km; towards the antipode a point becomes the whole rim
_LEAST_SIDE = 0.05  # km


class Box(NamedTuple):
    """A rectangle, in km or in degrees."""

    west: float
    south: float
    east: float
    north: float

    @property
    def side(self) -> float:
        """The longer side."""
        return max(self.east - self.west, self.north - self.south)

    def holds(self, x: Floats, y: Floats) -> np.ndarray:
        """Tell which points lie inside."""
        return (x >= self.west) & (x <= self.east) & (y >= self.south) & (y <= self.north)

    def resized(self, width: float, height: float) -> "Box":
        """Return a box of this size with the same centre."""
        x, y = (self.west + self.east) / 2, (self.south + self.north) / 2
        return Box(x - width / 2, y - height / 2, x + width / 2, y + height / 2)


def frame_of(x: Floats, y: Floats) -> Box:
    """Frame some positions in km, never as a sliver, so that the graticule's labels fit."""
    box = Box(*(float(end(axis)) for end in (np.nanmin, np.nanmax) for axis in (x, y)))
    side = max(box.side, _LEAST_SIDE)
    return box.resized(max(box.east - box.west, 0.7 * side), max(box.north - box.south, side / 2))


@dataclass(frozen=True)
class Chart:
    """The projection about one centre."""

    crs: str  # of the data
    longitude: float
    latitude: float

    @classmethod
    def around(cls, x: Floats, y: Floats, crs: str | None) -> Self | None:
        """Centre a chart on some positions, or return None if their place is unknown."""
        located = np.isfinite(x + y)
        if crs is None or crs == PLANAR or not located.any():
            return None
        lon, lat = np.radians(to_degrees(x[located], y[located], crs))
        points = np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
        a, b, c = points.min(axis=1) + points.max(axis=1)
        return cls(crs, *np.degrees([np.arctan2(b, a), np.arctan2(c, np.hypot(a, b))]).tolist())

    def _convert(self, a: Floats, b: Floats, inverse: bool) -> tuple[Floats, Floats]:
        from pyproj import Proj

        chart = Proj(
            proj="aeqd", ellps="WGS84", units="km", lon_0=self.longitude, lat_0=self.latitude
        )
        converted = np.array(chart(a, b, inverse))
        converted[:, ~np.isfinite(a + b + converted[0] + converted[1])] = np.nan
        return converted[0], converted[1]

    def place(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Convert the data's coordinates to km east and north of the centre."""
        return self.from_degrees(*to_degrees(x, y, self.crs))

    def from_degrees(self, lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
        """Convert longitudes and latitudes to km east and north of the centre."""
        return self._convert(lon, lat, False)

    def degrees(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Convert km east and north to degrees, with longitudes within 180° of the centre."""
        lon, lat = self._convert(x, y, True)
        return self.longitude + (lon - self.longitude + 180) % 360 - 180, lat

    def degrees_within(self, box: Box) -> Box:
        """Return the degrees that a box covers, with longitudes within 180° of the centre."""
        x, y = np.meshgrid(*np.linspace(box[:2], box[2:], 41).T)
        near = np.hypot(x, y) < FARTHEST
        lon, lat = self.degrees(x[near], y[near])
        poles = np.array([-90.0, 90.0])
        poles = poles[box.holds(*self.from_degrees(np.zeros(2), poles))]
        west, east = (-180, 180) if len(poles) else (float(np.nanmin(lon)), float(np.nanmax(lon)))
        return Box(west, np.nanmin([*lat, *poles]), east, np.nanmax([*lat, *poles]))
