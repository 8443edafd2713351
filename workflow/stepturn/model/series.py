"""The arrays that a model is fitted to."""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from stepturn.arrays import Floats, Ints, Mask
from stepturn.model.families.base import Likelihood
from stepturn.model.places import Scene
from stepturn.model.predictors import Predictor
from stepturn.model.streams import Stream

RULED_OUT = -1e9  # the log density of a state that a known one excludes; also in statistics.stan


def any_observed(values: Mapping[str, Floats]) -> Mask:
    return ~np.all(np.isnan(list(values.values())), axis=0)


def distinct_rows(*columns: np.ndarray) -> tuple[Ints, Ints]:
    """One row for each distinct row of some columns, and which of those each row is."""
    table = pd.DataFrame(np.column_stack(columns))
    which = table.groupby(list(table.columns), sort=False).ngroup().to_numpy(np.int64, copy=True)
    return np.unique(which, return_index=True)[1], which


@dataclass(frozen=True)
class Series:
    """The rows of all tracks, one after another."""

    values: dict[str, Floats]  # for each stream (T,), NaN where missing
    design: Floats  # (T, K), on the formula's own scale
    bounds: Ints  # (tracks + 1,): track k is rows bounds[k] to bounds[k + 1] - 1
    covariates: dict[str, Floats] = field(default_factory=dict)  # for each predictor, less its lags
    groups: dict[str, Ints] = field(default_factory=dict)  # (T,): the place among a column's levels
    known: Ints | None = None  # (T,): the state from 1, or 0 where it is not known
    turns: dict[str, Floats] = field(default_factory=dict)  # (T,), that would face each place
    scene: Scene | None = None  # only if simulations follow their own positions

    @property
    def rows(self) -> int:
        return len(self.design)

    @cached_property
    def observed(self) -> Mask:
        return any_observed(self.values)

    def beside(self, rows: Mask) -> Mask:
        """These rows and the next of each in its track: the angles that their steps form."""
        following = np.r_[False, rows[:-1]]
        following[self.bounds[:-1]] = False
        return rows | following

    @cached_property
    def zeros_hide_angles(self) -> bool:
        """True of angles from positions: there is none beside a step of zero."""
        if not {"step", "angle"} <= self.values.keys():
            return False
        hidden = self.beside(self.values["step"] == 0)
        return bool(hidden.any() and np.isnan(self.values["angle"][hidden]).all())

    @cached_property
    def _likelihoods(self) -> dict[Stream, Likelihood]:
        return {}

    def likelihood(self, stream: Stream) -> Likelihood:
        if stream not in self._likelihoods:
            self._likelihoods[stream] = stream.family.likelihood(self.values[stream.name])
        return self._likelihoods[stream]

    @cached_property
    def _matrices(self) -> dict[str, Floats]:
        return {}

    def matrix(self, predictor: Predictor) -> Floats:
        """Lags come from the values, so that a value that is held out is no one's lag."""
        if predictor.name not in self._matrices:
            own = self.covariates[predictor.name]
            self._matrices[predictor.name] = predictor.matrix(own, self.values, self.bounds)
        return self._matrices[predictor.name]

    @cached_property
    def distinct(self) -> tuple[Ints, Ints]:
        """One row for each distinct transition matrix, and which of those each row has."""
        return distinct_rows(self.design, *self.groups.values())

    @cached_property
    def distinct_design(self) -> Floats:
        return self.design[self.distinct[0]]

    @cached_property
    def first_matrices(self) -> tuple[Ints, Ints]:
        """The transition matrices at which tracks begin, and which of those each track has."""
        return np.unique(self.distinct[1][self.bounds[:-1]], return_inverse=True)

    def in_parts(self, rows: int) -> Iterator["Series"]:
        """Whole tracks, about so many rows at a time."""
        cuts = np.unique(self.bounds[np.searchsorted(self.bounds, np.arange(0, self.rows, rows))])
        for first, end in itertools.pairwise(np.union1d(cuts, [self.rows])):
            yield self.take(np.arange(first, end))

    def ruled_out(self, states: int) -> Floats:
        """(T, N), to add to the log densities: 0 for each state that a row can be in."""
        known = np.zeros((self.rows, 1)) if self.known is None else self.known[:, None]
        return RULED_OUT * ((known > 0) & (known != np.arange(1, states + 1)))

    def take(self, rows: Ints) -> "Series":
        """Some rows, in rising order. Each unbroken stretch of a track becomes a track."""
        breaks = np.r_[True, np.diff(rows) > 1] | np.isin(rows, self.bounds)
        return Series(
            {name: values[rows] for name, values in self.values.items()},
            self.design[rows],
            np.append(np.flatnonzero(breaks), len(rows)),
            {name: columns[rows] for name, columns in self.covariates.items()},
            {name: levels[rows] for name, levels in self.groups.items()},
            None if self.known is None else self.known[rows],
            {name: turns[rows] for name, turns in self.turns.items()},
            self.scene and self.scene.take(rows),
        )
