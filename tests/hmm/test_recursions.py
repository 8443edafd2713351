import itertools

import numpy as np
import pytest
from scipy.special import log_softmax, logsumexp, softmax

import oracle
from cases import ALL_STREAMS, prepared, random_features, random_point
from stepturn.hmm.chain import Chain, SubStates, log_stationary
from stepturn.hmm.passes import Passes, simulate_path
from stepturn.hmm.recursions import LOGS, PROBABILITIES, Weights, backward, forward
from stepturn.model.evaluate import passes_at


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
    passes = passes_at(model, series, point)
    expected = oracle.log_likelihood(model, series, point)
    assert passes.row_log_likelihood().sum() == pytest.approx(expected)
    expected = oracle.state_probabilities(model, series, point)
    np.testing.assert_allclose(passes.smoothed(), expected, atol=1e-9)
    np.testing.assert_array_equal(passes.viterbi(), oracle.best_path(model, series, point))


def sparse_case(rng, with_substates):
    """Three states, some with two sub-states, with half of the ways out all but forbidden."""
    state_of = np.array([0, 0, 1, 2, 2] if with_substates else [0, 1, 2])
    size, rows = len(state_of), 5
    logits = rng.normal(size=(2, 3, 3)) - rng.choice([0, 0, 0, 300, 700, 1e6], (2, 3, 3))
    successor, offsets = np.tile(np.arange(3), (size, 1)), np.zeros((size, 3))
    if with_substates:
        successor = np.array([rng.permutation(size)[:3] for _ in range(size)])
        offsets = rng.normal(size=(size, 3))
    log_gamma = np.full((2, size, size), -np.inf)
    log_gamma[:, np.arange(size)[:, None], successor] = log_softmax(
        logits[:, state_of] + offsets, axis=-1
    )
    substates = SubStates(state_of, successor, state_of, offsets) if with_substates else None
    log_delta = log_softmax(rng.normal(size=(1, size)) - rng.choice([0, 900], size), axis=1)
    chain = Chain(log_delta, logits, rng.integers(2, size=rows), np.array([0, rows]), substates)
    sequences = np.array(list(itertools.product(range(size), repeat=rows)))
    steps = log_gamma[chain.matrix[1:], sequences[:, :-1], sequences[:, 1:]]
    return chain, state_of[sequences], log_delta[0, sequences[:, 0]] + steps.sum(axis=1)


@pytest.mark.parametrize("with_substates", [False, True])
def test_no_weight_that_matters_is_lost_to_underflow(with_substates):
    rng, kinds = np.random.default_rng(3), set()
    for _ in range(150):
        chain, states, prior = sparse_case(rng, with_substates)
        log_density = rng.normal(size=(5, 3)) * rng.choice([1, 100, 500], (5, 1))
        terms, passes = log_density[np.arange(5), states], Passes(chain, log_density)
        joint = prior + terms.sum(axis=1)
        so_far = logsumexp(prior[:, None] + terms.cumsum(axis=1), axis=0)
        np.testing.assert_allclose(passes.row_log_likelihood().cumsum(), so_far, atol=1e-7)
        expected = np.einsum("p,ptn->tn", softmax(joint), np.eye(3)[states])
        np.testing.assert_allclose(passes.smoothed(), expected, atol=1e-9)
        expected = so_far[-1] - logsumexp(joint[:, None] - terms, axis=0)
        np.testing.assert_allclose(passes.left_out(), expected, atol=1e-7)
        np.testing.assert_array_equal(passes.viterbi(), states[joint.argmax()])
        is_drawn = (states == passes.sample_path(rng.random(5))).all(axis=1)
        assert softmax(joint)[is_drawn].sum() > 1e-5
        kinds.add(passes._forward().chain.kind)
    assert kinds == {PROBABILITIES, LOGS}


def test_viterbi_weighs_the_initial_distribution_in_each_first_row():
    log_delta = np.log([[0.9, 0.1], [0.1, 0.9], [0.9, 0.1]])
    chain = Chain(log_delta, np.zeros((1, 2, 2)), np.zeros(3, int), np.arange(4))
    assert Passes(chain, np.log([[1, 2], [1, 1], [1, 20.0]])).viterbi().tolist() == [0, 1, 1]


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


def test_the_recursions_on_probabilities_equal_those_on_logs():
    rng, rows = np.random.default_rng(1), 5000
    log_gamma = log_softmax(rng.normal(0, 15, (40, 3, 3)), axis=-1)
    chain = Chain(log_gamma[:2, 0], log_gamma, rng.integers(40, size=rows), np.array([0, 7, rows]))
    density = rng.normal(0, 1, (rows, 3)) * rng.choice([1, 900], (rows, 1))
    passes, on_logs = Passes(chain, density), Weights.of(chain, LOGS)
    forecast, evidence = forward(on_logs, density, -np.inf)
    assert passes._forward().chain.kind == PROBABILITIES
    np.testing.assert_allclose(passes.forecast, forecast, atol=1e-9)
    expected = log_softmax(backward(on_logs, density, forecast, evidence), axis=1)
    np.testing.assert_allclose(log_softmax(passes.from_others, axis=1), expected, atol=1e-9)
