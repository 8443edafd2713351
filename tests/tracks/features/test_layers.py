"""Rasters in time, as their makers write them. Each cell's value says when and where it lies."""

import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr
from pyproj import CRS, Transformer

from stepturn import read_tracks
from stepturn.config.dataset import Raster
from stepturn.errors import InputError
from stepturn.tracks.features.raster_files import date_in
from stepturn.tracks.features.rasters import RasterMap

LON, LAT = np.arange(-9.5, 10), np.arange(40.5, 50)
DAYS = pd.date_range("2020-02-27", periods=5)


def value(layer, lon, lat):
    return 1000 * layer + 20 * (np.floor(lat) - 40) + np.floor(lon) + 10


CUBE = value(np.arange(5)[:, None, None], LON, LAT[:, None])


def fixes(hours=120):
    rng = np.random.default_rng(1)
    after = pd.to_timedelta(rng.uniform(0, hours, 200), unit="h")
    return rng.uniform(-10, 10, 200), rng.uniform(40, 50, 200), pd.Series(DAYS[0] + after)


def sampled(x, y, time, crs="EPSG:4326", **raster):
    raster["path"] = str(raster["path"])
    return RasterMap(Raster(**raster), crs).values(x, y, time.dt.tz_localize("UTC"))


def tiff(path, bands, names=()):
    transform = rasterio.transform.from_origin(-10, 50, 1, 1)
    form = {"height": 10, "width": 20, "count": len(bands), "dtype": "float32", "crs": "EPSG:4326"}
    with rasterio.open(path, "w", "GTiff", transform=transform, **form) as file:
        file.write(bands[:, ::-1])
        for band, name in enumerate(names, 1):
            file.set_band_description(band, name)
    return path


def copernicus(times=DAYS):
    axes = {"time": times, "depth": [0.5, 10], "latitude": LAT, "longitude": LON}
    both = np.stack([CUBE, -CUBE], axis=1)
    return xr.Dataset({"uo": (list(axes), both), "vo": (list(axes), 0 * both)}, axes)


def test_copernicus_has_packed_daily_means_at_several_depths(tmp_path):
    packed = {"dtype": "int16", "scale_factor": 0.5, "add_offset": 7, "_FillValue": -32767}
    cube = copernicus().where(lambda own: own["longitude"] < 8)  # land
    x, y, time = fixes()
    expected = np.where(x < 8, value((time - DAYS[0]).dt.days, x, y), np.nan)
    for hour, engine in ((0, "h5netcdf"), (12, "scipy")):  # stamped at the start, or the middle
        own = cube.assign(time=DAYS + pd.Timedelta(hours=hour))
        own.to_netcdf(path := tmp_path / f"{hour}.nc", engine=engine, encoding={"uo": packed})
        np.testing.assert_array_equal(sampled(x, y, time, path=path, variable="uo"), expected)
    np.testing.assert_array_equal(sampled(x, y, time, path=path, variable="uo", band=2), -expected)


def test_era5_runs_from_north_to_south_and_from_0_to_360_by_the_hour(tmp_path):
    lon = np.arange(0.5, 360)
    axes = {"valid_time": pd.date_range(DAYS[0], periods=5, freq="h"), "latitude": LAT[::-1]}
    cube = value(np.arange(5)[:, None, None], (lon + 180) % 360 - 180, LAT[::-1, None])
    extra = {"number": 0, "expver": ("valid_time", ["0001"] * 5)}
    file = xr.Dataset({"u10": ([*axes, "longitude"], cube)}, axes | {"longitude": lon} | extra)
    file.to_netcdf(path := tmp_path / "era5.nc", engine="h5netcdf")
    x, y, time = fixes(6)
    nearest = ((time - DAYS[0]) / pd.Timedelta(hours=1)).round()
    expected = np.where(nearest < 5, value(nearest, x, y), np.nan)
    np.testing.assert_array_equal(sampled(x, y, time, path=path), expected)


def test_hycom_has_a_file_for_each_time_uneven_latitudes_and_hours_since_analysis(tmp_path):
    lat = np.array([40.5, 41.5, 42.5, 45.5, 49.5])
    for k in range(5):
        hours = ("time", [176688 + 3.0 * k], {"units": "hours since 2000-01-01 00:00:00"})
        cube = value(k, LON, lat[:, None])[None, None]
        tau = ("time", [0.0], {"units": "hours since analysis"})
        file = xr.Dataset({"water_u": (["time", "depth", "lat", "lon"], cube), "tau": tau})
        file.assign_coords(time=hours, lat=lat, lon=LON).to_netcdf(tmp_path / f"{9 - k}.nc4")
    x, y, time = fixes(13)
    nearest = lat[np.abs(y[:, None] - lat).argmin(axis=1)]
    expected = value(((time - DAYS[0]) / pd.Timedelta(hours=3)).round(), x, nearest)
    np.testing.assert_array_equal(sampled(x, y, time, path=tmp_path / "*.nc4"), expected)


def test_bounds_in_time_and_a_projection_are_followed(tmp_path):
    middles = {"y": 5e6 + 1000 * LAT, "x": 5e5 + 1000 * LON}
    file = xr.Dataset({"ice": (["time", "y", "x"], CUBE, {"grid_mapping": "utm"})}, middles)
    units = {"units": "days since 2020-02-27", "bounds": "spans"}
    file = file.assign(utm=((), 0, CRS(32631).to_cf()), time=("time", np.arange(1, 6), units))
    file["spans"] = ("time", "two"), np.arange(5)[:, None] + [0, 1]
    file.to_netcdf(path := tmp_path / "ice.nc")
    x, y, time = fixes()
    degrees = Transformer.from_crs(32631, 4326, always_xy=True).transform(
        5e5 + 1e3 * x, 5e6 + 1e3 * y
    )
    expected = value((time - DAYS[0]).dt.days, x, y)
    np.testing.assert_array_equal(sampled(*degrees, time, path=path), expected)


def test_geotiffs_are_dated_by_their_bands_their_names_or_the_config(tmp_path):
    x, y, time = fixes(140)
    day = (time - DAYS[0]).dt.days
    expected = np.where(day < 5, value(day, x, y), np.nan)
    named = tiff(tmp_path / "named.tif", CUBE[::-1], DAYS[::-1].strftime("X%Y.%m.%d"))
    for k, date in enumerate(DAYS):
        tiff(tmp_path / f"ndvi_{date:%Y%m%d}_v061.tif", CUBE[[k]])
    plain = {"path": tiff(tmp_path / "plain.tif", CUBE), "start": "2020-02-27", "every": "1d"}
    for raster in ({"path": named}, {"path": tmp_path / "ndvi_*.tif"}, plain):
        np.testing.assert_array_equal(sampled(x, y, time, **raster), expected)
    np.testing.assert_array_equal(sampled(x, y, time, path=named, band=5), value(0, x, y))


def test_a_long_gap_between_layers_has_no_values(tmp_path):
    copernicus(DAYS[:4].append(DAYS[4:] + pd.Timedelta(days=9))).to_netcdf(tmp_path / "a.nc")
    x, y, time = fixes(300)
    found = sampled(x, y, time, path=tmp_path / "a.nc", variable="uo")
    np.testing.assert_array_equal(np.isnan(found), time > DAYS[4])


@pytest.mark.parametrize(
    ("name", "date"),
    [
        ("MOD13Q1.A2020065.h18v04.061.2020082001122", None),
        ("sst_2020-03-05T06:30", "2020-03-05 06:30"),
        ("wind_2020030518", "2020-03-05 18:00"),
        ("2020_03_05_NDVI", "2020-03-05"),
        ("ndvi_doy2020065_aid0001", "2020-03-05"),
        ("rain_2020-03", "2020-03-01"),
    ],
)
def test_dates_in_names(name, date):
    assert date_in(name) == pd.Timestamp(date or "2020-03-05")


def test_what_cannot_be_placed_in_time_or_space_is_refused(tmp_path):
    x, y, time = fixes()
    copernicus().to_netcdf(tmp_path / "a.nc")
    (tmp_path / "page.nc").write_text("<html>Please log in</html>")
    for name in ("u_2020-02-27.tif", "v_2020-02-27.tif", "roads.tif"):
        tiff(tmp_path / name, CUBE[:1])
    for raster, message in [
        ({"path": "a.nc"}, "has the maps uo, vo. Choose one"),
        ({"path": "a.nc", "variable": "u"}, "Did you mean 'uo'"),
        ({"path": "page.nc"}, "cannot be read as NetCDF"),
        ({"path": "*27.tif"}, "Two layers .* are of 2020-02-27"),
        ({"path": "*.tif"}, "roads.tif is one of several files"),
    ]:
        with pytest.raises(InputError, match=message):
            sampled(x, y, time, **raster | {"path": tmp_path / raster["path"]})
    pd.DataFrame({"lon": np.linspace(0, 1, 30), "lat": 45}).to_csv(tmp_path / "t.csv", index=False)
    with pytest.raises(InputError, match="the fixes have no dates"):
        read_tracks(
            tmp_path / "t.csv", rasters={"u": {"path": str(tmp_path / "a.nc"), "variable": "uo"}}
        )
