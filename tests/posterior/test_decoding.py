from dataclasses import replace

import numpy as np

import oracle
from cases import as_draws, prepared, random_features, random_point
from stepturn.model.imputations import Imputation
from stepturn.posterior.decoding import _likeliest, decode


def test_imputations_are_averaged_and_the_first_is_kept_apart():
    rng = np.random.default_rng(1)
    model, series = prepared(random_features(rng), 2, transitions="heat")
    other = replace(series, values=series.values | {"step": 3 * series.values["step"]})
    pairs = [(rows, random_point(model, rng)) for rows in (series, other)]
    imputations, sampled = [Imputation(rows, as_draws(point, 2)) for rows, point in pairs], []
    decoding = decode(model, imputations, pairs[0][1], lambda *one: sampled.append(one))
    each = [oracle.state_probabilities(model, *pair) for pair in pairs]
    np.testing.assert_allclose(decoding.probabilities, np.mean(each, axis=0), atol=1e-9)
    np.testing.assert_allclose(decoding.of_first, each[0], atol=1e-9)
    np.testing.assert_array_equal(decoding.states, np.mean(each, axis=0).argmax(axis=1))
    votes = [oracle.best_path(model, *pair) == decoding.states for pair in pairs]
    np.testing.assert_array_equal(decoding.agreement, np.mean(votes, axis=0))
    assert len(sampled) == 4


def test_the_likeliest_states_make_no_forbidden_transition_within_a_track():
    first = np.array([0.45, 0.45, 0.3, 0.6, 0.1, 0.9])
    one_way, probabilities = np.array([[True, True], [False, True]]), np.c_[first, 1 - first]
    assert _likeliest(one_way, probabilities, np.array([0, 5, 6])).tolist() == [1, 1, 1, 1, 1, 0]
