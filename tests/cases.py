"""Small models and data for tests."""

import numpy as np
import pandas as pd

from stepturn.config.dataset import Dataset
from stepturn.config.study import ModelSettings
from stepturn.model.parameters import Parameters, sort_states
from stepturn.model.simulate import simulate
from stepturn.model.spec import learn_model
from stepturn.tracks.features import features
from stepturn.tracks.ingest import ingest_table

ALL_STREAMS = {"step": "gamma", "angle": "von_mises", "depth": "normal"}
SHORT_TRACKS = (4, 1, 3, 5, 1, 2, 4, 3, 4, 1)

TWO_STATES = {
    "animals": 3,
    "length": 300,
    "streams": {
        "step": {"family": "gamma", "mean": [40, 450], "sd": [35, 300]},
        "angle": {"family": "von_mises", "mean": [3.14, 0], "concentration": [0.8, 3]},
    },
    "transitions": [[0.9, 0.1], [0.15, 0.85]],
}


def feature_table(lengths, **columns):
    track = np.repeat(np.arange(1, len(lengths) + 1), lengths)
    rows = len(track)
    table = pd.DataFrame({"animal": track.astype(str), "track": track})
    table["row"] = pd.array(np.arange(1, rows + 1), "Int64")
    table["time"] = pd.Series(pd.NaT, index=table.index, dtype="datetime64[ns, UTC]")
    return table.assign(**{"x": 0.0, "y": 0.0} | columns)


def random_features(rng, lengths=SHORT_TRACKS):
    """Three streams with gaps of their own, a row with nothing, zero steps and two covariates."""
    rows = sum(lengths)
    streams = {
        "step": rng.gamma(1.5, 200, rows),
        "angle": rng.vonmises(0, 1, rows),
        "depth": rng.normal(5000, 3, rows),
    }
    for values in streams.values():
        values[rng.choice(rows, rows // 6, replace=False)] = np.nan
        values[6] = np.nan
    streams["step"][[2, 9]] = 0
    covariates = {"heat": rng.normal(20, 5, rows), "slope": rng.normal(0, 1, rows)}
    return feature_table(lengths, **streams, **covariates)


def prepared(table, states, priors=None, **settings):
    model = learn_model(ModelSettings.model_validate(settings), table)
    series = model.series(table)
    return model.with_priors(states, priors or {}, series), series


def random_point(model, rng):
    """Parameters that suit `random_features`."""
    n, terms = model.states, len(model.design.terms)
    mean = rng.uniform(50, 600, n)
    streams = {
        "step": {
            "mean": mean,
            "sd": mean * rng.uniform(0.4, 1.3, n),
            "zero_mass": rng.uniform(0.01, 0.3, n),
        },
        "angle": {"x": rng.normal(0, 2, n), "y": rng.normal(0, 2, n)},
        "depth": {"mean": rng.normal(5000, 2, n), "sd": rng.uniform(1, 4, n)},
    }
    coefficients = rng.normal(0, 1, (n, n, terms)) / model.design.scale
    coefficients[..., 0] -= 1 + coefficients[..., 1:] @ np.array(model.design.centre[1:])
    coefficients[np.eye(n, dtype=bool)] = 0
    initial = rng.dirichlet(np.full(n, 2.0)) if model.initial == "estimated" else np.full(n, 1 / n)
    used = {stream.name: streams[stream.name] for stream in model.streams}
    return sort_states(model, Parameters(used, coefficients, initial))


def as_draws(point, count=1):
    return point.map(lambda value: np.repeat(value[None], count, axis=0))


def simulated_features(settings, seed):
    """The features of a `simulate` block, and its truth."""
    dataset = Dataset.model_validate({"simulate": settings})
    simulated = simulate(dataset.simulate, seed)
    ingested = ingest_table(simulated.table, dataset)
    return features(ingested.fixes, ingested.record), simulated.truth
