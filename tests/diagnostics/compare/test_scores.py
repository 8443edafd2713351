from dataclasses import replace

import numpy as np
import pytest
from arviz_stats.base import array_stats
from scipy import stats
from scipy.signal import lfilter
from scipy.special import logsumexp

import oracle
from cases import ALL_STREAMS, as_draws, feature_table, prepared, random_features, random_point
from stepturn.diagnostics.compare.psis import StreamingPsis
from stepturn.diagnostics.compare.scores import (
    assign_folds,
    forecast_densities,
    leave_one_out,
    leave_one_out_densities,
    standard_error,
    without,
)
from stepturn.errors import InputError
from stepturn.model.imputations import Imputation
from stepturn.model.parameters import Parameters


@pytest.mark.parametrize("states", [1, 2, 3, 4])
@pytest.mark.parametrize("initial", ["stationary", "estimated"])
def test_pointwise_densities_equal_the_enumeration_of_paths(states, initial):
    rng = np.random.default_rng(states)
    table = random_features(rng)
    table.loc[10, "depth"] = 5300  # improbable under every state
    model, series = prepared(
        table, states, streams=ALL_STREAMS, initial=initial, transitions="heat"
    )
    point = random_point(model, rng)
    densities, row = oracle.log_densities(model, series, point), np.arange(series.rows)

    def likelihood_of(rows):
        return oracle.log_likelihood(model, series, point, densities * rows[:, None])

    left_out = [likelihood_of(row >= 0) - likelihood_of(row != t) for t in row]
    found = leave_one_out_densities(model, series, point)
    np.testing.assert_allclose(found, left_out, rtol=1e-10, atol=1e-9)
    ahead = np.diff([likelihood_of(row < t) for t in range(series.rows + 1)])
    found = forecast_densities(model, series, as_draws(point, 2))
    np.testing.assert_allclose(found, ahead, rtol=1e-10, atol=1e-9)


@pytest.mark.parametrize("draws", [100, 1000])
def test_streamed_smoothing_equals_arviz(draws):
    rng = np.random.default_rng(1)
    log_density = -(rng.normal(np.linspace(0, 3, 30), np.geomspace(0.01, 2, 30), (draws, 30)) ** 2)
    psis = StreamingPsis(30, draws)
    for draw in log_density:
        psis.add(draw)
    elpd, shape = psis.finish()
    weights, expected_shape = array_stats.psislw(log_density.T)
    assert expected_shape.min() < 0.3 < 1 < expected_shape.max()
    np.testing.assert_allclose(shape, expected_shape, rtol=1e-7)
    np.testing.assert_allclose(elpd, logsumexp(weights + log_density.T, axis=1), rtol=1e-7)


def test_smoothing_copes_with_constant_and_overwhelming_ratios():
    psis = StreamingPsis(2, 200)
    for draw in range(200):
        psis.add(np.array([-3.0, -5000.0 if draw == 77 else -1 - draw / 200]))
    elpd, shape = psis.finish()
    assert (elpd[0], shape[0]) == pytest.approx((-3, 0))
    assert (elpd[1], shape[1]) == pytest.approx((-5000 + np.log(200), np.inf))


def test_leave_one_out_equals_exact_refits_of_a_conjugate_model():
    rng = np.random.default_rng(2)
    y = rng.normal(size=40)
    model, series = prepared(feature_table([41], v=np.r_[y, np.nan]), 1, streams={"v": "normal"})
    mean = y.mean() + stats.norm.ppf((rng.permutation(4000)[:, None] + 0.5) / 4000) / np.sqrt(40)
    ones = np.ones((4000, 1))
    draws = Parameters({"v": {"mean": mean, "sd": ones}}, np.zeros((4000, 1, 1, 1)), ones)
    found = leave_one_out(model, [Imputation(series, draws)])
    exact = stats.norm.logpdf(y, (y.sum() - y) / 39, np.sqrt(1 + 1 / 39))
    np.testing.assert_allclose(found.elpd, np.r_[exact, np.nan], atol=2e-3)


@pytest.mark.parametrize("correlation", [0, 0.6])
def test_the_standard_error_respects_serial_dependence(correlation):
    series = lfilter([1], [1, -correlation], np.random.default_rng(3).normal(size=(200, 3000)))
    found = np.mean([standard_error(values) for values in series])
    assert found == pytest.approx(np.sqrt(3000) / (1 - correlation), rel=0.05)


def test_folds_hold_whole_animals_or_consecutive_rows():
    table = feature_table([50, 10, 30, 20])
    observed = np.ones(110, bool)
    by_animal = assign_folds(table, observed, "animal", 2)
    assert table.assign(fold=by_animal).groupby("animal")["fold"].nunique().max() == 1
    assert sorted(np.bincount(by_animal)) == [50, 60]
    by_block = assign_folds(table, observed, "block", 5)
    assert np.bincount(by_block).tolist() == [22] * 5
    assert by_block[:50].tolist() == np.repeat(range(5), 10).tolist()
    with pytest.raises(InputError, match="method: block"):
        assign_folds(feature_table([30]), observed[:30], "animal", 5)


def test_held_out_rows_do_not_reach_the_fit():
    rng = np.random.default_rng(4)
    model, series = prepared(random_features(rng), 2, streams=ALL_STREAMS)
    rows = np.arange(series.rows) % 3 == 0
    spoilt = replace(series, values={k: np.where(rows, 1, v) for k, v in series.values.items()})
    point = random_point(model, rng)
    found = [leave_one_out_densities(model, without(s, rows), point) for s in (series, spoilt)]
    np.testing.assert_array_equal(*found)
