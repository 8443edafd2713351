"""Transition and state probabilities along each covariate, with the others held still."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from stepturn.arrays import Floats
from stepturn.errors import InputError
from stepturn.hmm.chain import log_transition_matrices
from stepturn.hmm.cycles import periodically_stationary
from stepturn.model.held import Cycle, fastest_cycle, held_values, values_along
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
        points = table.iloc[np.zeros(len(values), int)].assign(**held | {name: values})
        try:
            design, around = _designs(model, points, cycle)
        except InputError:  # the formula is undefined between the values seen, as 1/x is at 0
            values = np.unique(np.quantile(table[name], np.linspace(0, 1, 49), method="nearest"))
            points = table.iloc[np.zeros(len(values), int)].assign(**held | {name: values})
            design, around = _designs(model, points, None)
        gamma = np.exp(log_transition_matrices(design, draws.coefficients))
        shape = len(values), -1, model.states, model.states
        stationary = [
            periodically_stationary(
                log_transition_matrices(around, coefficients).reshape(shape),
                cycle.stride if cycle else 1,
            )
            for coefficients in draws.coefficients
        ]
        tables += [
            _rows(name, values, "transition.probability", gamma),
            _rows(name, values, "stationary", np.array(stationary)),
        ]
    return pd.concat(tables, ignore_index=True)[COLUMNS].astype({"to_state": "Int64"})


def _designs(model: Model, points: pd.DataFrame, cycle: Cycle | None) -> tuple[Floats, Floats]:
    """The design at each point, and in each row of the cycle that leads up to each point."""
    design = model.design.matrix(points)
    if cycle is None:
        return design, design
    clock = cycle.leading_to(points[cycle.column].to_numpy(float))
    rows = points.iloc[np.repeat(np.arange(len(points)), clock.shape[1])]
    return design, model.design.matrix(rows.assign(**{cycle.column: clock.ravel().round(9)}))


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
