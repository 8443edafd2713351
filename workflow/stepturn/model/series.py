"""The arrays that a model is fitted to, and the places among which its simulations move."""

import itertools
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from stepturn.arrays import Floats, Ints, Mask
from stepturn.config.dataset import SUPPORT, Place, Raster
from stepturn.model.families.base import Likelihood
from stepturn.model.parameters import is_of_transitions
from stepturn.model.streams import Predictor, Stream
from stepturn.tracks.features.flows import DIRECTION, SPEED, velocity
from stepturn.tracks.features.places import DISTANCE, TURN, X, Y
from stepturn.tracks.features.rasters import RasterMap
from stepturn.tracks.features.surface import Points, Surface
from stepturn.tracks.record import IngestRecord


@dataclass(frozen=True)
class Ground:
    """Hold the dataset's coordinate system, with only the places, maps and flows of a model."""

    crs: str
    unit: str | None
    places: dict[str, Place]
    metres: float = 1.0  # in one unit of the file's coordinates, where it says so
    rasters: dict[str, dict[str, Any]] = field(default_factory=dict)  # those of step selection
    flows: dict[str, list[str]] = field(default_factory=dict)

    @cached_property
    def maps(self) -> dict[str, RasterMap]:
        """Open the rasters."""
        return {name: RasterMap(Raster(**given), self.crs) for name, given in self.rasters.items()}

    @property
    def mapped(self) -> list[str]:
        """List the columns that have a value wherever a step could end."""
        return [*self.rasters, *map(DISTANCE.format, self.places)]

    @property
    def surface(self) -> Surface:
        """Return the plane or the ellipsoid on which the animals move."""
        return Surface(self.crs, self.unit)

    @property
    def measures(self) -> list[str]:
        """List the columns that follow from a position."""
        of_flows = [form.format(name) for name in self.flows for form in (SUPPORT, TURN)]
        return [form.format(name) for name in self.places for form in (DISTANCE, TURN)] + of_flows

    @property
    def positions(self) -> list[str]:
        """List the columns that say where the places are, and how the flows run."""
        of_flows = [form.format(name) for name in self.flows for form in (SPEED, DIRECTION)]
        return [form.format(name) for name in self.places for form in (X, Y)] + of_flows


def ground_of(
    record: IngestRecord, columns: list[str], selected: Iterable[str] = ()
) -> Ground | None:
    """Take the ground from ingest.json, if any `columns` are a place's, or any are `selected`."""
    rasters = record.settings.get("rasters", {})
    rasters = {name: rasters[name] for name in selected if name in rasters}
    places = {
        name: place
        for name, place in record.places.items()
        if {DISTANCE.format(name), TURN.format(name)} & {*columns, *selected}
    }
    flows = {
        name: pair
        for name, pair in record.flows.items()
        if {SUPPORT.format(name), TURN.format(name)} & {*columns}
    }
    if not ((places or flows or selected) and record.crs):
        return None
    return Ground(record.crs, record.unit, places, record.metres_per_coordinate, rasters, flows)


@dataclass(frozen=True)
class Scene:
    """Hold where the rows were, and all else that a track which goes elsewhere would need."""

    table: pd.DataFrame  # with complete covariates
    here: Points  # (T,); a missed fix has the animal's last position
    places: dict[str, Points]
    flows: dict[str, np.ndarray]  # east + i north

    def take(self, rows: Ints) -> "Scene":
        """Select some rows."""
        places = {name: points[rows] for name, points in self.places.items()}
        flows = {name: flow[rows] for name, flow in self.flows.items()}
        return Scene(self.table.iloc[rows].reset_index(drop=True), self.here[rows], places, flows)


def scene_of(ground: Ground, table: pd.DataFrame) -> Scene:
    """Read the positions of the animals and the places, with their gaps filled."""
    columns = table[["x", "y", *ground.positions]].groupby(table["animal"].to_numpy()).ffill()
    columns, surface = columns.bfill().ffill(), ground.surface
    places = {n: surface.points(columns[X.format(n)], columns[Y.format(n)]) for n in ground.places}
    flows = {name: velocity(columns, name) for name in ground.flows}
    return Scene(table, surface.points(columns["x"], columns["y"]), places, flows)


def any_observed(values: Mapping[str, Floats]) -> Mask:
    """Mark the rows in which any stream has a value."""
    return ~np.all(np.isnan(list(values.values())), axis=0)


def bounds_of(column: pd.Series) -> Ints:
    """Return the first row of each run of equal values, and then the number of rows."""
    values = column.to_numpy()
    return np.flatnonzero(np.r_[True, values[1:] != values[:-1], True])


class Inputs(NamedTuple):
    """Hold what the components read of some rows. A column may also have axes of draws."""

    columns: Mapping[str, Floats]  # as `Series.covariates`, but with each formula's lags
    groups: Mapping[str, Ints]


@dataclass(frozen=True)
class Series:
    """Hold the rows of all tracks, one after another."""

    values: dict[str, Floats]  # for each stream (T,), NaN where missing
    design: Floats  # (T, K), of the transitions, on the formula's own scale
    bounds: Ints  # (tracks + 1,): track k is rows bounds[k] to bounds[k + 1] - 1
    covariates: dict[str, Floats] = field(default_factory=dict)  # from each `Component.read`
    groups: dict[str, Ints] = field(default_factory=dict)  # (T,): the place among a column's levels
    known: Ints | None = None  # (T,): the state from 1, or 0 where it is not known
    scene: Scene | None = None  # only if simulations follow their own positions, or steps select

    @property
    def rows(self) -> int:
        """Count the rows."""
        return len(self.design)

    @cached_property
    def observed(self) -> Mask:
        """Mark the rows in which any stream has a value."""
        return any_observed(self.values)

    def beside(self, rows: Mask) -> Mask:
        """Mark these rows and the next of each in its track: the angles that their steps form."""
        following = np.r_[False, rows[:-1]]
        following[self.bounds[:-1]] = False
        return rows | following

    @cached_property
    def zeros_hide_angles(self) -> bool:
        """Tell whether no angle lies beside a step of zero, as with angles from positions."""
        if not {"step", "angle"} <= self.values.keys():
            return False
        hidden = self.beside(self.values["step"] == 0)
        return bool(hidden.any() and np.isnan(self.values["angle"][hidden]).all())

    @cached_property
    def _likelihoods(self) -> dict[Stream, Likelihood]:
        return {}

    def likelihood(self, stream: Stream) -> Likelihood:
        """Return a stream's log densities as a function of its parameters, prepared only once."""
        if stream not in self._likelihoods:
            self._likelihoods[stream] = stream.family.likelihood(self.values[stream.name])
        return self._likelihoods[stream]

    @cached_property
    def _matrices(self) -> dict[str, Floats]:
        return {}

    def matrix(self, predictor: Predictor) -> Floats:
        """Return a formula's centred terms, (T, terms).

        Lags come from the values, so that a value that is held out is no one's lag.
        """
        if predictor.name not in self._matrices:
            earlier = {lag.name: np.roll(self.values[lag.stream.name], 1) for lag in predictor.lags}
            for values in earlier.values():
                values[self.bounds[:-1]] = np.nan
            covariates = self.covariates[predictor.name]
            self._matrices[predictor.name] = predictor.with_lags(covariates, earlier)
        return self._matrices[predictor.name]

    def inputs(self, predictors: Iterable[Predictor]) -> Inputs:
        """Return all rows as an emission with these formulas takes them."""
        return Inputs(self.covariates | {p.name: self.matrix(p) for p in predictors}, self.groups)

    @cached_property
    def transition_columns(self) -> Floats:
        """Return what the transitions read of each row beside their design, (T, k)."""
        columns = (values for name, values in self.covariates.items() if is_of_transitions(name))
        return np.column_stack([np.empty((self.rows, 0)), *columns])

    @cached_property
    def distinct(self) -> tuple["Series", Ints]:
        """Return one row for each distinct transition matrix, and which of those each row has."""
        columns = [self.design, *self.groups.values(), self.transition_columns]
        table = pd.DataFrame(np.column_stack(columns))
        numbers = table.groupby(list(table.columns), sort=False, dropna=False).ngroup()
        which = numbers.to_numpy(np.int64, copy=True)
        return self.take(np.unique(which, return_index=True)[1]), which

    @cached_property
    def first_matrices(self) -> tuple[Ints, Ints]:
        """Return the transition matrices at which tracks begin, and which of those each has."""
        return np.unique(self.distinct[1][self.bounds[:-1]], return_inverse=True)

    def in_parts(self, rows: int) -> Iterator["Series"]:
        """Yield whole tracks, about so many rows at a time."""
        cuts = np.unique(self.bounds[np.searchsorted(self.bounds, np.arange(0, self.rows, rows))])
        for first, end in itertools.pairwise(np.union1d(cuts, [self.rows])):
            yield self.take(np.arange(first, end))

    def take(self, rows: Ints) -> "Series":
        """Select some rows, in rising order. Each unbroken stretch of a track becomes a track."""
        breaks = np.r_[True, np.diff(rows) > 1] | np.isin(rows, self.bounds)
        return Series(
            {name: values[rows] for name, values in self.values.items()},
            self.design[rows],
            np.append(np.flatnonzero(breaks), len(rows)),
            {name: columns[rows] for name, columns in self.covariates.items()},
            {name: levels[rows] for name, levels in self.groups.items()},
            None if self.known is None else self.known[rows],
            self.scene and self.scene.take(rows),
        )
