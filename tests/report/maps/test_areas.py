"""Areas of use, against those of a normal distribution, and as a GIS reads them."""

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from pyproj import Geod

from stepturn.report.geojson import areas_geojson
from stepturn.report.maps.areas import areas_of_use
from stepturn.store.files import write_geojson


def cloud(rng, longitude, latitude, sd, rows=20_000, animal="a"):
    """Normal, with an `sd` in metres."""
    ways = rng.uniform(0, 360, rows), rng.rayleigh(sd, rows)
    x, y, _ = Geod(ellps="WGS84").fwd(np.full(rows, longitude), np.full(rows, latitude), *ways)
    return pd.DataFrame({"animal": animal, "x": x, "y": y})


def in_a_gis(rows, probabilities, bandwidth, folder):
    areas = areas_of_use(rows, probabilities, "EPSG:4326", bandwidth)
    states = [{"state": n + 1} for n in range(probabilities.shape[1])]
    write_geojson(areas_geojson(areas, states, bandwidth), folder / "areas.geojson")
    return geopandas.read_file(folder / "areas.geojson").set_index(["state", "level"])


@pytest.mark.parametrize("centre", [(20, 50), (179.99, -40), (30, 89.98)])
@pytest.mark.parametrize("bandwidth", ["1km", None])
def test_a_normal_cloud_has_the_areas_of_theory(tmp_path, centre, bandwidth):
    rows = cloud(np.random.default_rng(1), *centre, 3000)
    areas = in_a_gis(rows, np.ones((len(rows), 1)), bandwidth, tmp_path).loc[1]
    width = 1 if bandwidth else 3 * len(rows) ** (-1 / 6)
    np.testing.assert_allclose(areas["bandwidth_m"], 1000 * width, rtol=0.01)
    expected = -2 * np.pi * (3**2 + width**2) * np.log(1 - areas.index)
    np.testing.assert_allclose(areas["area_km2"], expected, rtol=0.03)
    assert areas.is_valid.all() and set(areas.geom_type) == {"MultiPolygon"}
    assert np.abs(areas.total_bounds[::2]).max() <= 180
    inside = shapely.contains_xy(areas.geometry[0.95], rows["x"], rows["y"]).mean()
    assert inside == pytest.approx(1 - 0.05 ** (1 + width**2 / 9), abs=0.005)


def test_rows_count_by_their_probabilities_and_animals_equally(tmp_path):
    rng = np.random.default_rng(2)
    rows = pd.concat([cloud(rng, 10, 0, 1000), cloud(rng, 40, 0, 1000, 4000, "b")])
    first = np.where(rows["animal"] == "a", 0.5, 1)
    areas = in_a_gis(rows, np.c_[first, 1 - first], "500m", tmp_path)
    parts = {key: shapely.get_parts(shape) for key, shape in areas.geometry.items()}
    assert [round(part.centroid.x) for part in parts[2, 0.5]] == [10]
    # Where one cloud is twice as dense, its part is larger by 2πσ² log 2.
    sizes = [Geod(ellps="WGS84").geometry_area_perimeter(part)[0] / 1e6 for part in parts[1, 0.5]]
    assert np.ptp(sizes) == pytest.approx(2 * np.pi * 1.25 * np.log(2), rel=0.08)


def test_a_bandwidth_too_fine_for_a_grid_is_widened_and_stated():
    x = np.linspace(0, 5000, 10_000)
    rows = pd.DataFrame({"animal": "a", "x": x, "y": x / 10})
    assert areas_of_use(rows, np.ones((len(x), 1)), "planar", "1m").bandwidth == pytest.approx(11)
