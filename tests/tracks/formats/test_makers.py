"""A known track comes back from each maker's layout, with no options."""

import numpy as np
import pytest

from maker_files import SAMPLES, written
from stepturn.errors import InputError
from stepturn.tracks.formats.known_makers import MAKERS


def test_every_maker_has_a_sample():
    assert {maker.name for maker in MAKERS} == {sample.maker for sample in SAMPLES}


@pytest.mark.parametrize(
    ("seed", "sample"), list(enumerate(SAMPLES)), ids=[s.maker for s in SAMPLES]
)
def test_a_track_comes_back(inspect, wander, seed, sample):
    rows, failing = wander(30, seed), (0, 7, 8, 9, 20) if sample.failed else ()
    found = inspect(written(sample, rows, failing))
    fixes, good = found.fixes.dropna(subset="x"), rows.drop(index=list(failing))
    assert found.record.format.startswith(f"{sample.maker} (")
    assert (found.record.rows, found.record.obstacles) == (30, [])
    assert set(fixes["animal"]) == {sample.animal}
    assert fixes["time"].tolist() == good["time"].tolist()
    np.testing.assert_array_equal(fixes[["x", "y"]], good[["lon", "lat"]])
    assert ("there are Argos" in found.record.positions_reason) == sample.argos


@pytest.mark.parametrize(
    ("maker", "changes"),
    [("Lotek PinPoint", {" ": "\u00a0"}), ("Technosmart", {"\t": '";"', ".": ",", "\r": '"\r'})],
)
def test_an_export_that_was_saved_again(read, wander, maker, changes):
    (sample,) = (own for own in SAMPLES if own.maker == maker)
    text = written(sample, rows := wander(30), [3]).decode().translate(str.maketrans(changes))
    assert read(text)[0]["y"].dropna().tolist() == rows["lat"].drop(index=3).tolist()


def test_a_garbled_record_of_several_lines_is_counted(inspect, wander):
    (sample,) = (own for own in SAMPLES if own.maker == "Argos DIAG")
    record = inspect(written(sample, wander(30)).replace(b"Lat1", b"La?1", 1)).record
    assert (record.rows, record.set_aside) == (30, {"broken line": 1})


def test_last_columns_that_are_never_written(read, wander):
    (sample,) = (own for own in SAMPLES if own.maker == "CatLog")
    rows = wander(9)
    table, _ = read(written(sample._replace(head=sample.head + ", Info, More"), rows))
    assert table["x"].tolist() == rows["lon"].tolist()
    with pytest.raises(InputError, match="cannot be matched"):
        read(written(sample._replace(head=sample.head.replace("Date,", "No, Date,")), rows))


def test_ecotones_packed_minutes(read):
    table, _ = read("10;5;6;14;8;31;6323869N;01030600W;0.2\n10;5;6;14;8;36;6323870N;01030900W;0.2")
    assert table["x"].tolist() == [-10.51, -10.515]
    assert table["y"][0] == pytest.approx(63 + 23.869 / 60)
    assert table["time"][0].isoformat() == "2014-06-05T08:31:00+00:00"


def test_the_config_wins_over_a_maker(read, wander):
    (sample,) = (own for own in SAMPLES if own.maker == "Technosmart GiPSy")
    rows = wander(5)
    table, _ = read(written(sample, rows), columns={"x": "latitude", "y": "longitude"})
    assert table["x"].tolist() == rows["lat"].tolist()


def test_a_header_over_records_of_a_known_shape_is_believed(read, wander):
    (sample,) = (own for own in SAMPLES if own.maker == "Technosmart GiPSy")
    head = "date\ttime\tlat\tlon\ta\tb\tc\td\te\tf"
    rows, line = wander(5), sample.line.partition("\n")[0]
    table, record = read(written(sample._replace(head=head, line=line), rows))
    assert (record.format, table["y"].tolist()) == ("delimited text", rows["lon"].tolist())


def test_columns_that_line_up_may_have_empty_cells_and_spaces(read):
    text = (
        "name      date        time      x      y     note\n"
        "Old Tom   2024-03-20  10:00     0      0\n"
        "Old Tom   2024-03-20  11:00                  no fix\n"
        "Old Tom   2024-03-20  12:00  3000   4000     seen\n"
        "Old Tom   2024-03-20  13:00  6000   8000\n"
    )
    table, record = read(text)
    assert (record.format, set(table["animal"])) == ("fixed-width text", {"Old Tom"})
    np.testing.assert_array_equal(table["step"], [np.nan, np.nan, 5000, np.nan])
