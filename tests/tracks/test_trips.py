"""Trips from a central place, against a published table and against trips that were laid out."""

import numpy as np
import pandas as pd
import pytest
import yaml
from pyproj import Geod

from command import ROOT
from stepturn.config.dataset import Dataset
from stepturn.errors import InputError
from stepturn.tracks.ingest import ingest

START = pd.Timestamp("2024-06-01", tz="UTC")
# Kilometres east of the nest, every ten minutes.
HOME, OUT, HOP = [0, 0.1, 0, 0.2], [2, 4, 6, 8, 9, 7, 5, 3], [1.5, 1.6]


def birds(tmp_path, east, **settings):
    table = pd.concat(
        pd.DataFrame({"id": name, "time": pd.date_range(START, periods=len(km), freq="10min")})
        .assign(x=500_000 + 1000 * np.array(km), y=6e6 + 10 * (np.arange(len(km)) % 3))
        .dropna()
        for name, km in east.items()
    )
    table.to_csv(tmp_path / "birds.csv", index=False)
    usual = {"unit": "km", "places": {"nest": "start"}, "trips": {"from": "nest", "radius": "1km"}}
    return ingest(Dataset.model_validate({"path": str(tmp_path / "birds.csv")} | usual | settings))


def test_the_boobies_make_the_published_trips(shared):
    config = yaml.safe_load((ROOT / "benchmarks/gallery/booby_trips.yaml").read_text())
    text = yaml.safe_dump(config["datasets"]["booby_trips"])
    dataset = Dataset.model_validate(
        yaml.safe_load(text.replace("data/", f"{shared}/data/boobies/"))
    )
    trips, theirs = ingest(dataset).trips, pd.read_csv(shared / "data/boobies/published_trips.csv")
    assert trips["animal"].tolist() == theirs["ID"].tolist()
    for ours, published in (("start", "Tripstart"), ("end", "Tripend")):
        assert trips[ours].tolist() == pd.to_datetime(theirs[published]).tolist()
    np.testing.assert_allclose(60 * trips["hours"], theirs["Trip_duration"])
    assert trips["complete"].all()
    # The table's own distances are on the Web Mercator map, which stretches them by up to 1.5%.
    ends = theirs[["CPLon", "CPLat", "Distal_lon", "Distal_lat"]].to_numpy().T
    np.testing.assert_allclose(1000 * trips["farthest"], Geod(ellps="WGS84").inv(*ends)[2])


@pytest.mark.parametrize("positions", ["exact", "estimated"])
def test_each_trip_is_tracks_of_its_own(tmp_path, positions):
    # The second trip follows the first after one fix, which a track would bridge.
    east = {"a": HOME + OUT + [0] + OUT + HOME + HOP + HOME, "b": HOME + OUT[:5]}
    trips = {"from": "nest", "radius": "1km", "min_duration": "40min"}
    ingested = birds(tmp_path, east, trips=trips, positions=positions)
    table, features = ingested.trips, ingested.features()
    assert table[["animal", "trip", "complete"]].values.tolist() == [
        ["a", 1, True],
        ["a", 2, True],
        ["b", 3, False],
    ]
    np.testing.assert_allclose(table["hours"], [1.5, 1.5, 5 / 6])
    np.testing.assert_allclose(table["length"], [17.8, 18, 8.8], atol=1e-3)
    np.testing.assert_allclose(table["farthest"], 9, atol=1e-3)
    assert features["trip"].tolist() == features["track"].tolist() == [1] * 8 + [2] * 8 + [3] * 5
    np.testing.assert_allclose(features["nest_distance"], OUT + OUT + OUT[:5], atol=1e-3)
    assert ingested.record.set_aside == {"at the central place": 17, "trip too short": 2}


def test_a_long_silence_leaves_a_trip_incomplete_and_adds_nothing_to_it(tmp_path):
    trips = birds(tmp_path, {"a": HOME + [np.nan] * 60 + OUT + HOME + OUT + HOME}).trips
    assert trips["complete"].tolist() == [False, True]
    np.testing.assert_allclose(trips["hours"], [8 / 6, 9 / 6])


def test_a_missed_fix_keeps_its_trip(tmp_path):
    features = birds(tmp_path, {"a": HOME + OUT + HOME + [2, 4, np.nan, 8, 6, 4] + HOME}).features()
    assert features["trip"].tolist() == [1] * 8 + [2] * 6


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"trips": {"from": "nest", "radius": "50km"}}, "No animal makes a trip beyond 50km"),
        ({"unit": None}, "needs the unit of the coordinates"),
        ({"places": {"nest": ["lon", "lat"]}}, "has no column of numbers 'lon'"),
    ],
)
def test_trips_that_cannot_be_found_are_refused(tmp_path, settings, message):
    with pytest.raises(InputError, match=message):
        birds(tmp_path, {"a": HOME + OUT + HOME}, **settings)
