import numpy as np
import pandas as pd
import pytest

import walks
from cases import prepared
from stepturn.errors import InputError


@pytest.fixture
def tracks():
    return walks.walk(np.random.default_rng(1), animals=2, length=400)


def naive(table):
    return table.assign(time=table["time"].dt.tz_localize(None))


@pytest.mark.parametrize(
    ("settings", "name", "first"),
    [
        ({}, "time as in the file", 0),
        ({"timezone": "America/Denver"}, "America/Denver", 0),
        ({"timezone": "UTC", "clock": "Asia/Kolkata"}, "Asia/Kolkata", 5.5),
        ({"timezone": "UTC", "clock": "UTC-07:00"}, "UTC-07:00", 17),
        ({"timezone": "UTC", "crs": walks.UTM}, "mean solar time", 147 / 15),
    ],
)
def test_the_hour_is_on_a_named_clock(settings, name, first, tracks, tmp_path):
    table = walks.read(naive(tracks), tmp_path, **settings)
    assert table.attrs["clock"]["name"] == name
    assert table["hour"][:3].tolist() == pytest.approx(first + np.arange(3), abs=0.001)


@pytest.mark.parametrize("column", ["local_time", "LMT_Date_Time", "time.GMT.7", "timestamp"])
def test_local_times_give_no_hour_and_a_guess_of_the_zone_is_named(column, tracks, tmp_path):
    tracks = walks.in_degrees(tracks)
    right = walks.read(tracks, tmp_path)
    written = tracks["time"].dt.tz_convert("Etc/GMT-10").dt.tz_localize(None)
    local = tracks.assign(time=written).rename(columns={"time": column})
    table = walks.read(local, tmp_path, columns={"time": column})
    if column == "timestamp":
        assert table.attrs["clock"]["name"] == "mean solar time, if the times are UTC"
    else:
        assert not {"hour", "sun_elevation"} & set(table)
        assert table.attrs["clock"] is None
    (text,) = walks.warned(table, "clock")
    assert "`timezone: " in text
    for name in table.attrs["withheld_columns"]:
        with pytest.raises(InputError, match="timezone: "):
            prepared(table, 2, transitions=name)
    told = walks.read(local, tmp_path, columns={"time": column}, timezone="Etc/GMT-10")
    derived = ["time", "hour", "sun_elevation"]
    pd.testing.assert_frame_equal(told[derived], right[derived])


def test_argos_times_are_in_utc(inspect, tracks):
    tracks = naive(walks.in_degrees(tracks)).assign(lc=np.resize(["A", "1"], len(tracks)))
    record = inspect(tracks).record
    assert (record.clock.name, record.withheld_columns) == ("mean solar time", [])


def test_a_time_without_an_offset_among_local_ones_needs_the_zone(read, tracks):
    written = tracks["time"].dt.tz_convert("Etc/GMT-10").astype(str)
    written[100:200] = written[100:200].str[:-6]
    with pytest.raises(InputError, match="timezone: "):
        read(tracks.assign(time=written))
    table, _ = read(tracks.assign(time=written), timezone="Etc/GMT-10")
    assert table["time"].tolist() == tracks["time"].tolist()


@pytest.mark.parametrize(
    ("hours", "name", "written"),
    [
        (1, "hour", lambda hour: (hour + 3) % 24),
        (1, "hour", lambda hour: (hour + 23) % 24 + 1),
        (0.25, "hour", np.floor),
        (0.25, "tod", lambda hour: (hour + 9.5) % 24),
    ],
    ids=["local", "1 to 24", "whole hours", "another name"],
)
def test_a_files_own_clock_runs_on_through_missed_fixes(hours, name, written, tmp_path):
    rng = np.random.default_rng(2)
    tracks = walks.walk(rng, hours=hours)

    def own(table):
        return written(table["time"].dt.hour + table["time"].dt.minute / 60)

    table = walks.read(walks.losing(tracks.assign(**{name: own}), [0.3, 0.3], rng), tmp_path)
    assert table["row"].isna().mean() > 0.25
    np.testing.assert_allclose(table[name], own(table))


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"clock": "solar"}, "needs longitudes"),
        ({"clock": "Mars"}, "not a clock"),
        ({"clock": "UTC", "columns": {"time": False}}, "needs dates"),
        ({"zero_below": {"steps": 1}}, "Did you mean 'step'"),
        ({"coordinate_unit": "km", "crs": "EPSG:4326"}, "in degrees"),
    ],
)
def test_settings_that_cannot_apply(settings, words, tracks, tmp_path):
    with pytest.raises(InputError, match=words):
        walks.read(tracks, tmp_path, **settings)
