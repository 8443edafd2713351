"""The ways in which a fit saves time must leave its posterior as it is."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from cases import TWO_STATES, feature_table, prepared, simulated_features
from stepturn.config.study import Sampler
from stepturn.diagnostics.compare.scores import without
from stepturn.inference import starts
from stepturn.inference.fit import fit_model
from stepturn.inference.refit import refit
from stepturn.summaries.parameter_table import summarise

pytestmark = pytest.mark.usefixtures("toolchain")
BY_NUTS = Sampler(adapt_delta=0.81)


def fit(model, series, sampler=None, said=None, **more):
    say = [].append if said is None else said.append
    return fit_model(model, series, sampler or Sampler(), 1, 2, say, **more)


def assert_alike(one, other):
    a, b = (own.summary.query("parameter != 'angle.mean' and sd > 0") for own in (one, other))
    errors = {
        name: a["sd"] * np.sqrt(1 / a[name] + 1 / b[name]) for name in ("ess_bulk", "ess_tail")
    }
    assert ((a["mean"] - b["mean"]).abs() < 4.5 * errors["ess_bulk"]).all()
    for end in ("q05", "q95"):  # a normal's 5% quantile has 2.1 times the error of its mean
        assert ((a[end] - b[end]).abs() < 4.5 * 2.5 * errors["ess_tail"]).all()


@pytest.fixture(scope="module")
def two_states():
    model, series = prepared(simulated_features(TWO_STATES | {"length": 1500}, seed=1)[0], 2)
    return model, series, fit(model, series, BY_NUTS)


def test_fixed_paths_give_the_posterior_of_nuts_as_precisely_in_fewer_steps(two_states):
    model, series, by_nuts = two_states
    found = fit(model, series)
    assert (found.diagnostics["static_hmc"], by_nuts.diagnostics["static_hmc"]) == (True, False)
    assert found.statistics.keys() == by_nuts.statistics.keys()
    assert found.statistics["n_steps"].max() == 3 < by_nuts.statistics["n_steps"].mean()
    assert found.diagnostics["min_ess_bulk"] > 3000
    assert found.diagnostics["min_ess_tail"] > 2000
    assert_alike(found, by_nuts)


def test_fixed_paths_follow_a_skewed_posterior_that_is_known_exactly():
    y = np.repeat([0, 1.0], [3, 397]) * np.random.default_rng(1).gamma(2, 1, 400)
    model, series = prepared(
        feature_table([400], v=y), 1, {"v.zero_mass": "beta(1, 1)"}, streams={"v": "gamma"}
    )
    found = fit(model, series, Sampler(draws=5000))
    assert found.diagnostics["static_hmc"]
    draws = found.draws.streams["v"]["zero_mass"].ravel()
    shares = np.array([0.01, 0.05, 0.5, 0.95, 0.99])
    below = (draws[:, None] < stats.beta(4, 398).ppf(shares)).mean(axis=0)
    error = np.sqrt(shares * (1 - shares) / found.diagnostics["min_ess_tail"])
    assert (np.abs(below - shares) < 4 * error).all()


def test_paths_that_go_badly_give_way_to_nuts(two_states, monkeypatch):
    model, series, by_nuts = two_states
    monkeypatch.setattr("stepturn.inference.fixed_paths._PATH", 0.3)
    found = fit(model, series)
    assert (found.diagnostics["static_hmc"], found.diagnostics["converged"]) == (False, True)
    assert_alike(found, by_nuts)


def test_a_fit_of_all_rows_leads_a_fit_of_some_to_its_own_posterior(two_states, monkeypatch):
    model, series, whole = two_states
    monkeypatch.setattr(starts, "NEARLY_NORMAL", 0)  # or it would need no lead
    part = series.take(np.arange(series.rows * 4 // 5))
    alone, led = (
        fit(model, part, BY_NUTS, **more)
        for more in ({}, {"near": [whole.lead.optimum], "leads": [whole.lead]})
    )
    assert led.diagnostics["sampler"]["warmup"] < alone.diagnostics["sampler"]["warmup"]
    assert_alike(led, alone)


@pytest.mark.parametrize("formula", ["1", "(1 | animal)"])
def test_a_refit_forgets_the_rows_that_are_held_out(formula):
    """They are one whole animal's and half of another's, and would move the mean by many sds."""
    rng, rows = np.random.default_rng(3), np.arange(2400)
    held_out = rows < 450
    table = feature_table([300] * 8, v=rng.normal(0.2 * (rows // 300) + 2 * held_out))
    streams = {"v": {"family": "normal", "formulas": {"mean": formula}}}
    model, series = prepared(table, 1, streams=streams)
    whole, alone = (fit(model, own) for own in (series, without(series, held_out)))
    draws, converged = refit(model, without(series, held_out), whole.draws, Sampler(), 1, 2, str)
    assert converged
    assert_alike(SimpleNamespace(summary=summarise(model, draws)), alone)
    with pytest.raises(AssertionError):
        assert_alike(whole, alone)


def test_a_search_that_begins_on_a_part_finds_a_state_that_the_part_lacks(monkeypatch):
    rng, rows = np.random.default_rng(2), 8000
    state = np.cumsum(rng.random(rows) < 0.1) % 2
    state[200:260] = 2
    table = feature_table([rows], v=rng.normal(np.array([0, 4, 30])[state]))
    model, series = prepared(table, 3, streams={"v": "normal"})
    monkeypatch.setattr(starts, "SCOUTED_ROWS", 2000)
    assert starts._stretches(series).values["v"].max() < 10
    means = fit(model, series, Sampler(quick=True)).draws.mean().streams["v"]["mean"]
    assert means == pytest.approx([0, 4, 30], abs=0.5)
