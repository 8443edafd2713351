"""Fits made without Stan: draws scattered around the values that made the data."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from stepturn.checks.adequacy import check_adequacy
from stepturn.checks.circular import angle_summaries
from stepturn.checks.curves import gathered
from stepturn.checks.densities import state_densities
from stepturn.checks.summary import summarise
from stepturn.config.study import ModelSettings
from stepturn.model.parameters import Parameters
from stepturn.model.spec import learn_model
from stepturn.report.figures.inputs import FigureInputs

ROWS = 240


def _features(rng, path, animal):
    step = rng.gamma(2, 10.0**path)
    step[5::40] = 0
    return pd.DataFrame(
        {
            "animal": np.repeat([animal, "other"], ROWS // 2),
            "track": np.repeat([1, 2], ROWS // 2),
            "row": np.arange(ROWS) + 1,
            "time": pd.date_range("2020-01-01", periods=ROWS, freq="h", tz="UTC"),
            "x": np.cumsum(rng.normal(size=ROWS)),
            "y": np.cumsum(rng.normal(size=ROWS)),
            "step": step,
            "angle": rng.vonmises(np.where(path == 0, np.pi, 0.5), 4),
        }
    )


def _draws(rng, model):
    """State 1 turns back, so that its draws of the mean direction lie on both sides of ±π."""
    count, shape = model.states, (2, 20, model.states)
    direction = np.where(np.arange(count) == 0, np.pi, 0.5) + rng.normal(0, 0.03, shape)
    mean = 2 * 10.0 ** np.arange(count) * rng.lognormal(0, 0.03, shape)
    values = {
        "mean": mean,
        "sd": 0.7 * mean,
        "zero_mass": rng.uniform(0.02, 0.03, shape),
        "x": 4 * np.cos(direction),
        "y": 4 * np.sin(direction),
    }
    streams = {s.name: {p.name: values[p.name] for p in s.family.parameters} for s in model.streams}
    coefficients = rng.normal(0, 0.05, (*shape, count, len(model.design.terms)))
    coefficients[..., 0] -= 2
    coefficients *= 1 - np.eye(count)[..., None]
    return Parameters(streams, coefficients, np.full(shape, 1 / count))


@pytest.fixture(scope="session")
def make_fit():
    def make(states=2, streams=None, transitions="1", animal="first", columns=(), **settings):
        rng = np.random.default_rng(1)
        path = np.arange(ROWS) // 15 % states
        features = _features(rng, path, animal)
        for name in columns:
            features[name] = rng.gamma(3, size=ROWS)
        streams = streams or {"step": "gamma", "angle": "von_mises"}
        given = {"streams": streams, "transitions": transitions, **settings}
        model = learn_model(ModelSettings.model_validate(given), features)
        series = model.series(features)
        model = model.with_priors(states, {}, series)
        draws, probabilities = _draws(rng, model), np.eye(states)[path]
        few = draws.thinned(8)
        curves = gathered(
            state_densities(model, series, few, probabilities),
            check_adequacy(model, series, features, few, 1, replicate_count=19).curves,
        )
        inputs = FigureInputs(
            model=model,
            draws=draws,
            summary=summarise(model, draws),
            curves=curves,
            rows=features,
            values=series.values,
            path=path + 1,
            probabilities=probabilities,
            step_unit="m",
            interval_seconds=1800,
            geographic=False,
        )
        angles = angle_summaries(model, series, draws.flat(), probabilities)
        return SimpleNamespace(inputs=inputs, model=model, summary=inputs.summary, angles=angles)

    return make


@pytest.fixture(scope="session")
def fit(make_fit):
    return make_fit()
