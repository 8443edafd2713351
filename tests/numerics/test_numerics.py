"""The compiled loops against numpy and scipy."""

import threading

import numpy as np

from stepturn.numerics.elementary import cosines, exps, logs
from stepturn.numerics.threads import in_order


def test_exp_log_and_cos_are_within_a_few_roundings():
    rng = np.random.default_rng(1)
    x = np.r_[rng.uniform(-708, 709, 50_000), rng.normal(size=50_000), 0, -np.inf, -1e9, np.nan]
    np.testing.assert_allclose(exps(x), np.exp(x), rtol=5e-16)
    y = np.r_[np.exp(x), 1 + rng.normal(0, 1e-9, 1000), np.inf]
    with np.errstate(divide="ignore"):
        np.testing.assert_allclose(logs(y), np.log(y), rtol=1e-15)
    angle = np.r_[rng.uniform(-13, 13, 50_000), 0, np.pi, np.nan]
    np.testing.assert_allclose(cosines(angle), np.cos(angle), rtol=0, atol=2e-15)


def test_results_come_in_order_when_a_later_one_finishes_first():
    second_is_done = threading.Event()

    def work(item):
        if item == 1:
            second_is_done.set()
        assert second_is_done.wait(60)
        return -item

    assert list(in_order(work, range(9), 2)) == [-item for item in range(9)]
