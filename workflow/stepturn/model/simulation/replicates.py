"""Draw the states and the streams of some rows from a model."""

from collections.abc import Mapping, Sequence

import numpy as np

from stepturn.arrays import Floats, Ints, Mask
from stepturn.hmm.passes import simulate_path
from stepturn.model.evaluate import logit_chain_at, stream_at
from stepturn.model.parameters import Parameters
from stepturn.model.series import Series
from stepturn.model.simulation.stepwise import Stepwise
from stepturn.model.spec import Model
from stepturn.model.streams import Stream

# A path of states, and each stream's values. If the model follows its own positions, these also
# hold x, y, and the distances and turns to its places.
Drawn = tuple[Ints, dict[str, Floats]]


def batch_size(model: Model, series: Series) -> int:
    """How many replicates to draw at once. Those that go row by row gain from company."""
    return int(np.clip(2_000_000 // series.rows, 1, 500)) if model.lagged or model.follows else 1


def _along_paths(
    model: Model, series: Series, points: Sequence[Parameters], paths: Ints, stream: Stream
) -> dict[str, Floats]:
    """A stream's parameters, each (replicates, T)."""
    rows = np.arange(series.rows)
    each = [
        {name: own[path] if own.ndim == 1 else own[rows, path] for name, own in p.items()}
        for p, path in zip(
            (stream_at(model, series, at, stream) for at in points), paths, strict=True
        )
    ]
    return {name: np.array([own[name] for own in each]) for name in each[0]}


def _by_state(stream: Stream, point: Parameters, path: Ints, rng: np.random.Generator) -> Floats:
    values = np.empty(len(path))
    for state in range(len(point.initial)):
        rows, p = path == state, {k: own[state] for k, own in point.streams[stream.name].items()}
        values[rows] = stream.family.sample_alike(rng, p, int(np.count_nonzero(rows)))
    return values


def draw_batch(
    model: Model,
    series: Series,
    points: Sequence[Parameters],
    rng: np.random.Generator,
    missing: Mapping[str, Mask] | None = None,
    by_state: bool = False,
) -> list[Drawn]:
    """One replicate for each point, with the series' covariates. A value that is `missing` is NaN,
    and is no lag for the next row. Drawing `by_state` is several times faster, but would change the
    data that a user's seed has always given."""
    gaps = {
        stream.name: np.where(missing[stream.name], np.nan, 0) if missing else np.zeros(series.rows)
        for stream in model.streams
    }
    paths, values = None, dict[str, Floats]()
    if not model.follows:
        uniforms = rng.random((len(points), series.rows))
        chains = (logit_chain_at(model, series, point) for point in points)
        paths = np.array([simulate_path(*own) for own in zip(chains, uniforms, strict=True)])
        lagged = {own.stream.name for own in model.predictors if own.lags}
        for stream in (stream for stream in model.streams if stream.name not in lagged):
            if by_state and not model.varies(stream):
                drawn = np.array(
                    [_by_state(stream, *own, rng) for own in zip(points, paths, strict=True)]
                )
            else:
                drawn = stream.family.sample(
                    rng, _along_paths(model, series, points, paths, stream)
                )
            values[stream.name] = gaps[stream.name] + drawn
    if paths is None or len(values) < len(model.streams):
        paths, values = Stepwise(model, series, points, rng).run(paths, values, gaps)
    return [(path, {n: own[k] for n, own in values.items()}) for k, path in enumerate(paths)]


def draw_rows(model: Model, series: Series, point: Parameters, rng: np.random.Generator) -> Drawn:
    return draw_batch(model, series, [point], rng)[0]
