"""Posterior predictive checks: the data beside replicates with the same covariates and gaps."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from stepturn.arrays import Floats
from stepturn.checks.curves import LAGS, LEAST_PAIRS, band, curve
from stepturn.checks.densities import choose_bins, continuous
from stepturn.hmm.autocorrelation import autocorrelation, pair_counts
from stepturn.model.parameters import Parameters
from stepturn.model.simulate import draw_rows
from stepturn.model.spec import Model, Series
from stepturn.model.streams import Stream


def replicates(
    model: Model, series: Series, draws: Parameters, rng: np.random.Generator
) -> Iterator[dict[str, Floats]]:
    missing = {name: np.isnan(values) for name, values in series.values.items()}
    for draw in draws:
        _, values = draw_rows(model, series, draw, rng)
        yield {name: np.where(missing[name], np.nan, values[name]) for name in values}


class _Shapes:
    """One stream's density and autocorrelation. An angle's autocorrelation is its cosine's."""

    def __init__(self, stream: Stream, series: Series) -> None:
        self.stream, self.bounds = stream, series.bounds
        self.bins = choose_bins(stream.family, series.values[stream.name])
        self.pairs = pair_counts(series.values[stream.name], series.bounds, LAGS)
        self.kept = self.pairs >= LEAST_PAIRS
        self.x = {"density": self.bins.centres, "autocorrelation": np.flatnonzero(self.kept) + 1.0}

    def __call__(self, values: Floats) -> dict[str, Floats]:
        family = self.stream.family
        linear = np.cos(values) if family.circular else values
        return {
            "density": self.bins.density(continuous(family, values)),
            "autocorrelation": autocorrelation(linear, self.bounds, self.pairs)[self.kept],
        }


def predictive_curves(model: Model, series: Series, draws: Parameters, seed: int) -> pd.DataFrame:
    shapes = {stream.name: _Shapes(stream, series) for stream in model.streams}
    replicated = [
        {name: shape(values[name]) for name, shape in shapes.items()}
        for values in replicates(model, series, draws, np.random.default_rng(seed))
    ]
    tables = []
    for name, shape in shapes.items():
        for kind, observed in shape(series.values[name]).items():
            columns = {
                "observed": observed,
                "logarithmic": kind == "density" and shape.bins.logarithmic,
                **band(np.array([replicate[name][kind] for replicate in replicated])),
            }
            tables.append(curve(kind, name, shape.x[kind], **columns))
    return pd.concat(tables, ignore_index=True)
