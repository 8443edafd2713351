"""Transition and state probabilities along each covariate, with the others held still."""

import contextlib
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from stepturn.arrays import Floats, Mask
from stepturn.errors import InputError
from stepturn.hmm.chain import log_transition_matrices
from stepturn.hmm.cycles import periodically_stationary
from stepturn.model.held import Cycle, fastest_cycle, held_values, values_along, with_values
from stepturn.model.parameters import Parameters
from stepturn.model.spec import Model

COLUMNS = ["covariate", "value", "quantity", "state", "to_state", "mean", "q05", "q95"]


def effects(
    model: Model, features: pd.DataFrame, draws: Parameters, at: Mapping[str, Any]
) -> pd.DataFrame:
    """Where the formula holds a clock, `stationary` is the periodically stationary distribution."""
    if model.states == 1 or not model.design.columns:
        return pd.DataFrame(columns=COLUMNS)
    table = model.covariates(features)
    held, cycle = held_values(model, table, at), fastest_cycle(model, table)
    tables = []
    for name in model.design.columns:
        values = values_along(model, table[name])
        points = with_values(table.iloc[np.zeros(len(values), int)], held | {name: values})
        defined = _defined(model, points)
        if not defined.any():
            continue
        values, points = values[defined], points[defined]
        gamma = np.exp(log_transition_matrices(model.design.matrix(points), draws.coefficients))
        tables.append(_rows(name, values, "transition.probability", gamma))
        # Left out where the formula is undefined somewhere on the way round its clock.
        with contextlib.suppress(InputError):
            tables.append(
                _rows(name, values, "stationary", _stationary(model, points, cycle, draws))
            )
    if not tables:
        return pd.DataFrame(columns=COLUMNS)
    return pd.concat(tables, ignore_index=True)[COLUMNS].astype({"to_state": "Int64"})


def _defined(model: Model, points: pd.DataFrame) -> Mask:
    """A formula may be undefined between the values that were seen, as 1/x is at 0."""
    try:
        model.design.matrix(points)
    except InputError:
        if len(points) == 1:
            return np.zeros(1, bool)
        return np.concatenate([_defined(model, points.iloc[[k]]) for k in range(len(points))])
    return np.ones(len(points), bool)


def _stationary(
    model: Model, points: pd.DataFrame, cycle: Cycle | None, draws: Parameters
) -> Floats:
    """(draws, points, N), from the rows of the cycle that leads up to each point."""
    shape = len(points), -1, model.states, model.states
    if cycle:
        clock = cycle.leading_to(points[cycle.column].to_numpy(float))
        points = points.iloc[np.repeat(np.arange(len(points)), clock.shape[1])]
        points = with_values(points, {cycle.column: clock.ravel().round(9)})
    design, stride = model.design.matrix(points), cycle.stride if cycle else 1
    return np.array(
        [
            periodically_stationary(log_transition_matrices(design, beta).reshape(shape), stride)
            for beta in draws.coefficients
        ]
    )


def _rows(name: str, values: np.ndarray, quantity: str, draws: Floats) -> pd.DataFrame:
    """From (draws, values, N) or (draws, values, N, N)."""
    point, state, *to_state = np.indices(draws.shape[1:]).reshape(draws.ndim - 1, -1)
    q05, q95 = np.quantile(draws, [0.05, 0.95], axis=0).reshape(2, -1)
    return pd.DataFrame(
        {
            "covariate": name,
            "value": values[point],
            "quantity": quantity,
            "state": state + 1,
            "to_state": to_state[0] + 1 if to_state else np.nan,
            "mean": draws.mean(axis=0).ravel(),
            "q05": q05,
            "q95": q95,
        }
    )
