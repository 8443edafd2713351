import bz2
import functools
import gzip
import io
import json
import lzma
import os
import zipfile
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from openpyxl import Workbook
from pyproj import Proj

import gis_files
from stepturn.config.dataset import Dataset
from stepturn.tracks.features.table import features
from stepturn.tracks.ingest import ingest
from stepturn.tracks.record import IngestRecord


@pytest.fixture(scope="session")
def finish():
    """Features and record, by way of Parquet and JSON as in the workflow."""

    def finish(ingested):
        record = IngestRecord.model_validate_json(
            json.dumps(ingested.record.model_dump(), allow_nan=False)
        )
        assert record.fixes + sum(record.set_aside.values()) == record.rows
        assert len(ingested.fixes) == record.fixes + record.placeholders
        table = features(pd.read_parquet(io.BytesIO(ingested.fixes.to_parquet())), record)
        if ingested.joined is not None:
            table = table.join(pd.read_parquet(io.BytesIO(ingested.joined.to_parquet())))
        assert table["row"].isna().sum() == record.inserted or record.estimation
        return table, record

    return finish


@pytest.fixture(scope="session")
def inspect(tmp_path_factory):
    """Ingest text, bytes or a table as the file tracks.csv of the dataset `study`."""
    path = tmp_path_factory.mktemp("tracks") / "tracks.csv"

    def inspect(content, **settings):
        if isinstance(content, pd.DataFrame):
            content = content.to_csv(index=False)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return ingest(Dataset(path=str(path), **settings), "study")

    return inspect


@pytest.fixture(scope="session")
def read(inspect, finish):
    return lambda content, **settings: finish(inspect(content, **settings))


@pytest.fixture(scope="session")
def ingested_sample(shared):
    """Ingest a file of the public samples, once for all tests."""
    return functools.cache(lambda name, **more: ingest(Dataset(path=str(shared / name), **more)))


@pytest.fixture(scope="session")
def walk():
    """An animal that goes east at 1 m a minute, so that a step's length is its duration."""

    def walk(minutes, animal="a"):
        time = pd.Timestamp("2024-03-20") + pd.to_timedelta(minutes, unit="min")
        east = [500_000.0 + minute for minute in minutes]
        return pd.DataFrame({"id": animal, "time": time, "easting": east, "northing": 4e6})

    return walk


@pytest.fixture(scope="session")
def wander():
    """Hourly fixes in the Alps, a few hundred metres apart."""

    def wander(count, seed=0, animal="a"):
        metres = np.random.default_rng(seed).normal(0, 200, (2, count)).cumsum(axis=1)
        lon, lat = Proj(proj="aeqd", lon_0=11, lat_0=46)(*metres, inverse=True)
        time = pd.date_range("2024-03-20", periods=count, freq="h", tz="UTC")
        return pd.DataFrame({"id": animal, "time": time, "lon": lon.round(6), "lat": lat.round(6)})

    return wander


def _zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def _workbook(sheets):
    book, buffer = Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(buffer)
    return buffer.getvalue()


def _cells(table):
    naive = table.assign(time=table["time"].dt.tz_localize(None)).astype(object)
    return [list(table), *naive.where(naive.notna(), None).to_numpy().tolist()]


def _gpx(table):
    tracks = (
        f"<trk><name>{animal}</name><trkseg>"
        + "".join(
            f'<trkpt lat="{fix.lat}" lon="{fix.lon}"><time>{fix.time.isoformat()}</time></trkpt>'
            for fix in fixes.itertuples()
        )
        + "</trkseg></trk>"
        for animal, fixes in table.groupby("id")
    )
    root = '<gpx version="1.1" creator="test" xmlns="http://www.topografix.com/GPX/1/1">'
    return f'<?xml version="1.0" encoding="UTF-8"?>{root}{"".join(tracks)}</gpx>'.encode()


@pytest.fixture(scope="session")
def save():
    """Writers of each format. `formats` take a table of id, time, lon and lat."""

    def text(table):
        return table.to_csv(index=False).encode()

    formats = {
        "text": text,
        "gzip": lambda table: gzip.compress(text(table), mtime=0),
        "bzip2": lambda table: bz2.compress(text(table)),
        "xz": lambda table: lzma.compress(text(table)),
        "zip": lambda table: _zipped({"data/fixes.csv": text(table)}),
        "parquet": lambda table: table.to_parquet(index=False),
        "xlsx": lambda table: _workbook({"Sheet1": _cells(table)}),
        "gpx": _gpx,
        "kmz": lambda table: _zipped({"doc.kml": gis_files.kml(table), "files/dot.png": b"PNG"}),
        "shapefile": lambda table, **more: _zipped(gis_files.shapefile(table, **more)),
        **gis_files.WRITERS,
    }
    return SimpleNamespace(formats=formats, zipped=_zipped, workbook=_workbook, cells=_cells)


@pytest.fixture(scope="session")
def fuzz_cases():
    """For each reader. Raise it for a longer search."""
    return int(os.environ.get("STEPTURN_FUZZ", "10"))
