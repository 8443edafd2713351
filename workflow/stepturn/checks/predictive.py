"""Predictive checks: the data beside replicates with the same covariates and gaps."""

import itertools
from collections.abc import Callable, Iterator, Sequence

import numpy as np
import pandas as pd

from stepturn.arrays import Floats, Ints
from stepturn.checks.envelopes import Check
from stepturn.checks.statistics import Statistic
from stepturn.model.drawn_paths import FittedPath
from stepturn.model.parameters import Parameters
from stepturn.model.series import Series
from stepturn.model.simulation.replicates import batch_size, draw_batch
from stepturn.model.spec import Model
from stepturn.summaries.curves import band, curve
from stepturn.tracks.features.places import DISTANCE, TURN


def replicates(
    model: Model,
    series: Series,
    draws: Parameters,
    rng: np.random.Generator,
    count: int | None = None,
    on_path: Callable[[Ints], None] = lambda _: None,
) -> Iterator[dict[str, Floats]]:
    """`count`, or without end, going round the draws.
    An angle that a zero step hid is no gap in the data,
    as it tells of the state. A replicate loses the angles beside its own zeros."""
    missing = {name: np.isnan(values) for name, values in series.values.items()}
    hides = series.zeros_hide_angles and model.stream("step").family.zero_mass
    if hides:
        missing["angle"] &= ~series.beside(series.values["step"] == 0)
        missing["angle"] |= series.beside(missing["step"]) & np.isnan(series.values["angle"])
        missing["angle"][series.bounds[:-1]] = np.isnan(series.values["angle"][series.bounds[:-1]])
    points = itertools.islice(itertools.cycle(draws), count)
    while batch := list(itertools.islice(points, batch_size(model, series))):
        for path, values in draw_batch(model, series, batch, rng, missing):
            on_path(path)
            if hides:
                values["angle"][series.beside(values["step"] == 0)] = np.nan
            yield values


def _as_data(series: Series) -> dict[str, Floats]:
    """With what a replicate that follows its own positions has too."""
    if not (scene := series.scene):
        return series.values
    names = (form.format(place) for place in scene.places for form in (DISTANCE, TURN))
    return series.values | {name: scene.table[name].to_numpy() for name in names}


def predictive_checks(
    statistics: Sequence[Statistic],
    series: Series,
    made: Iterator[dict[str, Floats]],
    count: int,
    other_paths: Sequence[FittedPath] = (),
) -> tuple[list[Check], pd.DataFrame]:
    """Each statistic of the data and of `count` replicates, and the curves among them."""
    paths = [series, *(path.series for path in other_paths)]
    measured = [
        [statistic.measure(data) for statistic in statistics]
        for data in itertools.chain(map(_as_data, paths), itertools.islice(made, count))
    ]
    checks, tables = [], []
    for statistic, found in zip(statistics, zip(*measured, strict=True), strict=True):
        values = np.array(found, float)
        observed, others = values[: len(paths)].mean(axis=0), values[len(paths) :]
        checks.append(Check(statistic.stream, statistic.name, observed, others))
        if statistic.x is not None:
            columns = {"observed": observed, **statistic.columns, **band(others)}
            tables.append(curve(statistic.name, statistic.stream, statistic.x, **columns))
    return checks, pd.concat(tables, ignore_index=True)
