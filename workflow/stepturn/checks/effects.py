"""Transition and state probabilities, and the streams' parameters, along each covariate, with the
others held still and for a typical animal."""

import contextlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stepturn.arrays import Floats, Mask
from stepturn.errors import InputError
from stepturn.hmm.ages import bouts, round_cycles
from stepturn.hmm.chain import log_transition_matrices
from stepturn.hmm.cycles import periodically_stationary
from stepturn.model.evaluate import ageing_at, long_run
from stepturn.model.held import Cycle, fastest_cycle, held_values, values_along, with_values
from stepturn.model.parameters import Parameters
from stepturn.model.predictors import Predictor
from stepturn.model.spec import Model

COLUMNS = ["covariate", "value", "quantity", "state", "to_state", "mean", "q05", "q95"]


@dataclass(frozen=True)
class Effects:
    table: pd.DataFrame  # COLUMNS
    held: dict[str, Any]
    clock: str | None


def effects(
    model: Model, features: pd.DataFrame, draws: Parameters, at: Mapping[str, Any]
) -> Effects:
    """Where the formula holds a clock, `stationary` is the periodically stationary distribution."""
    table = model.covariates(features)
    held, cycle = held_values(model, table, at), fastest_cycle(model, table)

    def rows_with(count: int, values: Mapping[str, Any]) -> pd.DataFrame:
        return with_values(table.iloc[np.zeros(count, int)], held | dict(values))

    tables: list[pd.DataFrame] = []
    for name in model.columns:
        values = values_along(model, table[name])
        points = rows_with(len(values), {name: values})
        defined = _defined(model, points)
        if not defined.any():
            continue
        values, points = values[defined], points[defined]
        if model.states > 1 and name in model.design.columns:
            tables += _of_chain(model, name, values, points, cycle, draws)
        for own in (own for own in model.predictors if name in own.design.columns):
            tables.append(_rows(name, values, own.name, _parameter(model, own, points, {}, draws)))
    for own in model.predictors:
        for lag in own.lags:
            seen = pd.Series(lag.stream.read(features)).dropna()
            seen = seen[np.isfinite(lag.stream.family.lagged(seen.to_numpy()))]
            values = values_along(model, seen.clip(*seen.quantile([0.01, 0.99], "nearest")))
            found = _parameter(model, own, rows_with(len(values), {}), {lag.name: values}, draws)
            tables.append(_rows(lag.name, values, own.name, found))
    joined = pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=COLUMNS)
    joined = joined[COLUMNS].astype({"to_state": "Int64"})
    return Effects(joined, held, cycle.column if cycle else None)


def _defined(model: Model, points: pd.DataFrame) -> Mask:
    """A formula may be undefined between the values that were seen, as 1/x is at 0."""
    try:
        for design in model.designs:
            design.matrix(points)
    except InputError:
        if len(points) == 1:
            return np.zeros(1, bool)
        return np.concatenate([_defined(model, points.iloc[[k]]) for k in range(len(points))])
    return np.ones(len(points), bool)


def _of_chain(
    model: Model,
    name: str,
    values: np.ndarray,
    points: pd.DataFrame,
    cycle: Cycle | None,
    draws: Parameters,
) -> Iterator[pd.DataFrame]:
    log_gamma = log_transition_matrices(model.design.matrix(points), draws.coefficients)
    yield _rows(name, values, "transition.probability", np.exp(long_run(model, draws, log_gamma)))
    if model.recurrent:
        # Left out where the formula is undefined somewhere on the way round its clock.
        with contextlib.suppress(InputError):
            yield _rows(name, values, "stationary", _stationary(model, points, cycle, draws))


def _parameter(
    model: Model,
    wanted: Predictor,
    points: pd.DataFrame,
    lags: Mapping[str, Floats],
    draws: Parameters,
) -> Floats:
    """(draws, points, N), under all the stream's formulas. A lag not given is at its average."""
    stream, changes = wanted.stream, {}
    for own in (own for own in model.predictors if own.stream == stream and own.regression.terms):
        average = np.zeros((len(points), 2))
        columns = [lag.columns(lags[lag.name]) if lag.name in lags else average for lag in own.lags]
        slopes = draws.more[f"{own.name}.coefficient"].swapaxes(-1, -2)
        changes[own.parameter] = np.hstack([own.covariates(points), *columns]) @ slopes
    p = {name: value[:, None] for name, value in draws.streams[stream.name].items()}
    return stream.family.reported(stream.family.shifted(p, changes))[wanted.parameter]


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
    found = []
    for draw in draws:
        log_gamma = log_transition_matrices(design, draw.coefficients).reshape(shape)
        if model.ages > 1 and cycle:
            ageing = ageing_at(model, draw)
            found.append(round_cycles(log_gamma, ageing, bouts(log_gamma[:, 0], ageing)[1], stride))
        else:
            found.append(periodically_stationary(long_run(model, draw, log_gamma), stride))
    return np.array(found)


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
