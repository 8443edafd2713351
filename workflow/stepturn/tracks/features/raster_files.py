"""A raster's files, GeoTIFF or NetCDF: where their cells lie, and when their layers hold."""

import re
import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from stepturn.arrays import Floats
from stepturn.config.dataset import Raster
from stepturn.errors import InputError, suggest
from stepturn.tracks.coordinates import WGS84

Window = tuple[slice, slice]
_NETCDF = (".nc", ".nc4", ".cdf", ".netcdf")
_YEAR = r"(?<!\d)((?:19|20)\d\d)"
_DATES = {
    rf"{_YEAR}[-_.]?(\d\d)[-_.]?(\d\d)[T_ -]?(\d\d):?([0-5]\d)(?::?00)?(?!\d)": "%Y %m %d %H %M",
    rf"{_YEAR}[-_.]?(\d\d)[-_.]?(\d\d)[T_ ]?(\d\d)(?!\d)": "%Y %m %d %H",
    rf"{_YEAR}[-_.]?(\d\d)[-_.]?(\d\d)(?!\d)": "%Y %m %d",
    rf"{_YEAR}(\d\d\d)(?!\d)": "%Y %j",  # as MODIS has them
    rf"{_YEAR}[-_.]?(\d\d)(?!\d)": "%Y %m",
}
# The words by which a NetCDF coordinate's name, `standard_name`, `axis` or `units` tell its axis.
_AXES = {
    "x": r"x|lon|longitude|easting|projection_x_coordinate|degrees?_?e(ast)?",
    "y": r"y|lat|latitude|northing|projection_y_coordinate|degrees?_?n(orth)?",
    "time": r"t|time|valid_time|\w+ since \d.*",
}


def date_in(name: str) -> pd.Timestamp | None:
    """Return the first date that a file's or a band's name holds, with the year first."""
    for pattern, form in _DATES.items():
        for parts in re.findall(pattern, name):
            if pd.notna(date := pd.to_datetime(" ".join(parts), format=form, errors="coerce")):
                return date
    return None


class RasterFile(ABC):
    """Hold what a file says of itself."""

    shape: tuple[int, int]
    crs: Any  # pyproj's, or None
    west: float
    bands: int  # among which `band` chooses, beside any layers in time
    times: pd.DatetimeIndex | None = None  # of its layers, in UTC
    ends: pd.DatetimeIndex | None = None  # if it says from when to when each holds

    def __init__(self, path: Path, raster: Raster) -> None:
        self.path, self.raster = path, raster

    @abstractmethod
    def cells(self, x: Floats, y: Floats) -> Floats:
        """Return each position's row and column, (2, positions), which may lie outside."""

    @abstractmethod
    def read(self, layer: int | None, window: Window) -> tuple[np.ma.MaskedArray, float, float]:
        """Return some cells as they are stored, with their scale and their offset."""


class GeoTiff(RasterFile):
    """Its bands are layers in time if their names are dates."""

    def __init__(self, path: Path, raster: Raster) -> None:
        from pyproj import CRS

        super().__init__(path, raster)
        with self._opened() as file:
            if file.transform.is_identity or file.transform.is_degenerate:
                raise InputError(f"{path} does not say where it lies. Export it as a GeoTIFF.")
            self.bands, self.shape, self._to_cell = file.count, file.shape, ~file.transform
            self.crs = CRS(file.crs.to_wkt()) if file.crs else None
            self.west = min(file.bounds.left, file.bounds.right)
            dates = [date_in(name or "") for name in file.descriptions]
        if "band" not in raster.model_fields_set and all(dates) and len(set(dates)) > 1:
            self.times, self.bands = pd.DatetimeIndex(dates), 1

    @contextmanager
    def _opened(self) -> Iterator[Any]:
        try:
            import rasterio
            from rasterio._err import CPLE_BaseError
            from rasterio.errors import CRSError, NotGeoreferencedWarning, RasterioError
        except ImportError:
            raise InputError(
                "`rasters` needs rasterio. Install it beside stepturn with "
                "`pip install rasterio`, or install stepturn with its `raster` extra."
            ) from None
        from pyproj.exceptions import ProjError

        try:
            quietly = warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning)
            # Other drivers follow links to files that no checksum covers.
            with quietly, rasterio.open(self.path.resolve(), driver="GTiff") as file:
                yield file
        except (RasterioError, CPLE_BaseError, CRSError, ProjError, UnicodeError) as error:
            raise InputError(
                f"{self.path} cannot be read as a GeoTIFF ({error}). Export it again."
            ) from None

    def cells(self, x: Floats, y: Floats) -> Floats:
        """Apply the file's transform."""
        to = self._to_cell
        return np.floor([to.d * x + to.e * y + to.f, to.a * x + to.b * y + to.c])

    def read(self, layer: int | None, window: Window) -> tuple[np.ma.MaskedArray, float, float]:
        """Read the layer's band, or else that of the config."""
        band = self.raster.band - 1 if layer is None else layer
        with self._opened() as file:
            ends = tuple((part.start, part.stop) for part in window)
            return (
                file.read(band + 1, window=ends, masked=True),
                file.scales[band],
                file.offsets[band],
            )


class NetCdf(RasterFile):
    """One variable on axes of x, y and perhaps time. `band` chooses a depth or a level."""

    def __init__(self, path: Path, raster: Raster) -> None:
        import xarray as xr  # slow to import
        from pyproj import CRS

        super().__init__(path, raster)
        with self._reading():
            # HYCOM has a variable in "hours since analysis", which is no date.
            file = xr.open_dataset(path.resolve(), decode_times=False, cache=False)
            self._axes = {dimension: self._axis(file[dimension]) for dimension in file.dims}
            variable = self._variable(file)
            named = {axis: name for name in variable.dims if (axis := self._axes[name])}
            others = [name for name in variable.dims if name not in named.values()]
            self.bands = int(np.prod([variable.sizes[name] for name in others]))
            level = min(raster.band, self.bands) - 1
            places = np.unravel_index(level, [variable.sizes[n] for n in others]) if others else ()
            self._cube = variable.isel(dict(zip(others, places, strict=True)))
            self._named, x, y = named, file[named["x"]], file[named["y"]]
            self._edges = [self._edges_of(axis) for axis in (y, x)]
            self.shape, self.west = (y.size, x.size), float(self._edges[1].min())
            mapping = variable.attrs.get("grid_mapping")
            self.crs = CRS.from_cf(file[mapping].attrs) if mapping in file.variables else None
            if not self.crs and re.search("lon|degree", f"{x.name} {x.attrs}".lower()):
                self.crs = CRS(WGS84)
            stamps = [file[name] for name in file.coords if self._axis(file[name]) == "time"]
            if time := [own for own in stamps if own.dims in ((), (named.get("time"),))][:1]:
                self.times = self._decoded(time[0], time[0].attrs)
                if (bounds := time[0].attrs.get("bounds")) in file.variables:
                    both = self._decoded(file[bounds], time[0].attrs)
                    self.times, self.ends = both[::2], both[1::2]

    @contextmanager
    def _reading(self) -> Iterator[None]:
        from pyproj.exceptions import CRSError

        try:
            yield
        except (OSError, ValueError, TypeError, IndexError, CRSError) as error:
            raise InputError(
                f"{self.path} cannot be read as NetCDF ({str(error).partition('. ')[0]}). Download "
                "it again, as NetCDF-4."
            ) from None

    @staticmethod
    def _axis(coordinate: Any) -> str | None:
        words = [coordinate.name, *map(coordinate.attrs.get, ("standard_name", "axis", "units"))]
        is_placed = coordinate.name in coordinate.coords  # and not only counted
        found = (a for w in words for a in _AXES if re.fullmatch(_AXES[a], str(w).lower()))
        return next(found, None) if is_placed else None

    def _variable(self, file: Any) -> Any:
        maps = [
            n for n, v in file.data_vars.items() if {"x", "y"} <= {*map(self._axes.get, v.dims)}
        ]
        if not maps:
            raise InputError(
                f"{self.path} has no variable on axes of longitude and latitude, or of x and y. "
                "A curved grid must first be put on a regular one."
            )
        wanted = self.raster.variable or (maps[0] if len(maps) == 1 else None)
        if wanted not in maps:
            problem = f"no map '{wanted}'. {suggest(wanted, maps)}" if wanted else ""
            several = f"the maps {', '.join(maps)}. Choose one, as with `variable: {maps[0]}`."
            raise InputError(f"{self.path} has {problem or several}")
        return file[wanted]

    def _edges_of(self, axis: Any) -> Floats:
        """Coordinates are the cells' middles, and need not be evenly spaced."""
        middles = axis.to_numpy().astype(float) * (1000 if axis.attrs.get("units") == "km" else 1)
        if np.abs(middles).max() <= 360:  # a box may cross the date line
            middles = np.unwrap(middles, period=360)
        if len(middles) < 2 or abs(np.sign(np.diff(middles)).mean()) != 1:
            raise InputError(f"In {self.path}, {axis.name} needs several values, in their order.")
        inner = (middles[1:] + middles[:-1]) / 2
        return np.r_[2 * middles[0] - inner[0], inner, 2 * middles[-1] - inner[-1]]

    def _decoded(self, stamps: Any, attributes: dict[str, Any]) -> pd.DatetimeIndex:
        import xarray as xr

        said = {key: attributes[key] for key in ("units", "calendar") if key in attributes}
        try:
            coder = xr.coders.CFDatetimeCoder(use_cftime=False)
            times = coder.decode(xr.Variable("time", stamps.to_numpy().ravel(), said)).to_numpy()
        except ValueError:
            times = np.zeros(0)
        if times.dtype.kind != "M":
            raise InputError(
                f"The times of {self.path} are no dates of the usual calendar: {said}."
            )
        return pd.DatetimeIndex(times).round("s")

    def cells(self, x: Floats, y: Floats) -> Floats:
        """Search the edges, which may rise or fall."""
        each = zip((y, x), self._edges, strict=True)
        return np.array([np.digitize(at, edges) - 1.0 for at, edges in each])

    def read(self, layer: int | None, window: Window) -> tuple[np.ma.MaskedArray, float, float]:
        """Read the cells, which xarray unpacks."""
        y, x = self._named["y"], self._named["x"]
        when = {self._named["time"]: layer or 0} if "time" in self._named else {}
        with self._reading():
            cells = self._cube.isel({y: window[0], x: window[1]} | when).transpose(y, x).to_numpy()
        return np.ma.masked_invalid(cells), 1, 0


def open_raster(path: Path, raster: Raster) -> RasterFile:
    """Open a file by its extension."""
    return (NetCdf if path.suffix.lower() in _NETCDF else GeoTiff)(path, raster)
