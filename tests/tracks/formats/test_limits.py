"""Small files that stand for much, or point elsewhere, in a process with a cap on its memory."""

import gzip
import json
import socket
import struct
import subprocess
import sys

import pytest

import gis_files

READER = """
import json, resource, sys
from stepturn.config.dataset import Dataset
from stepturn.errors import InputError
from stepturn.tracks import limits
from stepturn.tracks.ingest import ingest
import pyproj, rdata, pyogrio, shapely
limits.UNPACKED_SIZE, limits.TREE_SIZE, limits.R_OBJECTS = 20_000_000, 2_000_000, 50_000
with open("/proc/self/statm") as status:
    cap = int(status.read().split()[0]) * resource.getpagesize() + 3_000_000_000
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
said = {}
for path in sys.argv[1:]:
    try:
        said[path] = f"{ingest(Dataset(path=path)).record.fixes} fixes"
    except InputError as error:
        said[path] = str(error)
print(json.dumps(said))
"""
R_HEAD = b"X\n" + struct.pack(">3i", 2, 0x40000, 0x20300)
LAUGHS = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(9))
ENDLESS = (
    "create view endless as with recursive r(geom) as (select 1 union all select 1 from r)"
    " select * from r;"
    "insert into gpkg_contents (table_name, data_type) values ('endless', 'features');"
    "insert into gpkg_geometry_columns values ('endless', 'geom', 'POINT', 4326, 0, 0);"
    "alter table fixes add column huge as (zeroblob(900000000));"
)


def cases(rows, save, url):
    """Each file, and what is said of it."""
    shapes = gis_files.shapefile(rows)
    many = shapes["fixes.dbf"][:4] + struct.pack("<I", 4_000_000_000) + shapes["fixes.dbf"][8:]
    by_link = {"type": "link", "properties": {"href": url}}
    layer = f"<OGRVRTLayer name='waypoints'><SrcDataSource>{url}</SrcDataSource></OGRVRTLayer>"
    points = save.formats["gpx"](rows).decode().partition("?>")[2]
    linked = json.loads(gis_files.geojson(rows)) | {"crs": by_link}
    link = f"<NetworkLink><Link><href>{url}</href></Link></NetworkLink></Document>".encode()
    packed = gzip.compress(b"x,y\n" + b"0" * 15_000_000)
    return {
        "laughs.kml": (f'<!DOCTYPE a [<!ENTITY e0 "ha">{LAUGHS}]><kml>&e9;</kml>', "not KML"),
        "entity.kml": (f'<!DOCTYPE a [<!ENTITY e SYSTEM "{url}">]><kml>&e;</kml>', "not KML"),
        "link.kml": (gis_files.kml(rows).replace(b"</Document>", link), "5 fixes"),
        "link.geojson": (json.dumps(linked), "5 fixes"),
        "spelt.geojson": (json.dumps(linked).replace("href", r"\u0048ref"), "5 fixes"),
        "link.gpx": (f"<OGRVRTDataSource>{layer}</OGRVRTDataSource>{points}", "5 fixes"),
        "laughs.gpx": (
            f'<!DOCTYPE a [<!ENTITY e0 "ha">{LAUGHS}]>{points.replace("<name>", "<name>&e9;")}',
            "not valid GPX",
        ),
        "deep.kml": ("<kml>" + "<a>" * 100_000 + "</a>" * 100_000 + "</kml>", "nested too deeply"),
        "deep.geojson": ('{"features":' + "[" * 100_000, "nested too deeply"),
        "big.geojson": (gzip.compress(b'{"a":[' + b"[]," * 1_000_000), "limit of 2 MB"),
        "deep.rds": (R_HEAD + struct.pack(">2i", 19, 1) * 100_000, "nested too deeply"),
        "many.rds": (R_HEAD + struct.pack(">2i", 19, 2**30) + b"\0\0\0\xfe" * 60_000, "limit of"),
        "code.rds": (R_HEAD + struct.pack(">2i", 21, 2**31 - 1), "limit of"),
        "view.gpkg": (gis_files.geopackage(rows, sql=ENDLESS), "5 fixes"),
        "many.zip": (save.zipped(shapes | {"fixes.dbf": many}), "limit of"),
        "packed.zip": (save.zipped({"a.rds": packed, "b.rds": packed}), "limit|not CSV"),
        "nested.zip": (save.zipped({"a.kmz": save.formats["kmz"](rows)}), "within an archive"),
    }


@pytest.mark.skipif(sys.platform != "linux", reason="caps the memory as Linux does")
def test_no_file_exhausts_the_memory_or_opens_a_connection(tmp_path, wander, save):
    with socket.create_server(("127.0.0.1", 0)) as server:
        files = cases(wander(5), save, f"http://127.0.0.1:{server.getsockname()[1]}/a")
        for name, (content, _) in files.items():
            (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        command = [sys.executable, "-c", READER, *files]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
        assert done.returncode == 0, done.stderr
        said = json.loads(done.stdout)
        for name, (_, expected) in files.items():
            assert any(part in said[name] for part in expected.split("|")), said[name]
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()
