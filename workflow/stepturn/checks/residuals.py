"""Forecast pseudo-residuals: standard normal and independent if the model is right."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from scipy.special import ndtri

from stepturn.arrays import Floats
from stepturn.checks.envelopes import Check
from stepturn.hmm.autocorrelation import autocorrelation, pair_counts
from stepturn.hmm.recursions import normalised
from stepturn.model.drawn_paths import FittedPath
from stepturn.model.evaluate import passes_at, stream_at
from stepturn.model.families.base import Family, Values, at_rows
from stepturn.model.parameters import Parameters
from stepturn.model.series import Series
from stepturn.model.spec import Model
from stepturn.summaries.curves import LAGS, LEAST_PAIRS, band, curve
from stepturn.summaries.row_groups import Groups

SMALLEST_TAIL = 1e-300  # so no residual is beyond ±37.05
QQ_POINTS = 200
BY = "residual_by:"  # and the covariate's name


@dataclass(frozen=True)
class Residuals:
    values: dict[str, Floats]  # for each stream (T,), NaN where it is missing
    curves: pd.DataFrame
    checks: list[Check]


def forecast_tails(
    family: Family, y: Floats, p: Values, forecast: Floats, uniform: Floats
) -> Floats:
    """(2, T): the forecast's probability below and above each value, given P(state), (T, N).

    The probability of the value itself, if it has any, is split between the two by `uniform`.
    """
    tails = np.array([np.einsum("tn,tn->t", forecast, tail) for tail in family.tails(y, p)])
    atom = family.is_atom(y)
    mass = (forecast[atom] * np.exp(family.log_density(y[atom], at_rows(p, atom)))).sum(axis=1)
    tails[:, atom] += mass * np.array([uniform[atom], 1 - uniform[atom]])
    if family.circular:
        # An exact reversal, as rounded positions give, is the very end of the distribution.
        # It counts as somewhere within the last 1/T of it, not as infinitely unlikely.
        for end, side in ((np.pi, 1), (-np.pi, 0)):
            at_end = np.abs(y - end) < 1e-9
            tails[side, at_end] = uniform[at_end] / len(y)
            tails[1 - side, at_end] = 1 - tails[side, at_end]
    return tails


def normal_scores(tails: Floats) -> Floats:
    """Φ⁻¹ of the lower tail, computed from whichever tail is smaller."""
    lower, upper = tails
    score = ndtri(np.maximum(np.minimum(lower, upper), SMALLEST_TAIL))
    return np.where(lower <= upper, score, -score)


class _StreamResiduals:
    """Gathers one stream's residuals draw by draw, keeping nothing of size draws × rows."""

    def __init__(
        self, name: str, family: Family, series: Series, uniform: Floats, by: Mapping[str, Groups]
    ) -> None:
        self.name, self.family, self.bounds = name, family, series.bounds
        values = series.values[name]
        self.present = ~np.isnan(values)
        self.y, self.uniform = values[self.present], uniform[self.present]
        self.pairs = pair_counts(values, series.bounds, LAGS)
        self.lags = np.flatnonzero(self.pairs >= LEAST_PAIRS)
        grouped = {BY + column: groups.with_enough(self.present) for column, groups in by.items()}
        self.groups = {name: groups for name, groups in grouped.items() if len(groups.x) > 1}
        # Evenly spaced on the normal scale, so that the tails are shown in full.
        count = len(self.y)
        expected = ndtri((np.arange(count) + 0.5) / count)
        spaced = np.searchsorted(expected, np.linspace(expected[0], expected[-1], QQ_POINTS) - 1e-9)
        self.ranks = np.unique(np.minimum(spaced, count - 1))
        self.x = {"residual_qq": expected[self.ranks]}
        if len(self.lags):
            self.x["residual_autocorrelation"] = self.lags + 1.0
        self.x |= {name: groups.x for name, groups in self.groups.items()}
        self.tails, self.judged_tails = np.zeros((2, 2, count))
        self.each_draw: list[dict[str, Floats]] = []

    def add(self, p: Values, forecast: Floats, shown: Floats | None = None) -> None:
        """`shown` is each state's chance of having a value at all, where that differs."""
        forecast, p = forecast[self.present], at_rows(p, self.present)
        tails = forecast_tails(self.family, self.y, p, forecast, self.uniform)
        self.tails += tails
        if shown is not None:
            weights = forecast * (shown if shown.ndim == 1 else shown[self.present])
            weights /= weights.sum(axis=1, keepdims=True)
            tails = forecast_tails(self.family, self.y, p, weights, self.uniform)
        self.judged_tails += tails
        self.each_draw.append(self._shapes(normal_scores(tails)))

    def _by_row(self, scores: Floats) -> Floats:
        residuals = np.full(len(self.present), np.nan)
        residuals[self.present] = scores
        return residuals

    def _shapes(self, scores: Floats) -> dict[str, Floats]:
        correlation = autocorrelation(self._by_row(scores), self.bounds, self.pairs)
        # An angle's residual has the sign of the turn. Its size says how sharp the turn was.
        level = self._by_row(np.abs(scores) if self.family.circular else scores)
        return {
            "residual_qq": np.sort(scores)[self.ranks],
            "residual_autocorrelation": correlation[self.lags],
            **{name: groups.means(level) for name, groups in self.groups.items()},
        }

    def _observed(self, at: Mapping[str, Floats]) -> dict[str, Floats]:
        """Paths' curves have the same points, unless zeros hide some of their angles."""
        found = self._shapes(normal_scores(self.judged_tails / len(self.each_draw)))
        return {
            name: found[name]
            if np.array_equal(x, self.x[name])
            else np.interp(x, self.x[name], found[name])
            for name, x in at.items()
            if name in self.x
        }

    def finish(
        self, rng: np.random.Generator, replicates: int, others: Sequence[Self]
    ) -> Residuals:
        """A replicate's residuals at its own draw are independent standard normals, so those
        are drawn directly. `low` and `high` hold 90% of them, point by point."""
        scores = normal_scores(self.tails / len(self.each_draw))
        each = [own._observed(self.x) for own in (self, *others)]
        observed = {k: np.mean([own[k] for own in each if k in own], axis=0) for k in self.x}
        right = [self._shapes(rng.standard_normal(len(scores))) for _ in range(replicates)]
        tables, checks = [], []
        for name, x in self.x.items():
            replicated = np.array([shapes[name] for shapes in right])
            checks.append(Check(self.name, name, observed[name], replicated))
            envelope = band(replicated)
            columns = {"observed": observed[name], "low": envelope["q05"], "high": envelope["q95"]}
            columns |= band(np.array([shapes[name] for shapes in self.each_draw]))
            labels = self.groups[name].labels if name in self.groups else None
            tables.append(curve(name, self.name, x, label=labels, **columns))
        return Residuals({self.name: self._by_row(scores)}, pd.concat(tables), checks)


def _gathered(
    model: Model,
    series: Series,
    draws: Parameters,
    by: Mapping[str, Groups] | None,
    rng: np.random.Generator,
) -> list[_StreamResiduals]:
    streams = [
        _StreamResiduals(stream.name, stream.family, series, rng.random(series.rows), by or {})
        for stream in model.streams
    ]
    for draw in draws:
        forecast = normalised(passes_at(model, series, draw).forecast)
        p = {stream.name: stream_at(model, series, draw, stream) for stream in model.streams}
        for stream in streams:
            # That a row has an angle says that its step is not zero. The checks allow for that,
            # and the residuals themselves keep their usual definition.
            hidden = stream.name == "angle" and series.zeros_hide_angles
            zero_mass = p["step"].get("zero_mass") if hidden else None
            shown = None if zero_mass is None else 1 - zero_mass
            stream.add(p[stream.name], forecast, shown)
    return streams


def pseudo_residuals(
    model: Model,
    series: Series,
    draws: Parameters,
    seed: int,
    by: Mapping[str, Groups] | None = None,
    replicates: int = 400,
    other_paths: Sequence[FittedPath] = (),
) -> Residuals:
    """Probabilities are averaged over the draws before Φ⁻¹. `by` holds covariates to set the
    residuals against. Other paths count in the observed curves alone."""
    rng = np.random.default_rng(seed)
    paths = [FittedPath(series, draws), *other_paths]
    each = [_gathered(model, path.series, path.draws, by, rng) for path in paths]
    parts = [first.finish(rng, replicates, others) for first, *others in zip(*each, strict=True)]
    return Residuals(
        {name: values for part in parts for name, values in part.values.items()},
        pd.concat([part.curves for part in parts], ignore_index=True),
        [check for part in parts for check in part.checks],
    )
