"""Predictive checks: the data beside replicates with the same covariates and gaps."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from stepturn.diagnostics.checks.envelopes import Check
from stepturn.diagnostics.checks.statistics import Data, Statistic
from stepturn.model.parameters import Parameters
from stepturn.model.selection.emission import CELL
from stepturn.model.series import Series
from stepturn.model.simulation.replicates import batch_size, draw_batch
from stepturn.model.spec import Model
from stepturn.numerics.threads import in_order
from stepturn.summaries.curves import band, curve


class Replicates:
    """Data simulated with the same gaps. An angle that a zero step hid is no gap, as it tells of
    the state. A replicate loses the angles beside its own zeros.
    """

    def __init__(self, model: Model, series: Series) -> None:
        self.model, self.series = model, series
        self.missing = {name: np.isnan(values) for name, values in series.values.items()}
        self.hides = series.zeros_hide_angles and model.stream("step").family.zero_mass
        if self.hides:
            absent, firsts = self.missing["angle"], series.bounds[:-1]
            gaps = absent & ~series.beside(series.values["step"] == 0)
            gaps |= absent & series.beside(self.missing["step"])
            gaps[firsts] = absent[firsts]
            self.missing["angle"] = gaps

    def draw(self, points: Sequence[Parameters], rng: np.random.Generator) -> list[Data]:
        """Draw one replicate at each point."""
        drawn = draw_batch(self.model, self.series, points, rng, self.missing)
        for _, values in drawn if self.hides else ():
            values["angle"][self.series.beside(values["step"] == 0)] = np.nan
        return [Data(values, states) for states, values in drawn]


def _as_data(model: Model, series: Series) -> Data:
    """With what a replicate that follows its own positions has too."""
    if model.selection:
        return Data(series.values | {CELL: series.covariates[CELL]})
    if not (series.scene and model.ground):
        return Data(series.values)
    table = series.scene.table
    return Data(series.values | {name: table[name].to_numpy() for name in model.ground.measures})


def predictive_checks(
    statistics: Sequence[Statistic],
    model: Model,
    imputations: Sequence[Series],
    draws: Parameters,
    rng: np.random.Generator,
    count: int,
    threads: int = 1,
) -> tuple[list[Check], pd.DataFrame]:
    """Measure each statistic in the data, as the mean of their imputations, and in `count`
    replicates of the first, going round the draws. Also return the curves among them.
    """
    replicates, size = Replicates(model, imputations[0]), batch_size(model, imputations[0])
    points = list(itertools.islice(itertools.cycle(draws), count))
    batches = [points[first : first + size] for first in range(0, count, size)]

    def measured(task: tuple[list[Parameters], np.random.Generator]) -> list[list[Any]]:
        return [[s.measure(data) for s in statistics] for data in replicates.draw(*task)]

    tasks = zip(batches, rng.spawn(len(batches)), strict=True)
    each = list(itertools.chain.from_iterable(in_order(measured, tasks, threads)))
    data, checks, tables = [_as_data(model, series) for series in imputations], [], []
    for statistic, measures in zip(statistics, zip(*each, strict=True), strict=True):
        observed, others = statistic.observed, np.array(measures, float)
        if observed is None:
            observed = np.mean([statistic.measure(one) for one in data], axis=0, dtype=float)
        checks.append(Check(statistic.stream, statistic.name, observed, others))
        if statistic.x is not None:
            columns = {"observed": observed, **statistic.columns, **band(others)}
            tables.append(curve(statistic.name, statistic.stream, statistic.x, **columns))
    return checks, pd.concat(tables, ignore_index=True)
