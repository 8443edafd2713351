"""Covariates from GeoTIFFs: the value of the cell that each position lies in."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from stepturn.arrays import Floats
from stepturn.config.dataset import OTHER_CLASS, Raster
from stepturn.errors import InputError
from stepturn.tracks.coordinates import PLANAR, in_degrees
from stepturn.tracks.no_data import CODES, may_be_codes, missing_codes
from stepturn.tracks.notes import Notes, counted, place_of
from stepturn.tracks.source_files import raster_path

_BLOCK = 1024  # cells a side; only blocks that hold a position are read
_KEPT_BLOCKS = 16  # of 8 MB each


class RasterMap:
    """Look positions up in a raster. `crs` is theirs, and `earlier` is as in `Notes`."""

    def __init__(self, raster: Raster, crs: str, earlier: bool = False) -> None:
        from pyproj import Transformer

        self.raster, self.earlier, self.path = raster, earlier, raster_path(raster.path)
        self._block = lru_cache(_KEPT_BLOCKS)(self._read)
        with self._opened() as file:
            if file.transform.is_identity or file.transform.is_degenerate:
                raise InputError(f"{self.path} does not say where it lies. Export it as a GeoTIFF.")
            self.bands, self.shape, self.to_cell = file.count, file.shape, ~file.transform
            self.has_crs, self._projection = bool(file.crs), None
            degrees = crs != PLANAR and in_degrees(crs)
            if crs != PLANAR and file.crs:
                self._projection = Transformer.from_crs(crs, file.crs.to_wkt(), always_xy=True)
                degrees = file.crs.is_geographic
            self._west = min(file.bounds.left, file.bounds.right) if degrees else None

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

    def _read(self, number: int) -> Floats:
        """Read a block, with NaN also for the codes of no data that the file does not declare."""
        band, corner = self.raster.band, divmod(number, self.shape[1] // _BLOCK + 1)
        with self._opened() as file:
            window = tuple((at * _BLOCK, (at + 1) * _BLOCK) for at in corner)
            stored = file.read(band, window=window, masked=True)
            scale, offset = file.scales[band - 1], file.offsets[band - 1]
        cells, kind = stored.astype(float).filled(np.nan), stored.dtype
        codes = [*CODES, 9999, 99999, *([np.iinfo(kind).max] if kind.kind in "iu" else [])]
        if not self.earlier and may_be_codes(cells.ravel(), codes).any():
            values = np.unique(stored.compressed()).astype(float)
            is_mask = len(values) <= 2  # whose cells are often 0 and 255
            cells[np.isin(cells, missing_codes(values, CODES if is_mask else codes))] = np.nan
        return np.where(np.isinf(cells), np.nan, cells) * scale + offset

    def values(self, x: Floats, y: Floats) -> Floats:
        """Return the cells' values, with NaN outside the raster and where it has no data."""
        if self._projection:
            x, y = self._projection.transform(x, y)
        with np.errstate(invalid="ignore", over="ignore"):  # a position may project to infinity
            if (west := self._west) is not None:  # either may run from 0 to 360
                x = np.where((x < west) | (x >= west + 360), (x - west) % 360 + west, x)
            to = self.to_cell
            cell = np.floor([to.d * x + to.e * y + to.f, to.a * x + to.b * y + to.c])
        inside = np.flatnonzero(((cell >= 0) & (cell < np.array(self.shape)[:, None])).all(axis=0))
        corner, (row, column) = np.divmod(cell[:, inside].astype(np.int64), _BLOCK)
        block, values = (
            corner[0] * (self.shape[1] // _BLOCK + 1) + corner[1],
            np.full(len(x), np.nan),
        )
        for number in pd.unique(block):
            there = block == number
            values[inside[there]] = self._block(int(number))[row[there], column[there]]
        return values

    def column(self, x: Floats, y: Floats) -> pd.Series:
        """Return the values as a covariate, which is text if they are classes."""
        values, raster = self.values(x, y), self.raster
        if not (raster.categorical or raster.classes):
            return pd.Series(values)
        places, codes = pd.factorize(values)
        names = pa.array(codes).cast(pa.string()).to_pylist()  # 7.0 becomes "7"
        if raster.classes:
            merged = {code: name for name, listed in raster.classes.items() for code in listed}
            names = [merged.get(code, OTHER_CLASS) for code in codes]
        text = pd.array(names, pd.StringDtype("pyarrow", na_value=np.nan))
        return pd.Series(text.take(places, allow_fill=True))


def sample_rasters(rows: pd.DataFrame, crs: str | None, notes: Notes) -> dict[str, pd.Series]:
    """Return the value of each of the dataset's rasters in each row."""
    if not notes.dataset.rasters or rows.empty:
        return {}
    if crs is None:
        raise InputError(
            f"{notes.setting('rasters')} needs positions, and none were found. Name their columns "
            "with `columns: {x: COLUMN, y: COLUMN}`."
        )
    located = rows[rows["x"].notna()]
    return {
        name: _sample(name, raster, located, crs, notes).reindex(rows.index)
        for name, raster in sorted(notes.dataset.rasters.items())
    }


def _sample(name: str, raster: Raster, rows: pd.DataFrame, crs: str, notes: Notes) -> pd.Series:
    cells = RasterMap(raster, crs, notes.earlier)
    advice = f"To choose, give it a `band` in {notes.setting('rasters')}."
    bands = f"The raster of '{name}' has {counted(cells.bands, 'band')}"
    if raster.band > cells.bands:
        raise InputError(f"{bands}. {advice}")
    if cells.bands > 1 and "band" not in raster.model_fields_set:
        notes.warn(f"{bands}, and the first was used. {advice}")
    if crs == PLANAR or not cells.has_crs:
        remedy = f"name theirs, as with {notes.setting('crs: EPSG:32633')}"
        notes.warn(
            f"The positions were taken to be in the coordinate system of {cells.path}. If they are "
            f"not, {remedy if cells.has_crs else 'export the raster with its system'}."
        )
    sampled = cells.column(rows["x"].to_numpy(), rows["y"].to_numpy()).set_axis(rows.index)
    if (missing := sampled.isna()).any():
        say = notes.obstruct if missing.all() else notes.warn
        say(
            f"{place_of(rows[missing])} lies outside {cells.path}, or on a cell with no "
            f"data, so '{name}' is missing ({counted(missing.sum(), 'such row')}). Use a "
            f"raster that covers the tracks, and check {notes.setting('crs')}."
        )
    if unmet := sorted(raster.classes.keys() - set(sampled.dropna())):
        notes.warn(f"No fix lies in the class {unmet[0]} of '{name}'. Check its codes.")
    return sampled
