"""Simulated data of the size of the wild haggis: 15 tracks of 400 rows, 4 design columns."""

import numpy as np
import pandas as pd

from stepturn.config.dataset import Dataset
from stepturn.config.model import ModelSettings
from stepturn.model.learning import learn_model
from stepturn.model.series import Series
from stepturn.model.simulation.simulate import simulate
from stepturn.model.spec import Model
from stepturn.tracks.features.table import features
from stepturn.tracks.ingest import ingest_table

HAGGIS_SIZED = {
    "animals": 15,
    "length": 400,
    "covariates": {"slope": {"autocorrelation": 0.8}, "temp": {"autocorrelation": 0.5}},
    "streams": {
        "step": {"family": "gamma", "mean": [1, 5], "sd": [0.5, 3]},
        "angle": {"family": "von_mises", "mean": [3.14, -0.3], "concentration": [1, 8]},
    },
    "transitions": [[0.87, 0.13], [0.12, 0.88]],
    "effects": {"slope": [[0, -1.2], [0.7, 0]]},
}
MODEL = {"transitions": "temp + slope + I(slope ** 2)", "initial": "uniform"}


def separated(states: int) -> dict:
    """HAGGIS_SIZED with any number of states, each four times as fast as the one before."""
    if states == 2:
        return HAGGIS_SIZED
    order, stay = np.arange(states), np.eye(states)
    mean = 4.0**order
    angle = {
        "mean": [3.14, *(0.3 * (-1.0) ** order[1:]).tolist()],
        "concentration": np.linspace(1, 8, states).tolist(),
    }
    return HAGGIS_SIZED | {
        "streams": {
            "step": {"family": "gamma", "mean": mean.tolist(), "sd": (mean / 2).tolist()},
            "angle": {"family": "von_mises", **angle},
        },
        "transitions": (0.88 * stay + 0.12 / (states - 1) * (1 - stay)).tolist(),
        "effects": {"slope": (0.7 * np.tri(states, k=-1) - 0.7 * np.tri(states, k=-1).T).tolist()},
    }


def simulated_features(settings: dict, seed: int) -> pd.DataFrame:
    dataset = Dataset.model_validate({"simulate": settings})
    assert dataset.simulate is not None
    ingested = ingest_table(simulate(dataset.simulate, seed).table, dataset)
    return features(ingested.fixes, ingested.record)


def default_model(table: pd.DataFrame, settings: dict, states: int) -> tuple[Model, Series]:
    model = learn_model(ModelSettings.model_validate(settings), table)
    series = model.series(table)
    return model.with_priors(states, {}, series), series
