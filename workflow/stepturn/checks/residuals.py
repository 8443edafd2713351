"""Forecast pseudo-residuals: standard normal and independent if the model is right."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import betaincinv, ndtri

from stepturn.arrays import Floats
from stepturn.checks.curves import LAGS, LEAST_PAIRS, band, curve
from stepturn.hmm.autocorrelation import autocorrelation, pair_counts
from stepturn.hmm.recursions import forward
from stepturn.model.families.base import Family, Values
from stepturn.model.parameters import Parameters, chain_at, log_density_at
from stepturn.model.spec import Model, Series

SMALLEST_TAIL = 1e-300  # so no residual is beyond ±37.05
QQ_POINTS = 200


@dataclass(frozen=True)
class Residuals:
    values: dict[str, Floats]  # for each stream (T,), NaN where it is missing
    curves: pd.DataFrame


def forecast_tails(
    family: Family, y: Floats, p: Values, forecast: Floats, uniform: Floats
) -> Floats:
    """(2, T): the forecast's probability below and above each value, given P(state), (T, N).

    The probability of the value itself, if it has any, is split between the two by `uniform`.
    """
    tails = np.array([np.einsum("tn,tn->t", forecast, tail) for tail in family.tails(y, p)])
    atom = family.is_atom(y)
    mass = (forecast[atom] * np.exp(family.log_density(y[atom], p))).sum(axis=1)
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

    def __init__(self, name: str, family: Family, series: Series, rng: np.random.Generator) -> None:
        self.name, self.family, self.bounds = name, family, series.bounds
        values = series.values[name]
        self.present = ~np.isnan(values)
        self.y = values[self.present]
        self.uniform = rng.random(series.rows)[self.present]
        self.pairs = pair_counts(values, series.bounds, LAGS)
        # Evenly spaced on the normal scale, so that the tails are shown in full.
        count = len(self.y)
        limit = ndtri(0.5 / count)
        expected = ndtri((np.arange(count) + 0.5) / count)
        spaced = np.searchsorted(expected, np.linspace(limit, -limit, QQ_POINTS) - 1e-9)
        self.ranks = np.unique(np.minimum(spaced, count - 1))
        self.expected = expected[self.ranks]
        self.tails = np.zeros((2, count))
        self.each_draw: list[tuple[Floats, Floats]] = []

    def add(self, p: Values, forecast: Floats) -> None:
        tails = forecast_tails(self.family, self.y, p, forecast[self.present], self.uniform)
        self.tails += tails
        self.each_draw.append(self._shape(self._by_row(tails)))

    def _by_row(self, tails: Floats) -> Floats:
        residuals = np.full(len(self.present), np.nan)
        residuals[self.present] = normal_scores(tails)
        return residuals

    def _shape(self, residuals: Floats) -> tuple[Floats, Floats]:
        quantiles = np.sort(residuals[self.present])[self.ranks]
        return quantiles, autocorrelation(residuals, self.bounds, self.pairs)

    def averaged(self) -> Floats:
        return self._by_row(self.tails / len(self.each_draw))

    def curves(self) -> list[pd.DataFrame]:
        """`low` and `high` hold 90% of independent standard normals, point by point."""
        quantiles, correlation = self._shape(self.averaged())
        by_draw = [np.array(part) for part in zip(*self.each_draw, strict=True)]
        order, count = self.ranks + 1, len(self.y)
        low, high = (ndtri(betaincinv(order, count + 1 - order, q)) for q in (0.05, 0.95))
        qq = {"observed": quantiles, "low": low, "high": high, **band(by_draw[0])}
        kept = self.pairs >= LEAST_PAIRS
        limit = ndtri(0.95) / np.sqrt(self.pairs[kept])
        acf = {"observed": correlation[kept], "low": -limit, "high": limit}
        acf |= band(by_draw[1][:, kept])
        return [
            curve("residual_qq", self.name, self.expected, **qq),
            curve("residual_autocorrelation", self.name, np.flatnonzero(kept) + 1.0, **acf),
        ]


def pseudo_residuals(model: Model, series: Series, draws: Parameters, seed: int) -> Residuals:
    """Probabilities are averaged over the draws before Φ⁻¹."""
    rng = np.random.default_rng(seed)
    streams = [_StreamResiduals(s.name, s.family, series, rng) for s in model.streams]
    for draw in draws:
        log_forecast, _ = forward(
            chain_at(model, series, draw), log_density_at(model, series, draw)
        )
        forecast = np.exp(log_forecast)
        for stream in streams:
            stream.add(draw.streams[stream.name], forecast)
    return Residuals(
        {stream.name: stream.averaged() for stream in streams},
        pd.concat([table for stream in streams for table in stream.curves()], ignore_index=True),
    )
