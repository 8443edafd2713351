"""Step lengths and turning angles, on the plane and on the WGS84 ellipsoid.

Arrays hold one value per row. `linked[t]` says that row t + 1 is in row t's track. The step in row
t runs to row t + 1, and the angle is the turn at row t, with left turns positive.
"""

import numpy as np

from stepturn.tracks.coordinates import PLANAR, to_degrees

# A position that was converted twice can differ from itself by this share. That is no step.
_LAST_DIGITS = 1e-15
_CIRCUMFERENCE = 4e7


def planar(x: np.ndarray, y: np.ndarray, linked: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    dx = np.where(linked, np.roll(x, -1) - x, np.nan)
    dy = np.where(linked, np.roll(y, -1) - y, np.nan)
    before_x, before_y = np.roll(dx, 1), np.roll(dy, 1)
    step = np.hypot(dx, dy)
    step[step <= _LAST_DIGITS * np.hypot(x, y)] = 0
    turn = np.arctan2(before_x * dy - before_y * dx, before_x * dx + before_y * dy)
    return step, _angle(turn, step)


def geodesic(lon: np.ndarray, lat: np.ndarray, linked: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Steps are in metres."""
    from pyproj import Geod

    leaving, back, step = Geod(ellps="WGS84").inv(lon, lat, np.roll(lon, -1), np.roll(lat, -1))
    step = np.where(linked, step * (step > _LAST_DIGITS * _CIRCUMFERENCE), np.nan)
    # Azimuths run clockwise, and change along a geodesic: compare the two at the fix itself.
    arriving = np.roll(back, 1) + 180
    turn = np.radians((arriving - leaving + 180) % 360 - 180)
    return step, _angle(turn, step)


def distances(
    x: np.ndarray, y: np.ndarray, to_x: np.ndarray, to_y: np.ndarray, crs: str
) -> np.ndarray:
    """Between pairs of positions, as steps are measured."""
    from pyproj import Geod

    if crs == PLANAR or not len(x):
        return np.hypot(to_x - x, to_y - y)
    return Geod(ellps="WGS84").inv(*to_degrees(x, y, crs), *to_degrees(to_x, to_y, crs))[2]


def _angle(turn: np.ndarray, step: np.ndarray) -> np.ndarray:
    """In (−π, π], and missing beside a step that has no direction."""
    # A return to the previous fix is π, whichever way the last digits fall.
    turn = np.where(turn < -np.pi + 1e-12, np.pi, turn)
    return np.where((step > 0) & (np.roll(step, 1) > 0), turn, np.nan)


def in_space(x: np.ndarray, y: np.ndarray, degrees: bool) -> np.ndarray:
    """Points between which lines are straight: on the plane, or in metres from Earth's centre."""
    if not degrees:
        return np.column_stack([x, y])
    lon, lat = np.radians(x), np.radians(y)
    return 6_371_000 * np.column_stack(
        [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
    )


def on_surface(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if points.shape[1] == 2:
        return points[:, 0], points[:, 1]
    x, y, z = points.T
    return np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))
