"""Covariates from GeoTIFFs: the value of the cell that each fix lies in."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from stepturn.config.dataset import Raster
from stepturn.errors import InputError
from stepturn.tracks.coordinates import PLANAR, in_degrees
from stepturn.tracks.formats.table import as_text
from stepturn.tracks.formats.typed_numbers import CODES, may_be_codes, missing_codes
from stepturn.tracks.notes import Notes, counted, place_of
from stepturn.tracks.source_files import raster_path

_WINDOW = 1024  # cells a side; only windows that hold a fix are read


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
    try:
        import rasterio
        from rasterio._err import CPLE_BaseError
        from rasterio.errors import CRSError, NotGeoreferencedWarning, RasterioError
    except ImportError:
        raise InputError(
            f"{notes.setting('rasters')} needs rasterio. Install it beside stepturn with "
            "`pip install rasterio`, or install stepturn with its `raster` extra."
        ) from None
    from pyproj.exceptions import ProjError

    path = raster_path(raster.path)
    try:
        quietly = warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning)
        # Other drivers follow links to files that no checksum covers.
        with quietly, rasterio.open(path.resolve(), driver="GTiff") as file:
            _check(file, name, raster, notes)
            x, y = _projected(file, rows, crs, raster, notes)
            values = _cell_values(file, raster.band, x, y, notes.earlier)
    except (RasterioError, CPLE_BaseError, CRSError, ProjError, UnicodeError) as error:
        raise InputError(
            f"{path} cannot be read as a GeoTIFF ({error}). Export it again."
        ) from None
    sampled = pd.Series(values, rows.index)
    if (missing := sampled.isna()).any():
        say = notes.obstruct if missing.all() else notes.warn
        say(
            f"{place_of(rows[missing])} lies outside {path}, or on a cell with no "
            f"data, so '{name}' is missing ({counted(missing.sum(), 'such row')}). Use a "
            f"raster that covers the tracks, and check {notes.setting('crs')}."
        )
    return as_text(sampled).mask(missing) if raster.categorical else sampled


def _check(file: Any, name: str, raster: Raster, notes: Notes) -> None:
    if file.transform.is_identity or file.transform.is_degenerate:
        raise InputError(f"{raster.path} does not say where it lies. Export it as a GeoTIFF.")
    advice = f"To choose, give it a `band` in {notes.setting('rasters')}."
    bands = f"The raster of '{name}' has {counted(file.count, 'band')}"
    if raster.band > file.count:
        raise InputError(f"{bands}. {advice}")
    if file.count > 1 and "band" not in raster.model_fields_set:
        notes.warn(f"{bands}, and the first was used. {advice}")


def _projected(
    file: Any, rows: pd.DataFrame, crs: str, raster: Raster, notes: Notes
) -> tuple[np.ndarray, np.ndarray]:
    """Return the positions in the raster's system."""
    from pyproj import Transformer

    x, y = rows["x"].to_numpy(), rows["y"].to_numpy()
    if crs == PLANAR or not file.crs:
        remedy = f"name theirs, as with {notes.setting('crs: EPSG:32633')}"
        notes.warn(
            "The positions were taken to be in the coordinate system of "
            f"{raster_path(raster.path)}. If they are not, "
            f"{remedy if file.crs else 'export the raster with its system'}."
        )
        degrees = crs != PLANAR and in_degrees(crs)
    else:
        x, y = Transformer.from_crs(crs, file.crs.to_wkt(), always_xy=True).transform(x, y)
        degrees = file.crs.is_geographic
    if degrees:  # either may run from 0 to 360
        west = min(file.bounds.left, file.bounds.right)
        with np.errstate(invalid="ignore"):
            x = np.where((x < west) | (x >= west + 360), (x - west) % 360 + west, x)
    return x, y


def _undeclared(file: Any, band: int, block: tuple[int, int], values: np.ndarray) -> np.ndarray:
    """Mark the values that stand for no data, though the file does not say so. They are judged
    against their whole block of cells, so that every path gets the same answer."""
    kind = np.dtype(file.dtypes[band - 1])
    codes = [*CODES, 9999, 99999, *([np.iinfo(kind).max] if kind.kind in "iu" else [])]
    if not may_be_codes(values, codes).any():
        return np.zeros(len(values), bool)
    window = tuple((int(at) * _WINDOW, (int(at) + 1) * _WINDOW) for at in block)
    cells = np.unique(file.read(band, window=window, masked=True).compressed()).astype(float)
    is_mask = len(cells) <= 2  # whose cells are often 0 and 255
    return np.isin(values, missing_codes(cells, CODES if is_mask else codes))


def _cell_values(file: Any, band: int, x: np.ndarray, y: np.ndarray, earlier: bool) -> np.ndarray:
    with np.errstate(invalid="ignore", over="ignore"):  # a position may project to infinity
        to = ~file.transform
        column, row = np.floor([to.a * x + to.b * y + to.c, to.d * x + to.e * y + to.f])
    is_inside = (column >= 0) & (column < file.width) & (row >= 0) & (row < file.height)
    inside = np.flatnonzero(is_inside)
    cells = pd.DataFrame({"row": row[inside], "column": column[inside]}, inside).astype("int64")
    values = np.full(len(x), np.nan)
    for block, near in cells.groupby([cells["row"] // _WINDOW, cells["column"] // _WINDOW]):
        (top, left), (bottom, right) = near.min(), near.max() + 1
        window = file.read(band, window=((top, bottom), (left, right)), masked=True)
        picked = window[near["row"].to_numpy() - top, near["column"].to_numpy() - left]
        picked = picked.astype(float).filled(np.nan)
        missing = not earlier and _undeclared(file, band, block, picked)
        values[near.index] = np.where(missing, np.nan, picked)
    values[np.isinf(values)] = np.nan
    return values * file.scales[band - 1] + file.offsets[band - 1]
