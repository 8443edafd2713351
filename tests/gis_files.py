"""Write a table of id, time, lon and lat in each GIS format: by GDAL, or by its specification."""

import io
import json
import sqlite3
import struct
import tempfile
from contextlib import closing
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import parquet
from pyogrio import raw
from pyproj import CRS, Transformer


def places(table, crs):
    x, y = Transformer.from_crs(4326, crs or 4326, always_xy=True).transform(table.lon, table.lat)
    return list(zip(map(float, x), map(float, y), strict=True))


def stamps(table):
    return table["time"].dt.strftime("%Y-%m-%dT%H:%M:%SZ").tolist()


def _rows(table, crs):
    return zip(table["id"], stamps(table), places(table, crs), strict=True)


def wkb(x, y):
    return struct.pack("<BIdd", 1, 1, x, y)


def by_gdal(table, extension, crs=4326, layers=("fixes",), sql="", names=None, **options):
    """Return the content of each file that GDAL writes."""
    shapes = np.array([wkb(*place) for place in places(table, crs)], object)
    fields = {"animal": table["id"].to_numpy(object), "timestamp": np.array(stamps(table), object)}
    fields |= {name: table[name].to_numpy() for name in table.columns[4:]}
    options |= {"geometry_type": "Point", "crs": crs and f"EPSG:{crs}"}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"fixes.{extension}")
        for layer in layers:
            raw.write(
                str(path), shapes, [*fields.values()], names or [*fields], layer=layer, **options
            )
        if sql:
            with closing(sqlite3.connect(path)) as base:
                base.executescript(sql)
        return {file.name: file.read_bytes() for file in Path(folder).iterdir()}


def shapefile(table, crs=4326, **options):
    return by_gdal(table, "shp", crs, **options)


def geopackage(table, crs=4326, **options):
    return by_gdal(table, "gpkg", crs, **options)["fixes.gpkg"]


def geojson(table, crs=4326):
    return by_gdal(table, "geojson", crs)["fixes.geojson"]


def geojson_sequence(table):
    options = {"RS": "YES", "COORDINATE_PRECISION": 12}
    return by_gdal(table, "geojsons", **options)["fixes.geojsons"]


def geojson_lines(table):
    features = (
        {
            "type": "Feature",
            "geometry": {"type": "LineString", "coordinates": places(own, 4326)},
            "properties": {"name": animal, "coordTimes": stamps(own)},
        }
        for animal, own in table.groupby("id")
    )
    return "\n".join(map(json.dumps, features)).encode()


def _kml(body):
    spaces = 'xmlns="http://www.opengis.net/kml/2.2" xmlns:gx="http://www.google.com/kml/ext/2.2"'
    return f"<kml {spaces}><Document><name>Study</name>{body}</Document></kml>".encode()


def kml(table):
    """With a folder for each animal, and a line through its points."""
    folders = ""
    for animal, own in table.groupby("id"):
        marks = "".join(
            f"<Placemark><name>{time}</name><TimeStamp><when>{time}</when></TimeStamp>"
            f"<Point><coordinates> {x},{y},0 </coordinates></Point></Placemark>"
            for _, time, (x, y) in _rows(own, 4326)
        )
        line = "<Placemark><LineString><coordinates>0,0 1,1</coordinates></LineString></Placemark>"
        points = f"<Folder><name>Points</name>{marks}</Folder>"
        folders += f"<Folder><name>{animal}</name>{line}{points}</Folder>"
    return _kml(folders)


def kml_tracks(table):
    return _kml(
        "".join(
            f"<Placemark><name>{animal}</name><gx:Track>"
            + "".join(f"<when>{time}</when>" for time in stamps(own))
            + "".join(f"<gx:coord>{x} {y} 0</gx:coord>" for x, y in places(own, 4326))
            + "</gx:Track></Placemark>"
            for animal, own in table.groupby("id")
        )
    )


def geoparquet(table, crs=4326):
    column = {"encoding": "WKB"} | ({"crs": CRS(crs).to_json_dict()} if crs != 4326 else {})
    about = {"version": "1.1.0", "primary_column": "shape", "columns": {"shape": column}}
    shapes = [wkb(*place) for place in places(table, crs)]
    stored = pa.table({"id": table["id"], "time": table["time"], "shape": shapes})
    buffer = io.BytesIO()
    parquet.write_table(stored.replace_schema_metadata({"geo": json.dumps(about)}), buffer)
    return buffer.getvalue()


def _with_column(table, shapes):
    return table[["id", "time"]].assign(geom=shapes).to_csv(index=False).encode()


def wkt(table, crs=4326):
    return _with_column(table, [f"SRID={crs};POINT Z ({x} {y} 5)" for x, y in places(table, crs)])


def hex_wkb(table, crs=4326):
    """As PostGIS writes it."""
    shapes = (struct.pack("<BIIdd", 1, 0x20000001, crs, *place) for place in places(table, crs))
    return _with_column(table, [shape.hex().upper() for shape in shapes])


def rds(table):
    """Uncompressed, and with its times as text. test_r_files.py has R's own."""
    from rdata.conversion import convert_python_to_r_data
    from rdata.unparser import unparse_data

    plain = table.assign(time=stamps(table)).astype(dict.fromkeys(["id", "time"], object))
    plain.columns = plain.columns.astype(object)
    return unparse_data(convert_python_to_r_data(plain), file_type="rds")


WITH_A_SYSTEM = {own.__name__: own for own in (geopackage, geojson, geoparquet, wkt, hex_wkb)}
WRITERS = WITH_A_SYSTEM | {
    own.__name__: own for own in (geojson_lines, geojson_sequence, kml, kml_tracks)
}
