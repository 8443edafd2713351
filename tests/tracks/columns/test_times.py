import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

from stepturn.config.dataset import Dataset
from stepturn.errors import InputError

TIMES = pd.date_range("2024-03-11", periods=12, freq="6h", tz="UTC")
QUARTERS = np.arange(12) / 4


def timed(times):
    return pd.DataFrame({"id": "a", "timestamp": times, "depth": range(len(times))})


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%dT%H:%M:%SZ",
        "%Y-%m-%d %H:%M:%S.000 UTC",
        "%Y/%m/%d %H:%M",
        "%d.%m.%Y %H:%M",
        "%m/%d/%Y %I:%M:%S %p",
        "%d-%b-%y %H:%M",
        "%B %d, %Y %H:%M",
        "%H:%M:%S %d-%b-%Y",
        "%Y%m%dT%H%M%SZ",
        "%m/%d/%Y %I %p",
        "%Y%m%d%H%M",
        "%d%b%Y:%H:%M:%S",
        "%a %b %d %H:%M:%S %Y",
        "%d.%m.%Y %H.%M.%S",
    ],
)
def test_spellings_of_a_time(read, spelling):
    table, _ = read(timed(TIMES.strftime(spelling)))
    assert table["time"].tolist() == TIMES.tolist()


def test_offsets_zones_and_a_date_beside_a_time(read):
    local = TIMES.tz_convert("Asia/Kolkata")
    apart = timed(local.strftime("%H:%M")).rename(columns={"timestamp": "Time"})
    for rows, zone in [
        (timed(local.strftime("%Y-%m-%d %H:%M%z")), None),
        (timed(local), "Europe/Rome"),
        (apart.assign(Date=local.strftime("%Y-%m-%d")), "Asia/Kolkata"),
    ]:
        assert read(rows, timezone=zone)[0]["time"].tolist() == TIMES.tolist()


@pytest.mark.parametrize(
    ("numbers", "settings"),
    [
        # By hand: 11 March 2024 is 19,793 days after 1970 began, and Excel shows it for 45362.
        *(
            ((19_793 + QUARTERS) * 86400 * unit, {"timezone": "Asia/Tokyo"})
            for unit in (1, 1e3, 1e9)
        ),
        (45_362 + QUARTERS, {}),
        (45_362 - 1462 + QUARTERS, {"time_numbers": "spreadsheet_1904"}),
    ],
)
def test_unix_time_and_spreadsheet_days(read, numbers, settings):
    assert read(timed(numbers), **settings)[0]["time"].tolist() == TIMES.tolist()


@pytest.mark.parametrize(
    "layout",
    [
        {"Year": "%Y", "Month": "%b", "Day": "%d", "Hour": "%H", "Min": "%M", "Sec": "%S"},
        {"Year": "%y", "Julianday": "%j", "Hour": "%H", "Minute": "%M", "FixTime": "38"},
        {"year": "%Y", "month": "%m", "day": "%d", "time": "%H:%M"},
        {"Date (mm/dd/yyyy)": "%m/%d/%Y", "hour": "%H"},
        {"Date": "%Y-%m-%d 12:00:00 AM", "Time": "%H:%M"},
        {"Date": "%Y%m%d", "Time": "%H%M%S"},
        {"Date": "%d %B %Y", "Time": "%I:%M", "AM/PM": "%p"},
    ],
    ids=" ".join,
)
def test_times_over_several_columns(read, layout):
    rows = pd.DataFrame({name: TIMES.strftime(spelling) for name, spelling in layout.items()})
    assert read(rows)[0]["time"].tolist() == TIMES.tolist()


def test_unknown_names_are_listed_in_order(read):
    rows = pd.DataFrame({"T": TIMES.day, "M": TIMES.month, "J": 2024, "Std": TIMES.hour})
    assert read(rows, columns={"time": ["J", "M", "T", "Std"]})[0]["time"].tolist() == list(TIMES)


def test_a_header_can_state_an_offset_or_that_times_are_local(read):
    rows = timed(TIMES.tz_convert("Asia/Tokyo").tz_localize(None))
    table, _ = read(rows.rename(columns={"timestamp": "Time (UTC+9)"}))
    assert table["time"].tolist() == TIMES.tolist()
    rows = rows.rename(columns={"timestamp": "Local time"})
    assert any("`timezone: " in warning for warning in read(rows)[1].warnings)
    assert read(rows, timezone="Asia/Tokyo")[0]["time"].tolist() == TIMES.tolist()


def test_an_offset_may_follow_the_word_utc(read):
    assert read(timed(["2024-03-11 02:00 UTC+2"]))[0]["time"].tolist() == [TIMES[0]]


def test_midnight_may_end_a_day(read):
    table, _ = read(timed(["2024-03-11 18:00", "2024-03-11 24:00"]))
    assert table["time"].tolist() == TIMES[3:5].tolist()


def test_r_leaves_the_clock_off_at_midnight(read):
    table, _ = read(timed(TIMES.strftime("%Y-%m-%d %H:%M:%S").str.removesuffix(" 00:00:00")))
    assert table["time"].tolist() == TIMES.tolist()


def test_day_and_month_are_never_guessed(read):
    rows = timed(["01/02/2024", "02/02/2024", "03/02/2024"])
    with pytest.raises(InputError, match=r"1 February 2024 or 2 January 2024.*date_order: dmy"):
        read(rows)
    assert read(rows, date_order="dmy")[1].end.startswith("2024-02-03")
    assert read(rows, date_order="mdy")[1].end.startswith("2024-03-02")


@pytest.mark.parametrize("bad", ["2024-02-30 00:00", "soon", "12:00", "2024-03-11 25:00"])
def test_an_unreadable_time_is_named_with_its_row(read, bad):
    table, record = read(timed(["2024-03-11 00:00", bad, "2024-03-11 02:00"]))
    assert (record.set_aside, table["row"].tolist()) == ({"unreadable time": 1}, [1, 3])
    with pytest.raises(InputError, match=f"data row 2: 'timestamp' is '{bad}'.* in row 3"):
        read(timed(["2024-03-11 00:00", bad, bad, "2024-03-11 02:00"]))


@pytest.mark.parametrize(
    "numbers",
    [[36000, 36001], [22.5, 23.5, 0.5], [1503201600, 1503201700], [0] * 4 + [*range(45371, 45390)]],
)
def test_numbers_that_may_encode_a_time_are_refused(read, numbers):
    with pytest.raises(InputError, match="meaning as a time is unclear"):
        read(timed(numbers))


def test_times_under_an_unknown_header_are_not_passed_over(read):
    rows = timed(TIMES).rename(columns={"timestamp": "Zeit"})
    assert any("`columns: {time: Zeit}`" in warning for warning in read(rows)[1].warnings)
    rows["Ende"] = rows["Zeit"]
    with pytest.raises(InputError, match=r"columns: \{time: Zeit\}` .* `columns: \{time: Ende\}"):
        read(rows)
    assert read(rows, columns={"time": "Zeit"})[1].interval_seconds == 6 * 3600
    assert read(rows, columns={"time": False})[1].interval_seconds is None


def test_start_and_end_are_inclusive_overall_or_per_animal(read):
    rows = pd.concat([timed(TIMES).assign(id=7), timed(TIMES).assign(id=8)])
    table, record = read(rows, start={7: "2024-03-12 06:00"}, end="2024-03-12")
    assert table.groupby("animal")["depth"].agg(list).to_dict() == {
        "7": [5, 6, 7],
        "8": list(range(8)),
    }
    assert record.set_aside == {"before start": 5, "after end": 8}
    with pytest.raises(InputError, match="animal '9', which is not in the data"):
        read(rows, start={9: "2024-03-12"})
    with pytest.raises(InputError, match="before start: 24"):
        read(rows, start="2025-01-01")
    with pytest.raises(InputError, match="needs dates"):
        read("x,y\n1,2", end="2025-01-01")


def test_a_column_of_known_states_must_exist(read):
    with pytest.raises(InputError, match=r"no column 'sen', .* mean 'seen'"):
        read("x,y,seen\n1,2,1", columns={"known_state": "sen"})


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ({"start": "03/04/2024"}, "not a date"),
        ({"timezone": "Rome"}, "not a time zone"),
        ({"encoding": "western"}, "not an encoding"),
    ],
)
def test_bad_settings_are_refused_before_any_file_is_read(setting, message):
    with pytest.raises(ValidationError, match=message):
        Dataset(path="tracks.csv", **setting)
