"""Groups and contrasts, against t-tests of the animals' own values."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import walks
from advice import fitted
from stepturn.errors import InputError
from stepturn.model.imputations import Imputation
from stepturn.posterior.budgets import budgets_with_gaps
from stepturn.posterior.decoding import decode
from stepturn.posterior.groups import groupings
from stepturn.posterior.population import contrasts, population
from stepturn.posterior.sandwich import Sandwich
from stepturn.posterior.timeline import timeline
from stepturn.tracks.features.calendar import sun_elevation

pytestmark = pytest.mark.usefixtures("kernel")
CLEAR = {"mean": (5, 900), "cv": (0.4, 0.3), "stay": (0.8, 0.8)}  # so that no state is in doubt


def tables(tracks, folder, by, **dataset):
    fit = fitted(tracks, folder, dataset)
    draws, point = fit.draws.thinned(100), fit.draws.mean()
    budgets = budgets_with_gaps(fit.model, fit.series, fit.table, point, fit.ingested, 1, by)
    decode(fit.model, [Imputation(fit.series, draws)], point, budgets.add)
    sandwich = Sandwich(fit.model, [fit.series], fit.table, fit.draws)
    groups = population(fit.model, sandwich, fit.draws, budgets, draws)
    return fit.table, groups, contrasts(sandwich, budgets, draws)


@pytest.fixture(scope="module")
def herd(tmp_path_factory):
    tracks = walks.walk(np.random.default_rng(1), 8, 801, stay_sd=0.8, **CLEAR)
    later = walks.walk(np.random.default_rng(2), 8, 801, stay_sd=0.8, **CLEAR)
    later[["x", "y"]] += 5000
    later["time"] += pd.Timedelta(days=100)
    tracks = pd.concat([tracks.assign(season="dry"), later.assign(season="wet")])
    tracks["sex"] = np.where(tracks["id"] < "E", "f", "m")
    tracks["rank"] = np.where(tracks["id"] == "A", "top", "low")
    features, *rest = tables(tracks, tmp_path_factory.mktemp("herd"), ["sex", "season", "rank"])
    steps = features.dropna(subset="step")
    return steps.assign(
        time_share=1.0 * (steps["truth"] == 1), distance_per_hour=steps["step"]
    ), *rest


def row(table, by, quantity):
    rows = table.query("by == @by and quantity == @quantity")
    return rows[
        rows["state"].eq(1).fillna(False) if quantity == "time_share" else rows["state"].isna()
    ]


@pytest.mark.parametrize("quantity", ["time_share", "distance_per_hour"])
@pytest.mark.parametrize(("by", "test"), [("sex", stats.ttest_ind), ("season", stats.ttest_rel)])
def test_a_contrast_is_the_t_test_of_the_animals_means(herd, by, test, quantity):
    steps, groups, table = herd
    versus, group = (own.groupby("animal")[quantity].mean() for _, own in steps.groupby(by))
    (found,) = row(table, by, quantity).to_dict("records")
    expected = test(group, versus).confidence_interval(0.9)
    assert [found["q05"], found["q95"]] == pytest.approx(expected, abs=0.03 * np.ptp(expected))
    assert (found["paired"], found["animals"]) == (by == "season", 8)
    means = row(groups, by, quantity).set_index("group")["mean"]
    assert means.tolist() == pytest.approx([versus.mean(), group.mean()], rel=0.01)
    assert found["mean"] == pytest.approx(means[found["group"]] - means[found["versus"]])


def test_a_group_of_one_animal_has_no_interval(herd):
    _, groups, table = herd
    assert table.query("by == 'rank'")["q05"].isna().all()
    assert table.query("by == 'rank'")["mean"].notna().all()
    assert groups.query("by == 'rank'")["q05"].isna().tolist() == [False] * 7 + [True] * 7


def test_the_sun_goes_on_through_gaps_and_other_columns_stay(tmp_path):
    tracks = walks.walk(np.random.default_rng(3), 2, 200, **CLEAR).assign(
        site=lambda t: t.index // 50
    )
    tracks = walks.in_degrees(tracks[~(tracks.index % 50).isin([5, 6, *range(20, 34)])])
    fit = fitted(tracks, tmp_path, {"unit": None})
    line = timeline(fit.series, fit.table, fit.ingested)
    rows = line.rows(fit.table, ["sun_elevation", "site"], fit.ingested)
    assert len(rows) == 2 * 199 > len(fit.table)
    assert rows["site"].tolist() == [k // 50 for k in range(400) if k % 200 < 199]
    seconds = np.tile(walks.START.timestamp() + 3600 * np.arange(199), 2)
    expected = sun_elevation(seconds, *fit.table[["x", "y"]].mean())
    np.testing.assert_allclose(rows["sun_elevation"], expected, atol=0.5)


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ("sx", "no column 'sx'. Did you mean 'sex'"),
        ("heat", "has 30 values"),
        ("heat > 99", "is the same in every row"),
        ("sex > 1", "needs numbers"),
        ("animal", "in budgets.csv already"),
    ],
)
def test_what_gives_no_groups_is_refused(entry, message):
    table = pd.DataFrame({"animal": list("ab") * 15, "row": 1, "heat": np.arange(30.0)})
    with pytest.raises(InputError, match=message):
        groupings([entry], table.assign(sex=table["animal"]))


def test_a_row_without_a_value_is_in_no_group():
    table = pd.DataFrame({"heat": [1, np.nan, 3, 10], "cover": ["b", "a", None, "b"]})
    each = groupings(["heat > 2", "cover == 'b'", "heat"], table).values()
    assert [own.code.tolist() for own in each] == [[0, -1, 1, 1], [1, 0, -1, 1], [0, -1, 1, 2]]
