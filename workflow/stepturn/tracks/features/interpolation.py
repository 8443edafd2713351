"""Make up the positions that are missing inside a track, where the user asks for it."""

import numpy as np
import pandas as pd

from stepturn.arrays import Ints
from stepturn.tracks.coordinates import PLANAR, WGS84
from stepturn.tracks.features.surface import Surface


def fillable(track: Ints, slot: Ints, max_missing: int) -> Ints:
    """Count the positions that are made up between each fix and the next."""
    missing = np.diff(slot) - 1
    return np.where((np.diff(track) == 0) & (missing <= max_missing), missing, 0)


def interpolate(table: pd.DataFrame, max_missing: int, degrees: bool) -> pd.DataFrame:
    """Put equal steps along the line or geodesic across each gap, and mark them `interpolated`."""
    fixes = np.flatnonzero(table["x"].notna())
    counts = fillable(table["track"].to_numpy()[fixes], fixes, max_missing)
    start, gap = np.repeat(fixes[:-1], counts), np.repeat(counts, counts) + 1
    ahead = np.arange(len(start)) - np.repeat(np.cumsum(counts) - counts, counts) + 1
    surface = Surface(WGS84 if degrees else PLANAR)
    points = surface.points(table["x"], table["y"])
    length, heading = surface.way(points[start], points[start + gap])
    made = surface.advance(points[start], heading, length * ahead / gap)[0]
    if degrees and table["x"].max() > 180:
        made.real %= 360
    # Rounding must not turn a rest into steps of a nanometre.
    points[start + ahead] = np.where(length == 0, points[start], made)
    made_up = np.isin(np.arange(len(table)), start + ahead)
    return table.assign(x=points.real, y=points.imag, interpolated=made_up)
