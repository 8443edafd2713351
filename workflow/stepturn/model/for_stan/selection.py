"""What Stan is told of step selection. stan/functions/selection.stan documents each key."""

import os
import shutil
import tempfile
import weakref
from pathlib import Path
from typing import Any

import numpy as np

from stepturn.arrays import Floats
from stepturn.model.for_stan.names import code
from stepturn.model.for_stan.slots import NOWHERE, Layout
from stepturn.model.selection.emission import TERMS
from stepturn.model.series import Series

_SIZES = ("choice_groups", "choice_terms", "choice_depth", "nodes", "choice_name_length")
_ARRAYS = ("choice_group", "choice_turned", "choice_at", "movement_at", "node", "choice_name")
_ARRAYS_OF_THE_CORRECTION = ("choice_error", "choice_centre")


def _written(terms: Floats, series: Series) -> bytes:
    """Return the name of a file with the terms, which lasts as long as the series does.

    They are millions, and as JSON would take each of a fit's many processes seconds to read.
    """
    folder = tempfile.mkdtemp(prefix="stepturn-")
    weakref.finalize(series, shutil.rmtree, folder, ignore_errors=True)
    terms.astype(np.float32).tofile(file := Path(folder, "available.bin"))
    return os.fsencode(file)


def selection_data(layout: Layout, series: Series) -> dict[str, Any]:
    """Return the input, which is empty for a model without selection."""
    model = layout.model
    if not (selection := model.selection):
        none = dict.fromkeys((*_SIZES, "step_family", "angle_family", "barred", "corrected"), 0)
        return none | {name: [] for name in (*_ARRAYS, *_ARRAYS_OF_THE_CORRECTION)}
    regression, rows, lattice = selection.regression, selection.rows(series), selection.lattice
    columns = list(dict.fromkeys(effect.column for effect in regression.random_effects))
    levels = [1 - np.isnan(series.values["angle"]), *(series.groups[name] for name in columns)]
    kinds, group = np.unique(np.column_stack(levels)[rows], axis=0, return_inverse=True)
    at = np.full((1 + len(columns), len(kinds), model.states, len(regression.terms)), NOWHERE)
    at[0] = layout.at[f"{regression.name}.coefficient"]
    for effect in regression.random_effects:
        depth, term = 1 + columns.index(effect.column), regression.terms.index(str(effect.term))
        at[depth, ..., term] = layout.at[regression.key(effect)].T[kinds[:, depth]]
    # A family with one parameter repeats it, and any mass at zero is left out.
    places = [
        [at for name, at in layout.stream_at[stream].items() if name != "zero_mass"] * 2
        for stream in ("step", "angle")
    ]
    errors = np.zeros((len(kinds), model.states, 4 + len(regression.terms)))
    centre: Floats = np.zeros(0)
    if layout.correction:
        point, by_row, probabilities = layout.correction
        counts = np.full(errors.shape[:2], 1e-300)
        np.add.at(errors, group, (by_row * probabilities[..., None])[rows])
        np.add.at(counts, group, probabilities[rows])
        errors /= counts[..., None] * np.r_[np.ones(4), regression.scale]
        centre = layout.values(point)
    of_row, angle = np.zeros(series.rows, int), selection.angle
    of_row[rows] = group + 1
    name = _written(
        series.covariates[TERMS][rows] / np.c_[regression.scale].astype(np.float32), series
    )
    return {
        "choice_groups": len(kinds),
        "choice_group": of_row,
        "choice_turned": kinds[:, 0],
        "choice_terms": len(regression.terms),
        "choice_depth": len(at),
        "choice_at": np.where(at == NOWHERE, layout.zero_at, at).reshape(len(at), -1) + 1,
        "step_family": code("FAMILY", selection.step.family.name),
        "angle_family": code("FAMILY", angle.family.name + "_given_mean" * bool(angle.fixed_mean)),
        "movement_at": np.column_stack([*places[0][:2], *places[1][:2]]) + 1,
        "nodes": len(lattice.nodes.step),
        "node": [*selection.statistics(lattice).T, lattice.nodes.log_size],
        "barred": int(selection.barred),
        "choice_name_length": len(name),
        "choice_name": list(name),
        "choice_error": errors.ravel() if layout.correction else [],
        "choice_centre": centre,
        "corrected": int(bool(layout.correction)),
    }
