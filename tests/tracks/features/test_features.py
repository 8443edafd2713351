import numpy as np
import pandas as pd
import pytest

from stepturn.config.dataset import Dataset
from stepturn.tracks.ingest import ingest_table

NAN = np.nan
SIMULATED = Dataset(
    simulate={"length": 3, "streams": {"y": {"family": "normal"}}, "transitions": [[1]]}
)


def test_shuffled_rows_come_back_by_animal_and_time(read, walk):
    rows = pd.concat([walk(range(0, 600, 60), name) for name in ("elk-2", "elk-10", "Fox")])
    table, _ = read(rows.sample(frac=1, random_state=0))
    assert table["animal"].tolist() == rows["id"].tolist()
    assert table["x"].tolist() == rows["easting"].tolist()
    assert table["track"].tolist() == [1] * 10 + [2] * 10 + [3] * 10


@pytest.mark.parametrize("lost", ["NA,NA,3", "7,,3", ",,"])
def test_without_times_no_step_spans_a_missing_position(read, lost):
    table, _ = read(f"easting,northing,heat\n0,0,1\n1,0,2\n{lost}\n5,0,4\n7,0,5\n")
    np.testing.assert_array_equal(table["step"], [1, NAN, NAN, 2, NAN])
    np.testing.assert_array_equal(table["heat"], [1, 2, NAN if lost == ",," else 3, 4, 5])
    assert table["angle"].isna().all()
    assert table["time"].isna().all()


@pytest.mark.parametrize(
    ("between", "step", "doubt"),
    [(",3,0", NAN, "row 3 has no animal id"), (",,", 4, "row 4 follows an empty row")],
)
def test_without_times_a_fix_of_no_animal_ends_the_track_but_a_spacer_does_not(
    read, between, step, doubt
):
    table, record = read(f"id,easting,northing\na,0,0\na,1,0\n{between}\na,5,0\na,7,0\n")
    np.testing.assert_array_equal(table["step"], [1, step, 2, NAN])
    assert any(doubt in warning for warning in record.warnings)


def test_a_row_that_movebank_hides_is_not_a_position(read):
    table, record = read("visible,location.long,location.lat\nTRUE,1,1\nFALSE,9,9\nTRUE,1,1\n")
    assert table["step"].isna().all()
    assert record.set_aside == {"marked as outlier": 1}


def test_row_numbers_from_r_are_not_a_coordinate(read):
    assert read("X,x,y\n1,300,0\n2,303,4\n")[0]["step"][0] == 5


def test_source_columns_with_our_names_are_kept_under_others(read):
    table, record = read(
        "id,x,y,step,source_step,track,slot,hour\na,0,0,1,2,3,4,5\na,3,4,1,2,3,4,5"
    )
    first = table.iloc[0]
    assert first[["step", "track"]].tolist() == [5, 1]
    kept = [record.renamed["step"], "source_step", "source_track", "slot", "hour"]
    assert first[kept].tolist() == [1, 2, 3, 4, 5]


def test_the_hour_is_solar_unless_the_file_has_its_own(read):
    text = "time,lon,lat,other\n2023-12-31 20:00Z,90,10,1\n2023-12-31 21:00Z,270,10,2\n"
    table, _ = read(text)
    assert table["hour"].tolist() == [2, 15]
    assert table["day_of_year"].tolist() == [1, 365]
    assert read(text.replace("other", "hour"))[0]["hour"].tolist() == [1, 2]


@pytest.mark.parametrize("name", ["x", "y"])
def test_a_lone_coordinate_name_is_a_stream(read, finish, name):
    rows = pd.DataFrame({"animal": "1", name: [0.5, NAN, -2.0], "true_state": [1, 2, 1]})
    for table, record in (read(rows), finish(ingest_table(rows, SIMULATED))):
        np.testing.assert_array_equal(table[name], rows[name])
        assert table["true_state"].dtype == "int64"
        assert table[["step", "angle", "y" if name == "x" else "x"]].isna().all(axis=None)
        assert (record.positions, record.fixes) == (False, 3)


def test_a_blank_line_in_a_single_column_is_a_missing_value(read):
    np.testing.assert_array_equal(read("y\n1.5\n\n2.5\n")[0]["y"], [1.5, NAN, 2.5])


def test_nothing_is_recognised_in_a_simulated_table(finish):
    others = dict.fromkeys(["id", "timestamp", "lon", "lat", "file", "count"], (3.0, 1.0, 2.0))
    rows = pd.DataFrame({"animal": "1", "x": [30, 30.003, 0], "y": [40, 40.004, 0], **others})
    table, record = finish(ingest_table(rows, SIMULATED))
    np.testing.assert_allclose(table["step"], [0.005, 50.005, NAN])
    pd.testing.assert_frame_equal(table.iloc[:, 8:], rows[list(others)])
    assert (record.geographic, record.unit, record.warnings) == (False, None, [])
