"""Make up the positions that are missing inside a track, where the user asks for it."""

import numpy as np


def fillable(
    track: np.ndarray, slot: np.ndarray, located: np.ndarray, max_missing: int
) -> np.ndarray:
    """For each fix with a position, how many are made up between it and the next."""
    missing = np.diff(slot[located]) - 1
    inside = (np.diff(track[located]) == 0) & (missing <= max_missing)
    return np.append(np.where(inside, missing, 0), 0)[: located.sum()]


def interpolate(
    x: np.ndarray, y: np.ndarray, track: np.ndarray, max_missing: int, degrees: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Equal steps along the line or geodesic across each gap. Gives x, y and which are made up."""
    located, rows = ~np.isnan(x), np.arange(len(x))
    counts, fixes = fillable(track, rows, located, max_missing), rows[located]
    start, gap = np.repeat(fixes, counts), np.repeat(counts, counts) + 1
    ahead = np.arange(len(start)) - np.repeat(np.cumsum(counts) - counts, counts) + 1
    new, end, share = start + ahead, start + gap, ahead / gap
    x, y = x.copy(), y.copy()
    if degrees and len(new):
        from pyproj import Geod

        earth = Geod(ellps="WGS84")
        heading, _, length = earth.inv(x[start], y[start], x[end], y[end])
        lon, lat, _ = earth.fwd(x[start], y[start], heading, share * length)
        # Rounding must not turn a rest into steps of a nanometre.
        x[new] = np.where(length == 0, x[start], lon % 360 if np.nanmax(x) > 180 else lon)
        y[new] = np.where(length == 0, y[start], lat)
    else:
        x[new] = x[start] + share * (x[end] - x[start])
        y[new] = y[start] + share * (y[end] - y[start])
    return x, y, np.isin(rows, new)
