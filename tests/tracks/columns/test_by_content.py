"""Columns that their names do not give away, and what the config can state in their place."""

import warnings

import numpy as np
import pandas as pd
import pytest

from stepturn.config.dataset import Dataset
from stepturn.config.load import validate_dataset
from stepturn.errors import InputError
from stepturn.findings import in_dataset
from stepturn.tracks.ingest import ingest
from stepturn.tracks.notes import Notes

TIMES = pd.date_range("2021-05-09 00:05", periods=120, freq="2h", tz="UTC")
EAST, NORTH = np.random.default_rng(0).normal(0, 90, (2, 120)).cumsum(axis=1).round()
PLACE = {"x": 500_000 + EAST, "y": 4_000_000 + NORTH}
DAY, CLOCK, WHOLE = (TIMES.strftime(layout) for layout in ("%F", "%H:%M", "%F %T"))
YMD = {"year": TIMES.year, "month": TIMES.month, "day": TIMES.day}
COUNT = np.arange(1, 121)


@pytest.mark.parametrize(
    "columns",
    [
        {"time": COUNT, "date": DAY, "hour": CLOCK},
        {"time": 3 * COUNT + 7, "date": DAY, "hour": CLOCK},
        {"time": COUNT, "date": DAY, "hour": TIMES.hour, "minute": TIMES.minute},
        {"time": COUNT, "date": (TIMES - pd.Timestamp("1899-12-30", tz="UTC")).days, "hour": CLOCK},
        {"time": COUNT, "fecha": WHOLE},
        {"date": DAY, "time": CLOCK, "GMT": -4},
        {"date": DAY, "heure": CLOCK},
        YMD | {"when": WHOLE},
        YMD | {"eventTime": CLOCK, "eventDate": WHOLE},
        {"date": DAY, "time": TIMES.strftime("%H%M"), "hour": TIMES.hour},
        {
            "t": (
                2021 + (TIMES - pd.Timestamp("2021", tz="UTC")).total_seconds() / 31_536_000
            ).round(6)
        },
        {"timestamp": [*WHOLE[:30], *TIMES[30:].strftime("%m/%d/%Y %H:%M")]},
    ],
    ids=lambda columns: " ".join(columns),
)
def test_the_time_is_found_by_what_the_columns_hold(read, columns):
    table, _ = read(pd.DataFrame({"id": "a", **columns, **PLACE}))
    assert table["time"].tolist() == TIMES.tolist()


def test_dates_that_a_spreadsheet_may_have_turned_round_are_refused(read):
    written = np.where(
        TIMES.day <= 12, TIMES.strftime("%Y-%d-%m %T"), TIMES.strftime("%d/%m/%Y %T")
    )
    with pytest.raises(InputError, match="turned their days and months round"):
        read(pd.DataFrame({"timestamp": written, **PLACE}))


@pytest.mark.parametrize("names", [("X_LAEA60", "Y_LAEA60"), ("dE", "dN"), ("E", "N")])
def test_a_pair_that_moves_like_a_track_is_the_position(read, names):
    table = pd.DataFrame({"time": WHOLE, names[1]: NORTH, names[0]: EAST})
    table, record = read(table.to_csv(index=False, sep=";", decimal=","))
    assert table["x"].tolist() == EAST.tolist()
    assert any("were taken for the position" in warning for warning in record.warnings)


@pytest.mark.parametrize(
    "columns",
    [
        {"wind_e": EAST, "wind_n": NORTH},
        {"rx": EAST, "ry": NORTH},
        {"q_x": EAST, "q_y": NORTH, "q_z": EAST + NORTH},
    ],
)
def test_any_other_pair_is_only_offered(read, columns):
    _, record = read(pd.DataFrame({"id": "a", "time": WHOLE, **columns}))
    assert not record.positions
    (finding,) = (finding for finding in record.findings if "No pair" in finding.text)
    x, y, *_ = columns
    assert finding.remedies[0].patch.dataset == {"columns": {"x": x, "y": y}}


def test_the_finest_id_wins_and_braces_are_unpacked(read):
    each = [
        pd.DataFrame({"batchID": n // 2, "eventID": f"s{n}", "eventDate": WHOLE}).assign(
            decimalLongitude=70 + n + EAST / 1e4,
            decimalLatitude=-50 + NORTH / 1e4,
            dynamicProperties=[f'{{"depth": "3", "location_quality": {c}}}' for c in "B10A" * 30],
        )
        for n in range(3)
    ]
    _, record = read(pd.concat(each))
    assert (record.animals, record.columns["animal"]) == (3, "eventID")
    assert record.estimation.error_sources == ["location_quality"]


def test_a_header_of_unknown_names_is_no_makers_title(read):
    names = ["animal", *(f"trait_{letter}" for letter in "abcdefghijklmn")]
    table = pd.DataFrame(np.random.default_rng(0).normal(9, 1, (30, 15)).round(2), columns=names)
    assert read(table.assign(animal=np.arange(30) // 10 + 1))[1].animals == 3


def test_numbers_between_spaces_are_no_header(read):
    with pytest.raises(InputError, match="`header: "):
        read("202 41.0 -110.0 5 90521 20000000\n" * 9)


def test_a_fix_that_was_marked_valid_stays(read):
    marks = {"algorithm_marked_outlier": COUNT < 5, "manually_marked_valid": COUNT < 3}
    _, record = read(pd.DataFrame({"id": "a", "time": WHOLE, **PLACE, **marks}))
    assert record.set_aside == {"marked as outlier": 2}


@pytest.mark.parametrize("form", [",", "\t", " ", "xlsx"])
def test_the_config_names_columns_that_have_no_header_and_their_digits(read, tmp_path, form):
    digits = [TIMES.strftime(layout).astype(int) for layout in ("%d%m%y", "%H%M%S00")]
    table = pd.DataFrame({"sats": 5, **PLACE, "date": digits[0], "time": digits[1]})
    if form == "xlsx":
        table.to_excel(tmp_path / "a.xlsx", header=False, index=False)
        content = (tmp_path / "a.xlsx").read_bytes()
    else:
        content = table.to_csv(sep=form, header=False, index=False)
    found, _ = read(content, header=list(table), time_format="%d%m%y %H%M%S%f")
    assert (found["time"].tolist(), found["row"].tolist()) == (TIMES.tolist(), COUNT.tolist())
    with pytest.raises(InputError, match="names 4 columns"):
        read(content, header=list(table)[1:])


@pytest.mark.parametrize("layout", ["%Hh%M, day %j of %Y", "%y%m%d%H%M", "%d %B %Y %I:%M%p %z"])
def test_any_format_can_be_stated(read, layout):
    local = TIMES.tz_convert("Asia/Kolkata") if "%z" in layout else TIMES
    table = pd.DataFrame({"quand": local.strftime(layout), **PLACE})
    found, _ = read(table, time_format=layout, columns={"time": "quand"})
    assert found["time"].tolist() == TIMES.tolist()
    with pytest.raises(InputError, match="cannot be read as a date and time as %Y/%m/%d"):
        read(table, time_format="%Y/%m/%d", columns={"time": "quand"})


@pytest.mark.parametrize("layout", ["ddmmyy", "%H:%M", "%Y-%m-%d %I:%M", "%Y-%m-%d %Q", "%Y%m%d%d"])
def test_a_format_that_gives_no_time_is_refused(layout):
    with pytest.raises(InputError, match="is not a time's format"):
        validate_dataset("a", {"path": "a.csv", "time_format": layout})


def test_a_wide_table_brings_no_warning_of_pandas(read):
    wide = pd.DataFrame(np.random.default_rng(0).normal(size=(120, 300))).add_prefix("c")
    table = wide.assign(id="a", time=WHOLE).join(pd.DataFrame(PLACE)).drop([5, 9])
    table["more"] = "{" + ", ".join(f"k{n}: 1" for n in range(150)) + "}"
    with warnings.catch_warnings(action="error", category=pd.errors.PerformanceWarning):
        for settings in ({}, {"positions": "estimated"}, {"places": {"den": "start"}}):
            assert read(table, **settings)[1].fixes == 118


def test_tracks_shorter_than_a_step_are_advised_a_shorter_interval(inspect):
    brief = pd.DataFrame({"id": "brief", "time": TIMES[0] + pd.to_timedelta(range(9), "min")})
    sparse = pd.DataFrame({"id": "sparse", "time": TIMES[::12]})
    usual = pd.DataFrame({"id": "usual", "time": TIMES, **PLACE})
    for odd, advice in ((brief, "a shorter `interval`"), (sparse, "raise `max_gap`")):
        table = pd.concat([usual, odd.assign(x=usual["x"], y=usual["y"])])
        record = inspect(table, positions="estimated", interval="2h").record
        assert any(advice in warning for warning in record.warnings)


@pytest.mark.parametrize(("first", "advised"), [("warn", "6h"), ("obstruct", "1h")])
def test_one_file_gets_advice_on_one_interval(first, advised):
    notes = Notes(Dataset(path="a.csv"), "a")
    getattr(notes, first)("Few steps.", "interval", in_dataset("For more", interval="1h"))
    notes.warn("C has none.", "unused_animal", in_dataset("For all", interval="6h"))
    patches = [remedy.patch.dataset for finding in notes.findings for remedy in finding.remedies]
    assert (len(notes.findings), patches) == (2, [{"interval": advised}])


NMEA = {"time_format": "%d%m%y %H%M%S%f"}
HEADER = {"header": ["hdop", "lat", "lon", "sats", "date", "time"]}


@pytest.mark.parametrize(
    ("name", "settings", "fixes", "minutes"),
    [
        ("gmt-offset", {}, 200, 30),
        ("nmea-digits", NMEA, 120, 5),
        ("nmea-digits-no-header", NMEA | HEADER, 120, 5),
        ("xy-suffix", {}, 80, 60),
        ("decimal-years", {}, 300, 480),
        ("move2-marked-valid", {}, 100, 60),
    ],
)
def test_the_public_cases(shared, name, settings, fixes, minutes):
    file = shared / "cases" / "friction" / f"{name}.csv"
    record = ingest(Dataset(path=str(file), **settings)).record
    assert (record.fixes, record.interval_seconds, record.positions) == (fixes, 60 * minutes, True)
