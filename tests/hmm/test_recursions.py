import numpy as np
import pytest
from scipy.special import log_softmax

import oracle
from cases import ALL_STREAMS, prepared, random_features, random_point
from stepturn.hmm.autocorrelation import autocorrelation, pair_counts
from stepturn.hmm.chain import Chain, log_stationary
from stepturn.hmm.passes import Passes, simulate_path
from stepturn.hmm.recursions import backward, forward, viterbi
from stepturn.hmm.scaled import LEAST_LOG_PROBABILITY
from stepturn.model.evaluate import chain_at, log_density_at


@pytest.mark.parametrize("states", [1, 2, 3, 5])
@pytest.mark.parametrize("initial", ["stationary", "uniform", "estimated"])
@pytest.mark.parametrize("stretch", [1, 500])
def test_recursions_equal_the_enumeration_of_paths(states, initial, stretch):
    """Γ is asymmetric and changes with the row, so a transposed Γ or a shifted density shows."""
    rng = np.random.default_rng(states)
    model, series = prepared(
        random_features(rng), states, streams=ALL_STREAMS, initial=initial, transitions="heat"
    )
    point = random_point(model, rng)
    point.coefficients[:] *= stretch
    point.streams["depth"]["sd"][:] /= np.sqrt(stretch)
    given = chain_at(model, series, point), log_density_at(model, series, point)
    assert forward(*given)[1] == pytest.approx(oracle.log_likelihood(model, series, point))
    expected = oracle.state_probabilities(model, series, point)
    np.testing.assert_allclose(Passes(*given).smoothed(), expected, atol=1e-9)
    np.testing.assert_array_equal(viterbi(*given), oracle.best_path(model, series, point))


def test_viterbi_weighs_the_initial_distribution_in_each_first_row():
    log_delta = np.log([[0.9, 0.1], [0.1, 0.9], [0.9, 0.1]])
    chain = Chain(log_delta, np.log(np.full((1, 2, 2), 0.5)), np.zeros(3, int), np.arange(4))
    density = np.log([[1, 2], [1, 1], [1, 20.0]])
    assert viterbi(chain, density).tolist() == [0, 1, 1]


def test_the_stationary_distribution_of_a_chain_that_hardly_moves():
    log_gamma = np.array([[0, -800], [-800 + np.log(3), 0]])
    np.testing.assert_allclose(np.exp(log_stationary(log_gamma)), [0.75, 0.25])


def test_simulated_paths_follow_each_rows_matrix():
    rng, rows = np.random.default_rng(1), 120_000
    gamma = rng.dirichlet(np.full(3, 4.0), (2, 3))
    matrix, bounds = rng.integers(2, size=rows), np.arange(0, rows + 1, 4)
    delta = np.tile([0.7, 0.2, 0.1], (rows // 4, 1))
    path = simulate_path(Chain(np.log(delta), np.log(gamma), matrix, bounds), rng.random(rows))
    later = np.flatnonzero(np.arange(rows) % 4)
    counts = np.zeros((2, 3, 3))
    np.add.at(counts, (matrix[later], path[later - 1], path[later]), 1)
    totals = counts.sum(axis=-1, keepdims=True)
    assert (np.abs(counts - totals * gamma) < 4 * np.sqrt(totals * gamma)).all()
    np.testing.assert_allclose(np.bincount(path[::4]) / (rows // 4), delta[0], atol=0.012)


def test_autocorrelation_never_pairs_rows_of_two_tracks():
    rng = np.random.default_rng(2)
    track = np.repeat([0, 1, 2, 3], [5, 1, 9, 2])
    values = np.where(rng.random(17) < 0.2, np.nan, rng.normal(track, 1))
    bounds = np.array([0, 5, 6, 15, 17])
    found = autocorrelation(values, bounds, pair_counts(values, bounds, 10))
    centred = values - np.nanmean(values)
    for lag in range(1, 11):
        products = (centred[lag:] * centred[:-lag])[track[lag:] == track[:-lag]]
        products = products[~np.isnan(products)]
        expected = products.mean() / np.nanvar(values) if len(products) else np.nan
        assert found[lag - 1] == pytest.approx(expected, nan_ok=True)


def test_the_recursions_on_probabilities_equal_those_on_logs():
    rng, rows = np.random.default_rng(1), 5000
    log_gamma = log_softmax(rng.normal(0, 15, (40, 3, 3)), axis=-1)
    chain = Chain(log_gamma[:2, 0], log_gamma, rng.integers(40, size=rows), np.array([0, 7, rows]))
    density = rng.normal(0, 1, (rows, 3)) * rng.choice([1, 900], (rows, 1))
    passes, forecast = Passes(chain, density), forward(chain, density)[0]
    assert log_gamma.min() > LEAST_LOG_PROBABILITY
    np.testing.assert_allclose(passes.forecast, forecast, atol=1e-9)
    expected = log_softmax(forecast + backward(chain, density), axis=1)
    np.testing.assert_allclose(log_softmax(passes.from_others, axis=1), expected, atol=1e-9)
