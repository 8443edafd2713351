import numpy as np
import pandas as pd
import pytest
from pyproj import Proj, Transformer

from stepturn.errors import InputError

NAN = np.nan


def test_left_turns_are_positive_and_a_reversal_is_pi(read):
    table, _ = read("easting,northing\n0,0\n3,0\n3,4\n5,4\n3,4\n5,4\n5,4\n6,4\n")
    np.testing.assert_allclose(table["step"], [3, 4, 2, 2, 2, 0, 1, NAN])
    np.testing.assert_allclose(table["angle"] / np.pi, [NAN, 0.5, -0.5, 1, 1, NAN, NAN, NAN])


def test_the_equator_is_straight_across_the_date_line(read):
    for longitudes in ([179, 180, -179, 180], [179, 180, 181, 180]):
        table, _ = read(pd.DataFrame({"lon": longitudes, "lat": 0}), unit="km")
        np.testing.assert_allclose(table["step"][:3], 6378.137 * np.pi / 180)
        np.testing.assert_allclose(table["angle"], [NAN, 0, np.pi, NAN], atol=1e-12)


def test_long_polar_steps_match_a_map_centred_on_the_turn(read):
    """An azimuthal equidistant map keeps distances and directions from its centre."""
    lon, lat = [-20.0, 15.0, 70.0], [78.0, 81.0, 79.5]
    table, _ = read(pd.DataFrame({"Longitude": lon, "Latitude": lat}))
    x, y = Proj(proj="aeqd", lon_0=lon[1], lat_0=lat[1], ellps="WGS84")(lon, lat)
    moves = np.diff(np.array(x) + 1j * np.array(y))
    np.testing.assert_allclose(table["step"][:2], np.abs(moves), rtol=1e-9)
    assert table["angle"][1] == pytest.approx(np.angle(moves[1] / moves[0]), abs=1e-9)


def test_a_projected_system_gives_distances_on_the_ground(read):
    lon, lat = [10.0, 10.01, NAN, 10.03, 10.02, 10.0], [60.0, 60.01, NAN, 60.0, 60.03, 60.0]
    x, y = Transformer.from_crs(4326, 3857, always_xy=True).transform(lon, lat)
    expected, _ = read(pd.DataFrame({"lon": lon, "lat": lat}))
    table, record = read(pd.DataFrame({"x": x, "y": y}).replace(np.inf, NAN), crs=3857)
    np.testing.assert_allclose(table[["step", "angle"]], expected[["step", "angle"]], rtol=1e-7)
    assert (record.unit, record.geographic) == ("m", False)


@pytest.mark.parametrize(
    ("rows", "geographic"),
    [("31.80,-25.06\n31.81,-25.07\n31.83,-25.06", True), ("0,0\n1,2\n4,3", False)],
)
def test_small_x_and_y_are_a_guess_until_the_config_settles_it(read, rows, geographic):
    _, record = read(f"x,y\n{rows}")
    assert record.geographic == geographic
    assert any("`crs: planar`" in warning for warning in record.warnings)
    for crs in ("planar", "EPSG:4326"):
        _, record = read(f"x,y\n{rows}", crs=crs)
        assert record.geographic == (crs != "planar")
        assert not any("crs" in warning for warning in record.warnings)


@pytest.mark.parametrize(
    ("text", "settings", "message"),
    [
        ("lon,lat\n47.5,-113.9\n47.6,-113.9", {}, "look swapped"),
        ("lon,lat\n10,50" + "\n769928,4992847" * 2, {}, "data row 2.*crs: planar"),
        ("x,y\n10.51,50.1\n10.52,50.1", {"crs": "EPSG:32632"}, "look like longitude"),
        ("x,y\n1,2", {"crs": "EPSG:0"}, "not a known"),
    ],
)
def test_impossible_positions_are_refused(read, text, settings, message):
    with pytest.raises(InputError, match=message):
        read(text, **settings)


def test_a_swap_that_is_possible_shows_in_the_shape_of_the_steps(read, wander):
    rows = wander(600)
    assert read(rows)[1].warnings == []
    with pytest.raises(InputError, match=r"may be swapped.*`columns: \{x: lat, y: lon\}`"):
        read(rows.rename(columns={"lon": "lat", "lat": "lon"}))


def test_hemispheres_give_the_signs(read):
    expected, _ = read("lon,lat\n-70,-30\n-70.1,-30\n-70.1,-30.1")
    table, _ = read("lon,E/W,lat,N/S\n70,W,30,S\n70.1,W,30,S\n70.1,W,30.1,S")
    pd.testing.assert_frame_equal(table[list(expected)], expected)


def test_steps_do_not_cross_utm_zones(read):
    with pytest.raises(InputError, match="between UTM zones"):
        read("easting,northing,UTM zone\n730000,5000000,11T\n270000,5000000,12T")


@pytest.mark.parametrize(
    "text",
    [
        "lon,lat\n10,50\n0,0\n10.1,50",
        "x,y\n500000,4000000\n0,0\n500100,4000000",
        "x,y\n500,400\n-9999,-9999\n501,400",
        "x,y\n500000,4000000\n-9999,4000000\n500100,4000000",
    ],
)
def test_codes_for_a_failed_fix_are_not_places(read, text):
    table, record = read(text)
    assert table["step"].isna().all()
    assert record.set_aside == {"no position": 1}
