"""Positions as points between which lines are straight, also across the date line and the poles."""

import numpy as np
import pandas as pd

from stepturn.arrays import Floats
from stepturn.tracks.coordinates import PLANAR, to_degrees

EARTH_RADIUS = 6_371_000.0  # m


def in_space(x: Floats, y: Floats, degrees: bool) -> Floats:
    """Return points on the plane, (n, 2), or in metres from the Earth's centre, (n, 3)."""
    if not degrees:
        return np.column_stack([x, y])
    lon, lat = np.radians(x), np.radians(y)
    parts = [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
    return EARTH_RADIUS * np.column_stack(parts)


def on_surface(points: Floats) -> tuple[Floats, Floats]:
    """Return the x and y, or the longitude and latitude, of points in space."""
    if points.shape[1] == 2:
        return points[:, 0], points[:, 1]
    x, y, z = points.T
    return np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))


def points_of(rows: pd.DataFrame, crs: str) -> Floats:
    """Return the points in space of rows whose `x` and `y` are in this system."""
    x, y = rows["x"].to_numpy(), rows["y"].to_numpy()
    return in_space(x, y, False) if crs == PLANAR else in_space(*to_degrees(x, y, crs), True)


def along_lines(at: Floats, times: Floats, positions: Floats, degrees: bool) -> Floats:
    """Return where straight lines between `positions` (n, 2), seen at `times`, are `at` others."""
    points = in_space(positions[:, 0], positions[:, 1], degrees)
    between = np.column_stack([np.interp(at, times, axis) for axis in points.T])
    return np.column_stack(on_surface(between))
