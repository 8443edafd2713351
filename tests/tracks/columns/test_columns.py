import numpy as np
import pandas as pd
import pytest

from stepturn.errors import InputError

NAN = np.nan


@pytest.mark.parametrize(
    "header",
    [
        # The animal, the time, x and y, then columns that must not be taken for them.
        "individual_local_identifier,timestamp,location_long,location_lat,study.local.timestamp",
        "Device ID,Date & Time [GMT],Longitude,Latitude,Date & Time [Local]",
        "Collar ID,Acq. Time [UTC],Longitude[deg],Latitude[deg],Acq. Time [LMT],ECEF X[m]",
        "device_id,UTC_datetime,Longitude,Latitude,acc_x,acc_y,time_to_fix",
        "COLLARSERIALNUMBER,FIXDATETIME,LONG_DD,LAT_DD,id",
        "Ptt,Date,Lon (decimal degrees),Lat (decimal degrees),release_lon,release_lat",
        "BirdID,GMT Time,GPS_lon_wgs84,GPS_lat_wgs84,Lat error,Long error",
        "id,t_,x_,y_,T",
        "Tag No.,locationTimeStamp,POINT_X,POINT_Y,Receive Time",
        "animal,time,smoothed.lon,smoothed.lat",
    ],
)
def test_makers_names(read, wander, header):
    rows, names = wander(4), header.split(",")
    decoys = {name: [7, 5, 9, 3] for name in names[4:]}
    _, record = read(rows.set_axis(names[:4], axis=1).assign(**decoys).iloc[:, ::-1])
    assert list(record.columns.values()) == names[:4]


def test_two_unknown_kinds_of_position_are_asked_about(read):
    with pytest.raises(InputError, match=r"x: raw_lon, y: raw_lat.*x: fit_lon"):
        read("raw_lon,raw_lat,fit_lon,fit_lat\n1,2,3,4")


def test_argos_fixes_taken_as_exact_get_advice_and_lose_the_invalid_class(read, wander):
    _, record = read(wander(4).assign(lc=["1", "Z", "B", "3"]), positions="exact")
    assert record.set_aside == {"marked as outlier": 1}
    assert "`positions: estimated`" in record.warnings[0]


def test_steps_and_angles_without_positions_are_used(read):
    table, record = read("ID,step,angle\na,1.5,NA\na,0,3\na,2,4\nb,7,-1")
    np.testing.assert_array_equal(table["step"], [1.5, 0, 2, 7])
    np.testing.assert_allclose(table["angle"], [NAN, 3, 4 - 2 * np.pi, -1])
    assert (record.steps_given, record.positions, record.unit) == (True, False, None)


def test_degrees_become_radians_and_a_stray_one_is_refused(read):
    table, record = read("step_length,turn_angle\n5,90\n2,-45\n4,270")
    np.testing.assert_allclose(table["angle"] / np.pi, [0.5, -0.25, -0.5])
    assert any("degrees" in warning for warning in record.warnings)
    with pytest.raises(InputError, match="data row 10: 'angle' is '31'"):
        read("step,angle\n" + "5,-1\n" * 9 + "5,31")
    with pytest.raises(InputError, match="cannot be negative"):
        read("step,angle\n5,1\n-9999,1\n-9999,2")


def test_positions_win_over_steps_that_they_contradict_with_a_warning(read):
    text = "ID,step,angle,x,y\n" + "".join(f"a,2,0,{x},900\n" for x in (0, 2000, 4000, 8000, 10000))
    table, record = read(text)
    assert table["step"][2] == 4000
    assert any("1 differ" in line and "step: step" in line for line in record.warnings)
    assert read(text, columns={"step": "step", "angle": "angle"})[0]["step"].tolist() == [2] * 5


def test_amt_steps_keep_the_last_of_a_burst_and_lose_the_random_and_overlong(read):
    hours = [(0, 1), (1, 2), (1, 2), (2, 3), (3, 5), (5, 6), (6, 7), (20, 21), (21, 22)]
    start, end = (pd.Timestamp("2024-03-20") + pd.to_timedelta(h, "h") for h in np.array(hours).T)
    rows = pd.DataFrame({"x1_": 5e5, "y1_": 4e6, "t1_": start, "t2_": end, "ta_": -0.5})
    rows = rows.assign(sl_=range(10, 19), case_=[row != 1 for row in range(9)])
    table, record = read(rows)
    np.testing.assert_array_equal(table["step"], [10, 12, 13, NAN, NAN, 15, 16, 17, 18])
    assert table["angle"].isna().tolist() == [False] * 3 + [True] * 3 + [False] * 3
    assert record.set_aside == {"random step": 1}
    with pytest.raises(InputError, match="cannot be thinned"):
        read(rows, interval="2h")
