from dataclasses import replace

import arviz
import numpy as np
import pytest
from scipy import stats

from cases import as_draws, prepared, random_features, random_point
from stepturn.diagnostics.checks.angles import angle_summaries
from stepturn.diagnostics.checks.densities import state_densities
from stepturn.diagnostics.checks.predictive import Replicates, predictive_checks
from stepturn.diagnostics.checks.statistics import marginal_statistics
from stepturn.model.simulation.replicates import draw_rows
from stepturn.summaries.curves import band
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
        measured = list(marginal_statistics(model.stream("step"), series))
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
