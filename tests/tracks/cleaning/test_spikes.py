import numpy as np
import pandas as pd
import pytest
from pyproj import Geod

from walks import advised

NAN = np.nan


def moved(rows, where, degrees):
    rows = rows.copy()
    rows.loc[where, "lat"] += degrees
    return rows


@pytest.mark.parametrize("where", [[50], [50, 51, 52], [50, 52]])
def test_a_spike_is_as_good_as_a_failed_fix(read, wander, where):
    rows = wander(300)
    table, record = read(moved(rows, where, 0.3))
    pd.testing.assert_frame_equal(table, read(moved(rows, where, NAN))[0])
    assert record.set_aside == {"spike": len(where)}


def test_spikes_can_be_kept_and_an_impossible_one_needs_no_long_track(read, wander):
    rows = moved(wander(5), [2], 10)
    _, record = read(rows)
    assert record.set_aside == {"spike": 1}
    assert read(rows, **advised(record, "spikes"))[1].set_aside == {}


def test_a_migration_is_no_spike_but_may_hold_one(read, wander):
    rows = wander(300)
    rows["lat"] += np.clip(rows.index - 100, 0, 8)  # 111 km an hour
    _, record = read(rows)
    assert record.set_aside == {}
    rows.loc[104, "lon"] += 20
    assert read(rows)[1].set_aside == {"spike": 1}


def test_a_trip_that_could_be_walked_is_kept_with_the_line_that_removes_it(read, wander):
    rows = moved(wander(300), [50], 0.04)
    _, record = read(rows)
    assert record.set_aside == {}
    assert read(rows, **advised(record, "spikes"))[1].set_aside == {"spike": 1}


@pytest.mark.parametrize("where", [range(8, 14), [0], [19], [17, 18, 19]])
@pytest.mark.parametrize("positions", ["exact", "estimated"])
def test_the_fixes_beyond_an_impossible_step_are_set_aside(read, wander, where, positions):
    rows = moved(wander(20), where, 10)
    table, record = read(rows, positions=positions)
    assert record.set_aside["impossible speed"] == len(where)
    assert table["y"].max() < 47


@pytest.mark.parametrize("positions", ["exact", "estimated"])
@pytest.mark.parametrize("line", [{"faulty_fixes": "keep"}, {"max_speed": False}], ids=str)
def test_the_fixes_beyond_an_impossible_step_can_be_kept(inspect, wander, line, positions):
    rows = moved(wander(20), range(8, 14), 10)
    assert inspect(rows, positions=positions, **line).record.fixes == 20


def test_an_impossible_step_stops_the_fit_where_its_wrong_side_cannot_be_told(inspect, wander):
    rows = moved(wander(300), range(140, 300), 10)
    (obstacle,) = inspect(rows).record.obstacles
    assert "data row 140" in obstacle
    assert inspect(rows, max_speed=False).record.obstacles == []
    mixed = moved(wander(300), range(0, 300, 2), 10).drop(range(3, 300, 5))
    obstacles = inspect(mixed, positions="estimated", columns={"animal": "id"}).record.obstacles
    assert "If animals are mixed" in obstacles[0]


def test_daily_flights_from_a_roost_are_a_habit(read, wander):
    rows = wander(300)
    assert read(moved(rows, rows.index % 24 == 12, 0.2))[1].set_aside == {}


def test_interpolation_fills_and_counts_only_the_gaps_inside_tracks(read, walk):
    rows = walk([0, 60, 120, 180, 360, 420, 480, 2000, 2060])
    rows.loc[2, "easting"] = NAN
    assert read(rows)[1].interpolated == 0
    table, record = read(rows, interpolate=True)
    np.testing.assert_allclose(table["step"], [60] * 8 + [NAN, 60, NAN])
    assert table.index[table["interpolated"]].tolist() == [2, 4, 5]
    assert table["angle"][table["interpolated"]].isna().all()
    assert record.interpolated == 3


def test_interpolation_follows_the_geodesic_across_the_date_line(read):
    table, _ = read("lon,lat\n179,70\n,\n,\n-178,71\n,", interpolate=True)
    between = Geod(ellps="WGS84").npts(179, 70, -178, 71, 2)
    np.testing.assert_allclose(table[["x", "y"]][1:3], between)
    assert np.isnan(table["x"][4])
