import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def sample(ingested_sample, finish):
    return lambda name, **more: finish(ingested_sample(f"data/{name}.csv", **more))


@pytest.mark.parametrize(("name", "unit"), [("haggis", None), ("elk", "km")])
def test_steps_and_angles_match_movehmm(shared, sample, name, unit):
    table, record = sample(name, unit=unit)
    expected = pd.read_csv(shared / "reference" / f"{name}_rows.csv", dtype={"animal": str})
    assert table["animal"].tolist() == expected["animal"].tolist()
    for stream in ("step", "angle"):
        np.testing.assert_allclose(table[stream], expected[stream], rtol=0, atol=1e-8)
    assert (record.unit, record.geographic, record.set_aside) == (unit, False, {})


def test_buffalo_keep_their_drifting_hourly_fixes(sample):
    table, record = sample("buffalo_movebank")
    assert (record.rows, record.animals, record.interval_seconds) == (11876, 3, 3600)
    assert table["step"].count() == pytest.approx(11800, abs=50)
    assert table["step"].median() == pytest.approx(158, abs=1)
    assert (table["step"] == 0).sum() == 11


def test_geese_are_two_hourly_and_keep_their_flights(sample):
    table, record = sample("geese_movebank")
    assert (record.rows, record.animals, record.interval_seconds) == (6853, 7, 7200)
    assert table["step"].max() > 200_000
    assert "spike" not in record.set_aside
    assert "off_the_animal" not in record.kinds


def test_roe_deer_use_utc_and_count_their_failed_fixes(sample):
    _, record = sample("roe_deer_vectronic", off_animal="keep")
    assert (record.start, record.interval_seconds) == ("2005-01-13T17:46:24+00:00", 14400)
    table, record = sample("roe_deer_vectronic")
    assert record.set_aside["no position"] == 493
    assert table["y"].max() < 47
    assert table["time"].min() <= pd.Timestamp("2005-03-20 16:03Z")


def test_a_short_report_and_a_record_without_positions_are_read(sample):
    assert sample("bear_telonics")[1].fixes == 5
    table, record = sample("shark_odba")
    assert (record.positions, record.interval_seconds, len(table)) == (False, 60, 5135)
    np.testing.assert_allclose(table["hour"], table["TimeOfDay"], atol=1e-3)
