import numpy as np
import pandas as pd
import pytest

from cases import feature_table, prepared, random_features
from stepturn.diagnostics.compare.prior_sensitivity import power_scaling, prior_shifts
from stepturn.diagnostics.compare.recommendation import (
    Candidate,
    comparison_rows,
    group_name,
    recommend,
    splits,
)
from stepturn.model.parameters import Parameters

ROWS = 2500
BASE = np.random.default_rng(0).normal(-5, 1, ROWS)


def fit(states, gain, model="m", prior="default", noise=0.05, confidence=0.95, **changes):
    """`gain` is for each row. The noise adds up to exactly 0."""
    wobble = np.random.default_rng([states, len(model), len(prior)]).normal(0, noise, ROWS)
    fields = {
        "name": f"{model}-{states}-{prior}",
        "group": "g",
        "parameters": 5 * states,
        "converged": True,
        "flagged": False,
        "elpd": BASE + gain + wobble - wobble.mean(),
        "path": np.arange(ROWS) * states // ROWS + 1,
        "confidence": np.full(ROWS, confidence),
        "pareto_k": np.zeros(ROWS),
    }
    return Candidate(model=model, prior=prior, states=states, **fields | changes)


@pytest.mark.parametrize(
    ("grid", "expected", "reason"),
    [
        ([fit(1, 0), fit(2, 0.5), fit(3, 0.5005)], "m-2-default", "do not predict clearly"),
        ([fit(2, 0), fit(3, 0.03, noise=3)], "m-2-default", "do not predict clearly"),
        ([fit(2, 0), fit(3, 0.015)], "m-2-default", "only 0.015 a row"),
        ([fit(2, 0), fit(4, 0.03)], "m-2-default", "only 0.015 a row"),
        ([fit(2, 0), fit(3, 0.1, confidence=0.6)], "m-2-default", "hard to tell"),
        ([fit(2, 0), fit(3, 0.1)], "m-3-default", "largest count, 3, still wins"),
        ([fit(2, 0), fit(3, 0.001), fit(4, 0.2)], "m-4-default", "still wins"),
        ([fit(2, 0), fit(3, 0.9, flagged=True)], "m-2-default", "not considered: m-3-default"),
        ([fit(2, 0), fit(2, 0.0005, prior="a")], "m-2-default", "no clear gain"),
        ([fit(2, 0), fit(2, 0.001, "heat", parameters=12)], "m-2-default", "no clear gain"),
        ([fit(2, 0), fit(2, 0.001, "heat", parameters=12)], "m-2-default", "a weak test"),
        ([fit(2, 0), fit(2, 0.01, "heat", parameters=12)], "heat-2-default", "clearly worse"),
        ([fit(2, 0, pareto_k=np.linspace(0, 1, ROWS))], "m-2-default", "unreliable in 961"),
        ([fit(2, 0), fit(2, 0.9, "lag", strong_lag=True)], "m-2-default", "for a strong lag"),
        ([fit(2, 0), fit(3, 0.9, strong_lag=True)], "m-2-default", "for a strong lag"),
        ([fit(2, 0, flagged=True), fit(1, 0, strong_lag=True)], "m-1-default", "the only fit"),
        ([fit(2, 0, flagged=True)], None, "No fit can be recommended"),
    ],
)
def test_the_rule(grid, expected, reason):
    for order in (grid, grid[::-1]):
        found = recommend(order)
        assert found["fit"] == expected
        assert any(reason in sentence for sentence in found["reasons"]), found["reasons"]
        assert found["largest_count_wins"] == ("still wins" in reason)


def test_differences_are_from_the_best_and_paired():
    best, other = comparison_rows([fit(2, 0), fit(3, 0.1)], "m-3-default", "loo")
    assert (best["fit"], best["elpd_diff"], best["recommended"]) == ("m-3-default", 0, True)
    assert other["elpd_diff"] == pytest.approx(-250)
    assert other["elpd_diff_se"] == pytest.approx(0.05 * np.sqrt(2 * ROWS), rel=0.3)
    assert other["elpd_se"] == pytest.approx(np.sqrt(ROWS), rel=0.3)


def test_only_densities_of_the_same_things_share_a_group():
    table = random_features(np.random.default_rng(1))

    def group(**streams):
        return group_name(prepared(table, 2, streams=streams)[0])

    assert group(depth="gamma", angle="von_mises") == group(angle="von_mises", depth="normal")
    assert group(depth="normal") != group(depth="normal", angle="von_mises")
    assert group(step="gamma") != group(step="normal")  # only one gives zeros a probability


def test_the_cross_table_of_an_added_state():
    table = splits([fit(4, 0), fit(2, 0), fit(3, 0, "other")])
    assert set(zip(table["fit"], table["larger_fit"], strict=True)) == {
        ("m-2-default", "m-4-default")
    }
    assert table["share"].tolist() == [0.5, 0.5, 0, 0, 0, 0, 0.5, 0.5]
    assert table["rows"].sum() == ROWS


@pytest.mark.parametrize(
    ("prior_mean", "prior_sd", "data_sd", "diagnosis"),
    [(0, 10, 0.1, "none"), (1, 0.1, 0.1, "prior and data conflict"), (0, 0.1, 5, "weak data")],
)
def test_power_scaling_of_a_conjugate_posterior(prior_mean, prior_sd, data_sd, diagnosis):
    model, _ = prepared(feature_table([30], v=np.arange(30.0)), 1, streams={"v": "normal"})
    variance = 1 / (prior_sd**-2 + data_sd**-2)
    centre = variance * prior_mean / prior_sd**2
    mean = np.random.default_rng(1).normal(centre, np.sqrt(variance), (4, 1000))
    log_prior = -0.5 * ((mean - prior_mean) / prior_sd) ** 2
    jacobian = 3 * mean  # no part of either
    lp = log_prior - 0.5 * (mean / data_sd) ** 2 + jacobian
    ones = np.ones((4, 1000, 1))
    draws = Parameters(
        {"v": {"mean": mean[..., None], "sd": ones}}, 0 * ones[..., None, None], ones
    )
    table = power_scaling(
        model, draws, {"lp": lp, "log_prior": log_prior, "log_jacobian": jacobian}
    )
    assert table[["parameter", "diagnosis"]].values.tolist() == [["v.mean", diagnosis]]


def test_a_shift_of_a_mean_angle_goes_the_short_way_round():
    model, _ = prepared(random_features(np.random.default_rng(1)), 1)
    keys = {"parameter": ["step.mean", "angle.mean"], "state": 1, "to_state": None, "term": None}
    first = pd.DataFrame(keys | {"mean": [10, 3.13], "sd": [2, 0.1]})
    second = pd.DataFrame(keys | {"mean": [16.3, -3.13], "sd": [1, 0.1]})
    shifts = prior_shifts("b", second, "a", first, model)
    assert shifts["shift_in_sd"].tolist() == pytest.approx([3.15, (2 * np.pi - 6.26) / 0.1])
    assert shifts["sensitive"].tolist() == [True, False]
