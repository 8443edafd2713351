import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from stepturn.report.words.numbers import count, estimate, percent, r_hat, time_span


def read(text):
    return float(text.replace("−", "-").replace(",", ""))


@pytest.mark.parametrize(
    ("numbers", "value", "interval"),
    [
        ((0.99768, 0.98148, 1.01442), "0.998", "0.981 to 1.014"),
        ((4512.3, 3999.6, 5120.1), "4,512", "4,000 to 5,120"),
        ((1000.00123, 1000.00101, 1000.00149), "1,000.00123", "1,000.00101 to 1,000.00149"),
        ((2.04e-9, 1.51e-9, 2.77e-9), "2.0e−9", "1.5e−9 to 2.8e−9"),
        ((3.21e12, 3.11e12, 3.33e12), "3.21e12", "3.11e12 to 3.33e12"),
        ((250.0, 0.0312, 4000.0), "250", "0.031 to 4,000"),
        ((0.1, -0.0004, 0.2), "0.10", "−0.0004 to 0.20"),
        ((2.0, 2.0, 2.0), "2", None),
        ((40.0, 2.0, math.inf), "40", "2 to ∞"),
    ],
)
def test_digits_follow_the_interval(numbers, value, interval):
    shown = estimate(*numbers)
    assert (shown.value, shown.interval) == (value, interval)


@given(st.floats(-1e4, 1e4).map(lambda x: round(x, 6)), st.floats(1e-4, 1e4), st.integers(-30, 30))
def test_rounding_keeps_the_sign_and_moves_nothing_far(start, width, power):
    low, middle, high = ((start + share * width) * 10.0**power for share in (0, 0.4, 1))
    shown = estimate(middle, low, high)
    texts = [shown.value, *shown.interval.split(" to ")]
    for text, number in zip(texts, (middle, low, high), strict=True):
        assert abs(read(text) - number) <= 0.051 * (high - low)
        assert (read(text) > 0, read(text) < 0) == (number > 0, number < 0)


def test_a_probability_is_not_rounded_to_certainty():
    assert estimate(0.9, 0.6, 0.99996, probability=True).interval == "0.60 to 0.99996"
    assert estimate(0.002, 1e-22, 1 - 2e-16, probability=True).interval == "nearly 0 to nearly 1"


def test_only_none_and_all_are_0_and_100_percent():
    shares = [0, 1e-6, 0.123, 0.9996, 1]
    assert [percent(share) for share in shares] == ["0%", "0.0001%", "12%", "99.96%", "100%"]


def test_a_failed_diagnostic_does_not_look_passed():
    assert (r_hat(1.0101), r_hat(1.01), count(399.9)) == ("1.011", "1.010", "399")


def test_time_spans():
    spans = [time_span(seconds) for seconds in (0.04, 1800, 5400, 86400, 172800)]
    assert spans == ["0.04 s", "30 min", "1.5 h", "1 day", "2 days"]
