"""The verdict on the chains that drew the paths, for draws whose chains are known."""

import numpy as np
import pytest
from scipy import stats

from stepturn.fitting.path_chains import compare_chains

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
