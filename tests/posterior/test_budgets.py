import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import softmax

import oracle
from cases import feature_table, prepared, random_features, random_point
from stepturn.model.evaluate import passes_at
from stepturn.model.series import Series
from stepturn.posterior.budgets import Budgets


def test_sampled_paths_follow_the_posterior_over_whole_paths():
    rng = np.random.default_rng(1)
    model, series = prepared(random_features(rng), 2, transitions="heat")
    point = random_point(model, rng)
    passes = passes_at(model, series, point)
    paths = np.array([passes.sample_path(rng.random(series.rows)) for _ in range(20_000)])
    for rows, _, joint in oracle.tracks(model, series, point):
        counts = np.bincount(paths[:, rows] @ 2 ** np.arange(len(rows))[::-1], minlength=len(joint))
        chances = softmax(joint)
        tails = (
            stats.binom.cdf(counts, 20_000, chances),
            stats.binom.sf(counts - 1, 20_000, chances),
        )
        assert np.minimum(*tails).min() > 1e-5


def budget(table, paths, states=2):
    bounds = np.flatnonzero(np.diff(table["track"], prepend=0, append=-1))
    budgets = Budgets(
        Series({"v": table["v"].to_numpy()}, np.ones((len(table), 1)), bounds), table, states
    )
    for path in paths:
        budgets.add(np.array(path))
    return budgets.table().set_index(["by", "group", "quantity", "state"])


def test_a_worked_example():
    """The second track's last row has no value, and the gap inside the first counts as time."""
    v = [1, 1, np.nan, 1, 1, 1, 1, 1, 1, 1, np.nan]
    table = feature_table([6, 5], v=v)
    found = budget(table, [[0, 0, 0, 1, 1, 0, 0, 1, 1, 1, 0]])["mean"]
    assert found["overall", "all", "time_share", 1] == 5 / 10
    assert found["animal", "2", "time_share", 2] == 3 / 4
    # State 1: bouts of 3 and 1 that end, and one row that is cut short.
    assert found["overall", "all", "bout_length", 1] == 4 / 2
    # State 2: a bout of 2 that ends, and one seen to go on twice.
    assert found["overall", "all", "bout_length", 2] == (2 + 2) / 1
    assert np.isnan(found["animal", "2", "bout_length", 2])


def test_short_tracks_do_not_shorten_bouts():
    rng = np.random.default_rng(2)
    path = np.cumsum(rng.random(60_000) < 0.1) % 2
    found = budget(feature_table([6] * 10_000, v=1.0).assign(animal="a"), [path])
    assert found.loc[("overall", "all", "bout_length", 1), "mean"] == pytest.approx(10, abs=0.7)


def test_budgets_by_hour_with_intervals():
    hour = np.arange(480) % 24
    night = ((hour >= 20) | (hour < 6)).astype(int)
    paths = [night] * 9 + [np.where(hour == 6, 1, night)]
    found = budget(feature_table([480], v=1.0, hour=hour + 0.5), paths)
    assert found.loc[("hour", "23", "time_share", 2), "mean"] == 1
    dawn = found.loc[("hour", "6", "time_share", 2)]
    assert (dawn["rows"], dawn["mean"], dawn["q05"]) == (20, 0.1, 0)
    assert found.loc[("hour", "6", "bout_length", 1), "q50"] == 14


def test_hours_are_grouped_by_the_time_step():
    """One animal is fixed at even hours and rests, and the other at odd hours and travels."""
    hour = np.r_[np.arange(240) * 2, np.arange(240) * 2 + 1] % 24.0
    features = pd.DataFrame({"animal": np.repeat(["a", "b"], 240), "hour": hour})
    series = Series({"y": np.ones(480)}, np.ones((480, 1)), np.array([0, 240, 480]))
    budgets = Budgets(series, features, 2)
    budgets.add(np.repeat([0, 1], 240))
    shares = budgets.table().query("by == 'hour' and quantity == 'time_share'")
    assert list(shares["group"].unique()) == [str(hour) for hour in range(0, 24, 2)]
    assert set(shares["mean"]) == {0.5}


@pytest.mark.parametrize(("ahead", "begins"), [(-0.07, 4), (0, 4), (0.07, 4), (2, 6), (19, 23)])
def test_a_step_counts_in_the_hours_that_it_spans(ahead, begins):
    utc = np.arange(600) * 4 % 24
    table = feature_table([600], v=1.0, hour=(utc + ahead) % 24)
    shares = budget(table, [(utc == 4) * 1]).query("quantity == 'time_share' and state == 2")
    active = shares.loc["hour"].query("mean > 0")
    assert active[["from_hour", "to_hour", "mean"]].values.tolist() == [[begins, begins + 4, 1]]


def test_hours_in_which_nothing_was_seen_have_no_budget():
    hour = np.arange(480) % 24
    table = feature_table([480], v=np.where((hour < 10) | (hour > 13), 1, np.nan), hour=hour)
    found = budget(table, [hour % 2]).loc["hour"]
    assert set(range(24)) - set(found["from_hour"]) == {10, 11, 12, 13}
