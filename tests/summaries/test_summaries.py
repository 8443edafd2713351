from dataclasses import replace

import arviz
import numpy as np
import pandas as pd
import pytest
from arviz_stats.base import array_stats
from scipy import stats
from scipy.signal import lfilter

from cases import as_draws, prepared, random_features, random_point
from stepturn.diagnostics.checks.angles import angle_summaries
from stepturn.diagnostics.checks.densities import state_densities
from stepturn.diagnostics.checks.predictive import Replicates, predictive_checks
from stepturn.diagnostics.checks.statistics import marginal_statistics
from stepturn.inference.degenerate_states import overlap, state_problems
from stepturn.model.simulation.replicates import draw_rows
from stepturn.summaries.curves import band
from stepturn.summaries.mixing import diagnose
from stepturn.summaries.parameter_table import STATISTICS, describe


def described(draws, circular=False):
    return dict(zip(STATISTICS, describe(draws, circular), strict=True))


def test_a_mean_angle_near_pi_is_summarised_on_the_circle():
    draws = np.random.default_rng(1).vonmises(3.13, 1 / 0.05**2, (4, 1000))
    assert abs(draws.mean()) < 1  # the mistake
    found = described(draws, circular=True)
    assert found["mean"] == pytest.approx(stats.circmean(draws, np.pi, -np.pi))
    assert found["sd"] == pytest.approx(stats.circstd(draws))
    assert (found["q05"], found["q95"]) == pytest.approx((3.13 - 0.082, 3.13 + 0.082), abs=0.007)


def test_r_hat_of_an_angle_sees_chains_apart_on_either_side_of_pi():
    draws = np.random.default_rng(2).vonmises([[3.1], [3.1], [-3.1], [-3.1]], 400, (4, 1000))
    on_the_line = described(draws % (2 * np.pi))
    assert described(draws, circular=True)["r_hat"] == pytest.approx(on_the_line["r_hat"])
    assert on_the_line["r_hat"] > 1.1


@pytest.mark.parametrize("size", [1, 2.0**-70])
def test_diagnostics_equal_arviz_in_any_unit(size):
    draws = np.random.default_rng(3).normal(size=(4, 500)).cumsum(axis=1) % 7
    found = described(draws * size)
    assert found["r_hat"] == pytest.approx(float(arviz.rhat(draws)))
    assert found["ess_bulk"] == pytest.approx(float(arviz.ess(draws)))


def test_a_band_labelled_90_percent_holds_90_percent():
    found = band(np.linspace(0, 100, 1001)[:, None])
    assert [found[level][0] for level in ("q05", "q50", "q95")] == pytest.approx([5, 50, 95])


@pytest.fixture
def case():
    """A model, data simulated from it with gaps, its parameters and the true path."""
    rng = np.random.default_rng(4)
    model, series = prepared(random_features(rng, [1500, 1500]), 2)
    point = random_point(model, rng)
    point.streams["step"].update(mean=np.array([30, 500.0]), sd=np.array([25, 300.0]))
    point.coefficients[..., 0] = [[0, -3], [-3, 0]]
    path, values = draw_rows(model, series, point, rng)
    values = {k: np.where(np.isnan(series.values[k]), np.nan, v) for k, v in values.items()}
    return model, replace(series, values=values), point, path


def test_replicates_have_the_datas_gaps(case):
    model, series, point, _ = case
    replicate = Replicates(model, series).draw([point], np.random.default_rng(1))[0]
    for name, values in series.values.items():
        np.testing.assert_array_equal(np.isnan(replicate[name]), np.isnan(values))


def test_wrong_persistence_shows_in_the_autocorrelation_and_not_the_density(case):
    model, series, point, _ = case

    def outside(name):
        rng = np.random.default_rng(1)
        measured = marginal_statistics(model.stream("step"), series)
        _, curves = predictive_checks(measured, model, [series], as_draws(point), rng, 100)
        own = curves.query("curve == @name and stream == 'step'").head(10)
        return ((own["observed"] < own["q05"]) | (own["observed"] > own["q95"])).mean()

    point.coefficients[:] = 0
    assert outside("autocorrelation") == 1
    assert outside("density") < 0.5


def test_state_densities_add_up_to_one_on_their_axis(case):
    model, series, point, path = case
    curves = state_densities(model, series, as_draws(point), np.eye(2)[path])
    for _, total in curves[curves["state"].isna()].groupby("stream"):
        x = np.log10(total["x"]) if total["logarithmic"].all() else total["x"]
        assert total["q50"].sum() * np.diff(x).mean() == pytest.approx(1, abs=0.02)


def test_circular_summaries_equal_scipys(case):
    model, series, point, path = case
    table = angle_summaries(model, series, as_draws(point), np.eye(2)[path])
    found = table.query("state == 1").set_index("quantity")
    angles = series.values["angle"][(path == 0) & ~np.isnan(series.values["angle"])]
    direction = found.loc["mean_direction", "observed"]
    assert np.cos(direction - stats.circmean(angles)) == pytest.approx(1, abs=1e-12)
    length = found.loc["resultant_length"]
    assert length["observed"] == pytest.approx(1 - stats.circvar(angles))
    assert length["q50"] == pytest.approx(length["observed"], abs=3 / np.sqrt(len(angles)))


def test_overlap_is_the_bhattacharyya_coefficient():
    rng = np.random.default_rng(5)
    model, series = prepared(random_features(rng), 2, streams={"depth": "normal"})
    point = random_point(model, rng)
    point.streams["depth"].update(mean=np.array([0, 2.0]), sd=np.ones(2))
    found = overlap(model, series, point, (0, 1), size=20_000)
    assert found == pytest.approx(np.exp(-0.5), abs=0.006)


@pytest.mark.parametrize(
    ("step", "message"),
    [
        ({}, None),
        ({"mean": [30, 1e9], "sd": [300, 1e8], "zero_mass": [0.1, 1e-9]}, "2 is nearly empty"),
        ({"mean": [200, 205], "sd": [300, 300], "zero_mass": [0.1, 0.1]}, "near duplicates"),
        ({"zero_mass": [0.97, 0.01]}, "1 is only repeated positions"),
    ],
)
def test_degenerate_states_are_named(case, step, message):
    _, series, point, _ = case
    model, _ = prepared(random_features(np.random.default_rng(1)), 2, streams={"step": "gamma"})
    point.streams["step"].update({key: np.array(value, float) for key, value in step.items()})
    problems = state_problems(model, series, as_draws(point))
    assert any(message in problem for problem in problems) if message else not problems


@pytest.mark.parametrize("shape", [(4, 1000), (2, 41), (3, 10), (8, 250)])
@pytest.mark.parametrize("memory", [-0.7, 0, 0.6, 0.995])
@pytest.mark.parametrize("stuck", [0, 0.5])
def test_mixing_is_measured_as_arviz_measures_it(shape, memory, stuck):
    rng = np.random.default_rng(1)
    draws = lfilter([1], [1, -memory], rng.standard_normal(shape)) + 0.1 * rng.normal(
        size=(shape[0], 1)
    )
    repeated = rng.random(shape) < stuck
    repeated[:, 0] = False
    draws = pd.DataFrame(draws).mask(repeated).ffill(axis=1).to_numpy()
    expected = [
        array_stats.ess(draws, method="bulk"),
        array_stats.ess(draws, method="tail", prob=(0.05, 0.95)),
        array_stats.rhat(draws),
    ]
    np.testing.assert_allclose(diagnose(draws), expected, rtol=1e-9)
