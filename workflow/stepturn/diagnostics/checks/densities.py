"""Histograms of a stream, and the states' densities on the same axis."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from stepturn.arrays import Floats
from stepturn.config.report import USUAL_INTERVAL
from stepturn.model.evaluate import stream_at
from stepturn.model.families.base import Values
from stepturn.model.families.family import Family
from stepturn.model.parameters import Parameters
from stepturn.model.series import Series
from stepturn.model.spec import Model
from stepturn.model.streams import Stream
from stepturn.summaries.curves import band, curve

# A positive stream gets a log axis if its middle 90% spans the first factor, or if its tail
# reaches the second times its median.
WIDE, LONG_TAILED = 20, 12
# Where a formula gives each row a density of its own, these many stand for all.
TYPICAL_ROWS, TYPICAL_DRAWS = 400, 60


@dataclass(frozen=True)
class Bins:
    """Densities leave out masses at 0 and 1, and are per unit of y, or of log10 y."""

    edges: Floats  # evenly spaced, of y or of log10 y
    logarithmic: bool
    labels: list[str] | None = None  # where each bin is a category

    def place(self, at: Floats) -> Floats:
        """Take places on the axis to values."""
        return 10**at if self.logarithmic else at

    @property
    def centres(self) -> Floats:
        """Return the value at the middle of each bin."""
        return self.place((self.edges[:-1] + self.edges[1:]) / 2)

    def density(self, y: Floats) -> Floats:
        """Return the histogram of values that are in rising order."""
        at = np.log10(y) if self.logarithmic else y
        below = at.searchsorted(self.edges)
        below[-1] = at.searchsorted(self.edges[-1], "right")  # the last bin has both its edges
        return np.diff(below) / max(len(y), 1) / (self.edges[1] - self.edges[0])


def continuous(family: Family, values: Floats) -> Floats:
    """Return the values that are neither missing nor on a mass."""
    return values[~np.isnan(values) & ~family.is_mass(values)]


def choose_bins(family: Family, values: Floats) -> Bins:
    """Choose a stream's bins, and whether its axis is logarithmic."""
    y = continuous(family, values)
    count = int(np.clip(np.sqrt(len(y)), 8, 40))
    if family.circular:
        return Bins(np.linspace(-np.pi, np.pi, min(count, 24) + 1), False)
    if labels := list(family.levels or (("0", "1") if family.name == "bernoulli" else ())):
        return Bins(np.arange(len(labels) + 1) - 0.5, False, labels)
    if family.discrete:  # each bin holds as many whole numbers
        low, high = np.quantile(y, [0.001, 0.999], method="nearest")
        width = (high - low) // count + 1
        return Bins(low - 0.5 + width * np.arange(max((high - low) // width, 1) + 2), False)
    low, middle, high, top = np.quantile(y, [0.05, 0.5, 0.95, 0.999])
    logarithmic = bool(family.positive and (high > WIDE * low or top > LONG_TAILED * middle))
    low, high = np.quantile(np.log10(y) if logarithmic else y, [0.001, 0.999])
    low = 0 if family.positive and not logarithmic and low < high / 4 else low
    return Bins(np.linspace(low, high if high > low else low + 1, count + 1), logarithmic)


def typical_rows(
    model: Model, series: Series, draws: Parameters, stream: Stream, shares: Floats
) -> Iterator[dict[str, Floats]]:
    """Yield each draw's parameters of a stream, (rows, N), in rows that stand for each state's
    time. `shares`, (T, N), is each row's weight in each state.
    """
    if not model.emission(stream).varies:
        yield from ({k: v[None] for k, v in draw.streams[stream.name].items()} for draw in draws)
        return
    quantiles, reached = (np.arange(TYPICAL_ROWS) + 0.5) / TYPICAL_ROWS, np.cumsum(shares, axis=0)
    rows = np.column_stack([np.searchsorted(sums, quantiles * sums[-1]) for sums in reached.T])
    for draw in draws.thinned(TYPICAL_DRAWS):
        p = stream_at(model, series, draw, stream)
        yield {
            name: np.take_along_axis(np.broadcast_to(value, shares.shape), rows, axis=0)
            for name, value in p.items()
        }


def mixed_density(family: Family, grid: Floats, p: Values) -> Floats:
    """Return the mean density over the rows of `p`, (grid, N)."""
    rows, states = next(iter(p.values())).shape
    density = np.exp(family.log_density(grid, {name: value.ravel() for name, value in p.items()}))
    return density.reshape(len(grid), rows, states).mean(axis=1)


def state_densities(
    model: Model,
    series: Series,
    draws: Parameters,
    probabilities: Floats,
    interval: float = USUAL_INTERVAL,
) -> pd.DataFrame:
    """Return each state's density, weighted by its share of the rows (T, N), and their sum, which
    has no `state`.
    """
    tables = []
    for stream in model.streams:
        family, values = stream.family, series.values[stream.name]
        bins = choose_bins(family, values)
        ends = np.linspace(bins.edges[0], bins.edges[-1], 201)
        grid = bins.place((ends[:-1] + ends[1:]) / 2)
        grid = np.unique(np.round(grid)) + 0.0 if family.discrete else grid
        shares = probabilities * ~np.isnan(values)[:, None]
        weights = shares.sum(axis=0) / len(continuous(family, values))
        stretch = grid[:, None] * np.log(10) if bins.logarithmic else 1
        densities = np.array(
            [
                mixed_density(family, grid, p)
                for p in typical_rows(model, series, draws, stream, shares)
            ]
        )
        densities *= weights * stretch
        parts = [({"state": n + 1}, densities[..., n]) for n in range(model.states)]
        for state, density in [*parts, ({}, densities.sum(axis=-1))]:
            columns = {"logarithmic": bins.logarithmic, **state, **band(density, interval)}
            tables.append(curve("state_density", stream.name, grid, **columns))
    return pd.concat(tables, ignore_index=True)
