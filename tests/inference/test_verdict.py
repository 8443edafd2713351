"""The findings about draws and states whose faults are known."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from cases import as_draws, feature_table, prepared, random_features, random_point
from stepturn.config.study import Sampler
from stepturn.inference.convergence import assess
from stepturn.inference.degeneracy import degeneracy, overlap
from stepturn.inference.verdict.convergence import of_chains
from stepturn.inference.verdict.optima import second_optimum
from stepturn.inference.verdict.states import of_states
from stepturn.inference.visits import Visit
from stepturn.summaries.mixing import diagnose


@pytest.mark.parametrize(
    ("summary", "statistics", "converged", "kind", "words"),
    [
        ({}, {}, True, None, None),
        ({"r_hat": 1.011}, {}, False, "not_converged", "R-hat 1.011"),
        ({"r_hat": np.nan}, {}, False, "not_converged", "R-hat"),
        ({"ess_tail": 399}, {}, False, "not_converged", "draws: 4000"),
        ({}, {"diverging": np.eye(2, 500, dtype=bool)}, False, "divergences", "in 2 of 1,000"),
        ({}, {"tree_depth": np.full((2, 500), 10)}, True, "tree_depth", "max_treedepth: 11"),
        ({}, {"energy": np.arange(1000.0).reshape(2, 500)}, True, "low_energy", "E-BFMI"),
    ],
)
def test_each_fault_of_the_sampler_has_its_finding(summary, statistics, converged, kind, words):
    row = {"parameter": "step.mean", "state": 1, "to_state": None, "term": None, "sd": 1}
    table = pd.DataFrame([row | {"r_hat": 1.0, "ess_bulk": 900, "ess_tail": 900} | summary])
    sound = {
        "diverging": np.zeros((2, 500), bool),
        "tree_depth": np.full((2, 500), 3),
        "energy": np.random.default_rng(1).normal(size=(2, 500)),
    }
    convergence = assess(table, sound | statistics, 10)
    assert convergence.converged == converged
    findings = of_chains(convergence, table, 1000, Sampler(chains=2), 10)
    assert [each.kind for each in findings] == ([kind] if kind else [])
    for finding in findings:
        assert words in finding.in_words("d", "m")
        assert (finding.action == "flagged") != converged
        assert all(each.patch.study["sampler"]["chains"] == 2 for each in finding.remedies)


@pytest.mark.parametrize("chains", [1, 4])
def test_the_diagnostics_are_those_of_an_autoregression_and_show_a_drift(chains):
    draws = lfilter([1], [1, -0.6], np.random.default_rng(1).normal(size=(chains, 20_000)))
    bulk, tail, r_hat = diagnose(draws)
    assert bulk == pytest.approx(draws.size * (1 - 0.6) / (1 + 0.6), rel=0.1)
    assert bulk < tail < draws.size
    assert r_hat < 1.01 < diagnose(draws + np.linspace(0, 1, 20_000))[2]


def test_overlap_is_the_bhattacharyya_coefficient():
    rng = np.random.default_rng(5)
    model, series = prepared(random_features(rng), 2, streams={"depth": "normal"})
    point = random_point(model, rng)
    point.streams["depth"].update(mean=np.array([0, 2.0]), sd=np.ones(2))
    coefficient = overlap(model, series, point, (0, 1), size=20_000)
    assert coefficient == pytest.approx(np.exp(-0.5), abs=0.006)


@pytest.mark.parametrize(
    ("step", "words"),
    [
        ({}, None),
        ({"mean": [30, 1e9], "sd": [300, 1e8], "zero_mass": [0.1, 1e-9]}, "2 is nearly empty"),
        ({"mean": [200, 205], "sd": [300, 300], "zero_mass": [0.1, 0.1]}, "near duplicates"),
        ({"zero_mass": [0.97, 0.01]}, "1 is only repeated positions"),
    ],
)
def test_degenerate_states_are_named(step, words):
    rng = np.random.default_rng(1)
    steps = rng.gamma(2, np.where(np.arange(600) // 20 % 2, 200, 20)) * (rng.random(600) > 0.1)
    model, series = prepared(feature_table([600], step=steps), 2, streams={"step": "gamma"})
    point = random_point(model, rng)
    values = {"mean": [40, 400], "sd": [28, 280], "zero_mass": [0.1, 0.1]} | step
    point.streams["step"].update({key: np.array(value, float) for key, value in values.items()})
    findings = of_states(model, series, degeneracy(model, series, as_draws(point)))
    assert any(words in each.text for each in findings) if words else not findings


@pytest.mark.parametrize(("other", "count"), [([90, 240], 1), ([155, 350], 0)])
def test_a_second_optimum_among_the_draws_is_mentioned_if_its_states_differ(other, count):
    model, _ = prepared(feature_table([50], v=np.arange(1.0, 51)), 2, streams={"v": "gamma"})
    optima = [Visit(0, 0.5, 1, True, False, {"v.mean": means}) for means in ([150, 360], other)]
    assert len(second_optimum(model, optima)) == count
