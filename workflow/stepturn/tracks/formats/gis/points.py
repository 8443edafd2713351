"""Points, and the system that they are in, as two more columns of a table."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from stepturn.arrays import Floats
from stepturn.tracks.coordinates import WGS84
from stepturn.tracks.formats.layers import NoPointsError
from stepturn.tracks.formats.table import TEXT, Geometry, Table
from stepturn.tracks.formats.typed_numbers import present
from stepturn.tracks.notes import Notes, quoted

TRACK_NAME = "track_name"  # the column that names the line or the folder of each fix
_WKT = re.compile(r"(?i)(srid=\d+; ?)?(multi)?point ?(z|m|zm)? ?\(")
_HEX_WKB = re.compile(r"(?i)(\\x|0x)?(01(01|e9|d1|b9)|00)[0-9a-f]{38,96}$")
_LONGEST_POINT = 400  # characters or bytes; GEOS would recurse into a longer, nested value


def crs_named(definition: Any, table: Table, notes: Notes) -> str | None:
    """Return a stated system's code where it has one, and otherwise its WKT."""
    if not definition:
        return None
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    try:
        with warnings.catch_warnings(action="ignore"):  # about +init=
            system = CRS.from_user_input(definition)
            system = (system.source_crs or system if system.is_bound else system).to_2d()
    except (CRSError, ValueError, TypeError):
        system = None
    if system and system.equals(WGS84, ignore_axis_order=True):
        return WGS84
    if system and (system.is_geographic or system.is_projected):
        code = system.to_epsg()
        name = f"EPSG:{code}" if code else system.to_wkt()
        if "://" not in name:  # a grid that PROJ might fetch
            return name
    if not notes.dataset.crs:
        notes.warn(
            f"{table.source} states a coordinate system that is not known, {quoted(definition)}. "
            f"Name it, as with {notes.setting('crs: EPSG:32633', 'crs: planar')}."
        )
    return None


def with_points(
    table: Table, points: Floats, crs: str | None, stem: str = "geometry", yields: bool = False
) -> Table:
    """Add the columns of `points`, which is (rows, 2), with NaN where a row has none."""
    while {f"{stem}_x", f"{stem}_y"} & set(table.cells):
        stem += "_"
    names = f"{stem}_x", f"{stem}_y"
    cells = table.cells.reindex(range(1, len(points) + 1))
    cells = cells.assign(**dict(zip(names, np.reshape(points, (-1, 2)).T, strict=True)))
    return replace(table, cells=cells, geometry=Geometry(names, crs, yields))


def points_of(values: Sequence[Any], source: str, notes: Notes) -> tuple[Floats, int]:
    """Return the points of WKT or WKB values, of which None and '' are missing, and any SRID."""
    import shapely

    cells = np.array([v if v and len(v) <= _LONGEST_POINT else None for v in values], object)
    sample, srid = next(filter(None, cells), b""), 0
    parse = shapely.from_wkb
    if isinstance(sample, str):  # PostGIS puts an SRID before WKT, and a mark before hexadecimal
        srid = int(match[1]) if (match := re.match(r"(?i)srid=(\d+)", sample)) else 0
        parse = parse if _HEX_WKB.match(sample) else shapely.from_wkt
        cells[:] = [v and re.sub(r"^(.*;|\\x|0x)", "", " ".join(v.split())) for v in cells]
    with np.errstate(all="ignore"):
        shapes = parse(cells, on_invalid="ignore")
    srid = int(shapely.get_srid(shapes).max(initial=srid))
    single = (shapely.get_type_id(shapes) == 4) & (shapely.get_num_geometries(shapes) == 1)
    shapes[single] = shapely.get_geometry(shapes[single], 0)
    is_point, stated = shapely.get_type_id(shapes) == 0, np.array(list(map(bool, values)), bool)
    if not is_point.any():
        raise NoPointsError(source)
    if bad := (np.flatnonzero(stated & ~is_point) + 1).tolist():
        fault = f"{source}, data row {bad[0]}: the geometry is not a point"
        notes.set_aside_or_stop(fault, bad, int(stated.sum()), "Export the points alone.")
    points, located = np.full((len(values), 2), np.nan), is_point & ~shapely.is_empty(shapes)
    points[located] = shapely.get_coordinates(shapes[located])
    return np.where(np.abs(points) < 1e38, points, np.nan), srid  # a shapefile's code for none


def with_written_points(table: Table, notes: Notes) -> Table:
    """Take points from the first column of WKT, or of WKB in hexadecimal, if there is one."""
    for column in table.cells.select_dtypes(TEXT):
        head = present(table.cells[column].head(200)).head(5)
        if 2 * sum(bool(_WKT.match(cell) or _HEX_WKB.match(cell)) for cell in head) > len(head):
            written = present(table.cells.pop(column)).reindex(table.cells.index, fill_value="")
            points, srid = points_of(written.tolist(), table.source, notes)
            return with_points(table, points, crs_named(srid, table, notes), column)
    return table
