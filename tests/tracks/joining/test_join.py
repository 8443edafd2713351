"""Joined values, against loops over the rows."""

import statistics

import numpy as np
import pandas as pd
import pytest

from stepturn.errors import InputError

HOUR = pd.Timedelta(hours=1)
SUMMARIES = {"mean": statistics.mean, "min": min, "max": max, "sum": sum, "count": len}


@pytest.fixture
def table(tmp_path):
    def table(rows, **settings):
        rows.to_csv(path := tmp_path / f"{len(list(tmp_path.iterdir()))}.csv", index=False)
        return {"path": str(path), **settings}

    return table


@pytest.fixture(scope="module")
def herd(wander):
    rows = pd.concat([wander(30, seed, name) for seed, name in enumerate(["007", "b", "c"])])
    return rows.drop(index=[11, 12]).reset_index(drop=True)


@pytest.mark.parametrize("positions", ["exact", "estimated"])
def test_events_are_summed_up_over_each_step(inspect, table, herd, positions):
    rng = np.random.default_rng(0)
    dives = pd.DataFrame({"id": rng.choice(["007", "b", "z"], 150), "depth": rng.gamma(2, 9, 150)})
    dives["time"] = herd["time"][0] + pd.to_timedelta(rng.integers(-120, 1500, 150), unit="min")
    join = table(dives, values={"depth": [*SUMMARIES, "sd"]})
    found = inspect(herd, join=[join], positions=positions)
    rows, used = found.features(), 0
    for row in rows.itertuples():
        own = dives[dives["id"] == row.animal]
        depths = own["depth"][(own["time"] >= row.time) & (own["time"] < row.time + HOUR)].tolist()
        has_step = row.time < herd["time"].max()
        watched = has_step and own["time"].min() < row.time + HOUR and row.time <= own["time"].max()
        used += len(depths) * has_step
        for how, summary in SUMMARIES.items():
            known = watched and (depths or how in ("sum", "count"))
            expected = summary(depths) if known else np.nan
            assert getattr(row, f"depth_{how}") == pytest.approx(expected, nan_ok=True)
        spread = statistics.stdev(depths) if len(depths) > 1 and has_step else np.nan
        assert row.depth_sd == pytest.approx(spread, nan_ok=True)
    (told,) = found.record.joins
    assert (told.rows, told.unmatched) == (150, 150 - used)
    assert told.rows_without_partner == rows["depth_count"].isna().sum() - 3
    assert any("It has no 'c'" in warning for warning in found.record.warnings)


def test_a_reading_that_is_missed_is_no_zero(read, table, herd):
    counts = herd.query("id == 'b'")[["id", "time"]].assign(n=2)
    rows, _ = read(herd, keep={"animal": "b"}, join=[table(counts, values={"n": "sum"})])
    np.testing.assert_array_equal(rows["n"][9:15], [2, 2, np.nan, np.nan, 2, 2])


def test_weather_goes_to_every_animal_from_the_nearest_record_in_its_own_zone(read, table, herd):
    times = pd.date_range("2024-03-20 01:10", periods=6, freq="3h")
    weather = pd.DataFrame({"time": times, "heat": range(6), "sky": list("abcdef")})
    join = table(weather, values={"heat": "nearest", "sky": "nearest"}, timezone="Europe/Rome")
    rows, _ = read(herd, join=[join])
    expected = [round((hour - 1 / 6) / 3) for hour in range(17)] + [5, 5] + [np.nan] * 11
    np.testing.assert_array_equal(rows["heat"], expected * 3)
    assert "".join(rows["sky"][:6]) == "aabbbc"


def test_a_table_of_animals_fills_every_row_and_can_choose_them(read, table, herd):
    animals = pd.DataFrame({"animal-id": ["b", "007", "z"], "sex": list("fmf"), "age": [3, 4, 5]})
    join = [table(animals.assign(date="2020-01-01"))]
    rows, record = read(herd, join=join)
    assert rows["age"].fillna(0).tolist() == [4] * 30 + [3] * 30 + [0] * 30
    assert (record.joins[0].unmatched, record.joins[0].rows_without_partner) == (1, 30)
    rows, record = read(herd, join=join, keep={"sex": ["f"]})
    assert (set(rows["animal"]), record.set_aside) == ({"b"}, {"not kept": 56})


@pytest.mark.parametrize(
    ("change", "values", "message"),
    [
        ({}, {"dept": "mean"}, "Did you mean 'depth'"),
        ({"depth": "deep"}, {"depth": "mean"}, "cannot be summed up"),
        ({"id": "q"}, {"depth": "mean"}, "No row of .* found a partner"),
        ({"step": 1}, {"step": "mean"}, "have a column 'step' already"),
        ({}, ["depth"], "gives '007' more than one 'depth'"),
    ],
)
def test_mistakes_are_named(read, table, herd, change, values, message):
    dives = herd[["id", "time"]].assign(depth=herd.index).assign(**change)
    with pytest.raises(InputError, match=message):
        read(herd, join=[table(dives, values=values)])


def test_a_slip_in_a_record_costs_only_that_record(read, table, herd):
    dives = herd[["id", "time"]].assign(DEPTH=["deep", *[5] * 83])
    dives.loc[1, "id"] = "7"
    rows, record = read(herd, join=[table(dives, values={"depth": "max"})])
    np.testing.assert_array_equal(rows["depth"][:3], [np.nan, np.nan, 5])
    assert any("The tracks have no '7'" in warning for warning in record.warnings)


def test_keep_takes_text_numbers_and_truths(read, herd):
    rows = herd.assign(year=[2023, 2024] * 42, good=["TRUE"] * 80 + ["FALSE"] * 4)
    _, record = read(rows, keep={"id": ["007", "c"], "year": 2024, "good": True})
    assert record.set_aside["not kept"] == 84 - 14 - 12
    with pytest.raises(InputError, match="No row has '7' as its animal"):
        read(rows, keep={"animal": [7, "b"]})


def test_without_times_no_step_spans_a_row_that_is_not_kept(read):
    rows = pd.DataFrame({"x": range(0, 5000, 1000), "y": 0, "good": [1, 1, 0, 1, 1]})
    assert read(rows, keep={"good": [1]})[0]["step"].dropna().tolist() == [1000, 1000]
