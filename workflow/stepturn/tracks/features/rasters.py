"""Covariates from maps: the value of the cell that each position lies in, at its time."""

from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from stepturn.arrays import Floats, Ints
from stepturn.config.dataset import OTHER_CLASS, Raster
from stepturn.config.duration import seconds
from stepturn.errors import InputError
from stepturn.tracks.coordinates import PLANAR, in_degrees
from stepturn.tracks.features.raster_files import GeoTiff, RasterFile, date_in, open_raster
from stepturn.tracks.no_data import CODES, may_be_codes, missing_codes
from stepturn.tracks.notes import Notes, counted, place_of
from stepturn.tracks.source_files import matching_files

# Cells a side, in a map and in a layer in time. Only blocks that hold a position are read.
_BLOCK, _BLOCK_IN_TIME = 1024, 128
_KEPT_CELLS = 2**24  # of 8 bytes each
_BRIDGED = 3  # a gap between layers of up to so many usual ones is covered by those beside it


def _layers(files: list[RasterFile], raster: Raster) -> pd.DataFrame | None:
    """List each layer's `file`, its `layer` in that, and the `start` and `end` of its time."""
    each = []
    for number, file in enumerate(files):
        layers: Any = [None]
        times: Any = file.times
        if raster.every and isinstance(file, GeoTiff) and "band" not in raster.model_fields_set:
            layers, times = range(file.bands if times is None else len(times)), None
            file.bands = 1
        elif times is not None:
            layers = range(len(times))
        elif len(files) > 1 and not raster.every and not (times := date_in(file.path.name)):
            raise InputError(
                f"{file.path} is one of several files of a raster, and has no date. Put one in its "
                "name, like 2024-03-20, or give the raster `start` and `every`."
            )
        columns = {"file": number, "layer": pd.Series(layers, dtype=object)}
        each.append(pd.DataFrame(columns | {"start": times, "end": file.ends}))
    if len(table := pd.concat(each, ignore_index=True)) == 1:
        return None
    if raster.every:
        first = pd.to_datetime(raster.start, utc=True).tz_localize(None)
        table["start"] = first + pd.to_timedelta(table.index * seconds(raster.every), unit="s")
    table = table.astype({"start": "datetime64[ms]", "end": "datetime64[ms]"}).sort_values("start")
    for twin in table[table["start"].duplicated()].itertuples():
        raise InputError(
            f"Two layers of {raster.path} are of {twin.start}, one in {files[twin.file].path}. "
            "Give one for each time, and merge any tiles."
        )
    if table["end"].notna().all():
        return table
    gaps = table["start"].diff()
    usual = gaps.quantile(0.5, "lower")
    gaps = gaps.where(gaps <= _BRIDGED * usual, usual)
    following = gaps.shift(-1, fill_value=usual)
    # A date names the period that begins with it. Any other time is a moment, or a period's middle.
    if raster.every or (table["start"] == table["start"].dt.floor("D")).all():
        return table.assign(end=table["start"] + following)
    return table.assign(start=table["start"] - gaps / 2, end=table["start"] + following / 2)


class RasterMap:
    """Look positions up in a raster. `crs` is theirs, and `earlier` is as in `Notes`."""

    def __init__(self, raster: Raster, crs: str, earlier: bool = False) -> None:
        self.raster, self.crs, self.earlier = raster, crs, earlier
        self.files = [open_raster(path, raster) for path in matching_files(raster.path)]
        self.layers = None if earlier else _layers(self.files, raster)
        self.side = _BLOCK if self.layers is None else _BLOCK_IN_TIME
        self._block = lru_cache(_KEPT_CELLS // self.side**2)(self._read)
        self._projection = lru_cache(None)(self._transformer)

    def _transformer(self, target: str) -> Any:
        from pyproj import Transformer

        return Transformer.from_crs(self.crs, target, always_xy=True)

    def _read(self, file: RasterFile, layer: int | None, number: int) -> Floats:
        """Read a block, with NaN also for the codes of no data that the file does not declare."""
        top, left = (self.side * at for at in divmod(number, file.shape[1] // self.side + 1))
        window = slice(top, top + self.side), slice(left, left + self.side)
        stored, scale, offset = file.read(layer, window)
        cells, kind = np.ma.filled(stored.astype(float), np.nan), stored.dtype
        codes = [*CODES, 9999, 99999, *([np.iinfo(kind).max] if kind.kind in "iu" else [])]
        if not self.earlier and may_be_codes(cells.ravel(), codes).any():
            values = np.unique(stored.compressed()).astype(float)
            is_mask = len(values) <= 2  # whose cells are often 0 and 255
            cells[np.isin(cells, missing_codes(values, CODES if is_mask else codes))] = np.nan
        return np.where(np.isinf(cells), np.nan, cells) * scale + offset

    def _in_layer(self, file: RasterFile, layer: int | None, x: Floats, y: Floats) -> Floats:
        degrees = self.crs != PLANAR and in_degrees(self.crs)
        if self.crs != PLANAR and file.crs:
            (x, y), degrees = self._projection(file.crs.srs).transform(x, y), file.crs.is_geographic
        with np.errstate(invalid="ignore", over="ignore"):  # a position may project to infinity
            if degrees:  # either may run from 0 to 360
                west = file.west
                x = np.where((x < west) | (x >= west + 360), (x - west) % 360 + west, x)
            cell = file.cells(x, y)
        inside = np.flatnonzero(((cell >= 0) & (cell < np.array(file.shape)[:, None])).all(axis=0))
        corner, (row, column) = np.divmod(cell[:, inside].astype(np.int64), self.side)
        block = corner[0] * (file.shape[1] // self.side + 1) + corner[1]
        values = np.full(len(x), np.nan)
        for number in pd.unique(block):
            there = block == number
            values[inside[there]] = self._block(file, layer, int(number))[row[there], column[there]]
        return values

    def _layer_at(self, times: pd.Series | None) -> Ints:
        """Return each time's place among the layers, or -1."""
        assert self.layers is not None
        if times is None or times.isna().all():
            raise InputError(
                f"{self.raster.path} has layers in time, and the fixes have no dates. Give a "
                "raster of one layer, or a `band` of a GeoTIFF."
            )
        at = times.dt.tz_localize(None).to_numpy()
        place = np.searchsorted(self.layers["start"].to_numpy(), at, side="right") - 1
        return np.where(at <= self.layers["end"].to_numpy()[place], place, -1)

    def values(self, x: Floats, y: Floats, times: pd.Series | None = None) -> Floats:
        """Return the cells' values, with NaN outside the raster and where it has no data."""
        if self.layers is None:
            return self._in_layer(self.files[0], None, x, y)
        values, place = np.full(len(x), np.nan), pd.Series(self._layer_at(times))
        layers = self.layers[["file", "layer"]].to_numpy()
        for number, rows in place.groupby(place.where(place >= 0)).indices.items():
            file, layer = layers[int(number)]
            values[rows] = self._in_layer(self.files[file], layer, x[rows], y[rows])
        return values

    def column(self, x: Floats, y: Floats, times: pd.Series | None = None) -> pd.Series:
        """Return the values as a covariate, which is text if they are classes."""
        values, raster = self.values(x, y, times), self.raster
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
    file = cells.files[0]
    advice = f"To choose, give it a `band` in {notes.setting('rasters')}."
    bands = f"The raster of '{name}' has {counted(file.bands, 'band')}"
    if raster.band > file.bands:
        raise InputError(f"{bands}. {advice}")
    if file.bands > 1 and "band" not in raster.model_fields_set:
        notes.warn(f"{bands}, and the first was used. {advice}")
    if crs == PLANAR or not file.crs:
        remedy = f"name theirs, as with {notes.setting('crs: EPSG:32633')}"
        notes.warn(
            f"The positions were taken to be in the coordinate system of {file.path}. If they are "
            f"not, {remedy if file.crs else 'export the raster with its system'}."
        )
    sampled = cells.column(rows["x"].to_numpy(), rows["y"].to_numpy(), rows.get("time"))
    sampled, where = sampled.set_axis(rows.index), str(file.path)
    if (layers := cells.layers) is not None:
        where = f"the area or the times of '{name}', which are from {layers['start'].min()}"
        where += f" to {layers['end'].max()} UTC"
    if (missing := sampled.isna()).any():
        say = notes.obstruct if missing.all() else notes.warn
        say(
            f"{place_of(rows[missing])} lies outside {where}, or on a cell with no "
            f"data, so '{name}' is missing ({counted(missing.sum(), 'such row')}). Use a "
            f"raster that covers the tracks, and check {notes.setting('crs')}."
        )
    if unmet := sorted(raster.classes.keys() - set(sampled.dropna())):
        notes.warn(f"No fix lies in the class {unmet[0]} of '{name}'. Check its codes.")
    return sampled
