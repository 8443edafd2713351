"""Transition and state probabilities, and the streams' parameters, along each covariate, with the
others held still and for a typical animal."""

import contextlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stepturn.arrays import Floats, Mask
from stepturn.config.report import USUAL_INTERVAL
from stepturn.errors import InputError
from stepturn.hmm.chain import log_stationary
from stepturn.hmm.cycles import memory_of, periodically_stationary
from stepturn.model.formulas.design import Designs
from stepturn.model.parameters import Parameters
from stepturn.model.spec import Model
from stepturn.model.streams import Predictor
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

COLUMNS = [
    *("covariate", "value", "quantity", "state", "to_state", "mean", "q05", "q95"),
    *("given", "extrapolated", "clock"),
]
NONE = "none"  # for `given` and `clock`, so that dropping rows with empty cells keeps these
# A state's probability rests on hours without data if they can still change it by this much.
LONG_MEMORY = 0.25


@dataclass(frozen=True)
class Effects:
    """The table of effects.csv, and the values at which the covariates were held."""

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
    unseen: Mask | bool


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


class _Predictions:
    """The components' predictions along curves of covariates, as rows of effects.csv."""

    def __init__(
        self,
        model: Model,
        features: pd.DataFrame,
        draws: Parameters,
        at: Mapping[str, Any],
        interval: float,
        sandwich: Sandwich | None,
    ) -> None:
        self.model, self.draws, self.at = model, draws, at
        self.interval, self.sandwich = interval, sandwich
        self.table, series = model.covariates(features), model.series(features)
        self.held, self.cycle = held_values(model, self.table, at), fastest_cycle(model, features)
        self.coverage = Coverage(model, self.table.loc[series.observed, model.columns], self.cycle)
        self.lacking = states_without_data(model, series, draws) if model.predictors else {}

    def _points(self, count: int, values: Mapping[str, Any]) -> pd.DataFrame:
        return with_values(self.table.iloc[np.zeros(count, int)], self.held | dict(values))

    def _curves(self, design: Designs, name: str) -> Iterator[_Curve]:
        if name not in design.columns:
            return
        values = values_along(self.model, self.table[name])
        for given in crossed_values(self.model, design, name, self.table, self.at):
            points = self._points(len(values), {**given, name: values})
            if (defined := _defined(self.model, points)).any():
                held = {k: v for k, v in (self.held | given).items() if k in design.columns}
                beyond = bool(set(self.coverage.lacks_any(held)) - {name})
                unseen = self.coverage.among(given).lacks(name, values) | beyond
                yield _Curve(name, values[defined], points[defined], given, unseen[defined])

    def _lag_curves(self, predictor: Predictor) -> Iterator[_Curve]:
        beyond = bool(self.coverage.lacks_any({k: self.held[k] for k in predictor.design.columns}))
        for lag in predictor.lags:
            seen = pd.Series(lag.stream.read(self.table)).dropna()
            seen = seen[np.isfinite(lag.stream.family.lagged(seen.to_numpy()))]
            values = values_along(self.model, seen.clip(*seen.quantile([0.01, 0.99], "nearest")))
            yield _Curve(lag.name, values, self._points(len(values), {}), {}, beyond)

    def _rows(
        self, curve: _Curve, quantity: str, draws: Floats, doubts: Mask | bool = False
    ) -> pd.DataFrame:
        """Summarise (draws, values, N), or (…, N, N). `doubts` broadcasts to (values, N)."""
        point, state, *to_state = np.indices(draws.shape[1:]).reshape(draws.ndim - 1, -1)
        unseen = np.broadcast_to(np.reshape(curve.unseen, (-1, 1)) | doubts, draws.shape[1:3])
        given = [f"{k} = {v if isinstance(v, str) else f'{v:.6g}'}" for k, v in curve.given.items()]
        draws = draws.reshape(len(draws), -1)
        if self.sandwich:
            link = link_of(self.model, quantity)
            ends = self.sandwich.band(self.draws, draws, link, self.interval)
        else:
            ends = band(draws, self.interval)
        return pd.DataFrame(
            {
                "covariate": curve.name,
                "value": curve.values[point],
                "quantity": quantity,
                "state": state + 1,
                "to_state": to_state[0] + 1 if to_state else np.nan,
                "mean": draws.mean(axis=0),
                **ends,
                "given": ", ".join(given) or NONE,
                "clock": NONE,
                "extrapolated": unseen[point, state],
            }
        )

    def _of_transitions(self, curve: _Curve) -> Iterator[pd.DataFrame]:
        transitions = self.model.transitions
        log_gamma = transitions.long_run(self.draws, transitions.predict(self.draws, curve.points))
        yield self._rows(curve, "transition.probability", np.exp(log_gamma))
        if transitions.recurrent and not self.cycle:
            yield self._rows(curve, "stationary", np.exp(log_stationary(log_gamma)))
        elif transitions.recurrent and self.cycle:
            with contextlib.suppress(InputError):  # the formula is undefined somewhere on the clock
                yield self._round_the_clock(curve, self.cycle)

    def _round_the_clock(self, curve: _Curve, cycle: Cycle) -> pd.DataFrame:
        transitions, mean = self.model.transitions, self.draws.mean()
        clock = cycle.leading_to(curve.points[cycle.column].to_numpy(float))
        points = curve.points.iloc[np.repeat(np.arange(len(clock)), cycle.places)]
        points = with_values(points, {cycle.column: clock.ravel().round(9)})
        design, usual_step = transitions.design.matrix(points), np.empty((len(points), 0))

        def by_cycle(logits: Floats) -> Floats:
            return logits.reshape(*clock.shape, *logits.shape[1:])

        def stationary(draw: Parameters) -> Floats:
            logits = transitions.logits(draw, design, {})
            logits = transitions.chain_logits(draw, logits, usual_step)
            substates = transitions.substates(draw)
            return periodically_stationary(by_cycle(logits), cycle.stride, substates)

        unseen = self.coverage.among(curve.given).lacks(cycle.column, clock.ravel())
        log_gamma = transitions.long_run(mean, transitions.logits(mean, design, {}))
        memory = memory_of(by_cycle(log_gamma), unseen.reshape(clock.shape), cycle.stride)
        draws = np.array([stationary(draw) for draw in self.draws])
        rows = self._rows(curve, "stationary", draws, memory[:, None] > LONG_MEMORY)
        return rows.assign(clock=cycle.column)

    def _of_parameter(self, predictor: Predictor, curve: _Curve) -> pd.DataFrame:
        emission = self.model.emission(predictor.stream)
        values = emission.predict(self.draws, curve.points, {curve.name: curve.values})
        draws = predictor.stream.family.reported(values)[predictor.parameter]
        return self._rows(curve, predictor.name, draws, self.lacking[predictor.name])

    def tables(self) -> Iterator[pd.DataFrame]:
        """Yield the effects of covariates, then of lags, and then the emissions' other curves."""
        model = self.model
        for name in model.columns:
            for curve in self._curves(model.transitions.design, name) if model.states > 1 else ():
                yield from self._of_transitions(curve)
            for predictor in model.predictors:
                for curve in self._curves(predictor.design, name):
                    yield self._of_parameter(predictor, curve)
        for predictor in model.predictors:
            for curve in self._lag_curves(predictor):
                yield self._of_parameter(predictor, curve)
        for emission in model.emissions:
            for name, values, quantity, draws, states in emission.curves(self.draws, POINTS):
                rows = self._rows(_Curve(name, values, pd.DataFrame(), {}, False), quantity, draws)
                yield rows[states[rows["state"] - 1]]


def effects(
    model: Model,
    features: pd.DataFrame,
    draws: Parameters,
    at: Mapping[str, Any],
    interval: float = USUAL_INTERVAL,
    sandwich: Sandwich | None = None,
) -> Effects:
    """Predict along each covariate, with the others held `at` some values or at their averages.

    Where the formula holds a clock, `stationary` is the periodically stationary distribution, and
    `clock` names it. With a `sandwich`, the intervals are those of population.csv.
    """
    predictions = _Predictions(model, features, draws, at, interval, sandwich)
    table = pd.concat(list(predictions.tables()) or [pd.DataFrame()], ignore_index=True)
    table = table.reindex(columns=[*COLUMNS, *other_ends(interval)])
    table = table.astype({"to_state": "Int64", "extrapolated": bool})
    held, clock = predictions.held, predictions.cycle.column if predictions.cycle else None
    return Effects(table, held, clock, predictions.coverage.lacks_any(held))
