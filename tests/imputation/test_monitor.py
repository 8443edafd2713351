"""The verdict on the chains and the choice among their draws, on series with known answers."""

import numpy as np
import pytest
from scipy.signal import lfilter

from stepturn.imputation.sampler.balance import balanced
from stepturn.imputation.sampler.monitor import Monitor, mixing


def test_the_ess_is_that_of_an_autoregression_over_the_share_of_missing_information():
    noise = np.random.default_rng(0).normal(size=(2, 200_000, 1))
    traces = lfilter([0.6], [1, -0.8], noise, axis=1)  # of variance 1
    assert mixing(traces, np.zeros(1), 1).ess == pytest.approx(400_000 / 9, rel=0.1)
    assert mixing(traces, np.full(1, 3.0), 1).ess == pytest.approx(4 * 400_000 / 9, rel=0.1)


def test_chains_that_lie_apart_in_one_statistic_are_judged_against_all_its_doubt():
    traces = np.random.default_rng(0).normal(size=(2, 5000, 3))
    assert mixing(traces, np.zeros(3), 1).r_hat < 1.002
    traces[0, :, 1] += 2
    between = np.var([0, 0, 2, 2], ddof=1)  # of the four halves
    assert mixing(traces, np.zeros(3), 1).r_hat == pytest.approx(np.sqrt(1 + between), rel=0.02)
    assert mixing(traces, np.full(3, 100.0), 1).r_hat < 1.01


def test_the_sampling_variance_allows_for_steps_that_are_alike_in_time():
    rng, linked = np.random.default_rng(0), np.ones(2000, bool)

    def steps():
        size = lfilter([1], [1, -0.6], rng.normal(0, 0.5, len(linked)))
        return np.exp(size + 1j * rng.vonmises(0, 1, len(linked)).cumsum())

    monitor = Monitor(steps(), linked)
    spread = np.std([monitor.statistics(steps()) for _ in range(400)], axis=0)
    assert np.sqrt(monitor.sampling_variance) == pytest.approx(spread, rel=0.3)


def test_a_balanced_sample_has_the_means_and_sds_of_the_whole():
    rng, chain = np.random.default_rng(0), np.arange(24) % 2
    statistics = rng.normal(size=(2, 120, 4))
    chosen = balanced(statistics, chain, rng)
    kept = statistics[chain, chosen]
    assert np.abs(kept.mean(axis=0) - statistics.mean(axis=(0, 1))).max() < 0.5 / np.sqrt(24)
    assert kept.std(axis=0) == pytest.approx(statistics.std(axis=(0, 1)), rel=0.1)
    assert (chosen // 10 == np.arange(24) // 2).all(), "one from each stretch of each chain"
