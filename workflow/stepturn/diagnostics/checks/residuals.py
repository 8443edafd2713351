"""Forecast pseudo-residuals: standard normal and independent if the model is right."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from scipy.special import ndtri

from stepturn.arrays import Floats
from stepturn.diagnostics.checks.envelopes import Check
from stepturn.hmm.autocorrelation import autocorrelation, pair_counts
from stepturn.model.drawn_paths import FittedPath
from stepturn.model.evaluate import passes_at, stream_at
from stepturn.model.families.base import Values, at_rows
from stepturn.model.families.family import Family
from stepturn.model.parameters import Parameters
from stepturn.model.series import Series
from stepturn.model.spec import Model
from stepturn.numerics.threads import in_order
from stepturn.summaries.curves import LAGS, LEAST_PAIRS, band, curve
from stepturn.summaries.row_groups import Groups

SMALLEST_TAIL = 1e-300  # so no residual is beyond ±37.05
QQ_POINTS = 200
BY = "residual_by:"  # and the covariate's name
_OfDraw = tuple[Floats, Floats, dict[str, Floats]]  # the tails, those that are judged, their curves


@dataclass(frozen=True)
class Residuals:
    values: dict[str, Floats]  # for each stream (T,), NaN where it is missing
    curves: pd.DataFrame
    checks: list[Check]


class _Tails:
    """Each state's probability below and above each value, (2, T, N).

    The probability of the value itself, if it has any, is split between the two by `uniform`.
    """

    def __init__(self, family: Family, y: Floats, uniform: Floats) -> None:
        self.family, self.y, self.uniform = family, y, uniform
        self.atoms = np.flatnonzero(family.is_atom(y))
        self.mass = family.likelihood(y[self.atoms])
        # An exact reversal, as rounded positions give, is the very end of the distribution.
        # It counts as somewhere within the last 1/T of it, not as infinitely unlikely.
        self.ends = [
            np.flatnonzero(family.circular & (np.abs(y - end) < 1e-9)) for end in (-np.pi, np.pi)
        ]

    def __call__(self, p: Values) -> tuple[Floats, Floats]:
        tails = self.family.tails(self.y, p)
        if len(self.atoms):
            mass, share = np.exp(self.mass(at_rows(p, self.atoms))), self.uniform[self.atoms, None]
            tails[0][self.atoms] += mass * share
            tails[1][self.atoms] += mass * (1 - share)
        for side, rows in enumerate(self.ends):
            tails[side][rows] = self.uniform[rows, None] / len(self.y)
            tails[1 - side][rows] = 1 - tails[side][rows]
        return tails


def _mixed(tails: tuple[Floats, Floats], weights: Floats) -> Floats:
    """(2, T), given P(state) as (N, T)."""
    return np.array([np.einsum("nt,nt->t", weights, tail.T) for tail in tails])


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
        self.rows = np.flatnonzero(self.present)
        self.by_state = _Tails(family, values[self.rows], uniform[self.rows])
        self.pairs = pair_counts(values, series.bounds, LAGS)
        self.lags = np.flatnonzero(self.pairs >= LEAST_PAIRS)
        grouped = {BY + column: groups.with_enough(self.present) for column, groups in by.items()}
        self.groups = {name: groups for name, groups in grouped.items() if len(groups.x) > 1}
        # Evenly spaced on the normal scale, so that the tails are shown in full.
        count = len(self.rows)
        expected = ndtri((np.arange(count) + 0.5) / count)
        spaced = np.searchsorted(expected, np.linspace(expected[0], expected[-1], QQ_POINTS) - 1e-9)
        self.ranks = np.unique(np.minimum(spaced, count - 1))
        self.x = {"residual_qq": expected[self.ranks]}
        if len(self.lags):
            self.x["residual_autocorrelation"] = self.lags + 1.0
        self.x |= {name: groups.x for name, groups in self.groups.items()}
        self.tails, self.judged_tails = np.zeros((2, 2, count))
        self.each_draw: list[dict[str, Floats]] = []

    def at(self, p: Values, forecast: Floats, shown: Floats | None = None) -> _OfDraw:
        """`shown` is each state's chance of having a value at all, where that differs."""
        weights, by_state = forecast.T.take(self.rows, axis=1), self.by_state(at_rows(p, self.rows))
        tails = judged = _mixed(by_state, weights)
        if shown is not None:
            weights *= shown[:, None] if shown.ndim == 1 else shown[self.rows].T
            judged = _mixed(by_state, weights / weights.sum(axis=0))
        return tails, judged, self._shapes(normal_scores(judged))

    def add(self, found: _OfDraw) -> None:
        self.tails += found[0]
        self.judged_tails += found[1]
        self.each_draw.append(found[2])

    def _by_row(self, scores: Floats) -> Floats:
        residuals = np.full(len(self.present), np.nan)
        residuals[self.present] = scores
        return residuals

    def _shapes(self, scores: Floats) -> dict[str, Floats]:
        by_row = self._by_row(scores)
        # An angle's residual has the sign of the turn. Its size says how sharp the turn was.
        level = np.abs(by_row) if self.family.circular else by_row
        return {
            "residual_qq": np.sort(scores)[self.ranks],
            "residual_autocorrelation": autocorrelation(by_row, self.bounds, self.pairs)[self.lags],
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
        self, rng: np.random.Generator, replicates: int, others: Sequence[Self], threads: int
    ) -> Residuals:
        """A replicate's residuals at its own draw are independent standard normals, so those
        are drawn directly. `low` and `high` hold 90% of them, point by point."""
        scores = normal_scores(self.tails / len(self.each_draw))
        each = [own._observed(self.x) for own in (self, *others)]
        observed = {k: np.mean([own[k] for own in each if k in own], axis=0) for k in self.x}

        def replicate(own: np.random.Generator) -> dict[str, Floats]:
            return self._shapes(own.standard_normal(len(scores)))

        right = list(in_order(replicate, rng.spawn(replicates), threads))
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
    threads: int,
) -> list[_StreamResiduals]:
    streams = [
        _StreamResiduals(stream.name, stream.family, series, rng.random(series.rows), by or {})
        for stream in model.streams
    ]

    def of_draw(draw: Parameters) -> list[_OfDraw]:
        forecast, found = passes_at(model, series, draw).forecast_probabilities(), []
        p = {stream.name: stream_at(model, series, draw, stream) for stream in model.streams}
        for stream in streams:
            # That a row has an angle says that its step is not zero. The checks allow for that,
            # and the residuals themselves keep their usual definition.
            hidden = stream.name == "angle" and series.zeros_hide_angles
            zero_mass = p["step"].get("zero_mass") if hidden else None
            shown = None if zero_mass is None else 1 - zero_mass
            found.append(stream.at(p[stream.name], forecast, shown))
        return found

    for found in in_order(of_draw, draws, threads):
        for stream, own in zip(streams, found, strict=True):
            stream.add(own)
    return streams


def pseudo_residuals(
    model: Model,
    series: Series,
    draws: Parameters,
    seed: int,
    by: Mapping[str, Groups] | None = None,
    replicates: int = 400,
    other_paths: Sequence[FittedPath] = (),
    threads: int = 1,
) -> Residuals:
    """Probabilities are averaged over the draws before Φ⁻¹. `by` holds covariates to set the
    residuals against. Other paths count in the observed curves alone."""
    rng = np.random.default_rng(seed)
    paths = [FittedPath(series, draws), *other_paths]
    each = [_gathered(model, path.series, path.draws, by, rng, threads) for path in paths]
    parts = [
        first.finish(rng, replicates, others, threads) for first, *others in zip(*each, strict=True)
    ]
    return Residuals(
        {name: values for part in parts for name, values in part.values.items()},
        pd.concat([part.curves for part in parts], ignore_index=True),
        [check for part in parts for check in part.checks],
    )
