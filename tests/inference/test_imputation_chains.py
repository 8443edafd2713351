"""The verdict on the chains that drew the paths, for draws whose chains are known."""

import numpy as np
import pytest
from scipy import stats

from cases import prepared, random_features
from stepturn.inference.verdict.imputation_chains import ImputationChains, compare_chains
from stepturn.model.parameters import Parameters

PATH = np.repeat(np.arange(24) + 1, 20)


def pooled(rng, gap=0.0, between=1.0):
    """Within a path the sd is 1. The second chain's paths lie `gap` higher."""
    means = rng.normal(0, between, 24) + gap * (np.arange(24) % 2)
    return rng.normal(means[PATH - 1])


@pytest.mark.parametrize("shape", [np.positive, np.exp], ids=["normal", "skewed"])
def test_chains_that_agree_fail_no_more_often_than_the_level(shape):
    rng = np.random.default_rng(1)
    compared = [compare_chains(shape(pooled(rng)), PATH, 0.05) for _ in range(300)]
    assert np.mean([each.r_hat > 1.01 for each in compared]) > 0.3, "R-hat alone would flag these"
    assert sum(each.disagree for each in compared) <= stats.binom.ppf(0.99, 300, 0.05)


def test_the_ess_gives_the_error_of_the_pooled_mean():
    rng = np.random.default_rng(1)
    sets = [pooled(rng) for _ in range(300)]
    expected = np.var(sets) / np.var(np.mean(sets, axis=1))
    ess = np.median([compare_chains(values, PATH, 0.01).ess for values in sets])
    assert ess == pytest.approx(expected, rel=0.2)


def test_chains_apart_are_found_unless_the_gap_is_too_small_to_matter():
    rng = np.random.default_rng(1)
    apart = compare_chains(pooled(rng, gap=3), PATH, 0.01 / 30)
    assert apart.disagree
    assert apart.r_hat == pytest.approx(np.sqrt(1 + 4.5 / 2), rel=0.2)
    alike = np.tile(stats.norm.ppf((np.arange(20) + 0.5) / 20), 24)
    assert not compare_chains(alike + 0.05 * (PATH % 2), PATH, 0.01).disagree


@pytest.mark.parametrize(("doubt", "excused"), [(0.1, True), (5, False)])
def test_a_state_under_the_error_is_excused_if_the_rest_owe_little_to_the_paths(doubt, excused):
    """The chains disagree about the slow step. `doubt` is what the paths add to the fast one."""
    rng = np.random.default_rng(1)
    table = random_features(rng).assign(step=lambda rows: rng.exponential(size=len(rows)))
    model, _ = prepared(table, 2, streams={"step": "exponential"})
    slow = pooled(rng, gap=5)
    fast = pooled(rng, between=doubt) + doubt * np.sin((PATH - 1) // 2 / 3)
    means = np.exp(0.1 * np.column_stack([slow, fast + 50]))[None]
    moves = rng.normal(size=(1, len(PATH), 2, 2, 1)) * (1 - np.eye(2))[..., None]
    draws = Parameters({"step": {"mean": means}}, moves, np.full(means.shape, 0.5))
    assert not ImputationChains(model, draws, PATH).record()["agree"]
    assert ImputationChains(model, draws, PATH, under_error=[0]).record()["agree"] == excused


@pytest.mark.parametrize(("r_hat", "ess", "flagged"), [(1.05, 40, 0), (1.2, 40, 1), (1.05, 8, 1)])
def test_chains_that_did_not_converge_flag_a_fit_whose_estimates_agree(r_hat, ess, flagged):
    rng = np.random.default_rng(1)
    table = random_features(rng).assign(step=lambda rows: rng.exponential(size=len(rows)))
    model, _ = prepared(table, 1, streams={"step": "exponential"})
    means = np.exp(0.1 * pooled(rng, between=0.1))[None, :, None]
    draws = Parameters({"step": {"mean": means}}, 0 * means[..., None, None], np.ones(means.shape))
    mixing = {"r_hat": r_hat, "ess": ess, "cycles": 1500}
    assert len(ImputationChains(model, draws, PATH, mixing=mixing).findings(None)) == flagged
