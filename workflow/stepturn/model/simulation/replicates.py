"""Draw the states and the streams of some rows from a model."""

from collections.abc import Mapping, Sequence

import numpy as np

from stepturn.arrays import Floats, Ints, Mask
from stepturn.hmm.passes import simulate_path
from stepturn.model.evaluate import chain_at
from stepturn.model.parameters import Parameters, stacked
from stepturn.model.series import Series
from stepturn.model.simulation.stepwise import Stepwise
from stepturn.model.spec import Model

# A state sequence, and each stream's values. If the model follows its own positions, these also
# hold x, y, and the distances and turns to its places.
Drawn = tuple[Ints, dict[str, Floats]]


def batch_size(model: Model, series: Series) -> int:
    """Say how many replicates to draw at once. Those that go row by row gain from company."""
    return int(np.clip(2_000_000 // series.rows, 1, 500)) if model.lagged or model.follows else 1


def draw_batch(
    model: Model,
    series: Series,
    points: Sequence[Parameters],
    rng: np.random.Generator,
    missing: Mapping[str, Mask] | None = None,
) -> list[Drawn]:
    """Draw one replicate for each point, with the series' covariates.

    A value that is `missing` is NaN, and is no lag for the next row.
    """
    gaps = {
        stream.name: np.where(missing[stream.name], np.nan, 0) if missing else np.zeros(series.rows)
        for stream in model.streams
    }
    draws = stacked(points)
    states = None
    values: dict[str, Floats] = {}
    if not model.follows:
        uniforms = rng.random((len(points), series.rows))
        chains = (chain_at(model, series, point) for point in points)
        states = np.array([simulate_path(*pair) for pair in zip(chains, uniforms, strict=True)])
        for emission in model.emissions:
            if not any(predictor.lags for predictor in emission.predictors):
                drawn = emission.draw(draws, series.inputs(emission.predictors), states, rng)
                values |= {name: drawn[name] + gaps[name] for name in drawn}
    if states is None or len(values) < len(model.streams):
        states, values = Stepwise(model, series, draws, rng).run(states, values, gaps)
    return [(states[k], {name: values[name][k] for name in values}) for k in range(len(points))]


def draw_rows(model: Model, series: Series, point: Parameters, rng: np.random.Generator) -> Drawn:
    """Draw one replicate, with nothing missing."""
    return draw_batch(model, series, [point], rng)[0]
