"""Transition and state probabilities, and the streams' parameters, along each covariate, with the
others held still and for a typical animal."""

import contextlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stepturn.arrays import Floats, Mask
from stepturn.config.report import USUAL_INTERVAL
from stepturn.errors import InputError
from stepturn.hmm.ages import bouts, round_cycles
from stepturn.hmm.chain import log_transition_matrices
from stepturn.hmm.cycles import memory_of, periodically_stationary
from stepturn.model.emissions.biased_turn import mean_turn
from stepturn.model.evaluate import ageing_at
from stepturn.model.formulas.by_cell import Designs
from stepturn.model.parameters import Parameters
from stepturn.model.predictors import Predictor
from stepturn.model.spec import Model
from stepturn.posterior.covariate_coverage import Coverage
from stepturn.posterior.covariate_values import (
    POINTS,
    Cycle,
    crossed_values,
    fastest_cycle,
    held_values,
    values_along,
    with_values,
)
from stepturn.posterior.population import link_of
from stepturn.posterior.sandwich import Sandwich
from stepturn.posterior.without_data import states_without_data
from stepturn.summaries.curves import band, other_ends
from stepturn.tracks.features.places import TURN

COLUMNS = [
    *("covariate", "value", "quantity", "state", "to_state", "mean", "q05", "q95"),
    *("given", "extrapolated", "clock"),
]
NONE = "none"  # for `given` and `clock`, so that dropping rows with empty cells keeps these
# A state's probability rests on hours without data if they can still change it by this much.
LONG_MEMORY = 0.25


@dataclass(frozen=True)
class Effects:
    table: pd.DataFrame  # COLUMNS
    held: dict[str, Any]
    clock: str | None
    held_beyond_data: list[str]


@dataclass(frozen=True)
class _Curve:
    """One covariate's values, at one level of whatever it interacts with."""

    name: str
    values: np.ndarray
    points: pd.DataFrame  # a whole row for each
    given: Mapping[str, Any]
    unseen: Mask
    band: Callable[[str, Floats], dict[str, Floats]]  # of a quantity's (draws, points)

    def rows(self, quantity: str, draws: Floats, doubts: Mask | bool = False) -> pd.DataFrame:
        """From (draws, values, N) or (draws, values, N, N). `doubts` is (values, N), or less."""
        point, state, *to_state = np.indices(draws.shape[1:]).reshape(draws.ndim - 1, -1)
        unseen = np.broadcast_to(self.unseen[:, None] | doubts, draws.shape[1:3])
        levels = [f"{k} = {v if isinstance(v, str) else f'{v:.6g}'}" for k, v in self.given.items()]
        return pd.DataFrame(
            {
                "covariate": self.name,
                "value": self.values[point],
                "quantity": quantity,
                "state": state + 1,
                "to_state": to_state[0] + 1 if to_state else np.nan,
                "mean": draws.mean(axis=0).ravel(),
                **self.band(quantity, draws.reshape(len(draws), -1)),
                "given": ", ".join(levels) or NONE,
                "clock": NONE,
                "extrapolated": unseen[point, state],
            }
        )


class _Grid:
    """The rows at which effects are found."""

    def __init__(
        self,
        model: Model,
        features: pd.DataFrame,
        observed: Mask,
        at: Mapping[str, Any],
        band: Callable[[str, Floats], dict[str, Floats]],
    ) -> None:
        self.band = band
        self.model, self.at, self.table = model, at, model.covariates(features)
        self.held, self.cycle = held_values(model, self.table, at), fastest_cycle(model, features)
        self.coverage = Coverage(model, self.table.loc[observed, model.columns], self.cycle)

    def rows_with(self, count: int, values: Mapping[str, Any]) -> pd.DataFrame:
        return with_values(self.table.iloc[np.zeros(count, int)], self.held | dict(values))

    def curves(self, design: Designs, name: str) -> Iterator[_Curve]:
        values = values_along(self.model, self.table[name])
        for given in crossed_values(self.model, design, name, self.table, self.at):
            points = self.rows_with(len(values), {**given, name: values})
            if (defined := _defined(self.model, points)).any():
                held = {k: v for k, v in (self.held | given).items() if k in design.columns}
                beyond = bool(set(self.coverage.lacks_any(held)) - {name})
                unseen = self.coverage.among(given).lacks(name, values) | beyond
                yield _Curve(
                    name, values[defined], points[defined], given, unseen[defined], self.band
                )

    def lag_curves(self, own: Predictor) -> Iterator[_Curve]:
        beyond = bool(self.coverage.lacks_any({k: self.held[k] for k in own.design.columns}))
        for lag in own.lags:
            seen = pd.Series(lag.stream.read(self.table)).dropna()
            seen = seen[np.isfinite(lag.stream.family.lagged(seen.to_numpy()))]
            values = values_along(self.model, seen.clip(*seen.quantile([0.01, 0.99], "nearest")))
            unseen = np.full(len(values), beyond)
            yield _Curve(lag.name, values, self.rows_with(len(values), {}), {}, unseen, self.band)


def effects(
    model: Model,
    features: pd.DataFrame,
    draws: Parameters,
    at: Mapping[str, Any],
    interval: float = USUAL_INTERVAL,
    sandwich: Sandwich | None = None,
) -> Effects:
    """Where the formula holds a clock, `stationary` is the periodically stationary distribution,
    and `clock` names it. With a `sandwich`, the intervals are those of population.csv."""

    def ends(quantity: str, values: Floats) -> dict[str, Floats]:
        if not sandwich:
            return band(values, interval)
        return sandwich.band(draws, values, link_of(model, quantity), interval)

    series = model.series(features)
    grid = _Grid(model, features, series.observed, at, ends)
    lacking = states_without_data(model, series, draws) if model.predictors else {}

    def of_parameter(own: Predictor, curve: _Curve, lags: Mapping[str, Floats]) -> pd.DataFrame:
        found = _parameter(model, own, curve.points, lags, draws)
        return curve.rows(own.name, found, lacking[own.name])

    tables: list[pd.DataFrame] = []
    for name in model.columns:
        if model.states > 1 and name in model.transitions.design.columns:
            for curve in grid.curves(model.transitions.design, name):
                tables += _of_chain(grid, curve, draws)
        for own in (own for own in model.predictors if name in own.design.columns):
            tables += [of_parameter(own, curve, {}) for curve in grid.curves(own.design, name)]
    for own in model.predictors:
        tables += [of_parameter(own, c, {c.name: c.values}) for c in grid.lag_curves(own)]
    tables += _of_places(grid, draws)
    joined = pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()
    joined = joined.reindex(columns=[*COLUMNS, *other_ends(interval)])
    joined = joined.astype({"to_state": "Int64", "extrapolated": bool})
    clock = grid.cycle.column if grid.cycle else None
    return Effects(joined, grid.held, clock, grid.coverage.lacks_any(grid.held))


def _of_places(grid: _Grid, draws: Parameters) -> Iterator[pd.DataFrame]:
    """The mean turn along the turn that would face a place. A strong bias jumps at 0 or at π."""
    model, turns = grid.model, np.pi * np.linspace(-1, 1, 2 * POINTS - 1)[1::2]
    for stream in (stream for stream in model.streams if stream.towards):
        found = mean_turn(draws.more[stream.bias][:, None], turns[:, None])
        for place in model.places:
            curve = _Curve(
                TURN.format(place), turns, pd.DataFrame(), {}, np.zeros(len(turns), bool), grid.band
            )
            rows = curve.rows(f"{stream.name}.mean", found)
            yield rows[[stream.place_of(state - 1) == place for state in rows["state"]]]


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


def _of_chain(grid: _Grid, curve: _Curve, draws: Parameters) -> Iterator[pd.DataFrame]:
    model, cycle, points = grid.model, grid.cycle, curve.points
    log_gamma = log_transition_matrices(model.transitions.design.matrix(points), draws.coefficients)
    yield curve.rows("transition.probability", np.exp(model.transitions.long_run(draws, log_gamma)))
    if not model.transitions.recurrent:
        return
    if cycle:
        clock = cycle.leading_to(points[cycle.column].to_numpy(float))
        points = points.iloc[np.repeat(np.arange(len(points)), clock.shape[1])]
        points = with_values(points, {cycle.column: clock.ravel().round(9)})
    # Left out where the formula is undefined somewhere on the way round its clock.
    with contextlib.suppress(InputError):
        design = model.transitions.design.matrix(points)
        found = np.array([_stationary(model, design, cycle, draw) for draw in draws])
        if not cycle:
            yield curve.rows("stationary", found)
            return
        unseen = grid.coverage.among(curve.given).lacks(cycle.column, clock.ravel())
        point = draws.mean()
        log_gamma = model.transitions.long_run(
            point, log_transition_matrices(design, point.coefficients)
        )
        by_cycle = log_gamma.reshape(*clock.shape, model.states, model.states)
        memory = memory_of(by_cycle, unseen.reshape(clock.shape), cycle.stride)
        rows = curve.rows("stationary", found, memory[:, None] > LONG_MEMORY)
        yield rows.assign(clock=cycle.column)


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


def _stationary(model: Model, design: Floats, cycle: Cycle | None, point: Parameters) -> Floats:
    """(points, N), from the design's rows of the cycle that leads up to each point."""
    shape = -1, cycle.places if cycle else 1, model.states, model.states
    log_gamma = log_transition_matrices(design, point.coefficients).reshape(shape)
    stride = cycle.stride if cycle else 1
    if not model.transitions.geometric and cycle:
        ageing = ageing_at(model, point)
        return round_cycles(log_gamma, ageing, bouts(log_gamma[:, 0], ageing)[1], stride)
    return periodically_stationary(model.transitions.long_run(point, log_gamma), stride)
