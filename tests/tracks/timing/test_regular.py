import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stepturn.config.dataset import Dataset
from stepturn.errors import InputError
from stepturn.tracks.features.table import features
from stepturn.tracks.ingest import ingest_table

NAN = np.nan


def test_early_fixes_are_thinned_and_gaps_are_bridged_or_broken(read, walk):
    minutes = [0, 60, 70, 120, 300, 360, 450, 510, 1500, 1560]
    table, record = read(walk(minutes), interval="1h")
    assert table["row"].fillna(0).tolist() == [1, 2, 4, 0, 0, 5, 6, 7, 8, 9, 10]
    assert table["track"].tolist() == [1] * 7 + [2, 2, 3, 3]
    np.testing.assert_array_equal(table["step"], [60, 60, NAN, NAN, NAN, 60, NAN, 60, NAN, 60, NAN])
    assert table["hour"].tolist()[:7] == [0, 1, 2, 3, 4, 5, 6]
    assert record.set_aside == {"thinned to the interval": 1}


def test_a_drifting_clock_loses_nothing(read, walk):
    gaps = np.random.default_rng(1).uniform(55, 67, 300)
    table, record = read(walk(np.cumsum(gaps)))
    assert (record.interval_seconds, record.tracks, record.fixes) == (3600, 1, 300)
    np.testing.assert_allclose(table["step"][:-1], gaps[1:])


def test_thinning_takes_the_fix_nearest_the_interval(read, walk):
    table, _ = read(walk(range(0, 601, 2)), interval="1h")
    assert table["step"].dropna().tolist() == [60] * 10


def test_the_tolerance_and_the_longest_gap_are_settings(read, walk):
    table, _ = read(walk([0, 60, 130, 190, 310]), interval="1h", tolerance=0.1, max_missing=0)
    assert table["track"].tolist() == [1, 1, 2, 2, 3]


def test_a_failed_fix_keeps_its_row_unless_a_retry_succeeded(read, walk):
    rows = walk([0, 60, 120, 180, 183, 240, 300]).assign(heat=range(7))
    rows.loc[[2, 3, 6], "easting"] = NAN
    table, record = read(rows)
    assert table["heat"].tolist() == [0, 1, 2, 4, 5]
    np.testing.assert_array_equal(table["step"], [60, NAN, NAN, 57, NAN])
    assert (record.set_aside, record.placeholders) == ({"no position": 3}, 1)


def test_repeated_times_are_counted_and_only_clashes_are_doubted(read, walk):
    rows = walk([0, 60, 60, 120])
    _, record = read(rows)
    assert (record.set_aside, record.warnings) == ({"repeated time": 1}, [])
    rows.loc[2, "easting"] += 5
    table, record = read(rows)
    assert table["row"].tolist() == [1, 2, 4]
    assert "data row 3 repeats" in record.warnings[0]


def test_animals_mixed_under_an_unknown_header_are_not_fitted(read, walk):
    hours = range(0, 600, 60)
    rows = pd.concat([walk(hours), walk(hours, "b").assign(northing=5e6)])
    with pytest.raises(InputError, match="animals are mixed"):
        read(rows.rename(columns={"id": "Tier"}))


def test_irregular_times_can_be_inspected_but_not_fitted_as_exact(inspect, walk):
    tracks = walk(np.cumsum(np.random.default_rng(2).exponential(60, 500)))
    ingested = inspect(tracks, positions="exact")
    assert any("too irregular" in warning for warning in ingested.record.warnings)
    with pytest.raises(InputError, match=r"too irregular.*`interval: \w+` under datasets.study"):
        features(ingested.fixes, ingested.record)


def test_an_interval_finer_than_the_data_gets_the_right_one_offered(read, walk):
    with pytest.raises(InputError, match="`interval: 1h`"):
        read(walk(range(0, 3000, 60)), interval="20min")


def test_an_animal_on_a_slower_schedule_is_pointed_out(read, walk):
    tracks = pd.concat([walk(range(0, 9000, 60)), walk(range(0, 3000, 120), "slow")])
    _, record = read(tracks, interval="1h")
    assert any("'slow'" in warning for warning in record.warnings)


def test_a_count_serves_as_a_clock(read):
    table, record = read("id,time,easting,northing\na,2,1,0\na,1,0,0\na,4,7,0\na,5,9,0")
    np.testing.assert_array_equal(table["step"], [1, NAN, NAN, 2, NAN])
    assert (record.interval_seconds, record.start) == (None, None)


GAPS = st.sampled_from([0, 1, 20, 30, 48, 55, 60, 60, 60, 60, 72, 73, 90, 120, 185, 420, 480, 9000])


@settings(derandomize=True, deadline=None, max_examples=40, database=None)
@given(
    st.lists(st.tuples(GAPS, st.sampled_from("aab"), st.integers(0, 4)), min_size=1, max_size=40)
)
def test_every_step_spans_one_interval_of_one_animal(finish, fixes):
    rows = pd.DataFrame(fixes, columns=["gap", "animal", "luck"])
    minutes = rows.groupby("animal")["gap"].cumsum()
    rows["time"] = pd.Timestamp("2024-01-01", tz="UTC") + pd.to_timedelta(minutes, unit="min")
    rows = rows.assign(x=minutes.where(rows["luck"] > 0), y=1e6 * (rows["animal"] == "b"))
    ingested = ingest_table(rows, Dataset(path="unused", interval="1h"))
    if ingested.fixes.empty:
        assert rows["x"].isna().all()
        return
    ingested.record.findings.clear()
    table, _ = finish(ingested)
    assert table["step"].dropna().between(48, 72).all()
    assert (table.groupby("track")["animal"].nunique() == 1).all()
    assert set(table["track"].diff().dropna()) <= {0, 1}
    assert (table.groupby("track")["time"].diff().dropna() > pd.Timedelta(0)).all()
    real = table.dropna(subset="row")
    assert real["time"].tolist() == rows["time"][real["row"] - 1].tolist()
    # Nothing is thinned but a fix that has a kept one less than a bridgeable gap before it.
    for fix in rows.dropna().drop(real["row"] - 1, errors="ignore").itertuples():
        since = fix.x - real["x"][real["animal"] == fix.animal]
        assert since.between(0, 7 * 60 + 12).any()
