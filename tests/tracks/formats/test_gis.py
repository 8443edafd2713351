"""GIS formats give back a known track, in the system that they state."""

import json

import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from pyogrio import raw
from pyproj import Geod

import gis_files
from stepturn.config.dataset import Dataset
from stepturn.errors import InputError
from stepturn.tracks.ingest import ingest
from stepturn.tracks.source_files import all_files

WITH_A_SYSTEM = ["shapefile", *gis_files.WITH_A_SYSTEM]


@pytest.fixture(scope="module")
def pair(wander):
    return lambda seed=0: pd.concat([wander(9, seed, "007"), wander(7, seed + 1, "Zoë")])


def assert_is(table, rows):
    after = rows.groupby("id")[["lon", "lat"]].shift(-1)
    steps = Geod(ellps="WGS84").inv(rows["lon"], rows["lat"], after["lon"], after["lat"])[2]
    np.testing.assert_allclose(table["step"], steps, atol=1e-3)
    assert table["animal"].tolist() == rows["id"].tolist()
    assert table["time"].tolist() == rows["time"].tolist()


@pytest.mark.parametrize("kind", ["kmz", "shapefile", *gis_files.WRITERS])
@settings(derandomize=True, deadline=None, max_examples=2, database=None)
@given(seed=st.integers(0, 1000), east=st.floats(-185, 160), north=st.floats(-130, 40))
def test_a_track_in_degrees_comes_back(read, save, pair, kind, seed, east, north):
    rows = pair(seed)
    rows[["lon", "lat"]] += [east, north]
    table, record = read(save.formats[kind](rows))
    assert record.crs == "EPSG:4326"
    assert_is(table, rows)


@pytest.mark.parametrize("kind", WITH_A_SYSTEM)
def test_the_system_is_taken_from_the_file(read, save, pair, kind):
    """In Web Mercator these steps would be 44% too long."""
    table, record = read(save.formats[kind](pair(), crs=3857))
    assert (record.crs, record.unit, record.warnings) == ("EPSG:3857", "m", [])
    assert_is(table, pair())


def test_a_crs_that_contradicts_the_file_is_pointed_out(read, save, pair):
    _, record = read(save.formats["shapefile"](pair(), crs=32632), crs="EPSG:32633")
    assert record.crs == "EPSG:32633"
    assert any("UTM zone 32N" in warning for warning in record.warnings)


def test_a_shapefile_needs_the_files_beside_it_and_they_count_for_the_cache(tmp_path, pair):
    for name, content in gis_files.shapefile(pair(), 32632).items():
        (tmp_path / name).write_bytes(content)
    dataset = Dataset(path=str(tmp_path / "fixes.*"))
    assert_is(ingest(dataset).features(), pair())
    assert {path.suffix for path in all_files(dataset)[1:]} == {".dbf", ".shx", ".prj", ".cpg"}
    (tmp_path / "fixes.dbf").unlink()
    with pytest.raises(InputError, match=r"no \.dbf file beside it"):
        ingest(dataset)


def test_lines_beside_the_points_are_passed_over_and_alone_are_refused(read, save, pair, tmp_path):
    points = gis_files.shapefile(pair())
    line = np.array([shapely.LineString([(0, 0), (1, 1)]).wkb], object)
    options = {"geometry_type": "LineString", "crs": "EPSG:4326"}
    raw.write(str(tmp_path / "lines.shp"), line, [np.array([1])], ["n"], **options)
    lines = {file.name: file.read_bytes() for file in tmp_path.iterdir()}
    assert_is(read(save.zipped(points | lines))[0], pair())
    with pytest.raises(InputError, match="holds no points"):
        read(save.zipped(lines))


def test_among_like_layers_the_user_chooses(read, pair):
    data = gis_files.geopackage(pair(), layers=["raw", "clean"])
    with pytest.raises(InputError, match="`layer: raw` or `layer: clean`"):
        read(data)
    assert_is(read(data, layer="clean")[0], pair())


def test_files_in_different_systems_are_not_mixed(tmp_path, pair):
    for crs in (32632, 32633):
        (tmp_path / f"{crs}.gpkg").write_bytes(gis_files.geopackage(pair(), crs))
    with pytest.raises(InputError, match="different coordinate systems"):
        ingest(Dataset(path=str(tmp_path / "*.gpkg")))


def test_a_feature_without_a_point_is_a_missed_fix(read, wander):
    whole = json.loads(gis_files.geojson(wander(6)))
    whole["features"][2]["geometry"] = None
    table, record = read(json.dumps(whole, indent=1))
    assert (record.set_aside, table["step"].count()) == ({"no position": 1}, 3)


def test_the_values_of_a_placemark_may_be_in_its_description(read):
    marks = "".join(
        f"<Placemark><description><![CDATA[<b>Time:</b> 2024-03-20 1{n}:00<br/>Heat: {n}]]>"
        f"</description><Point><coordinates>11,46.0{n}</coordinates></Point></Placemark>"
        for n in range(3)
    )
    table, record = read(f"<kml>{marks}</kml>")
    assert (record.interval_seconds, table["Heat"].tolist()) == (3600, [0, 1, 2])


def gpx(*parts):
    return f'<gpx xmlns="http://www.topografix.com/GPX/1/1">{"".join(parts)}</gpx>'


def points(tag, hours, more=""):
    return "".join(
        f'<{tag} lat="46.{hour:02}" lon="11"><time>2024-03-20T{hour:02}:00:00Z</time>{more}</{tag}>'
        for hour in hours
    )


def test_routes_are_not_one_track(read):
    route = "<rte>" + '<rtept lat="46.{}1" lon="11"/><rtept lat="46.{}2" lon="11"/>' + "</rte>"
    table, record = read(gpx(route.format(1, 1), route.format(9, 9)))
    assert record.tracks == 2
    assert table["step"].max() < 1200


@pytest.mark.parametrize(("second", "animals"), [(range(3, 6), 1), (range(1, 4), 2)])
def test_tracks_without_names_are_one_animals_unless_they_overlap(read, second, animals):
    tracks = (f"<trk><trkseg>{points('trkpt', own)}</trkseg></trk>" for own in (range(3), second))
    assert read(gpx(*tracks))[1].animals == animals


def test_a_time_under_extensions_is_not_the_points(read):
    more = "<extensions><cell><time>2019-01-01T00:00:00Z</time></cell></extensions>"
    table, _ = read(gpx(f"<trk><trkseg>{points('trkpt', range(4), more)}</trkseg></trk>"))
    assert table["time"].dt.hour.tolist() == [0, 1, 2, 3]


def test_a_makers_values_are_kept_as_typed_however_deep_they_lie(read):
    more = "<speed>2</speed><extensions><g:W><g:hr>9</g:hr><g:ring>007x</g:ring></g:W></extensions>"
    table, _ = read(gpx(f"<trk><trkseg>{points('trkpt', range(3), more)}</trkseg></trk>"))
    assert table[["speed", "hr", "ring"]].to_numpy().tolist() == [[2, 9, "007x"]] * 3


def test_a_coordinate_of_gpx_is_never_cut_short(read):
    track = gpx(f"<trk><trkseg>{points('trkpt', range(1, 7))}</trkseg></trk>")
    table, record = read(track.replace("46.02", "46,02").replace("46.03", "").replace("46.04", "?"))
    np.testing.assert_array_equal(table["y"], [46.01, 46.02, np.nan, np.nan, 46.05, 46.06])
    assert record.set_aside == {"no position": 2}


def test_the_times_of_gpx_are_read_like_any_others(read):
    track = gpx(f"<trk><trkseg>{points('trkpt', range(9), '<ele>1,5</ele>')}</trkseg></trk>")
    track = track.replace("2024-03-20T", "20.03.2024 ").replace("20.03.2024 04:00:00Z", "soon")
    table, record = read(track)
    assert (record.set_aside, table["ele"][0]) == ({"unreadable time": 1}, 1.5)
    assert record.end == "2024-03-20T08:00:00+00:00"


@pytest.mark.parametrize("whole", [json.dumps, lambda c: "\n".join(map(json.dumps, c["features"]))])
def test_a_whole_number_called_id_may_be_the_animal(read, wander, whole):
    collection = json.loads(gis_files.geojson(rows := wander(6, animal=list("777333"))))
    for feature in collection["features"]:
        feature["properties"] = {"id": int(feature["properties"]["animal"]), "url": "a"}
    table, _ = read(whole(collection))
    assert table[["animal", "row", "url"]].to_numpy().tolist()[2:4] == [
        ["3", 6, "a"],
        ["7", 1, "a"],
    ]
    np.testing.assert_allclose(table["x"], rows["lon"][[3, 4, 5, 0, 1, 2]])


def test_points_and_lines_with_times_are_read_together(read, wander):
    rows = wander(6)
    line = json.loads(gis_files.geojson_lines(rows[:5]))
    point = {"type": "Point", "coordinates": gis_files.places(rows, 4326)[5]}
    last = line | {
        "geometry": point,
        "properties": {"name": "a", "time": gis_files.stamps(rows)[5]},
    }
    table, record = read(json.dumps([line, last, line | {"properties": {}}]))
    assert_is(table, rows)
    assert "1 shape without times" in record.warnings[0]


def test_gpx_that_gdal_wrote(read, wander):
    rows = wander(5)
    files = gis_files.by_gdal(rows, "gpx", layers=["waypoints"], names=["desc", "time"])
    assert_is(read(files["fixes.gpx"])[0], rows.assign(id="tracks"))


@pytest.mark.parametrize(
    ("encoding", "page"), [("UTF-8", True), ("UTF-8", False), ("cp1252", True), ("cp1252", False)]
)
def test_a_shapefiles_text_is_read_with_or_without_its_code_page(read, save, pair, encoding, page):
    files = gis_files.shapefile(pair(), encoding=encoding)
    kept = {name: files[name] for name in files if page or name[-3:] not in ("cpg", "shx")}
    assert_is(read(save.zipped(kept))[0], pair())


@pytest.mark.parametrize("kind", ["dbf", "gpx", "geopackage", "geojson", "geojson_sequence"])
def test_a_file_that_ends_early_is_not_read_in_part(read, save, wander, kind):
    rows = wander(300)
    if kind == "dbf":
        files = gis_files.shapefile(rows)
        data = save.zipped(files | {"fixes.dbf": files["fixes.dbf"][:-999]})
    else:
        data = save.formats[kind](rows)[: -9999 if kind == "geopackage" else -30]
    with pytest.raises(InputError, match="damaged"):
        read(data)


def test_numbers_and_nulls_of_a_geopackage_keep_their_values(read, wander):
    rows = wander(3).assign(heat=[1.25, np.nan, 3], ring=[10**17 + 1] * 3)
    table, _ = read(gis_files.geopackage(rows), columns={"animal": "ring"})
    np.testing.assert_array_equal(table["heat"], rows["heat"])
    assert set(table["animal"]) == {"100000000000000001"}


@pytest.mark.parametrize("ids", [("7", "8"), (7, 8)])
@pytest.mark.parametrize("named", [{}, {"animal": "feature_id"}])
def test_the_id_of_a_feature_may_be_its_animal(read, pair, ids, named):
    rows = pair().replace({"id": {"007": "7", "Zoë": "8"}})
    whole = json.loads(gis_files.geojson(rows))
    for feature in whole["features"]:
        feature["id"] = ids[feature["properties"].pop("animal") == "8"]
    assert_is(read(json.dumps(whole), columns=named)[0], rows)


def test_the_id_of_a_line_does_not_displace_its_name(read, pair):
    lines = map(json.loads, gis_files.geojson_lines(pair()).splitlines())
    features = [line | {"id": f"line-{number}"} for number, line in enumerate(lines)]
    assert_is(read(json.dumps(features))[0], pair())


def test_the_primary_key_of_a_geopackage_is_a_column(read, wander, tmp_path):
    """As in a table of capture sites, whose key is the animal."""
    rows = pd.concat([wander(9, 0, "7"), wander(7, 1, "12")])
    sites = rows.drop_duplicates("id").assign(key=[7, 12], mass=[20.5, 31.5])
    (tmp_path / "sites.gpkg").write_bytes(gis_files.geopackage(sites, FID="key"))
    join = {"path": str(tmp_path / "sites.gpkg"), "columns": {"animal": "key"}, "values": ["mass"]}
    assert read(rows, join=[join])[0]["mass"].tolist() == [20.5] * 9 + [31.5] * 7
    assert read(gis_files.geopackage(rows))[0]["fid"].tolist() == list(range(1, 17))


def test_text_among_a_geopackages_numbers_is_not_read_as_zero(read, pair):
    added = "depth REAL default 'NA'", "sex VARCHAR default 'f'", "day DATE default '2024-03-20'"
    sql = ";".join(f"alter table fixes add column {column}" for column in added)
    table, record = read(gis_files.geopackage(pair(), sql=sql))
    assert {"depth", "sex", "day"} & set(table) == {"day"}
    assert [warning.split("'")[1] for warning in record.warnings] == ["depth", "sex"]


def test_an_id_of_twenty_digits_stays_whole(read, pair):
    rows = pair().replace({"id": {"007": "89441000300000000001", "Zoë": "89441000300000000002"}})
    whole = json.loads(gis_files.geojson(rows))
    for feature in whole["features"]:
        feature["properties"]["animal"] = int(feature["properties"]["animal"])
    assert_is(read(json.dumps(whole))[0], rows)
