import json

import numpy as np
import pandas as pd
import pytest

from stepturn.report.geojson import cut_at_date_line, geojson


def collection(x, y, state, track=1, crs="EPSG:4326", names=()):
    time = pd.date_range("2020-01-01", periods=len(x), freq="h", tz="UTC")
    columns = {"animal": 'Åsa\'s "cub"', "track": track, "time": time, "state": state}
    rows = pd.DataFrame({"x": x, "y": y, **columns})
    return json.loads(json.dumps(geojson(rows, np.tile([0.7, 0.3], (len(x), 1)), crs, names)))


def test_each_bout_is_a_feature_and_none_crosses_a_gap_or_a_track_end():
    x = [0, 1, 2, 3, np.nan, 5, 6, 7, 8]
    found = collection(x, x, [1, 1, 2, 2, 2, 2, 2, 2, 2], [1] * 7 + [2] * 2, names=["a", "b"])
    lines = [feature["geometry"]["coordinates"][0] for feature in found["features"]]
    assert [[east for east, _ in line] for line in lines] == [[0, 1, 2], [2, 3], [5, 6], [7, 8]]
    assert found["features"][1]["properties"] == {
        **{"animal": 'Åsa\'s "cub"', "track": 1, "state": 2, "state_name": "b", "steps": 1},
        **{"start": "2020-01-01T02:00:00Z", "end": "2020-01-01T03:00:00Z", "probability": 0.3},
    }


@pytest.mark.parametrize("sign", [1, -1])
def test_a_line_is_cut_where_it_crosses_the_date_line(sign):
    parts = cut_at_date_line([[179 * sign, 0], [-177 * sign, 4]])
    assert parts == [[[179 * sign, 0], [180 * sign, 1]], [[-180 * sign, 1], [-177 * sign, 4]]]


def test_longitudes_counted_to_360_are_brought_within_180():
    geometry = collection([359, 1], [5, 5], 1)["features"][0]["geometry"]
    assert geometry["coordinates"] == [[[-1, 5], [1, 5]]]


def test_projected_positions_become_longitude_and_latitude():
    found = collection([500_000] * 2, [0, 1000], 1, crs="EPSG:32633")
    assert found["features"][0]["geometry"]["coordinates"][0][0] == [15, 0]  # the zone's origin


@pytest.mark.parametrize("crs", ["planar", None])
def test_positions_with_no_place_on_earth_are_not_passed_off_as_degrees(crs):
    found = collection([1, 2], [1, 2], 1, crs=crs)
    assert found["features"] == []
    assert "crs" in found["note"]
