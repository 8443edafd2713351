"""The quick forms of the checks' statistics, against numpy and pandas."""

import numpy as np
import pandas as pd
import pytest

from cases import feature_table, prepared
from stepturn.diagnostics.checks.autocorrelation import Autocorrelation
from stepturn.diagnostics.checks.densities import choose_bins
from stepturn.diagnostics.checks.statistics import Data, statistics
from stepturn.summaries.row_groups import Groups


def test_autocorrelation_never_pairs_rows_of_two_tracks():
    rng, lengths = np.random.default_rng(2), [5, 1, 9, 2] * 30
    track = np.repeat(np.arange(120), lengths)
    values = np.where(rng.random(510) < 0.2, np.nan, rng.normal(track % 4, 1))
    autocorrelation = Autocorrelation(values, np.cumsum([0, *lengths]))
    assert autocorrelation.lags.tolist() == [*range(1, 9)]
    for y in (values, np.roll(values, 1)):  # a replicate may have other gaps
        centred = y - np.nanmean(y)
        for lag, correlation in enumerate(autocorrelation(y), 1):
            products = (centred[lag:] * centred[:-lag])[track[lag:] == track[:-lag]]
            assert correlation == pytest.approx(np.nanmean(products) / np.nanvar(y))


def test_means_of_groups_leave_out_what_is_missing():
    rng = np.random.default_rng(2)
    values, code = rng.normal(size=5000), rng.integers(-1, 5, 5000)
    values[::7] = np.nan
    expected = pd.Series(values).groupby(code).mean().reindex(range(6))
    np.testing.assert_allclose(Groups(code, np.arange(6.0)).means(values), expected)


@pytest.mark.parametrize("digits", [0, 9])
def test_statistics_of_a_stream_with_gaps_and_ties(digits):
    values = np.random.default_rng(3).normal(0, 5, 3000).round(digits)
    values[::7] = np.nan
    table = feature_table([1000] * 3, v=values)
    model, series = prepared(table, 2, streams={"v": "normal"})
    wider, edges = 1.2 * values, choose_bins(model.stream("v").family, values).edges
    measured = {s.name: s.measure(Data({"v": wider})) for s in statistics(model, series, table)}
    expected = np.nanquantile(wider, [0.01, 0.99])
    assert [measured["quantile_01"], measured["quantile_99"]] == pytest.approx(expected, rel=1e-12)
    counts = np.histogram(wider[~np.isnan(wider)], edges)[0]
    assert measured["density"] * np.diff(edges) == pytest.approx(counts / (~np.isnan(wider)).sum())
    knots = np.unique(np.nanquantile(values, np.linspace(0, 1, 17)))
    level = pd.Series(np.interp(wider, knots, np.linspace(0, 1, len(knots))))
    assert measured["animal_spread"] == pytest.approx(level.groupby(table["animal"]).mean().std())
