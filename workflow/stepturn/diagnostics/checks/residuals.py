"""Forecast pseudo-residuals: standard normal and independent if the model is right."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtri

from stepturn.arrays import Floats
from stepturn.diagnostics.checks.autocorrelation import Autocorrelation
from stepturn.diagnostics.checks.envelopes import Check
from stepturn.hmm.weights import normalised
from stepturn.model.evaluate import passes_at, stream_at
from stepturn.model.families.base import Values, at_rows
from stepturn.model.imputations import Imputation
from stepturn.model.parameters import Parameters
from stepturn.model.selection.drawing import Cells, Tails, Weighted
from stepturn.model.series import Series
from stepturn.model.spec import Model
from stepturn.model.streams import Stream
from stepturn.numerics.threads import in_order
from stepturn.summaries.curves import band, curve
from stepturn.summaries.row_groups import Groups

SMALLEST_TAIL = 1e-300  # so no residual is beyond ±37.05
QQ_POINTS = 200  # enough for a smooth plot
BY = "residual_by:"  # and the covariate's name
_Curves = dict[str, Floats]


@dataclass(frozen=True)
class Residuals:
    """The residuals, their rows of curves.parquet, and the checks of those curves."""

    values: dict[str, Floats]  # for each stream (T,), NaN where it is missing
    curves: pd.DataFrame
    checks: list[Check]


def normal_scores(tails: Floats) -> Floats:
    """Return Φ⁻¹ of the lower of two tails, computed from whichever is smaller."""
    lower, upper = tails
    score = ndtri(np.maximum(np.minimum(lower, upper), SMALLEST_TAIL))
    return np.where(lower <= upper, score, -score)


class _StreamResiduals:
    """One stream's residuals in one imputation, with nothing kept of size draws × rows."""

    def __init__(
        self, stream: Stream, series: Series, uniforms: Floats, by: Mapping[str, Groups]
    ) -> None:
        self.name, self.family, self.size = stream.name, stream.family, series.rows
        values = series.values[stream.name]
        self.rows = np.flatnonzero(present := ~np.isnan(values))
        self.y, self.uniforms = values[self.rows], uniforms[self.rows, None]
        self.atoms = np.flatnonzero(self.family.is_atom(self.y))
        self.mass = self.family.likelihood(self.y[self.atoms])
        self.reversals = np.flatnonzero(self.family.circular & (np.pi - np.abs(self.y) < 1e-9))
        self.correlation = Autocorrelation(values, series.bounds)
        grouped = {BY + column: groups.with_enough(present) for column, groups in by.items()}
        self.groups = {name: groups for name, groups in grouped.items() if len(groups.x) > 1}
        # Evenly spaced on the normal scale, so that the tails are shown in full.
        expected = ndtri((np.arange(len(self.y)) + 0.5) / len(self.y))
        spaced = np.searchsorted(expected, np.linspace(expected[0], expected[-1], QQ_POINTS) - 1e-9)
        self.ranks = np.unique(np.minimum(spaced, len(self.y) - 1))
        self.x = {"residual_qq": expected[self.ranks]}
        if len(self.correlation.lags):
            self.x["residual_autocorrelation"] = 1.0 * self.correlation.lags
        self.x |= {name: groups.x for name, groups in self.groups.items()}
        self.total = np.zeros((2, 2, len(self.y)))  # of `tails` over the draws
        self.each_draw: list[_Curves] = []

    def _by_state(self, p: Values, weighted: Weighted | None) -> Tails:
        """Return each state's probability below and above each value, each (values, N).

        The probability of the value itself, if it has any, is split between the two at random. An
        exact reversal, as rounded positions give, is the very end of an angle's distribution. It
        counts as somewhere within the last 1/T of it, and not as infinitely unlikely.
        """
        lower, upper = self.family.tails(self.y, p)
        if weighted:  # by the habitat
            lower, upper = weighted(self.rows, (lower, upper))
        if len(rows := self.atoms):
            mass = np.exp(self.mass(at_rows(p, rows)))
            lower[rows] += mass * self.uniforms[rows]
            upper[rows] += mass * (1 - self.uniforms[rows])
        rows = self.reversals
        end, is_top = self.uniforms[rows] / len(self.y), self.y[rows, None] > 0
        lower[rows], upper[rows] = np.where(is_top, 1 - end, end), np.where(is_top, end, 1 - end)
        return lower, upper

    def tails(
        self, p: Values, forecast: Floats, shown: Floats | None, weighted: Weighted | None
    ) -> Floats:
        """Return both tails as usually defined, and then as they are judged, (2, 2, values).

        `shown` is each state's chance of having a value at all, where that differs.
        """
        by_state = self._by_state(at_rows(p, self.rows), weighted)

        def mixed(weights: Floats) -> list[Floats]:
            return [np.einsum("nt,nt->t", weights, tail.T) for tail in by_state]

        usual = mixed(forecast.T.take(self.rows, axis=1))
        if shown is None:
            return np.array([usual, usual])
        weights = (forecast * shown).T.take(self.rows, axis=1)
        return np.array([usual, mixed(weights / weights.sum(axis=0))])

    def by_row(self, scores: Floats) -> Floats:
        residuals = np.full(self.size, np.nan)
        residuals[self.rows] = scores
        return residuals

    def curves(self, scores: Floats) -> _Curves:
        by_row = self.by_row(scores)
        # An angle's residual has the sign of the turn. Its size says how sharp the turn was.
        level = np.abs(by_row) if self.family.circular else by_row
        return {
            "residual_qq": np.sort(scores)[self.ranks],
            "residual_autocorrelation": self.correlation(by_row),
            **{name: groups.means(level) for name, groups in self.groups.items()},
        }

    def scores(self) -> list[Floats]:
        """Return the usual residuals and those that are judged, from the draws' mean tails."""
        return [normal_scores(tails / len(self.each_draw)) for tails in self.total]

    def replicate(self, rng: np.random.Generator) -> _Curves:
        """A replicate's residuals at its own draw are independent standard normals."""
        return self.curves(rng.standard_normal(len(self.y)))


def _of_imputation(
    model: Model,
    imputation: Imputation,
    by: Mapping[str, Groups],
    rng: np.random.Generator,
    threads: int,
) -> list[_StreamResiduals]:
    series = imputation.series
    streams = [_StreamResiduals(s, series, rng.random(series.rows), by) for s in model.streams]

    def of_draw(draw: Parameters) -> list[tuple[Floats, _Curves]]:
        forecast, results = passes_at(model, series, draw).forecast_probabilities(), []
        p = {stream.name: stream_at(model, series, draw, stream) for stream in model.streams}
        weighted = Cells(model.selection, series, draw).weighted() if model.selection else {}
        for stream in streams:
            # That a row has an angle says that its step is not zero. The checks allow for that,
            # and the residuals themselves keep their usual definition.
            hidden = stream.name == "angle" and series.zeros_hide_angles
            zero_mass = p["step"].get("zero_mass") if hidden else None
            shown = None if zero_mass is None else 1 - zero_mass
            given = forecast
            if "angle" in p and model.follows_the_turn(model.stream(stream.name)):
                turned = series.likelihood(model.stream("angle"))(p["angle"])
                given = normalised(np.log(forecast + SMALLEST_TAIL) + turned)
            tails = stream.tails(p[stream.name], given, shown, weighted.get(stream.name))
            results.append((tails, stream.curves(normal_scores(tails[1]))))
        return results

    for results in in_order(of_draw, imputation.draws, threads):
        for stream, (tails, curves) in zip(streams, results, strict=True):
            stream.total += tails
            stream.each_draw.append(curves)
    return streams


def pseudo_residuals(
    model: Model,
    imputations: Sequence[Imputation],
    seed: int,
    by: Mapping[str, Groups] | None = None,
    replicates: int = 400,
    threads: int = 1,
) -> Residuals:
    """Return the first imputation's residuals, and the mean of all imputations' curves.

    Probabilities are averaged over the draws before Φ⁻¹. `by` holds covariates to set the residuals
    against. A curve's `low` and `high` hold 90% of the replicates, point by point.
    """
    rng, values, tables, checks = np.random.default_rng(seed), {}, [], []
    gathered = [_of_imputation(model, each, by or {}, rng, threads) for each in imputations]
    for versions in zip(*gathered, strict=True):
        first = versions[0]
        values[first.name] = first.by_row(first.scores()[0])
        of_data = [(version.x, version.curves(version.scores()[1])) for version in versions]
        right = list(in_order(first.replicate, rng.spawn(replicates), threads))
        for name, x in first.x.items():
            # Imputations' curves have the same points, unless zeros hide some of their angles.
            each = [
                y[name] if np.array_equal(x, at[name]) else np.interp(x, at[name], y[name])
                for at, y in of_data
                if name in at
            ]
            observed, replicated = np.mean(each, axis=0), np.array([c[name] for c in right])
            checks.append(Check(first.name, name, observed, replicated))
            envelope = band(replicated)
            columns = {"observed": observed, "low": envelope["q05"], "high": envelope["q95"]}
            columns |= band(np.array([curves[name] for curves in first.each_draw]))
            labels = first.groups[name].labels if name in first.groups else None
            tables.append(curve(name, first.name, x, label=labels, **columns))
    return Residuals(values, pd.concat(tables, ignore_index=True), checks)
