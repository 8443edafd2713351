from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import oracle
from cases import ALL_STREAMS, as_draws, feature_table, prepared, random_features, random_point
from stepturn.diagnostics.checks.residuals import pseudo_residuals
from stepturn.model.imputations import Imputation
from stepturn.model.parameters import Parameters
from stepturn.model.simulation.replicates import draw_rows


def test_the_forecast_uses_every_stream_of_the_tracks_earlier_rows_only():
    rng = np.random.default_rng(1)
    model, series = prepared(random_features(rng), 3, streams=ALL_STREAMS, transitions="heat")
    points = [random_point(model, rng) for _ in range(2)]
    probability = np.zeros(series.rows)
    for point in points:
        densities = oracle.log_densities(model, series, point)
        depth = oracle.distribution(model.stream("depth").family, point.streams["depth"])
        for t in range(series.rows):
            earlier = densities * (np.arange(series.rows) < t)[:, None]
            forecast = oracle.state_probabilities(model, series, point, earlier)[t]
            probability[t] += forecast @ depth.cdf(series.values["depth"][t]) / 2
    streams = {
        name: {key: np.array([point.streams[name][key] for point in points]) for key in values}
        for name, values in points[0].streams.items()
    }
    coefficients = np.array([point.coefficients for point in points])
    draws = Parameters(streams, coefficients, np.full((2, 3), 1 / 3))
    found = pseudo_residuals(model, [Imputation(series, draws)], seed=1).values["depth"]
    np.testing.assert_allclose(found, stats.norm.ppf(probability), atol=1e-9)


def test_the_right_model_gives_independent_standard_normals():
    rng = np.random.default_rng(2)
    table = random_features(rng, [2000] * 3)
    model, series = prepared(table, 3, streams=ALL_STREAMS, transitions="heat")
    point = random_point(model, rng)
    series = replace(series, values=draw_rows(model, series, point, rng)[1])
    residuals = pseudo_residuals(model, [Imputation(series, as_draws(point))], seed=1)
    for values in residuals.values.values():
        assert stats.kstest(values, "norm").pvalue > 0.001
    lags = residuals.curves.query("curve == 'residual_autocorrelation'")
    outside = (lags["observed"].abs() > lags["high"]).sum()
    assert stats.binomtest(int(outside), len(lags), 0.1).pvalue > 0.001


def test_extreme_values_get_finite_residuals_from_the_right_tail():
    y = np.r_[np.linspace(-1, 1, 30), 30, -30, 1e6]
    model, series = prepared(feature_table([33], v=y), 1, streams={"v": "normal"})
    standard = {"v": {"mean": np.zeros(1), "sd": np.ones(1)}}
    point = Parameters(standard, np.zeros((1, 1, 1)), np.ones(1))
    found = pseudo_residuals(model, [Imputation(series, as_draws(point))], seed=1).values["v"]
    np.testing.assert_allclose(found[:-1], y[:-1], atol=1e-9)
    assert found[-1] == pytest.approx(37.05, abs=0.01)
