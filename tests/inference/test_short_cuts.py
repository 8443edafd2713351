"""The ways in which a fit saves time must leave its posterior as it is."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from cases import TWO_STATES, feature_table, prepared, simulated_features
from stepturn.config.study import Sampler
from stepturn.diagnostics.compare.scores import without
from stepturn.inference import optima
from stepturn.inference.convergence import OF_A_FIT
from stepturn.inference.fit import fit_model
from stepturn.inference.refit import refit
from stepturn.inference.sampling import Chains, sample
from stepturn.summaries.parameter_table import summarise

pytestmark = pytest.mark.usefixtures("toolchain")


def fit(model, series, sampler=None):
    return fit_model(model, series, sampler or Sampler(), 1, 2, str)


def run(model, series, earlier=()):
    with Chains.opened(model, series, Sampler(), OF_A_FIT, 1, 2, str) as chains:
        return sample(chains, earlier)


def assert_alike(one, other):
    a, b = (f.summary.query("parameter != 'angle.mean' and sd > 0") for f in (one, other))
    errors = {
        name: a["sd"] * np.sqrt(1 / a[name] + 1 / b[name]) for name in ("ess_bulk", "ess_tail")
    }
    assert ((a["mean"] - b["mean"]).abs() < 4.5 * errors["ess_bulk"]).all()
    for end in ("q05", "q95"):  # a normal's 5% quantile has 2.1 times the error of its mean
        assert ((a[end] - b[end]).abs() < 4.5 * 2.5 * errors["ess_tail"]).all()


def test_a_nearly_normal_posterior_needs_no_pilot_and_like_rows_spare_it(monkeypatch):
    model, series = prepared(simulated_features(TWO_STATES | {"length": 1000}, seed=1)[0], 2)
    part = series.take(np.arange(series.rows * 4 // 5))
    whole, by_curvature = run(model, series), run(model, part).kept
    assert by_curvature.convergence.min_ess_bulk > 3000
    monkeypatch.setattr(optima, "NEARLY_NORMAL", 0)
    piloted, warm = run(model, part).kept, run(model, part, [whole]).kept
    assert [each.settings.warmup for each in (piloted, warm, by_curvature)] == [400, 50, 50]
    assert_alike(warm, piloted)
    assert_alike(by_curvature, piloted)


def test_the_draws_follow_a_skewed_posterior_that_is_known_exactly():
    y = np.repeat([0, 1.0], [3, 397]) * np.random.default_rng(1).gamma(2, 1, 400)
    model, series = prepared(
        feature_table([400], v=y), 1, {"v.zero_mass": "beta(1, 1)"}, streams={"v": "gamma"}
    )
    result = fit(model, series, Sampler(draws=5000))
    draws = result.draws.streams["v"]["zero_mass"].ravel()
    shares = np.array([0.01, 0.05, 0.5, 0.95, 0.99])
    below = (draws[:, None] < stats.beta(4, 398).ppf(shares)).mean(axis=0)
    error = np.sqrt(shares * (1 - shares) / result.diagnostics["min_ess_tail"])
    assert (np.abs(below - shares) < 4 * error).all()


@pytest.mark.parametrize("formula", ["1", "(1 | animal)"])
def test_a_refit_forgets_the_rows_that_are_held_out(formula):
    """They are one whole animal's and half of another's, and would move the mean by many sds."""
    rng, rows = np.random.default_rng(3), np.arange(2400)
    held_out = rows < 450
    table = feature_table([300] * 8, v=rng.normal(0.2 * (rows // 300) + 2 * held_out))
    streams = {"v": {"family": "normal", "formulas": {"mean": formula}}}
    model, series = prepared(table, 1, streams=streams)
    whole, alone = (fit(model, each) for each in (series, without(series, held_out)))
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
    monkeypatch.setattr(optima, "SCOUTED_ROWS", 2000)
    assert optima._stretches(series).values["v"].max() < 10
    means = fit(model, series, Sampler(quick=True)).draws.mean().streams["v"]["mean"]
    assert means == pytest.approx([0, 4, 30], abs=0.5)
