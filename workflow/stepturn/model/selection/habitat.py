"""The habitat at the ends of steps, real or available, as the terms of the selection's formulas."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from stepturn.arrays import Floats, Ints, Mask
from stepturn.config.dataset import OTHER_CLASS
from stepturn.errors import InputError
from stepturn.model.formulas.design import Designs, Written, learn_designs
from stepturn.model.series import Ground, Scene
from stepturn.tracks.features.places import DISTANCE
from stepturn.tracks.features.surface import Points

BINS = 8  # of a map of numbers, in the check of the habitat that was used


def columns_at(
    ground: Ground, scene: Scene, rows: Ints, ends: Points, names: list[str]
) -> pd.DataFrame:
    """Return a table with some columns at the `ends`, (rows, options), of these rows' steps.

    A column that is no map, such as the animal's sex, is the same for all of a row's options.
    """
    options, surface = ends.shape[1], ground.surface
    of_rows = ["animal", "row", "time", *(name for name in names if name not in ground.mapped)]
    table = scene.table[list(dict.fromkeys(of_rows))].take(np.repeat(rows, options))
    columns: dict[str, Any] = {}
    if rasters := [name for name in names if name in ground.rasters]:
        x, y = surface.coordinates(ends.ravel())
        columns = {name: ground.maps[name].column(x, y, table["time"]) for name in rasters}
    for place, points in scene.places.items():
        if (name := DISTANCE.format(place)) in names:
            columns[name] = pd.Series(surface.way(ends, points[rows, None])[0].ravel())
    return pd.concat([table.reset_index(drop=True), pd.DataFrame(columns)], axis=1)


@dataclass(frozen=True)
class Habitat:
    """Hold the formulas, and what they learnt of the maps."""

    design: Designs
    # For each mapped column: its classes, the reference first, or the cuts between its bins.
    bins: dict[str, list[Any]]

    @classmethod
    def learnt(cls, written: Written, table: pd.DataFrame, mapped: list[str], options: int) -> Self:
        """Learn from a table of `columns_at`, in which each step's real end comes first."""
        known = table[mapped].notna().all(axis=1).to_numpy()
        step, bins = np.arange(len(table))[known] // options, dict[str, list[Any]]()
        for name in mapped:
            if pd.api.types.is_numeric_dtype(table[name]):
                cuts = table[name][::options].quantile(np.arange(1, BINS) / BINS, "lower")
                bins[name] = sorted(set(cuts) - {table[name].max()}) or [table[name].min()]
            else:
                bins[name] = sorted(
                    table[name][known].unique(), key=lambda c: (c != OTHER_CLASS, c)
                )
        classes = {name: each for name, each in bins.items() if isinstance(each[0], str)}
        learnt = learn_designs(written, table[known], classes).each
        for key, design in learnt.items():
            # Only differences between a step's options count, so priors are scaled to those.
            matrix = pd.DataFrame(design.matrix(table[known]))
            spread = (matrix - matrix.groupby(step).transform("mean")).std().to_numpy()
            penalised = {term for terms in design.smooths.values() for term in terms}
            for term, sd, size in list(zip(design.terms, spread, matrix.std(), strict=True))[1:]:
                if not sd > 1e-9 * size and term not in penalised:
                    raise InputError(
                        f"In `selection`, '{term}' is the same wherever a step ends. Cross it with "
                        f"a map by a colon, as in {mapped[0]} + {mapped[0]}:COLUMN."
                    )
            # But a class that is rare is no reason for a wilder prior.
            spread = np.where(matrix.isin([0, 1]).all(), 0.5, spread)
            scale = np.where([t in {*penalised, "Intercept"} for t in design.terms], 1, spread)
            learnt[key] = replace(design, scale=scale.tolist(), whitening=[], intercepts=False)
        return cls(Designs(learnt), bins)

    @cached_property
    def classes(self) -> Mapping[str, list[str]]:
        """Give the classes of the maps that have them."""
        return {name: each for name, each in self.bins.items() if isinstance(each[0], str)}

    def known(self, table: pd.DataFrame) -> Mask:
        """Mark the ends at which every map has a value that the fit knows."""
        each = (
            table[name].isin(self.classes[name]) if name in self.classes else table[name].notna()
            for name in self.bins
        )
        return np.asarray(np.logical_and.reduce([known.to_numpy() for known in each]))

    def terms(self, table: pd.DataFrame, options: int) -> Floats:
        """Return the terms, (rows, options, K), with NaN where the habitat is unknown."""
        if (known := self.known(table)).all():
            terms = self.design.matrix(table)[:, 1:]
        else:
            terms = np.full((len(table), len(self.design.terms) - 1), np.nan)
            terms[known] = self.design.matrix(table[known])[:, 1:] if known.any() else 0
        return terms.reshape(len(table) // options, options, -1)

    def bin_of(self, name: str, table: pd.DataFrame) -> Ints:
        """Return the class or bin of each end."""
        if name in self.classes:
            return np.asarray(pd.Index(self.classes[name]).get_indexer(pd.Index(table[name])))
        return np.searchsorted(self.bins[name], table[name].to_numpy())
