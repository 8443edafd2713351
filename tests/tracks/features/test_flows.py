"""A flow against each step."""

import numpy as np
import pandas as pd
import pytest

import winds
from stepturn import read_tracks
from stepturn.config.load import validate
from stepturn.errors import InputError


def read(table, folder, **settings):
    table.to_csv(folder / "a.csv", index=False)
    return read_tracks(folder / "a.csv", **winds.DATASET | settings)


def test_support_is_the_part_along_the_step(tmp_path):
    fixes = winds.flown(np.random.default_rng(1), 2, 50)
    rows = read(fixes, tmp_path).dropna(subset="step")
    np.testing.assert_allclose(rows["wind_support"], rows["true_support"], atol=1e-8)
    np.testing.assert_allclose(rows["wind_speed"], np.hypot(rows["u"], rows["v"]))
    along = rows["wind_speed"] * np.cos(rows["wind_turn"] - rows["angle"])
    np.testing.assert_allclose(along.dropna(), rows["wind_support"][along.notna()], atol=1e-8)


def test_north_is_true_north_and_short_gaps_are_bridged(tmp_path):
    times = pd.date_range("2024-01-01", periods=40, freq="h")
    fixes = pd.DataFrame({"time": times, "lon": 20.0, "lat": 70 + np.arange(40) / 100})
    v = pd.Series(np.arange(40.0)).mask(fixes.index.isin([3, 4, *range(20, 27)]))
    rows = read(fixes.assign(u=-v, v=v), tmp_path)[1:-1]
    expected = rows.index.where(~rows.index.isin(range(20, 27)))
    np.testing.assert_allclose(rows["wind_support"], expected)
    np.testing.assert_allclose(rows["wind_turn"].dropna(), np.pi / 4)  # to the left


def test_a_part_that_is_not_there_is_named(tmp_path):
    with pytest.raises(InputError, match="no raster or column of numbers 'v'"):
        read(winds.flown(np.random.default_rng(1), 1, 30).drop(columns="v"), tmp_path)


@pytest.mark.parametrize(
    "model",
    [
        {"transitions": {"1-2": "wind_support"}},
        {"known_where": {1: "wind_support > 3"}},
        {
            "streams": {
                "angle": {"family": "von_mises", "formulas": {"concentration": "wind_support"}}
            }
        },
        {"streams": {"step": {"family": "gamma", "formulas": {"zero_mass": "wind_support"}}}},
    ],
)
def test_support_cannot_explain_what_it_follows_from(model):
    with pytest.raises(InputError, match="follows from each step's own heading"):
        validate({"datasets": {"d": {"path": "d.csv"} | winds.DATASET}, "models": {"m": model}})
