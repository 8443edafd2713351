"""GeoJSON: points, or lines that give a time for each vertex. Also one feature to a line."""

import json
import re
from typing import Any

import numpy as np
import pyarrow as pa

from stepturn.arrays import Ints, Mask
from stepturn.tracks import limits
from stepturn.tracks.coordinates import WGS84
from stepturn.tracks.formats.gis.gdal import opened
from stepturn.tracks.formats.gis.points import TRACK_NAME, crs_named, with_points
from stepturn.tracks.formats.layers import NoPointsError
from stepturn.tracks.formats.table import Source, Table, table_of_arrow
from stepturn.tracks.notes import counted

_TIMES = re.compile("(coordinateProperties_)?(coordTimes|times|datetimes|timestamps|time)")
_OPTIONS = "DATE_AS_STRING=YES", "FLATTEN_NESTED_ATTRIBUTES=YES"
_LINK = re.compile(r"(?i)^(?=(href|url)(\0|$))")  # the keys that GDAL would follow


def _prepared(item: dict[str, Any]) -> dict[str, Any]:
    """Rewrite an object of JSON so that GDAL loses nothing of it, and follows no link."""
    # GDAL renumbers ids that repeat, and those may be the animals.
    if item.get("type") == "Feature" and (name := item.pop("id", None)) is not None:
        stated = item.get("properties") or {}
        item["properties"] = stated if "id" in stated else stated | {"feature_id": str(name)}
    # A link's key gets a space of no width, which column names lose again.
    return {_LINK.sub("\u200b", key): value for key, value in item.items()}


def _whole(digits: str) -> int | str:
    """Keep a number as text if it is too long for GDAL, as that of a SIM card is."""
    return int(digits) if abs(int(digits)) < 2**63 else digits


def read_geojson(source: Source) -> Table:
    """Read a row for each point, and for each vertex that has a time."""
    import shapely

    limits.check_tree_size(len(source.data), source.path)
    text, seams = re.subn(r"\}[ \t\r]*[\n\x1e]\s*\{", "},{", source.decoded()[0].strip())
    if seams or text.startswith("["):
        text = f'{{"type": "FeatureCollection", "features": [{text.strip("[]")}]}}'
    with source.parsing("GeoJSON"):
        text = json.dumps(json.loads(text, object_hook=_prepared, parse_int=_whole, strict=False))
    with opened(source, "GeoJSON", "GeoJSON", {".geojson": text.encode()}, *_OPTIONS) as file:
        fields, written, crs = file.read()
        shapes = shapely.from_wkb(np.array(written, object), on_invalid="ignore")
        counts = shapely.get_num_coordinates(shapes)
        times = _times(fields, counts, shapely.get_dimensions(shapes) == 2)
        usable = (counts <= 1) | np.isin(np.arange(len(shapes)), list(times))
        if not counts[usable].any():
            raise NoPointsError(source)
        if others := int((~usable).sum()):
            source.notes.warn(f"{source}: {counted(others, 'shape')} without times was not read.")
        shapes[counts == 0] = shapely.Point(0, 0)  # holds the place of a missed fix
        points, rows = shapely.get_coordinates(np.where(usable, shapes, None), return_index=True)
        points[counts[rows] == 0] = np.nan
        limits.check_shape(len(rows), fields.num_columns, source.path, limits.CELLS_ONE_BY_ONE)
        if len(rows) > usable.sum():
            plain = [f.name for f in fields.schema if not pa.types.is_nested(f.type)]
            names = {n: TRACK_NAME if n == "name" else n for n in plain if not _TIMES.fullmatch(n)}
            stamps = [time for row in np.flatnonzero(usable) for time in times.get(int(row), [""])]
            columns = {new: fields[name].take(rows) for name, new in names.items()}
            table = table_of_arrow(source, "GeoJSON", pa.table(columns | {"time": stamps}))
        else:
            table = table_of_arrow(source, "GeoJSON", fields.take(rows))
    crs = crs_named(crs, table, source.notes)
    # Programs write projected coordinates without a word too.
    is_planar = crs == WGS84 and (np.abs(points) > 360).mean() > 0.25
    return with_points(table, points, None if is_planar else crs)


def _times(fields: pa.Table, counts: Ints, are_areas: Mask) -> dict[int, list[str]]:
    """Return the times of each feature that has one for every vertex, if there are lines."""
    times = {}
    for name in filter(_TIMES.fullmatch, fields.column_names) if (counts > 1).any() else ():
        for row, values in enumerate(map(_flat, fields[name].to_pylist())):
            if len(values) == counts[row] and any(values) and not are_areas[row]:
                times[row] = [str(value or "") for value in values]
    return times


def _flat(value: Any) -> list[Any]:
    """Return the items of a list, which GDAL gives as JSON where it holds lists."""
    if isinstance(value, str) and value.startswith("["):
        value = json.loads(value)
    return [item for part in value for item in _flat(part)] if isinstance(value, list) else [value]
