"""The statistics by which data and replicates are compared."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from stepturn.arrays import Floats, Ints
from stepturn.diagnostics.checks.densities import choose_bins, continuous
from stepturn.hmm.autocorrelation import autocorrelation, pair_counts
from stepturn.model.series import Series
from stepturn.model.spec import Model
from stepturn.model.streams import Stream
from stepturn.numerics.counting import along_knots, count_below, far_quantile
from stepturn.numerics.elementary import cosines
from stepturn.summaries.curves import LAGS, LEAST_PAIRS
from stepturn.summaries.row_groups import Groups, by_hour, by_value
from stepturn.tracks.features.places import DISTANCE, TURN

FROM, HEADING = "distance_from:", "heading_for:"  # and the place
TAILS = {"quantile_01": 0.01, "quantile_99": 0.99}
_Derived = Callable[[Floats], Floats]


class Data(dict[str, Floats]):
    """Each stream's values, NaN where missing, and for a replicate its path of states."""

    def __init__(self, values: Mapping[str, Floats], path: Ints | None = None) -> None:
        super().__init__(values)
        self.path, self._derived = path, dict[tuple[str, _Derived], Floats]()

    def of(self, name: str, derive: _Derived) -> Floats:
        """Worked out once for all the statistics that ask."""
        if (name, derive) not in self._derived:
            self._derived[name, derive] = derive(self[name])
        return self._derived[name, derive]


@dataclass(frozen=True)
class Statistic:
    stream: str
    name: str
    measure: Callable[[Data], Any]
    x: Floats | None = None  # for a curve
    columns: dict[str, Any] = field(default_factory=dict)  # more for curves.parquet
    observed: Floats | None = None  # where it is no measure of the data's values


def level(stream: Stream, values: Floats) -> Callable[[Floats], Floats]:
    """A bounded measure of a value's size, whose means no outlier sways: an angle's cosine, or
    else roughly the value's quantile in the data."""
    if stream.family.circular:
        return cosines
    return partial(along_knots, np.unique(np.nanquantile(values, np.linspace(0, 1, 17))))


def marginal_statistics(stream: Stream, series: Series) -> list[Statistic]:
    name, family, values = stream.name, stream.family, series.values[stream.name]
    bins, present = choose_bins(family, values), ~np.isnan(values)
    pairs = pair_counts(values, series.bounds, LAGS)
    kept, rest = pairs >= LEAST_PAIRS, partial(continuous, family)

    def correlation(data: Data) -> Floats:
        linear = data.of(name, cosines) if family.circular else data[name]
        same_gaps = np.array_equal(~np.isnan(linear), present)
        own = pairs if same_gaps else pair_counts(linear, series.bounds, LAGS)
        return autocorrelation(linear, series.bounds, own)[kept]

    def quantile(share: float) -> Callable[[Data], float]:
        def measure(data: Data) -> float:
            y = data.of(name, rest)
            return far_quantile(y, share) if len(y) else np.nan

        return measure

    found = [
        Statistic(
            name,
            "density",
            lambda data: bins.density(data.of(name, rest)),
            bins.centres,
            {"logarithmic": bins.logarithmic, "label": bins.labels},
        )
    ]
    if kept.any():
        found.append(Statistic(name, "autocorrelation", correlation, np.flatnonzero(kept) + 1.0))
    if not (family.circular or bins.labels):
        found += [Statistic(name, label, quantile(share)) for label, share in TAILS.items()]
    if family.zero_mass:
        found.append(Statistic(name, "zero_share", lambda data: (data[name][present] == 0).mean()))
    if family.one_mass:
        found.append(Statistic(name, "one_share", lambda data: (data[name][present] == 1).mean()))
    return found


def _grouped_statistics(
    stream: Stream, series: Series, features: pd.DataFrame, hours: Groups | None
) -> list[Statistic]:
    name, present = stream.name, ~np.isnan(series.values[stream.name])
    size, found = level(stream, series.values[name]), []
    codes, ids = pd.factorize(features["animal"])
    animals = Groups(codes, np.arange(len(ids), dtype=float)).with_enough(present)
    if len(animals.x) > 1:
        found.append(
            Statistic(name, "animal_spread", lambda d: animals.means(d.of(name, size)).std(ddof=1))
        )
    if hours and len((day := hours.with_enough(present)).x) > 1:
        found.append(Statistic(name, "daily_cycle", lambda d: day.means(d.of(name, size)), day.x))
    return found


def _step_and_angle(series: Series) -> list[Statistic]:
    """The mean cosine of the turn, among steps of each length. The cuts are the data's."""
    both = ~np.isnan(series.values["step"]) & ~np.isnan(series.values["angle"])
    if not both.any():
        return []
    step = series.values["step"][both]
    groups = by_value(pd.Series(step)).with_enough(np.ones(len(step), bool))
    if len(groups.x) < 2:
        return []
    cuts = np.array([step[groups.code == k].max() for k in range(len(groups.x) - 1)])

    def measure(data: Data) -> Floats:
        return Groups(count_below(cuts, data["step"]), groups.x).means(data.of("angle", cosines))

    return [Statistic("angle", "angle_by_step", measure, groups.x)]


def _of_place(place: str, series: Series) -> list[Statistic]:
    """How far from it the animals keep, and how well they head for it."""
    stepped = ~np.isnan(series.values["step"])

    def heading(data: Data) -> float:
        return float(np.nanmean(np.cos(data["angle"] - data[TURN.format(place)])))

    def distance(data: Data) -> float:
        return float(np.nanmedian(data[DISTANCE.format(place)][stepped]))

    return [Statistic("step", FROM + place, distance), Statistic("angle", HEADING + place, heading)]


def statistics(model: Model, series: Series, features: pd.DataFrame) -> list[Statistic]:
    found, hours = [], by_hour(features)
    for stream in sorted(model.streams, key=lambda stream: stream.name != model.order_by):
        found += marginal_statistics(stream, series)
        found += _grouped_statistics(stream, series, features, hours)
    if {"step", "angle"} <= series.values.keys() and model.stream("angle").family.circular:
        found += _step_and_angle(series)
    for place in series.scene.places if series.scene else ():
        found += _of_place(place, series)
    return found
