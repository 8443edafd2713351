"""Intervals for the population, against the textbook's for the animals' own values."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.signal import lfilter
from scipy.special import expit, logit

import walks
from advice import fitted
from cases import feature_table, prepared
from stepturn.config.study import Sampler
from stepturn.inference.fit import fit_model
from stepturn.model.imputations import Imputation
from stepturn.posterior.budgets import Budgets
from stepturn.posterior.decoding import decode
from stepturn.posterior.effects import effects
from stepturn.posterior.population import population
from stepturn.posterior.sandwich import Sandwich

pytestmark = pytest.mark.usefixtures("kernel")
KEYS = ["quantity", "state", "to_state", "term"]
# With thousands of rows these posteriors are normal. An interval's width needs many draws.
NORMAL = Sampler(draws=8000, quick=True)


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def table_of(model, series, features, draws):
    few, budgets = draws.thinned(50), Budgets(series, features, model.states)
    decode(model, [Imputation(series, few)], draws.mean(), budgets.add)
    return population(model, Sandwich(model, [series], features, draws), draws, budgets, few)


def one_state(features, formula=None, sampler=NORMAL):
    stream = {"family": "normal"} | ({"formulas": {"mean": formula}} if formula else {})
    model, series = prepared(features, 1, streams={"v": stream})
    draws = fit_model(model, series, sampler, 1, say=lambda _: None).draws
    return model, series, features, draws


def ends(table, quantity):
    return table.loc[table["quantity"] == quantity, ["q05", "q95"]].to_numpy()[0]


def animals(means, rng):
    """With the same noise, so that each holds about as much information."""
    noise = rng.normal(0, 3, 1000)
    return feature_table([1000] * len(means), v=(np.c_[means] + noise - noise.mean()).ravel())


@pytest.mark.parametrize("count", [3, 6, 20])
def test_a_mean_has_the_t_interval_of_the_animals_means(count, rng):
    means = 10 + stats.zscore(rng.normal(size=count), ddof=1)
    table = table_of(*one_state(animals(means, rng)))
    expected = stats.t.interval(0.9, count - 1, 10, stats.sem(means))
    assert np.ptp(ends(table, "v.mean")) == pytest.approx(np.ptp(expected), rel=0.05)
    assert set(table["animals"]) == {count}


def test_a_difference_between_groups_of_animals_has_that_of_a_t_test(rng):
    means = rng.normal(10, 1, 6)
    features = animals(means, rng).assign(sex=np.repeat(list("fffmmm"), 1000))
    model, series, _, draws = fit = one_state(features, "sex")
    expected = stats.ttest_ind(means[3:], means[:3]).confidence_interval(0.9)
    found = ends(table_of(*fit), "v.mean.coefficient")
    assert found == pytest.approx(expected, abs=0.05 * np.ptp(expected))
    sandwich = Sandwich(model, [series], features, draws)
    curve = effects(model, features, draws.thinned(200), {}, sandwich=sandwich).table
    expected = stats.t.interval(0.9, 2, means[:3].mean(), stats.sem(means[:3]))
    assert ends(curve, "v.mean") == pytest.approx(expected, abs=0.05 * np.ptp(expected))


def test_one_male_gives_no_interval_for_the_sexes(rng):
    features = animals([10, 11, 9, 12], rng).assign(sex=np.repeat(list("fffm"), 1000))
    table = table_of(*one_state(features, "sex"))
    assert np.isnan(ends(table, "v.mean.coefficient")).all()
    assert np.isfinite(ends(table, "v.sd")).all()


def test_one_animal_has_an_interval_that_allows_for_memory(rng):
    """The mean of an autoregression has the variance σ² / (n (1 − ρ)²). With 15 degrees of
    freedom, its sd is estimated to within 18%."""
    values = lfilter([1], [1, -0.9], rng.standard_normal(8000))
    found = ends(table_of(*one_state(feature_table([8000], v=values))), "v.mean")
    assert np.ptp(found) / 2 == pytest.approx(stats.t.ppf(0.95, 15) * 10 / np.sqrt(8000), rel=0.45)


def test_shares_are_the_average_animals_and_every_interval_keeps_its_range(rng, tmp_path):
    tracks = walks.walk(rng, animals=6, length=800, mean=(10, 900), stay_sd=0.8)
    tracks = tracks[(tracks["id"] > "B") | (tracks.index % 800 < 200)]
    fit = fitted(tracks, tmp_path, sampler={"quick": True})
    table = table_of(fit.model, fit.series, fit.table, fit.draws)
    shares = (tracks["truth"] == 1).groupby(tracks["id"]).mean()
    mean = shares.mean()
    expected = expit(stats.t.interval(0.9, 5, logit(mean), shares.sem() / (mean * (1 - mean))))
    assert ends(table, "time_share") == pytest.approx(expected, abs=0.015)
    both = table.merge(fit.summary.rename(columns={"parameter": "quantity"}), on=KEYS)
    assert len(both) == len(fit.summary)
    assert (both["q95_x"] - both["q05_x"] >= 0.999 * (both["q95_y"] - both["q05_y"])).all()
    chances = table[table["quantity"].isin(["stationary", "transition.probability"])]
    assert pd.concat([chances["q05"], chances["q95"]]).between(0, 1).all()


def test_effects_by_animal_are_not_allowed_for_twice(rng):
    features = animals(rng.normal(10, 1, 8), rng)[::10].reset_index(drop=True)
    fit = one_state(features, "(1 | animal)", Sampler())
    posterior = np.quantile(fit[-1].streams["v"]["mean"], [0.05, 0.95])
    assert ends(table_of(*fit), "v.mean") == pytest.approx(posterior)
