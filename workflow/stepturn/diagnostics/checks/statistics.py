"""The statistics by which data and replicates are compared."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from stepturn.arrays import Floats, Ints
from stepturn.diagnostics.checks.autocorrelation import Autocorrelation
from stepturn.diagnostics.checks.densities import choose_bins, continuous
from stepturn.model.selection.emission import BIN, CELL
from stepturn.model.selection.habitat import Habitat
from stepturn.model.series import Series
from stepturn.model.spec import Model
from stepturn.model.streams import Stream
from stepturn.summaries.row_groups import Groups, by_hour, by_value
from stepturn.tracks.features.places import DISTANCE, TURN

FROM, HEADING = "distance_from:", "heading_for:"  # and the place
HABITAT = "habitat:"  # and the map
TAILS = {"quantile_01": 0.01, "quantile_99": 0.99}
_Derived = Callable[[Floats], Floats]


class Data(dict[str, Floats]):
    """Each stream's values, NaN where missing, and for a replicate its states."""

    def __init__(self, values: Mapping[str, Floats], states: Ints | None = None) -> None:
        super().__init__(values)
        self.states, self._derived = states, dict[tuple[str, _Derived], Floats]()

    def of(self, name: str, derive: _Derived) -> Floats:
        """Derive something from a stream, once for all the statistics that ask."""
        if (name, derive) not in self._derived:
            self._derived[name, derive] = derive(self[name])
        return self._derived[name, derive]


@dataclass(frozen=True)
class Statistic:
    """A number or a curve that can be measured in the data and in a replicate."""

    stream: str
    name: str
    measure: Callable[[Data], Any]
    x: Floats | None = None  # for a curve
    columns: dict[str, Any] = field(default_factory=dict)  # more for curves.parquet
    observed: Floats | None = None  # where it is no measure of the data's values


def _cosines(angles: Floats) -> Floats:
    return np.cos(angles, dtype=np.float32).astype(float)  # ten times as quick as in full precision


def _bin_of(cuts: Floats, values: Floats) -> Ints:
    """Return `np.searchsorted` for a few cuts, in an eighth of its time."""
    return len(cuts) - (values <= cuts[:, None]).sum(axis=0, dtype=np.int8).astype(np.int64)


def _level(stream: Stream, values: Floats) -> _Derived:
    """Return a bounded measure of a value's size, whose means no outlier sways: an angle's cosine,
    or else roughly the value's quantile in the data."""
    if stream.family.circular:
        return _cosines
    knots = np.unique(np.nanquantile(values, np.linspace(0, 1, 17)))

    def quantile(y: Floats) -> Floats:
        k = _bin_of(knots[1:-1], y)
        return (k + np.clip((y - knots[k]) / np.diff(knots)[k], 0, 1)) / (len(knots) - 1)

    return quantile


def marginal_statistics(stream: Stream, series: Series) -> Iterator[Statistic]:
    """Yield the statistics of one stream's distribution and autocorrelation."""
    name, family, values = stream.name, stream.family, series.values[stream.name]
    bins, present = choose_bins(family, values), ~np.isnan(values)
    autocorrelation = Autocorrelation(values, series.bounds)

    def rising(values: Floats) -> Floats:
        return np.sort(continuous(family, values))

    def correlation(data: Data) -> Floats:
        return autocorrelation(data.of(name, _cosines) if family.circular else data[name])

    def quantile(share: float, data: Data) -> float:
        y = data.of(name, rising)
        return np.interp(share * (len(y) - 1), np.arange(len(y)), y) if len(y) else np.nan

    axis = {"logarithmic": bins.logarithmic, "label": bins.labels}
    yield Statistic(name, "density", lambda d: bins.density(d.of(name, rising)), bins.centres, axis)
    if len(autocorrelation.lags):
        yield Statistic(name, "autocorrelation", correlation, 1.0 * autocorrelation.lags)
    if not (family.circular or bins.labels):
        yield from (Statistic(name, label, partial(quantile, q)) for label, q in TAILS.items())
    if family.zero_mass:
        yield Statistic(name, "zero_share", lambda data: (data[name][present] == 0).mean())
    if family.one_mass:
        yield Statistic(name, "one_share", lambda data: (data[name][present] == 1).mean())


def _grouped_statistics(
    stream: Stream, values: Floats, animals: Groups, hours: Groups | None
) -> Iterator[Statistic]:
    name, present, size = stream.name, ~np.isnan(values), _level(stream, values)
    if len((seen := animals.with_enough(present)).x) > 1:
        yield Statistic(name, "animal_spread", lambda d: seen.means(d.of(name, size)).std(ddof=1))
    if hours and len((day := hours.with_enough(present)).x) > 1:
        yield Statistic(name, "daily_cycle", lambda d: day.means(d.of(name, size)), day.x)


def _step_and_angle(series: Series) -> Iterator[Statistic]:
    """Yield the mean cosine of the turn, among steps of each length. The cuts are the data's."""
    both = ~np.isnan(series.values["step"]) & ~np.isnan(series.values["angle"])
    if not both.any():
        return
    step = series.values["step"][both]
    groups = by_value(pd.Series(step)).with_enough(np.ones(len(step), bool))
    cuts = np.array([step[groups.code == k].max() for k in range(len(groups.x) - 1)])

    def measure(data: Data) -> Floats:
        return Groups(_bin_of(cuts, data["step"]), groups.x).means(data.of("angle", _cosines))

    if len(cuts):
        yield Statistic("angle", "angle_by_step", measure, groups.x)


def _of_place(place: str, series: Series) -> list[Statistic]:
    """Measure how far from it the animals keep, and how well they head for it."""
    stepped = ~np.isnan(series.values["step"])

    def heading(data: Data) -> float:
        return float(np.nanmean(np.cos(data["angle"] - data[TURN.format(place)])))

    def distance(data: Data) -> float:
        return float(np.nanmedian(data[DISTANCE.format(place)][stepped]))

    return [Statistic("step", FROM + place, distance), Statistic("angle", HEADING + place, heading)]


def _of_map(name: str, habitat: Habitat, series: Series) -> Statistic:
    """Measure the share of steps that end in each class or bin of a map."""
    bins, labels = series.covariates[BIN.format(name)], habitat.classes.get(name)
    cuts = [] if labels else [f"{cut:.4g}" for cut in habitat.bins[name]]
    labels = labels or [*(f"up to {cut}" for cut in cuts), f"over {cuts[-1]}"]

    def shares(data: Data) -> Floats:
        rows = np.flatnonzero(data[CELL] >= 0)
        counts = np.bincount(bins[rows, data[CELL][rows].astype(int)], minlength=len(labels))
        return counts / max(len(rows), 1)

    return Statistic(
        "step", HABITAT + name, shares, np.arange(len(labels)) * 1.0, {"label": labels}
    )


def statistics(model: Model, series: Series, features: pd.DataFrame) -> list[Statistic]:
    """List every statistic of the streams' values, with the ordering stream's first."""
    codes, ids = pd.factorize(features["animal"])
    animals, hours = Groups(codes, np.arange(len(ids), dtype=float)), by_hour(features)
    measures: list[Statistic] = []
    for stream in sorted(model.streams, key=lambda stream: stream.name != model.order_by):
        measures += marginal_statistics(stream, series)
        measures += _grouped_statistics(stream, series.values[stream.name], animals, hours)
    if {"step", "angle"} <= series.values.keys() and model.stream("angle").family.circular:
        measures += _step_and_angle(series)
    for place in series.scene.places if series.scene and model.follows else ():
        measures += _of_place(place, series)
    for flow in series.scene.flows if series.scene and model.follows else ():
        measures.append(_of_place(flow, series)[1])
    if selection := model.selection:
        measures += [_of_map(name, selection.habitat, series) for name in selection.habitat.bins]
    return measures
