"""Histograms of a stream, and the states' densities on the same axis."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from stepturn.arrays import Floats
from stepturn.checks.curves import band, curve
from stepturn.model.families.base import Family
from stepturn.model.parameters import Parameters
from stepturn.model.spec import Model, Series

# A positive stream gets a log axis if its middle 90% spans the first factor, or if its tail
# reaches the second times its median.
WIDE, LONG_TAILED = 20, 12


@dataclass(frozen=True)
class Bins:
    """Densities leave out atoms, and are per unit of y, or of log10 y on a log axis."""

    edges: Floats  # evenly spaced, of y or of log10 y
    logarithmic: bool

    def place(self, at: Floats) -> Floats:
        return 10**at if self.logarithmic else at

    @property
    def centres(self) -> Floats:
        return self.place((self.edges[:-1] + self.edges[1:]) / 2)

    def density(self, y: Floats) -> Floats:
        at = np.log10(y) if self.logarithmic else y
        counts, _ = np.histogram(at, len(self.edges) - 1, (self.edges[0], self.edges[-1]))
        return counts / max(len(y), 1) / (self.edges[1] - self.edges[0])


def continuous(family: Family, values: Floats) -> Floats:
    return values[~np.isnan(values) & ~family.is_atom(values)]


def choose_bins(family: Family, values: Floats) -> Bins:
    y = continuous(family, values)
    count = int(np.clip(np.sqrt(len(y)), 8, 40))
    if family.circular:
        return Bins(np.linspace(-np.pi, np.pi, min(count, 24) + 1), False)
    low, middle, high, top = np.quantile(y, [0.05, 0.5, 0.95, 0.999])
    logarithmic = bool(family.positive and (high > WIDE * low or top > LONG_TAILED * middle))
    low, high = np.quantile(np.log10(y) if logarithmic else y, [0.001, 0.999])
    low = 0 if family.positive and not logarithmic and low < high / 4 else low
    return Bins(np.linspace(low, high if high > low else low + 1, count + 1), logarithmic)


def state_densities(
    model: Model, series: Series, draws: Parameters, probabilities: Floats
) -> pd.DataFrame:
    """Each state's density, weighted by its share of the rows (T, N), and their sum, which has
    no `state`."""
    tables = []
    for stream in model.streams:
        family, values = stream.family, series.values[stream.name]
        bins = choose_bins(family, values)
        ends = np.linspace(bins.edges[0], bins.edges[-1], 201)
        grid = bins.place((ends[:-1] + ends[1:]) / 2)
        weights = probabilities[~np.isnan(values)].sum(axis=0) / len(continuous(family, values))
        stretch = grid[:, None] * np.log(10) if bins.logarithmic else 1
        densities = np.array(
            [np.exp(family.log_density(grid, draw.streams[stream.name])) for draw in draws]
        )
        densities *= weights * stretch
        parts = [({"state": n + 1}, densities[..., n]) for n in range(model.states)]
        for state, density in [*parts, ({}, densities.sum(axis=-1))]:
            columns = {"logarithmic": bins.logarithmic, **state, **band(density)}
            tables.append(curve("state_density", stream.name, grid, **columns))
    return pd.concat(tables, ignore_index=True)
