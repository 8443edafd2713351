"""Draw the states and the streams of some rows from a model."""

from collections.abc import Mapping, Sequence

import numpy as np

from stepturn.arrays import Floats, Ints, Mask
from stepturn.hmm.passes import simulate_path
from stepturn.model.evaluate import chain_at, change_at
from stepturn.model.parameters import Parameters
from stepturn.model.predictors import Predictor
from stepturn.model.series import Series
from stepturn.model.spec import Model
from stepturn.model.streams import Stream

Drawn = tuple[Ints, dict[str, Floats]]  # a path of states, and each stream's values


def batch_size(model: Model, series: Series) -> int:
    """How many replicates to draw at once. Lags go row by row, so they gain from company."""
    return int(np.clip(2_000_000 // series.rows, 1, 100)) if model.lagged else 1


class _Batch:
    """One stream's parameters along the paths of several replicates, less the lags' effects."""

    def __init__(
        self,
        model: Model,
        series: Series,
        stream: Stream,
        points: Sequence[Parameters],
        paths: Ints,
    ) -> None:
        self.family, self.paths, rows = stream.family, paths, np.arange(series.rows)
        pairs = list(zip(points, paths, strict=True))
        self.base = {
            name: np.array([point.streams[stream.name][name][path] for point, path in pairs])
            for name in points[0].streams[stream.name]
        }
        self.changes: dict[str, Floats] = {}
        self.lagged: list[tuple[Predictor, Floats]] = []  # with (replicates, N, lags' terms)
        for own in (own for own in model.predictors if own.stream.name == stream.name):
            matrix = series.covariates[own.name]
            self.changes[own.parameter] = np.array(
                [change_at(own, series, point, matrix)[rows, path] for point, path in pairs]
            )
            if own.lags:
                slopes = np.array([point.more[f"{own.name}.coefficient"] for point in points])
                self.lagged.append((own, slopes[..., matrix.shape[1] :]))

    def draw(
        self, rows: Ints | slice, previous: Mapping[str, Floats], rng: np.random.Generator
    ) -> Floats:
        p = {name: values[:, rows] for name, values in self.base.items()}
        changes = {name: values[:, rows] for name, values in self.changes.items()}
        for own, slopes in self.lagged:
            lags = np.concatenate([lag.columns(previous[lag.stream.name]) for lag in own.lags], -1)
            by_row = slopes[np.arange(len(slopes))[:, None], self.paths[:, rows]]
            changes[own.parameter] = changes[own.parameter] + (lags * by_row).sum(axis=-1)
        return self.family.sample(rng, self.family.shifted(p, changes) if changes else p)


def draw_batch(
    model: Model,
    series: Series,
    points: Sequence[Parameters],
    rng: np.random.Generator,
    missing: Mapping[str, Mask] | None = None,
) -> list[Drawn]:
    """One replicate for each point, with the series' covariates. A value that is `missing` is NaN,
    and is no lag for the next row."""
    uniforms = rng.random((len(points), series.rows))
    paths = np.array(
        [
            simulate_path(chain_at(model, series, p), u)
            for p, u in zip(points, uniforms, strict=True)
        ]
    )
    batches = {s.name: _Batch(model, series, s, points, paths) for s in model.streams}
    gaps = {
        n: np.where(missing[n], np.nan, 0) if missing else np.zeros(series.rows) for n in batches
    }
    recursive = [name for name, batch in batches.items() if batch.lagged]
    values = {
        name: gaps[name]
        + (np.zeros(paths.shape) if batch.lagged else batch.draw(slice(None), {}, rng))
        for name, batch in batches.items()
    }
    starts, lengths = series.bounds[:-1], np.diff(series.bounds)
    for place in range(lengths.max() if recursive else 0):
        rows = starts[lengths > place] + place
        previous = {n: own[:, rows - 1] + (0 if place else np.nan) for n, own in values.items()}
        for name in recursive:
            values[name][:, rows] += batches[name].draw(rows, previous, rng)
    return [(path, {n: own[k] for n, own in values.items()}) for k, path in enumerate(paths)]


def draw_rows(model: Model, series: Series, point: Parameters, rng: np.random.Generator) -> Drawn:
    return draw_batch(model, series, [point], rng)[0]
