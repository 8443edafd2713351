"""Parquet. GeoParquet has its points in one column, and their system in the metadata."""

import json
from contextlib import suppress

import numpy as np
import pyarrow as pa
from pyarrow import compute

from stepturn.arrays import Floats
from stepturn.tracks import limits
from stepturn.tracks.coordinates import WGS84
from stepturn.tracks.formats.gis.points import crs_named, points_of, with_points
from stepturn.tracks.formats.layers import NoPointsError
from stepturn.tracks.formats.table import Source, Table, table_of_arrow

_OF_WKB = ("geometry", "geom", "wkb", "wkb_geometry", "the_geom")
_ROW_LABEL = "__index_level_"  # begins the name that pandas gives an index without one


def read_parquet(source: Source) -> Table:
    """Read the plain columns, and any points."""
    from pyarrow import parquet

    with source.parsing("Parquet"):
        file = parquet.ParquetFile(pa.BufferReader(source.data))
        about = file.metadata
        groups = [about.row_group(group) for group in range(about.num_row_groups)]
        limits.check_shape(sum(group.num_rows for group in groups), about.num_columns, source.path)
        limits.check_unpacked_size(sum(group.total_byte_size for group in groups), source.path)
        stored = file.read()
        stored.validate(full=True)
        labels = [field for field in stored.schema if field.name.startswith(_ROW_LABEL)]
        times = {label.name: "index_time" for label in labels if pa.types.is_timestamp(label.type)}
        stored = stored.drop_columns([label.name for label in labels if label.name not in times])
        stored = stored.rename_columns([times.get(name, name) for name in stored.column_names])
        stated = json.loads((about.metadata or {}).get(b"geo", "{}"))
        binary = (field.name for field in stored.schema if "binary" in str(field.type))
        of_wkb = (name for name in binary if name.lower() in _OF_WKB)
        column = stated.get("primary_column") or next(of_wkb, "")
        with suppress(NoPointsError):  # other columns may hold the positions
            points, srid = _points(stored, column, source)
            # Without the key a GeoParquet file is in degrees. With null, the system is unknown.
            crs = stated["columns"][column].get("crs", WGS84) if stated else srid
            table = table_of_arrow(source, "GeoParquet", stored.drop_columns(column))
            return with_points(table, points, crs_named(crs, table, source.notes), yields=True)
        return table_of_arrow(source, "Parquet", stored)


def _points(stored: pa.Table, column: str, source: Source) -> tuple[Floats, int]:
    values = stored[column] if column in stored.column_names else pa.nulls(0)
    if pa.types.is_struct(values.type):
        axes = [compute.struct_field(values, axis).cast(pa.float64()) for axis in "xy"]
        return np.column_stack([axis.to_numpy() for axis in axes]), 0
    if "binary" not in str(values.type):
        raise NoPointsError(source)
    return points_of(values.to_pylist(), source.path, source.notes)
