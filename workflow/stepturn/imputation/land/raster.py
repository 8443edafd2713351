"""The land and water about some tracks, on cells of longitude and latitude."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import shapely
from PIL import Image, ImageDraw
from scipy.ndimage import distance_transform_edt

from stepturn.arrays import Floats, Mask
from stepturn.coasts import LAKE, outlines
from stepturn.tracks.columns.error_units import DEGREE

SEA, LAND, FRESH_WATER = 0, 1, 2
_FINEST = 250.0  # metres; the coasts are right to about a kilometre
_MOST_CELLS = 2000  # along a side


@dataclass(frozen=True)
class Raster:
    """Rows run north, and columns east."""

    cover: np.ndarray  # (rows, columns): SEA, LAND or FRESH_WATER
    corner: Floats  # the latitude and longitude at which the first cell begins
    degrees: Floats  # a cell's height and width
    cell: float  # its side in metres, at the middle latitude

    @classmethod
    def about(cls, lon: Floats, lat: Floats, margin: float) -> Self:
        """Map the box of these places, and `margin` metres around it."""
        centre = np.angle(np.exp(1j * np.radians(lon)).sum(), deg=True)
        lon, margin = (lon - centre + 180) % 360 - 180 + centre, margin / DEGREE
        south, north = max(lat.min() - margin, -90), min(lat.max() + margin, 90)
        stretch = 1 / np.cos(np.radians(south + north) / 2)
        west = max(lon.min() - margin * stretch, centre - 180)
        east = min(lon.max() + margin * stretch, centre + 180)
        longest = max(north - south, (east - west) / stretch)
        degrees = max(_FINEST / DEGREE, longest / _MOST_CELLS) * np.array([1, stretch])
        rows, columns = np.ceil([north - south, east - west] / degrees).astype(int)
        image = Image.new("L", (columns, rows), SEA)
        for turn in (-360, 0, 360):
            bounds = max(west + turn, -180), south, min(east + turn, 180), north
            for level, ring in outlines("i", bounds) if bounds[0] < bounds[2] else ():
                # Pillow drops the fractions, and so paints the cell that each point lies in.
                points = (shapely.get_coordinates(ring) - [west + turn, south]) / degrees[::-1]
                cover = FRESH_WATER if level == LAKE else LAND
                ImageDraw.Draw(image).polygon(points.ravel().tolist(), cover)
        corner = np.array([south, west])
        return cls(np.array(image), corner, degrees, degrees[0] * DEGREE)

    def cells(self, lon: Floats, lat: Floats) -> Floats:
        """Return the row and the column of each place, (places, 2), with their fractions."""
        middle = self.degrees[1] * self.cover.shape[1] / 2
        east = (lon - self.corner[1] - middle + 180) % 360 - 180 + middle
        return np.column_stack([lat - self.corner[0], east]) / self.degrees

    def depth_in(self, side: Mask) -> Floats:
        """Return how far, in metres, each cell surely lies within one side of the coast."""
        if side.all():
            return np.full(side.shape, np.inf)
        return np.maximum(distance_transform_edt(side) - 1, 0) * self.cell


def at(values: np.ndarray, cells: Floats) -> np.ndarray:
    """Look cells up, (..., 2). One beyond the edge takes the nearest value."""
    rows, columns = np.moveaxis(cells.clip(0, np.subtract(values.shape, 1)).astype(int), -1, 0)
    return values[rows, columns]


def worst_between(values: np.ndarray, starts: Floats, ends: Floats) -> np.ndarray:
    """Return the largest of the values along each straight line between two cells."""
    shares = np.linspace(0, 1, 25)[:, None, None]
    return at(values, starts + shares * (ends - starts)).max(axis=0, initial=0)
