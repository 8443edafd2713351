"""Reparameterisations, chains that go on, and the coordinates of groups within groups."""

import numpy as np
import pytest
from scipy import stats

from cases import feature_table, option_case, prepared
from stepturn.config.study import Sampler
from stepturn.inference.engine.portable import PortableStan
from stepturn.inference.engine.stan import Draws, Stan
from stepturn.inference.fit import fit_model
from stepturn.inference.metric import _pooled_covariance
from stepturn.inference.reparameterisation import Reparameterisation
from stepturn.model.for_stan.data import stan_data, to_json, with_skew
from stepturn.model.for_stan.slots import Layout


def test_the_log_of_a_rare_rate_becomes_normal_and_a_normal_stays():
    rng = np.random.default_rng(1)
    rare = np.log(rng.exponential(size=(2, 2000)))
    theta = np.column_stack([rng.normal(size=2000), rare[0], 5 - 3 * rare[1]])
    skewed = Reparameterisation.learnt(theta)
    assert skewed.at.tolist() == [1, 2]
    assert np.abs(stats.skew(skewed.to_sampled(theta))).max() < 0.2
    np.testing.assert_allclose(skewed.to_theta(skewed.to_sampled(theta)), theta, atol=1e-3)


@pytest.mark.parametrize("portable", [False, True])
def test_a_reparameterisation_leaves_the_posterior_as_it_is(request, tmp_path, portable):
    model, series, point = option_case("animals", np.random.default_rng(1))
    text, theta = to_json(stan_data(Layout(model), series)), Layout(model).theta(point)
    stan = (
        PortableStan(text) if portable else Stan(request.getfixturevalue("kernel"), text, tmp_path)
    )
    skewed = Reparameterisation(
        np.array([0, 7, len(theta) - 1]), np.array([0.4, -1.5, 0.3]), np.array([1, -1, 0.5])
    )
    slopes = (skewed.to_theta(theta + 1e-6) - skewed.to_theta(theta - 1e-6)) / 2e-6
    expected = stan.log_density(skewed.to_theta(theta))[0] + np.log(slopes).sum()
    stan = stan.with_data(with_skew(text, skewed.at, skewed.skew, skewed.centre))
    density = stan.log_density(theta)[0]
    assert density == pytest.approx(expected, abs=1e-6)


def test_thinning_hides_no_divergence():
    diverging = np.arange(24).reshape(2, 12) == 13
    values = np.arange(24.0).reshape(2, 12, 1)
    kept = Draws(values, values, {"diverging": diverging}).thinned(4)
    assert kept.value[..., 0].tolist() == [[3, 7, 11], [15, 19, 23]]
    assert np.argwhere(kept.statistics["diverging"]).tolist() == [[1, 0]]


def test_a_count_of_nothing_has_its_exact_posterior_once_the_chains_have_gone_on(engine):
    """With so few draws the ESS of NUTS falls short. The posterior of a share is a beta."""
    table = feature_table([400], v=np.arange(400) == 7)
    model, series = prepared(table, 1, streams={"v": "bernoulli"})
    fit = fit_model(model, series, Sampler(draws=150), 1, say=lambda _: None)
    assert fit.diagnostics["converged"]
    assert fit.diagnostics["sampler"]["thin"] > 1
    assert not any(fit.diagnostics["divergences_by_try"])
    assert (
        stats.kstest(fit.draws.streams["v"]["mean"].ravel(), stats.beta(2, 400).cdf).pvalue > 0.001
    )


def test_animals_in_herds_that_hardly_differ_are_sampled_without_a_divergence(kernel):
    """Each animal's mean is all but known, so only the priors part the herds from their animals."""
    rng = np.random.default_rng(1)
    table = feature_table(
        [100] * 15, v=np.repeat(rng.normal(size=15), 100) + rng.normal(0, 0.3, 1500)
    )
    stream = {"family": "normal", "formulas": {"mean": "(1 | herd) + (1 | animal)"}}
    model, series = prepared(table.assign(herd=table["track"] % 5), 1, streams={"v": stream})
    verdict = fit_model(model, series, Sampler(), 1, say=lambda _: None).diagnostics
    assert (verdict["converged"], verdict["divergences_by_try"]) == (True, [0])


@pytest.mark.parametrize("dense", [True, False])
def test_a_flat_optimum_does_not_widen_the_metric_that_the_chains_find(dense):
    rng = np.random.default_rng(1)
    turn = np.linalg.qr(rng.normal(size=(5, 5)))[0] if dense else np.eye(5)
    sds = np.array([0.01, 1, 1, 2, 3])
    theta = (rng.normal(size=(4, 200, 5)) * sds) @ turn.T
    guess = np.array([25.0, 1, 1, 4, 9])
    metric = _pooled_covariance(theta, (turn * guess) @ turn.T if dense else guess)
    variances = np.diag(turn.T @ metric @ turn) if dense else metric
    np.testing.assert_allclose(np.sqrt(variances), sds, rtol=0.15)
