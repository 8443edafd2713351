"""Roll the Earth out on a plane along a rough trajectory, as no projection serves every track.

Each node has a map of its own, true in distance and direction from the trajectory's place there.
The maps are turned so that a geodesic goes straight on from each to the next. So steps and turns
are right across an ocean, the date line or a pole.
"""

from dataclasses import dataclass

import numpy as np
from pyproj import Geod

from stepturn.arrays import Floats, Ints, Mask

_EARTH = Geod(ellps="WGS84")


def _towards(bearing: Floats) -> Floats:
    return np.column_stack([np.sin(np.radians(bearing)), np.cos(np.radians(bearing))])


@dataclass(frozen=True)
class Plane:
    """The map of each node."""

    x: Floats  # (nodes,): of the rough trajectory
    y: Floats
    degrees: bool
    turned: Floats  # (nodes,): the bearing of north on each node's map
    steps: Floats  # (nodes, 2)

    def offsets(self, node: Ints, x: Floats, y: Floats, bearing: Floats) -> tuple[Floats, Floats]:
        """Return places on their nodes' maps, (n, 2), and bearings there as unit vectors."""
        if not self.degrees:
            return np.column_stack([x - self.x[node], y - self.y[node]]), _towards(bearing)
        out, back, length = _EARTH.inv(self.x[node], self.y[node], x, y)
        out = out + self.turned[node]
        return length[:, None] * _towards(out), _towards(bearing + out - back - 180)

    def places(self, offsets: Floats) -> tuple[Floats, Floats]:
        """Return x and y from an offset on each node's map, (nodes, 2)."""
        if not self.degrees:
            return self.x + offsets[:, 0], self.y + offsets[:, 1]
        bearing = np.degrees(np.arctan2(*offsets.T)) - self.turned
        return _EARTH.fwd(self.x, self.y, bearing, np.hypot(*offsets.T))[:2]


def rolled_out(x: Floats, y: Floats, linked: Mask, degrees: bool) -> Plane:
    """Return the maps along a rough trajectory, whose `linked` nodes start a step."""
    if not degrees:
        steps = np.column_stack([np.roll(x, -1) - x, np.roll(y, -1) - y])
        return Plane(x, y, False, np.zeros(len(x)), steps * linked[:, None])
    out, back, length = _EARTH.inv(x, y, np.roll(x, -1), np.roll(y, -1))
    turned = np.r_[0, np.cumsum((out - back - 180) % 360)[:-1]] % 360
    return Plane(x, y, True, turned, (length * linked)[:, None] * _towards(out + turned))
