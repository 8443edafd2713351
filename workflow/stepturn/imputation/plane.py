"""Roll the Earth out on a plane along a rough path, since no one projection serves every track.

Each node has a map of its own, true in distance and direction from the rough path's place there.
The maps are turned so that a geodesic goes straight on from each to the next. So steps and turns
are right across an ocean, the date line or a pole.
"""

from dataclasses import dataclass

import numpy as np

from stepturn.arrays import Floats, Ints, Mask


def _towards(bearing: Floats) -> Floats:
    return np.column_stack([np.sin(np.radians(bearing)), np.cos(np.radians(bearing))])


@dataclass(frozen=True)
class Plane:
    x: Floats
    y: Floats
    degrees: bool
    turned: Floats  # (nodes,): the bearing of north on each node's map
    steps: Floats  # (nodes, 2)

    def offsets(self, node: Ints, x: Floats, y: Floats, bearing: Floats) -> tuple[Floats, Floats]:
        """Places on their nodes' maps, and as unit vectors there, bearings at those places."""
        if not self.degrees:
            return np.column_stack([x - self.x[node], y - self.y[node]]), _towards(bearing)
        from pyproj import Geod

        out, back, length = Geod(ellps="WGS84").inv(self.x[node], self.y[node], x, y)
        out = out + self.turned[node]
        return length[:, None] * _towards(out), _towards(bearing + out - back - 180)

    def places(self, offsets: Floats) -> tuple[Floats, Floats]:
        """From an offset for each node."""
        if not self.degrees:
            return self.x + offsets[:, 0], self.y + offsets[:, 1]
        from pyproj import Geod

        bearing = np.degrees(np.arctan2(*offsets.T)) - self.turned
        return Geod(ellps="WGS84").fwd(self.x, self.y, bearing, np.hypot(*offsets.T))[:2]


def rolled_out(x: Floats, y: Floats, linked: Mask, degrees: bool) -> Plane:
    if not degrees:
        steps = np.column_stack([np.roll(x, -1) - x, np.roll(y, -1) - y])
        return Plane(x, y, False, np.zeros(len(x)), steps * linked[:, None])
    from pyproj import Geod

    out, back, length = Geod(ellps="WGS84").inv(x, y, np.roll(x, -1), np.roll(y, -1))
    turned = np.r_[0, np.cumsum((out - back - 180) % 360)[:-1]] % 360
    return Plane(x, y, True, turned, (length * linked)[:, None] * _towards(out + turned))
