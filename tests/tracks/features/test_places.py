"""Places, the days since the first fix, and the sun."""

import numpy as np
import pandas as pd
import pytest

from stepturn import read_tracks
from stepturn.errors import InputError
from stepturn.tracks.features.calendar import sun_elevation

TIMES = pd.date_range("2022-06-01", periods=40, freq="h", tz="UTC")


@pytest.fixture
def read(tmp_path):
    def tracks(table, **settings):
        table.to_csv(tmp_path / "tracks.csv", index=False)
        return read_tracks(tmp_path / "tracks.csv", **settings)

    return tracks


def wandering(east=10.0, north=60.0):
    rng = np.random.default_rng(1)
    lon, lat = (np.cumsum(rng.normal(0.05, 0.2, (2, 40)), axis=1).ravel() for _ in range(2))
    lon = (east + lon + 180) % 360 - 180
    animal = np.repeat(["a", "b"], 40)
    return pd.DataFrame({"id": animal, "time": np.tile(TIMES, 2), "lon": lon, "lat": north + lat})


def on_a_sphere(lon, lat, to_lon, to_lat):
    """Kilometres, and the bearing clockwise from north."""
    east, one, two = np.radians(to_lon - lon), np.radians(lat), np.radians(to_lat)
    across = np.sin(east) * np.cos(two)
    along = np.cos(one) * np.sin(two) - np.sin(one) * np.cos(two) * np.cos(east)
    arc = np.arccos(np.sin(one) * np.sin(two) + np.cos(one) * np.cos(two) * np.cos(east))
    return 6371 * arc, np.arctan2(across, along)


@pytest.mark.parametrize(
    ("east", "north", "place"), [(10, 60, [40, 70]), (179.5, -70, [-170, -65])]
)
def test_distances_and_turns_are_geodesic(read, east, north, place):
    table = read(wandering(east, north), places={"den": place}, unit="km", max_speed=False)
    lon, lat = table["x"], table["y"]
    distance, bearing = on_a_sphere(lon, lat, *place)
    np.testing.assert_allclose(table["den_distance"], distance, rtol=0.006)
    arriving = on_a_sphere(lon, lat, lon.shift(), lat.shift())[1] + np.pi
    errors = np.angle(np.exp(1j * (table["den_turn"] - (arriving - bearing))))
    assert np.flatnonzero(np.isnan(errors)).tolist() == [0, 40]
    assert np.nanmax(np.abs(errors)) < 0.005


def test_on_a_plane_a_place_on_the_left_is_a_positive_turn(read):
    table = pd.DataFrame({"x": [0, 1, 2, 2, 2.0], "y": [0, 0, 0, 4, 1.0]})
    settings = {"crs": "planar", "coordinate_unit": "km", "unit": "km", "max_speed": False}
    table = read(table, places={"den": [2, 1], "home": "start"}, **settings)
    np.testing.assert_allclose(table["den_distance"], np.sqrt([5, 2, 1, 9, 0]))
    np.testing.assert_allclose(
        np.abs(table["den_turn"]), np.pi * np.array([np.nan, 0.25, 0.5, 1, 0])
    )
    assert table["den_turn"][2] > 0
    np.testing.assert_allclose(table["home_distance"], np.sqrt([0, 1, 4, 20, 5]))


def test_a_place_in_columns_moves_and_is_joined_across_short_gaps(read):
    table = wandering().assign(ship_x=np.tile(np.linspace(10, 13.9, 40), 2), ship_y=0.0 + 60)
    table.loc[[5, 6, *range(20, 30)], ["ship_x", "ship_y"]] = np.nan
    found = read(table, places={"ship": ["ship_x", "ship_y"]}, unit="km", max_speed=False)
    np.testing.assert_allclose(found["ship_x"][4:8], [10.4, 10.5, 10.6, 10.7], atol=1e-4)
    assert np.flatnonzero(found["ship_distance"].isna()).tolist() == list(range(20, 30))
    expected = on_a_sphere(found["x"], found["y"], found["ship_x"], found["ship_y"])[0]
    np.testing.assert_allclose(found["ship_distance"], expected, rtol=0.006)


def test_each_animal_has_its_own_den_and_its_own_start(read, tmp_path):
    dens = pd.DataFrame({"id": ["b", "a"], "den_lon": [11.0, 9.0], "den_lat": [61.0, 59.0]})
    dens.to_csv(tmp_path / "dens.csv", index=False)
    table = wandering().drop(index=[40, 41, 42])
    places = {"den": ["den_lon", "den_lat"], "home": "start"}
    found = read(table, join={"path": str(tmp_path / "dens.csv")}, places=places, max_speed=False)
    assert found.groupby("animal")["den_x"].unique().map(list).tolist() == [[9], [11]]
    assert np.flatnonzero(found["home_distance"] == 0).tolist() == [0, 40]
    np.testing.assert_allclose(found["elapsed_days"], np.r_[np.arange(40), np.arange(37)] / 24)


def test_a_files_own_columns_are_not_lost(read):
    table = wandering().assign(den_distance=7.0, elapsed_days=3.0)
    found = read(table, places={"den": [10, 60]}, max_speed=False)
    assert (found[["source_den_distance", "elapsed_days"]] == [7, 3]).all(axis=None)
    assert found["den_distance"].nunique() == 80


@pytest.mark.parametrize(
    ("place", "words"),
    [
        ([60, 100], "not on Earth. Give longitude and then latitude"),
        (["lonn", "lat"], "no column of numbers 'lonn'"),
        ([1, 2, 3], r"a place is \[X, Y\]"),
        ("home", r"a place is \[X, Y\]"),
        ([10, "lat"], r"a place is \[X, Y\]"),
    ],
)
def test_a_bad_place_is_refused(read, place, words):
    with pytest.raises(InputError, match=words):
        read(wandering(), places={"den": place})


@pytest.mark.parametrize(
    ("place", "doubted"), [([60, 10], True), ([10, 60], False), ([14, 64], False)]
)
def test_a_place_that_is_the_wrong_way_round_is_doubted(read, place, doubted):
    warnings = read(wandering(), places={"den": place}).attrs["warnings"]
    assert any("two numbers swapped" in text for text in warnings) == doubted


@pytest.mark.parametrize(
    ("time", "lon", "lat", "expected"),
    [  # by PyEphem, with no air
        ("2008-04-09 12:25", -2.7, 56.4, 41.364),
        ("2011-12-14 23:50", 3.05, -69.96, 3.199),
        ("1985-09-23 05:00", 179.5, 0.0, 13.615),
        ("2040-01-05 21:30", -156.8, 71.3, -4.507),
        ("2024-02-29 15:45", 31.8, -24.5, 7.710),
    ],
)
def test_the_sun_stands_where_an_ephemeris_has_it(time, lon, lat, expected):
    seconds = pd.Timestamp(time, tz="UTC").timestamp()
    assert sun_elevation(seconds, lon, lat) == pytest.approx(expected, abs=0.02)


def test_the_midnight_sun_never_sets_and_a_plane_has_none(read):
    table = wandering(north=75).drop(index=[10, 11])
    assert read(table, max_speed=False)["sun_elevation"].between(3, 42).all()
    planar = read(table.rename(columns={"lon": "x", "lat": "y"}), crs="planar")
    assert "sun_elevation" not in planar
