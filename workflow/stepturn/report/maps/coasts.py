"""The shores that a map shows."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import shapely

from stepturn.arrays import Floats
from stepturn.coasts import LAKE, outlines
from stepturn.report.maps.chart import Box

CREDIT = "Coasts: GSHHG, to about {} km."
# Each resolution, about how exact it is in km, and the widest view in degrees that it is used for.
_RESOLUTIONS = (("i", 1, 25), ("l", 5, 120), ("c", 25, np.inf))


@dataclass(frozen=True)
class Shore:
    """The outline of some land or a lake, cut to the view."""

    is_land: bool
    points: Floats  # (n, 2), a closed ring in degrees
    real: np.ndarray  # (n - 1,): which of its sides are coast, and not where it was cut


def resolution_for(view: Box) -> tuple[str, int]:
    """Choose GSHHG's resolution for a view, and give its accuracy in km."""
    return next(
        resolution[:2] for resolution in _RESOLUTIONS if view.north - view.south <= resolution[2]
    )


def shores(view: Box) -> Iterator[Shore]:
    """Yield the shores in view, in the order of painting, but for those under a pixel wide."""
    resolution, least = resolution_for(view)[0], (view.north - view.south) / 600
    for turn in (-360, 0, 360):
        part = Box(max(view.west + turn, -180), view.south, min(view.east + turn, 180), view.north)
        for level, ring in outlines(resolution, part, least) if part.west < part.east else ():
            outline = shapely.get_coordinates(shapely.segmentize(ring, 1))
            still = np.diff(outline, axis=0) == 0
            cut = still[:, 0] & np.isin(outline[1:, 0], (0, part.west, part.east))
            cut |= still[:, 1] & np.isin(outline[1:, 1], (part.south, part.north))
            yield Shore(level != LAKE, outline, ~cut)
