import io
import json

import pandas as pd
import pytest

from stepturn.config.dataset import Dataset
from stepturn.tracks.features import features
from stepturn.tracks.ingest import ingest


@pytest.fixture(scope="session")
def finish():
    """Features and record, by way of Parquet and JSON as in the workflow."""

    def finish(ingested):
        record = json.loads(json.dumps(ingested.record, allow_nan=False))
        assert record["fixes"] + sum(record["set_aside"].values()) == record["rows"]
        assert len(ingested.fixes) == record["fixes"] + record["placeholders"]
        table = features(pd.read_parquet(io.BytesIO(ingested.fixes.to_parquet())), record)
        assert table["row"].isna().sum() == record["inserted"]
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
def walk():
    """An animal that goes east at 1 m a minute, so that a step's length is its duration."""

    def walk(minutes, animal="a"):
        time = pd.Timestamp("2024-03-20") + pd.to_timedelta(minutes, unit="min")
        east = [500_000.0 + minute for minute in minutes]
        return pd.DataFrame({"id": animal, "time": time, "easting": east, "northing": 4e6})

    return walk
