"""Transition and state probabilities, and the streams' parameters, along each covariate, for a
typical animal, and contrasts between some of its values."""

import contextlib
import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from stepturn.arrays import Floats, Mask
from stepturn.config.report import USUAL_INTERVAL
from stepturn.errors import InputError
from stepturn.hmm.chain import log_stationary
from stepturn.model.formulas.design import Designs
from stepturn.model.parameters import Parameters
from stepturn.model.selection.emission import Selection
from stepturn.model.series import Series
from stepturn.model.spec import Model
from stepturn.model.streams import Predictor
from stepturn.posterior.covariate_coverage import Coverage
from stepturn.posterior.covariate_values import (
    POINTS,
    crossed_values,
    fastest_cycle,
    held_values,
    is_categorical,
    stated_periods,
    values_along,
    with_values,
)
from stepturn.posterior.groups import MOST_GROUPS
from stepturn.posterior.population import NONE, STRENGTH, contrast, link_of
from stepturn.posterior.sandwich import Sandwich
from stepturn.posterior.time_in_states import along_tracks, round_the_clock, unseen_memory
from stepturn.posterior.without_data import states_without_data
from stepturn.summaries.curves import band, other_ends

COLUMNS = [
    *("covariate", "value", "quantity", "state", "to_state", "mean", "q05", "q95"),
    *("given", "extrapolated", "clock"),
]
# A state's probability rests on hours without data if they can still change it by this much.
LONG_MEMORY = 0.25


@dataclass(frozen=True)
class Effects:
    """The table of effects.csv, and the values at which the covariates were held."""

    table: pd.DataFrame  # COLUMNS
    held: dict[str, Any]
    clock: str | None
    held_beyond_data: list[str]
    references: dict[str, Any]  # with which each map's values are compared in selection
    averaged: list[str]  # the covariates over which the time in each state is averaged
    contrasts: list[pd.DataFrame]  # rows of contrasts.csv, if there is a sandwich


@dataclass(frozen=True)
class _Curve:
    """One covariate's values, at one level of whatever it interacts with."""

    name: str
    values: np.ndarray
    points: pd.DataFrame  # a whole row for each
    given: Mapping[str, Any]
    unseen: Mask | bool


def _word(value: Any) -> str:
    return value if isinstance(value, str) else f"{value:.6g}"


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
        series: Series,
        steps: pd.DataFrame | None,
    ) -> None:
        self.model, self.draws, self.at = model, draws, at
        self.interval, self.sandwich = interval, sandwich
        self.table, self.contrasts = model.covariates(features), list[pd.DataFrame]()
        self.references: dict[str, Any] = {}
        self.steps = self.table if steps is None else steps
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

    def _pairs(self, curve: _Curve) -> list[tuple[int, int]]:
        """Pair all levels, or opposite points of a cycle, or the 10th and 90th percentiles."""
        column, values = self.table[curve.name], curve.values
        if is_categorical(self.model, column) or len(values) <= 4:
            return list(itertools.combinations(range(min(len(values), MOST_GROUPS)), 2))
        wanted = column.quantile([0.1, 0.9]).to_numpy()[None]
        if period := stated_periods(self.model).get(curve.name):
            wanted = period * (column.min() // period + np.array([[0, 0.5], [0.25, 0.75]]))
        places = np.abs(values - wanted[..., None]).argmin(axis=-1).tolist()
        return [(first, second) for first, second in places if first != second] or [(0, -1)]

    def _contrasts(
        self, curve: _Curve, draws: Floats, sandwich: Sandwich
    ) -> Iterator[pd.DataFrame]:
        column, animal = self.table[curve.name], self.table["animal"]
        unseen = np.broadcast_to(curve.unseen, len(curve.values))
        for pair in (pair for pair in self._pairs(curve) if not unseen[list(pair)].any()):
            versus, group = curve.values[list(pair)]
            is_level = is_categorical(self.model, column)
            between = column.isin([versus, group]) if is_level else column.notna()
            paired = bool(column[between].groupby(animal).nunique().max() > 1)
            differences = draws[:, pair[1]] - draws[:, pair[0]]
            yield contrast(sandwich, self.draws, differences, self.interval, paired).assign(
                by=curve.name, group=_word(group), versus=_word(versus), animals=sandwich.animals
            )

    def _rows(
        self, curve: _Curve, quantity: str, draws: Floats, doubts: Mask | bool = False
    ) -> pd.DataFrame:
        """Summarise (draws, values, N), or (…, N, N). `doubts` broadcasts to (values, N)."""
        point, state, *to_state = np.indices(draws.shape[1:]).reshape(draws.ndim - 1, -1)
        unseen = np.broadcast_to(np.reshape(curve.unseen, (-1, 1)) | doubts, draws.shape[1:3])
        given = [f"{k} = {_word(v)}" for k, v in curve.given.items()]
        if self.sandwich and not to_state and quantity != STRENGTH and curve.name in self.table:
            for rows in self._contrasts(curve, draws, self.sandwich):
                self.contrasts.append(
                    rows.assign(quantity=quantity, given=", ".join(given) or NONE)
                )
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
                "mean": np.exp(np.log(draws).mean(axis=0))
                if quantity == STRENGTH
                else draws.mean(axis=0),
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
        if transitions.recurrent:
            with contextlib.suppress(InputError):  # the formula is undefined for some combination
                yield self._of_time(curve, log_gamma)

    def _of_time(self, curve: _Curve, log_gamma: Floats) -> pd.DataFrame:
        """Average over the other covariates as they were observed, unless they are held."""
        transitions, cycle = self.model.transitions, self.cycle
        fixed = {curve.name, *curve.given, *self.at}
        free = [name for name in transitions.design.columns if name not in fixed]
        if free:  # so only the values that are set can lie beyond the data
            held = {k: v for k, v in (self.held | dict(curve.given)).items() if k in fixed}
            beyond = bool(set(self.coverage.lacks_any(held)) - {curve.name})
            unseen = self.coverage.among(curve.given).lacks(curve.name, curve.values) | beyond
            curve = replace(curve, unseen=unseen)
        if cycle and cycle.column not in free:
            draws = round_the_clock(self.model, self.draws, curve.points, cycle, self.steps[free])
            coverage, mean = self.coverage.among(curve.given), self.draws.mean()
            memory = unseen_memory(self.model, mean, curve.points, cycle, coverage)
            rows = self._rows(curve, "stationary", draws, memory[:, None] > LONG_MEMORY)
            return rows.assign(clock=cycle.column)
        if not free:
            return self._rows(curve, "stationary", np.exp(log_stationary(log_gamma)))
        steps = self.steps[list(dict.fromkeys(["track", *free]))]
        draws = along_tracks(self.model, self.draws, curve.points, steps)
        return self._rows(curve, "stationary", draws)

    def _of_selection(self, selection: Selection) -> Iterator[pd.DataFrame]:
        """Compare ends that differ in one map with the reference class, or with the median."""
        habitat, design = selection.habitat, selection.habitat.design
        table = self.table[habitat.known(self.table)]
        usual = {
            name: table[name].mode()[0]
            if is_categorical(self.model, table[name])
            else table[name].quantile(0.5, "lower")
            for name in design.columns
        }
        usual |= {name: classes[0] for name, classes in habitat.classes.items()}
        usual |= {name: value for name, value in self.at.items() if name in usual}
        for name in habitat.bins:
            values = values_along(self.model, table[name])
            for given in crossed_values(self.model, design, name, table, self.at):
                reference = with_values(table.iloc[np.zeros(len(values), int)], usual | given)
                points = with_values(reference, {name: values})
                change = (design.matrix(points) - design.matrix(reference))[:, 1:]
                logs = selection.regression.predict(self.draws, change, {})
                yield self._rows(
                    _Curve(name, values, points, given, False),
                    STRENGTH,
                    np.exp(logs.clip(-300, 300)),
                )
        self.references = {name: usual[name] for name in habitat.bins}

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
        if model.selection:
            yield from self._of_selection(model.selection)


def effects(
    model: Model,
    features: pd.DataFrame,
    draws: Parameters,
    at: Mapping[str, Any],
    interval: float = USUAL_INTERVAL,
    sandwich: Sandwich | None = None,
    series: Series | None = None,
    steps: pd.DataFrame | None = None,
) -> Effects:
    """Predict along each covariate, with the others held `at` some values or at their averages.

    `stationary`, the time in each state, is instead averaged over those that are not in `at`, as
    the `steps` of the timeline or else the features have them. Where a clock is varied or held, it
    is the periodically stationary distribution, and `clock` names it. With a `sandwich`, the
    intervals are those of population.csv.
    """
    series = series or model.series(features)
    predictions = _Predictions(model, features, draws, at, interval, sandwich, series, steps)
    table = pd.concat(list(predictions.tables()) or [pd.DataFrame()], ignore_index=True)
    table = table.reindex(columns=[*COLUMNS, *other_ends(interval)])
    table = table.astype({"to_state": "Int64", "extrapolated": bool})
    held, clock = predictions.held, predictions.cycle.column if predictions.cycle else None
    averaged = [name for name in model.transitions.design.columns if name not in at]
    beyond, references = predictions.coverage.lacks_any(held), predictions.references
    return Effects(table, held, clock, beyond, references, averaged, predictions.contrasts)
