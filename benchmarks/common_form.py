"""The data and the parameters in the one form that all peers are given: the textbook program's.

Steps are in units of their median, and design columns are centred and scaled.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from stepturn.model.for_stan.data import to_json
from stepturn.model.parameters import Parameters
from stepturn.model.series import Series
from stepturn.model.spec import Model
from stepturn.summaries.parameter_table import STATISTICS, describe

VARIABLES = ("mu", "sigma", "angle_x", "angle_y", "beta")


def textbook_data(model: Model, series: Series) -> dict:
    steps = model.stream("step").standardise(series.values["step"])
    design = (series.design - model.transitions.design.centre) / model.transitions.design.scale
    design[:, 0] = 1
    return {
        "N": model.states,
        "T": series.rows,
        "track": np.repeat(np.arange(len(series.bounds) - 1), np.diff(series.bounds)),
        "steps": np.nan_to_num(steps, nan=-1),
        "angles": np.nan_to_num(series.values["angle"], nan=-10),
        "K": design.shape[1],
        "X": design,
        "mean_prior_sd": model.priors["step.mean"].by_state[0].arguments[1],
    }


def textbook_values(model: Model, parameters: Parameters) -> dict:
    """stepturn's parameters as the textbook program holds them."""
    unit, leading = model.stream("step").unit, parameters.initial.shape[:-1]
    moves = parameters.coefficients[..., ~np.eye(model.states, dtype=bool), :]
    beta = moves * model.transitions.design.scale
    beta[..., 0] = moves @ model.transitions.design.centre
    return {
        "mu": parameters.streams["step"]["mean"] / unit,
        "sigma": parameters.streams["step"]["sd"] / unit,
        "angle_x": parameters.streams["angle"]["x"],
        "angle_y": parameters.streams["angle"]["y"],
        "beta": beta.reshape(*leading, model.states, model.states - 1, -1),
    }


def side_by_side(values: dict) -> np.ndarray:
    """(chain, draw, scalar), from arrays on the axes (chain, draw, …)."""
    flat = [values[name].reshape(*values[name].shape[:2], -1) for name in VARIABLES]
    return np.concatenate(flat, axis=-1)


def summaries(values: dict) -> dict[str, np.ndarray]:
    table = np.array([describe(x) for x in np.moveaxis(side_by_side(values), -1, 0)])
    return dict(zip(STATISTICS, table.T, strict=True))


def write_for_peers(folder: Path, model: Model, series: Series, centre: Parameters) -> None:
    """As JSON for Stan and JAX, and as CSV for R, which needs no package to read that."""
    data, start = textbook_data(model, series), textbook_values(model, centre)
    (folder / "data.json").write_text(to_json(data))
    (folder / "start.json").write_text(to_json(start))
    rows = {
        "ID": data["track"],
        "step": np.where(data["steps"] < 0, np.nan, data["steps"]),
        "angle": series.values["angle"],
        **{f"column{k}": data["X"][:, k] for k in range(1, data["K"])},
    }
    pd.DataFrame(rows).to_csv(folder / "data.csv", index=False)
    by_state = {name: start[name] for name in VARIABLES if name != "beta"}
    pd.DataFrame(by_state).to_csv(folder / "start.csv", index=False)
