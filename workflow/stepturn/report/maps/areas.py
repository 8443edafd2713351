"""Areas of use: the smallest that hold 50% and 95% of a state's or a behaviour's time.

The density is a Gaussian kernel estimate, with one bandwidth for all so that they can be compared.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import shapely
from contourpy import contour_generator
from scipy.ndimage import gaussian_filter
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from stepturn.arrays import Floats, Ints
from stepturn.config.length import metres
from stepturn.report.maps.chart import Chart
from stepturn.summaries.row_groups import FULL_RECORD

LEVELS = (0.5, 0.95)
_CELLS, _REACH = 3, 4  # in a bandwidth, and the bandwidths at which the kernel ends
_WIDEST = 500  # bandwidths across one patch of positions, which bounds its grid


@dataclass(frozen=True)
class Areas:
    """Each one's polygons at each of LEVELS, in km on the `chart`, or else as the data are."""

    chart: Chart | None
    bandwidth: float
    shapes: dict[tuple[int, float], Any]  # by the column of the probabilities, and the level

    @property
    def bandwidth_metres(self) -> float:
        """Return the bandwidth, with planar coordinates taken as metres."""
        return self.bandwidth * (1000 if self.chart else 1)

    def in_degrees(self, shape: Any) -> Any:
        """Return a shape in longitude and latitude, cut at the date line."""
        chart = self.chart
        assert chart
        south, north = chart.from_degrees(np.zeros(2), np.array([-90.0, 90.0]))[1]
        # The meridian opposite the centre, along which a shape round a pole must be opened.
        for pole, beyond in ((south, south - 3e4), (north, north + 3e4)):
            slit = shapely.box(-1e-5, pole, 1e-5, beyond)
            shape = shape.difference(slit.union(shapely.Point(0, pole).buffer(1e-3)))
        shape = shapely.segmentize(shape, self.bandwidth)
        shape = shapely.make_valid(shapely.transform(shape, chart.degrees, interleaved=False))
        turns = (
            shapely.transform(shape, lambda at, by=by: at + by) for by in [[-360, 0], 0, [360, 0]]
        )
        parts = shapely.get_parts(
            [turn.intersection(shapely.box(-180, -90, 180, 90)) for turn in turns]
        )
        return shapely.orient_polygons(shapely.MultiPolygon([part for part in parts if part.area]))

    def size(self, shape: Any) -> float:
        """Return a shape's area in km² on the ellipsoid, or in the square of the data's unit."""
        from pyproj import Geod

        if not self.chart:
            return float(shape.area)
        return float(Geod(ellps="WGS84").geometry_area_perimeter(self.in_degrees(shape))[0] / 1e6)


def _patches(points: Floats, bandwidth: float) -> list[Ints]:
    """Part the positions into groups whose kernels do not meet, such as study sites."""
    corner = np.floor((points - points.min(axis=0)) / (2 * _REACH * bandwidth))
    tile, tiles = pd.factorize(corner[:, 0] + 1j * corner[:, 1])
    pairs = KDTree(np.c_[tiles.real, tiles.imag]).query_pairs(1.5, output_type="ndarray")
    touching = coo_array((np.ones(len(pairs)), pairs.T), (len(tiles), len(tiles)))
    patch = connected_components(touching, directed=False)[1][tile]
    return list(pd.Series(patch).groupby(patch).indices.values())


def _reference(points: Floats, animal: Ints) -> float:
    """Return the median of the animals' reference bandwidths, σ n^(−1/6)."""
    each = pd.DataFrame(points).groupby(animal)
    widths = np.sqrt(each.var().mean(axis=1)) * each.size() ** (-1 / 6)
    return float(widths[widths > 0].median())


def _polygons(mass: Floats, origin: Floats, cell: float, least: float) -> Iterator[Any]:
    if mass.max() > least:
        lines = contour_generator(z=mass.T, fill_type="OuterOffset")
        for points, starts in zip(*lines.filled(least, np.inf), strict=True):
            outer, *holes = np.split(origin + cell * np.asarray(points), np.asarray(starts)[1:-1])
            yield shapely.Polygon(outer, holes)


def areas_of_use(
    rows: pd.DataFrame, probabilities: Floats, crs: str | None, bandwidth: str | None
) -> Areas | None:
    """Find the areas of each column of `probabilities`, if the rows have positions that differ.

    A row weighs as its probability, and each animal the same unless its record is very short.
    """
    x, y = (rows[name].to_numpy(float) for name in ("x", "y"))
    if not (used := np.isfinite(x + y) & (probabilities.sum(axis=1) > 0)).any():
        return None
    chart, animal = Chart.around(x, y, crs), pd.factorize(rows["animal"][used])[0]
    points = np.column_stack(chart.place(x[used], y[used]) if chart else (x[used], y[used]))
    weights = probabilities[used] / np.maximum(np.bincount(animal), FULL_RECORD)[animal, None]
    width = metres(bandwidth) / (1000 if chart else 1) if bandwidth else _reference(points, animal)
    if not width > 0:
        return None
    while True:
        patches = _patches(points, width)
        if (widest := max(np.ptp(points[at], axis=0).max() for at in patches)) <= _WIDEST * width:
            break
        width = 1.1 * widest / _WIDEST
    cell, margin, shapes = width / _CELLS, _REACH * _CELLS + 1, {}
    origins = [points[at].min(axis=0) - margin * cell for at in patches]
    for column in np.flatnonzero(weights.sum(axis=0) > 0):
        masses = []
        for at, origin in zip(patches, origins, strict=True):
            places = np.rint((points[at] - origin) / cell).astype(np.int64)
            mass = np.zeros(places.max(axis=0) + margin + 1)
            np.add.at(mass, tuple(places.T), weights[at, column])
            masses.append(gaussian_filter(mass, np.sqrt(_CELLS**2 - 1 / 12)))  # less the rounding
        falling = np.sort(np.concatenate([mass[mass > 0] for mass in masses]))[::-1]
        for level in LEVELS:
            least = np.interp(level * falling.sum(), np.cumsum(falling), falling)
            each = zip(masses, origins, strict=True)
            parts = [part for mass, origin in each for part in _polygons(mass, origin, cell, least)]
            shapes[int(column), level] = shapely.make_valid(shapely.MultiPolygon(parts))
    return Areas(chart, width, shapes)
