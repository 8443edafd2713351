"""Where a file can be read in two ways, the warning's line gives the other."""

import re

import numpy as np
import pandas as pd
import pytest
from pyproj import Geod

from stepturn.config.dataset import Dataset
from stepturn.errors import InputError
from stepturn.tracks.ingest import ingest

MOVEBANK = {
    **{"id": "individual-local-identifier", "time": "timestamp"},
    **{"lon": "location-long", "lat": "location-lat", "sensor": "sensor-type"},
}


def remedies(record, words):
    (finding,) = (finding for finding in record.findings if words in finding.text)
    return [remedy.patch.dataset for remedy in finding.remedies]


def advised(record, words):
    return remedies(record, words)[0]


def with_coarse(gps, sensor, minutes):
    rng = np.random.default_rng(0)
    coarse = gps.assign(time=gps["time"] + pd.Timedelta(minutes=minutes), sensor=sensor)
    coarse[["lon", "lat"]] += rng.normal(0, 0.03, (len(gps), 2))
    return pd.concat([coarse, gps.assign(sensor="gps")]).rename(columns=MOVEBANK)


@pytest.mark.parametrize("sensor", ["argos-doppler-shift", "sigfox-geolocation"])
def test_coarse_fixes_do_not_push_out_the_gps(read, inspect, wander, sensor):
    gps = wander(50)
    table, record = read(mixed := with_coarse(gps, sensor, -5))
    assert record.set_aside == {"other sensor": 50}
    pd.testing.assert_series_equal(table["step"], read(gps)[0]["step"])
    both = inspect(mixed, **advised(record, "several sensors"))
    assert (both.record.positions_taken_as, both.record.fixes) == ("estimated", 100)
    errors = both.fixes.groupby("sensor-type")["error_major"].median()
    assert errors[sensor] > 50 * errors["gps"]


def test_sensors_of_one_kind_are_all_used_and_said_to_be(inspect, wander):
    mixed = with_coarse(wander(50), "fastloc-gps", 50 * 60)
    record = inspect(mixed).record
    assert record.fixes == 100
    assert inspect(mixed, **advised(record, "All were used")).record.fixes == 50


def test_argos_is_kept_where_the_gps_has_stopped(inspect, wander):
    mixed = with_coarse(wander(50), "argos-doppler-shift", 50 * 60)
    record = inspect(mixed).record
    assert (record.positions_taken_as, record.fixes) == ("estimated", 100)
    alone = inspect(mixed, **advised(record, "several sensors")).record
    assert (alone.positions_taken_as, alone.fixes) == ("exact", 50)


def test_movebanks_rows_outside_a_deployment_may_be_most(read, wander):
    rows = wander(40, animal=[""] * 30 + ["a"] * 10).assign(tag_id=7).rename(columns=MOVEBANK)
    assert read(rows)[1].set_aside == {"no animal id": 30}


@pytest.mark.parametrize("gravity", [1, 9.81])
def test_an_accelerometer_is_no_position(read, wander, gravity):
    x, y, z = gravity * np.random.default_rng(0).normal([0, 0, 1], 0.1, (30, 3)).T
    rows = wander(30)[["id", "time"]].assign(X=x, Y=y, Z=z)
    _, record = read(rows)
    assert not record.positions
    assert read(rows, **advised(record, "accelerometer"))[1].positions
    assert read(rows.assign(X=100 * x.cumsum(), Y=100 * y.cumsum()))[1].positions


def test_a_time_of_transmission_is_not_taken_or_advised(read, wander):
    rows = wander(30).assign(received=lambda own: own["time"] + pd.Timedelta(minutes=70))
    assert read(rows.rename(columns={"time": "Zeit"}))[1].columns["time"] == "Zeit"
    with pytest.raises(InputError, match="sent or stored") as caught:
        read(rows.drop(columns="time"))
    assert "time: received" not in str(caught.value)


@pytest.mark.parametrize(
    ("header", "ahead"), [("gmtneg5", -5), ("time_UTC_plus_2", 2), ("DateTime_EST", -5)]
)
def test_a_zone_in_a_columns_name(read, wander, header, ahead):
    rows = wander(5)
    local = rows["time"].dt.tz_localize(None) + pd.Timedelta(hours=ahead)
    table, _ = read(rows.drop(columns="time").assign(**{header: local}))
    assert table["time"].tolist() == rows["time"].tolist()


def test_a_date_and_a_clock_under_unknown_names(read, wander):
    rows = wander(60)
    apart = rows.drop(columns="time").assign(Tag=rows["time"].dt.date, Uhr=rows["time"].dt.time)
    table, record = read(apart)
    assert table["time"].tolist() == rows["time"].tolist()
    assert advised(record, "by what it holds") == {"columns": {"time": ["Tag", "Uhr"]}}


def test_an_unknown_id_parts_the_animals_if_as_one_they_would_zigzag(read, wander):
    one, other = wander(30), wander(30, 1)
    other["time"] += pd.Timedelta(minutes=20)
    rows = pd.concat([one, other.assign(lon=other["lon"] + 1)]).drop(columns="id")
    rows["Sat ID"], rows["Tier ID"] = [1, 2, 3] * 20, ["a"] * 30 + ["b"] * 30
    _, record = read(rows)
    assert (record.columns["animal"], record.animals) == ("Tier ID", 2)
    assert read(rows[:30])[1].columns["animal"] is None
    later = wander(30, 1).assign(time=one["time"] + pd.Timedelta(days=9))
    in_turn, names = pd.concat([one, later]).drop(columns="id"), ["a"] * 30 + ["b"] * 30
    assert read(in_turn.assign(IDs=names))[1].animals == 2
    assert read(in_turn.assign(trip_id=names))[1].animals == 1
    together = pd.concat([one, wander(30, 1)]).drop(columns="id").assign(burst=[1] * 30 + [2] * 30)
    assert read(together)[1].columns["animal"] == "burst"


@pytest.fixture
def herd(wander):
    """Three animals, 20 km apart, whose fixes come by turns."""
    animals = [wander(60, seed, f"F{seed}") for seed in range(3)]
    for number, rows in enumerate(animals):
        rows["time"] += pd.Timedelta(minutes=20 * number)
        rows["lon"] += number / 4
    return pd.concat(animals, ignore_index=True)


@pytest.mark.parametrize("others", ["individu_1", "tag-local-identifier", "ring number"])
def test_an_id_that_merges_animals_gives_way(read, herd, others):
    merged = herd.rename(columns={"id": others}).assign(individual="Cervus elaphus")
    table, record = read(merged)
    assert (record.columns["animal"], record.animals) == (others, 3)
    pd.testing.assert_series_equal(table["step"], read(herd)[0]["step"])


def test_one_animal_may_have_several_tags_or_bursts(read, wander):
    rows = wander(90).assign(tag_id=np.repeat([1, 2], 45), burst_id=np.arange(90) // 3)
    assert read(rows)[1].animals == 1


@pytest.mark.parametrize("name", ["Hirsch", None])
def test_merged_animals_stop_the_fit(read, inspect, herd, name):
    merged = herd.rename(columns={"id": name}) if name else herd.drop(columns="id")
    record = inspect(merged).record
    *parted, as_one = remedies(record, "back and forth")
    assert parted == ([{"columns": {"animal": name}}] if name else [])
    assert f"animal: {name or 'COLUMN'}" in record.obstacles[0]
    assert read(merged, **as_one)[1].animals == 1


def test_scattered_rows_of_na_are_of_no_animal(read, herd):
    herd.loc[[10, 70, 130], "id"] = "NA"
    record = read(herd)[1]
    assert (record.animals, record.set_aside) == (3, {"no animal id": 3})


def test_a_code_among_a_covariates_numbers_is_missing(read, wander):
    rows = wander(4).assign(heat=[3, -9999, 20, -3.4e38], depth=[-20, -999, -4000, -5])
    table, _ = read(rows)
    np.testing.assert_array_equal(table["heat"], [3, np.nan, 20, np.nan])
    assert table["depth"].tolist() == rows["depth"].tolist()


def test_steps_that_show_a_swap_stop_the_fit(read, inspect, wander):
    rows = wander(600)
    record = inspect(rows.rename(columns={"lon": "lat", "lat": "lon"})).record
    assert len(record.obstacles) == 1
    assert advised(record, "may be swapped") == {"columns": {"x": "lat", "y": "lon"}}
    assert not read(rows)[1].warnings


def test_headings_are_not_fitted_as_turns(read, inspect):
    turns = np.random.default_rng(0).vonmises(0, 2, 300)
    rows = pd.DataFrame({"id": "a", "step": 5.0 + np.arange(300) % 7})
    np.testing.assert_allclose(read(rows.assign(angle=turns % (2 * np.pi)))[0]["angle"], turns)
    for angle in (turns.cumsum() % (2 * np.pi), np.abs(turns)):
        assert "angle: false" in inspect(rows.assign(angle=angle)).record.obstacles[0]


def test_warnings_quote_no_position_and_no_folder(inspect, wander, tmp_path_factory):
    rows = wander(200).rename(columns={"lon": "x", "lat": "y"}).drop(columns="id")
    rows = rows.astype({"x": object})
    rows.loc[5, "x"], rows.loc[9, "y"] = "11.0012x", 460.012
    warnings = inspect(rows).record.warnings
    assert len(warnings) == 4
    assert str(tmp_path_factory.getbasetemp()) not in " ".join(warnings)
    assert not re.search(r"\d\.\d\d", " ".join(warnings))


def test_a_header_in_spanish_that_leaves_most_columns_without_a_name(read):
    lines = (f"G1;42.7{n};-1.68;21-07-2022 1{n}:00;9;9{';1' * 9}" for n in range(4))
    table, _ = read("\n".join(["Dispositivo;Latitud;Longitud;Fecha;A;B" + ";" * 9, *lines]))
    assert (set(table["animal"]), table["y"][1], table["time"][1].hour) == ({"G1"}, 42.71, 11)


@pytest.mark.parametrize("layout", ["%y,%m,%d,%H,%M,%S", "%d/%m/%Y,%X", "%F %X"])
def test_without_a_header_only_the_order_of_the_coordinates_may_be_asked(
    read, inspect, wander, layout
):
    def text(rows):
        lines = (
            f"7,{fix.time:{layout}},x,{fix.lat:.6f},{fix.lon:.6f}" for fix in rows.itertuples()
        )
        return "\n".join(["-- start", *lines])

    rows = wander(60)
    with pytest.raises(InputError, match="comes first"):
        read(text(rows))
    table, _ = read(text(rows), **remedies(inspect(text(rows)).record, "comes first")[1])
    assert table["x"].tolist() == rows["lat"].tolist(), "by the second line"
    table, record = read(text(rows := rows.assign(lon=(rows["lon"] - 130).round(6))))
    assert record.geographic
    assert table[["time", "x", "y"]].to_numpy().tolist() == rows.to_numpy()[:, 1:].tolist()


def test_minutes_and_seconds_without_their_leading_zero(read):
    table, _ = read("time,x,y\n9/19/2018 0:5:0,0,900\n9/19/2018 2:05:7,0,900")
    assert table["time"].dt.strftime("%X").tolist() == ["00:05:00", "02:05:07"]


def test_degrees_with_minutes_and_seconds(read):
    table, _ = read("lon;lat\n11°30'00\"W;46°15.5'S\n11° 30′ 36″ W;46°15'S\n")
    np.testing.assert_allclose(table[["x", "y"]], [[-11.5, -46.258333], [-11.51, -46.25]])


def test_a_long_spell_of_quick_fixes_does_not_set_the_interval(read, walk):
    rows = walk([*range(0, 300, 20), *(300 + np.arange(60) / 15), *range(320, 600, 20)])
    _, record = read(rows, filled="keep")
    assert record.interval_seconds == 1200
    assert any("`interval: 4s`" in warning for warning in record.warnings)
    assert read(rows, filled="keep", interval="4s")[0]["step"].count() == 59


def test_a_move_in_a_long_gap_is_no_jump_unless_the_tag_then_lies_still(read, wander):
    rows = wander(120)
    rows.loc[80:, "time"] += pd.Timedelta(days=365)
    rows.loc[80:, "lon"] += 20
    assert (read(rows)[1].tracks, read(rows)[1].warnings) == (2, [])
    rows.loc[80:, ["lon", "lat"]] = np.random.default_rng(0).normal([31, 46], 5e-5, (40, 2))
    assert read(rows)[1].set_aside == {"after retrieval": 40}


def test_an_impossible_step_of_a_second_is_pointed_out(read, wander):
    rows = wander(40).assign(time=pd.date_range("2024-03-20", periods=40, freq="s", tz="UTC"))
    rows[["lon", "lat"]] = [11, 46] + (rows[["lon", "lat"]] - [11, 46]) / 100
    assert not read(rows)[1].warnings
    rows.loc[20:, "lon"] = Geod(ellps="WGS84").fwd(rows["lon"], rows["lat"], [90] * 40, [330] * 40)[
        0
    ][20:]
    assert any("no animal can" in warning for warning in read(rows)[1].warnings)


@pytest.mark.parametrize(
    ("name", "fixes", "interval"),
    [
        *(("argos-lat1.txt", 29, 7200), ("argos-loc-class.csv", 30, 1200)),
        *(("burst-unnamed-tracks.gpx", 31, 120), ("ctt-burst.csv", 20, 1200)),
        *(("druid-200.csv", 28, 3600), ("druid-transmit-time.csv", 30, 3600)),
        *(("gap-then-migrated.csv", 60, 3600), ("two-seasons.csv", 600, 3600)),
        *(("gmtneg5.csv", 30, 1800), ("lotek-pinpoint.txt", 28, 1800), ("wkt.csv", 30, 3600)),
        *(("one-bad-time.csv", 29, 300), ("pathtrack.pos", 30, 300), ("units-row.csv", 30, 3600)),
        *(("shapefile.zip", 30, 900), ("technosmart.txt", 30, 180)),
        *(("time-in-extensions.gpx", 200, 3600), ("two-sensors.csv", 200, 3600)),
    ],
)
def test_the_samples_of_faults(shared, name, fixes, interval):
    record = ingest(Dataset(path=str(shared / "cases" / "files" / name))).record
    assert (record.fixes, record.interval_seconds) == (fixes, interval)
    assert (record.animals, record.obstacles) == (1, [])
    assert (record.positions_taken_as == "estimated") == name.startswith("argos")
