"""The compiled loops against numpy and scipy."""

import threading

import numpy as np
import pandas as pd
import pytest

from stepturn.numerics.counting import (
    along_knots,
    bin_counts,
    count_below,
    far_quantile,
    group_means,
)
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


def test_counting_leaves_out_what_is_missing():
    rng = np.random.default_rng(2)
    values, code = rng.normal(size=5000), rng.integers(-1, 5, 5000)
    values[::7], values[1], knots = np.nan, 2, np.array([-1.5, -0.2, 0, 2])
    np.testing.assert_array_equal(bin_counts(values, -1, 2, 9), np.histogram(values, 9, (-1, 2))[0])
    expected = pd.Series(values).groupby(code).mean().reindex(range(6))
    np.testing.assert_allclose(group_means(values, code, 6), expected)
    np.testing.assert_array_equal(count_below(knots, values), np.searchsorted(knots, values))
    expected = np.interp(values, knots, np.linspace(0, 1, 4))
    np.testing.assert_allclose(along_knots(knots, values), expected, atol=1e-15)


@pytest.mark.parametrize("size", [1, 2, 150, 8001, 50_000])
@pytest.mark.parametrize("kind", ["smooth", "tied", "in step with the sample"])
def test_a_far_quantile_is_numpys(size, kind):
    values = np.random.default_rng(size).gamma(1, size=size)
    if kind == "tied":
        values = values.round()
    elif kind != "smooth":
        values[:: max(size // 2000, 1)] *= np.resize(
            [1e-6, 1e6], values[:: max(size // 2000, 1)].size
        )
        values[:: max(size // 2000, 1)] -= 1e-3
    for share in (0.01, 0.99):
        assert far_quantile(values, share) == pytest.approx(np.quantile(values, share), rel=1e-12)


def test_results_come_in_order_when_a_later_one_finishes_first():
    second_is_done = threading.Event()

    def work(item):
        if item == 1:
            second_is_done.set()
        assert second_is_done.wait(60)
        return -item

    assert list(in_order(work, range(9), 2)) == [-item for item in range(9)]
