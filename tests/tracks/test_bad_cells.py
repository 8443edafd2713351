"""One bad cell costs its row and nothing else. Many stop the file."""

import numpy as np
import pandas as pd
import pytest

from stepturn.errors import InputError

FAULTS = [
    *(("lon", value, "unreadable position") for value in ("11.51N", "inf", "４６", "1e38", "999")),
    ("lat", "146.5", "unreadable position"),
    *(("time", value, "unreadable time") for value in ("5.06", "31/02/2024 10:00", "ERR")),
    ("lat", "46,5,1", "broken line"),
]


def with_cells(rows, column, value, places):
    text = rows.assign(time=rows["time"].dt.strftime("%d/%m/%Y %H:%M")).astype(str)
    text.loc[places, column] = value
    return "\n".join([",".join(text), *map(",".join, text.to_numpy())])


@pytest.mark.parametrize(("column", "value", "reason"), FAULTS)
def test_one_is_set_aside_and_many_are_shown(read, wander, column, value, reason):
    rows = wander(40)
    table, record = read(with_cells(rows, column, value, [5]))
    assert record.set_aside == {reason: 1}
    assert any("row 6" in warning or "line 7" in warning for warning in record.warnings)
    clean = read(rows.drop(index=5))[0]
    pd.testing.assert_frame_equal(table[["time", "step"]], clean[["time", "step"]])
    with pytest.raises(InputError, match=r"\(4 such rows, such as .*(row 10|line 11) and "):
        read(with_cells(rows, column, value, [5, 9, 20, 30]))


@pytest.mark.parametrize("value", ["0", "ERR"])
def test_a_stray_among_unix_times(read, wander, value):
    rows = wander(10)
    seconds = rows["time"].map(pd.Timestamp.timestamp).astype(int).astype(str)
    table, record = read(rows.assign(time=seconds.mask(rows.index == 3, value)))
    assert record.set_aside == {"unreadable time": 1}
    assert table["time"].tolist() == rows["time"].tolist()


def test_without_times_no_step_spans_a_broken_line(read):
    table, _ = read("x,y\n0,0\n1000,0\n2000,0,1,2\n3000,0\n4000,0\n")
    assert table["step"].dropna().tolist() == [1000, 1000]


def test_a_word_among_many_numbers_is_a_missing_value(read, wander):
    table, _ = read(wander(80).assign(heat=["ERR", *range(79)]))
    np.testing.assert_array_equal(table["heat"], [np.nan, *range(79)])


def test_a_bad_date_does_not_settle_the_order_and_mixed_orders_stop_the_file(read, wander):
    rows = wander(100).assign(time=lambda own: own["time"] - pd.Timedelta(days=15))
    with pytest.raises(InputError, match="`date_order: dmy` or `date_order: mdy`"):
        read(with_cells(rows, "time", "31/31/2024 10:00", [5]))
    with pytest.raises(InputError, match="in another order than most"):
        read(with_cells(wander(100), "time", "03/20/2024 10:00", [5, 6]))


def test_a_row_of_units_gives_the_order_of_the_dates(read, wander):
    rows = wander(9).assign(time=lambda own: own["time"] - pd.Timedelta(days=15))
    head, *lines = with_cells(rows, "time", "", []).splitlines()
    table, record = read("\n".join([head, ",dd/mm/yyyy hh:mm,deg,deg", *lines]))
    assert record.set_aside == {"row of units": 1}
    assert table["time"].tolist() == rows["time"].tolist()
