import contextlib
import sys
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import rasterio
from pyproj import Transformer

from stepturn.config.load import validate
from stepturn.errors import InputError
from stepturn.grid import Grid

CELLS = np.arange(12, dtype="int16").reshape(3, 4)


def geotiff(path, cells=CELLS, crs="EPSG:32632", corner=(650_000, 5_100_000), size=100):
    layout = {"height": 3, "width": 4, "count": 1, "dtype": "int16", "nodata": 5, "crs": crs}
    transform = rasterio.Affine(size, 0, corner[0], 0, -size, corner[1])
    with rasterio.open(path, "w", transform=transform, **layout) as file:
        file.write(cells, 1)
        file.scales = [0.5]
    return str(path)


def test_each_fix_gets_the_cell_that_it_lies_in(read, tmp_path):
    east = 650_000 + np.array([1, 399, 150, 99, -1])
    north = 5_100_000 - np.array([1, 299, 150, 201, 1])
    lon, lat = Transformer.from_crs(32632, 4326, always_xy=True).transform(east, north)
    path = geotiff(tmp_path / "dem.tif")
    rasters = {"height": path, "land cover": {"path": path, "categorical": True}}
    for rows in ({"lon": lon, "lat": lat}, {"easting": east, "northing": north}):
        table, record = read(pd.DataFrame(rows), rasters=rasters)
        np.testing.assert_array_equal(table["height"], [0, 5.5, np.nan, 4, np.nan])
        assert table["land cover"].dropna().tolist() == ["0", "5.5", "4"]
        assert any("data row 3 lies outside" in warning for warning in record.warnings)


@pytest.mark.parametrize(
    ("kind", "odd", "usual", "is_missing"),
    [
        ("float32", np.finfo("float32").min, np.arange(11) * 100, True),
        ("float32", 9.96921e36, np.arange(11), True),
        ("float32", -999.9, np.arange(11) * 300, True),
        ("int16", -32768, np.arange(11) * -600, True),
        ("uint8", 255, np.arange(11) * 10, True),
        ("int16", -999, np.arange(11) * -600, False),
        ("uint8", 255, np.arange(11) * 25, False),
        ("uint8", 255, np.zeros(11), False),
    ],
)
def test_a_code_for_no_data_is_missing_though_not_declared(
    read, tmp_path, kind, odd, usual, is_missing
):
    cells = np.r_[odd, usual].astype(kind).reshape(3, 4)
    layout = {"height": 3, "width": 4, "count": 1, "dtype": kind, "crs": "EPSG:4326"}
    place = rasterio.Affine(1, 0, 10, 0, -1, 50)
    with rasterio.open(tmp_path / "a.tif", "w", transform=place, **layout) as file:
        file.write(cells, 1)
    table, _ = read("lon,lat\n10.5,49.5\n12.5,49.5", rasters={"a": str(tmp_path / "a.tif")})
    np.testing.assert_array_equal(table["a"], [np.nan if is_missing else odd, usual[1]])


def test_a_raster_may_run_past_the_date_line(read, tmp_path):
    path = geotiff(tmp_path / "sea.tif", crs="EPSG:4326", corner=(178, 10), size=1)
    table, _ = read("lon,lat\n179.5,9.5\n-178.5,9.5", rasters={"sea": path})
    assert table["sea"].tolist() == [0.5, 1.5]


def test_mistakes_are_named(read, tmp_path, monkeypatch):
    path, text = geotiff(tmp_path / "dem.tif"), "lon,lat,heat\n10,50,1\n10.1,50,2"
    for rasters, message in [
        ({"dem": path}, "covers the tracks"),
        ({"heat": path}, "'heat' already"),
        ({"dem": {"path": path, "band": 2}}, "has 1 band"),
        ({"dem": path + "f"}, "Did you mean|does not exist"),
        ({"dem": __file__}, "cannot be read as a GeoTIFF"),
    ]:
        with pytest.raises(InputError, match=message):
            read(text, rasters=rasters)
    monkeypatch.setitem(sys.modules, "rasterio", None)
    with pytest.raises(InputError, match="pip install rasterio"):
        read(text, rasters={"dem": path})


def test_a_changed_raster_is_sampled_again(tmp_path):
    dataset = {"path": __file__, "rasters": {"dem": geotiff(tmp_path / "dem.tif")}}

    def settings():
        grid = Grid(validate({"datasets": {"a": dataset}}))
        return grid.ingest_settings(SimpleNamespace(dataset="a"))

    before = settings()
    geotiff(tmp_path / "dem.tif")
    assert settings() == before
    geotiff(tmp_path / "dem.tif", CELLS + 1)
    assert settings() != before


def test_a_damaged_raster_is_sampled_or_refused(read, tmp_path, fuzz_cases):
    path, rng = tmp_path / "dem.tif", np.random.default_rng(1)
    geotiff(path)
    sound = np.frombuffer(path.read_bytes(), "uint8")
    for _ in range(fuzz_cases):
        damaged = sound.copy()
        damaged[rng.integers(len(sound), size=2)] = rng.integers(256, size=2)
        path.write_bytes(damaged.tobytes())
        with contextlib.suppress(InputError):
            table, _ = read("lon,lat\n10.9385,46.0365", rasters={"dem": str(path)})
            assert np.isfinite(table["dem"]).all()
