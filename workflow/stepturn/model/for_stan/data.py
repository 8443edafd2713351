"""The input of stan/hmm.stan."""

import json
from typing import Any

import numpy as np

from stepturn.arrays import Floats
from stepturn.errors import InputError
from stepturn.model.for_stan.slots import NOWHERE, Layout
from stepturn.model.parameters import DWELL_SHAPE
from stepturn.model.series import Series, distinct_rows

ROWS_PER_PARAMETER = 2
INITIAL_CODES = {"stationary": 1, "uniform": 2, "estimated": 3}
_OF_PARTS = (
    *("family", "linear", "y", "parameter_at", "cells", "first_column", "column_count"),
    *("animal_at", "cell_row", "cell_animal", "cell", "covariate"),
)


def require_estimable(layout: Layout, series: Series) -> None:
    rows, needed = int(series.observed.sum()), ROWS_PER_PARAMETER * layout.free
    if layout.free == 0:
        raise InputError("The priors fix every parameter, so there is nothing to estimate.")
    if rows < needed:
        raise InputError(
            f"There are too few rows: {rows:,} hold data, and the {layout.free} parameters of "
            f"{layout.model.states} states need at least {needed:,}. Use more data, fewer "
            "states or fewer covariates."
        )


def _loaded(matrix: Floats, loadings: Floats) -> Floats:
    """(terms, T). Not by BLAS, which may round two equal rows differently, and so part them."""
    return np.einsum("tk,kj->jt", matrix, loadings)


def _streams(layout: Layout, series: Series) -> dict[str, Any]:
    """The parts of all streams, with their formulas and cells."""
    model, states = layout.model, layout.model.states
    animal = np.zeros(series.rows, int) if series.animal is None else series.animal
    predictors = {predictor.name: predictor for predictor in model.predictors}
    data: dict[str, Any] = {key: [] for key in _OF_PARTS}
    slope_at = [np.zeros((states, 0), int)]
    for stream in model.streams:
        for part in stream.family.parts(stream.standardise(series.values[stream.name])):
            keys: list[np.ndarray] = (
                [] if part.linear else [part.y]
            )  # what rows must share to share a cell
            first, count, animal_at = [0, 0], [0, 0], np.zeros((2, states), int)
            for k, name in enumerate(f"{stream.name}.{name}" for name in part.varied):
                if (predictor := predictors.get(name)) and predictor.regression.terms:
                    loadings = layout.loadings[f"{name}.coefficient"]
                    columns = list(_loaded(series.matrix(predictor), loadings))
                    first[k], count[k] = len(data["covariate"]), len(columns)
                    data["covariate"] += columns
                    keys += columns
                    slope_at.append(layout.at[f"{name}.coefficient"] + 1)
                if predictor and predictor.design.by_animal:
                    animal_at[k] = layout.at[f"{name}.animal"][:, 0] + 1
                    keys.append(animal)
            rows = np.zeros(0, int)
            if keys:
                present = np.flatnonzero(~np.isnan(part.y))
                present = present if len(present) else np.zeros(1, int)
                rows, which = distinct_rows(*(np.nan_to_num(key[present]) for key in keys))
                rows, cell = present[rows], np.ones(series.rows, int)
                cell[present] = which + 1
                data["cell"].append(cell)
            places = [layout.stream_at[stream.name][name] + 1 for name in part.parameters * 3]
            own = part.code, int(part.linear), part.y, np.column_stack(places[:3]), len(rows)
            for key, value in zip(_OF_PARTS, (*own, first, count, animal_at), strict=False):
                data[key].append(value)
            data["cell_row"] += list(rows + 1)
            data["cell_animal"] += list(animal[rows] + 1)
    sizes = {"parts": "family", "celled": "cell", "columns": "covariate"}
    data |= {size: len(data[key]) for size, key in sizes.items()}
    return data | {"slope_at": np.hstack(slope_at)}


def _chain(layout: Layout, series: Series) -> dict[str, Any]:
    model, states = layout.model, layout.model.states
    moves = ~np.eye(states, dtype=bool)
    slopes = layout.at.get("transition.coefficient", np.zeros((states, states, 0), int))
    beta_at = np.dstack([layout.intercept_at, slopes])[moves].ravel()
    offset_at = layout.at.get("transition.animal", np.full((states, states, 1), NOWHERE))
    weights = np.zeros((states, states))
    for state, prior in enumerate(model.priors["transition.baseline"].by_state):
        if prior.name == "dirichlet":
            weights[state] = prior.arguments[1] * model.moves[state]
            weights[state, state] = prior.arguments[0]
    centred = (series.design - model.design.centre)[:, 1:]
    loadings = layout.loadings.get("transition.coefficient", np.eye(centred.shape[1]))
    return {
        "K": len(model.design.terms),
        "design": _loaded(centred, loadings),
        "beta_at": np.where(beta_at == NOWHERE, layout.zero_at, beta_at) + 1,
        "offset_at": offset_at[moves][:, 0] + 1,
        "ages": model.ages,
        "log_age": model.log_age,
        "dwell_shape_at": layout.at.get(DWELL_SHAPE, np.zeros(0, int)) + 1,
        "initial": INITIAL_CODES[model.initial],
        "initial_at": layout.initial_at + 1,
        "transition_weights": weights,
        "initial_weights": (model.priors["initial"].by_state[0].arguments or (1.0,)) * states,
    }


def _from_one(index: int | None) -> int:
    return 0 if index is None else index + 1


def _slots(layout: Layout) -> dict[str, Any]:
    slots, pools, guide = layout.slots, layout.pools, layout.guide
    return {
        "slots": len(slots),
        "low": [slot.low for slot in slots],
        "high": [slot.high for slot in slots],
        "above": [_from_one(slot.above) for slot in slots],
        "relative_to": [_from_one(slot.relative_to) for slot in slots],
        "prior": [slot.prior.code for slot in slots],
        "prior_arguments": [(*slot.prior.arguments, 0, 0, 0)[:3] for slot in slots],
        "prior_origin": [slot.origin for slot in slots],
        "prior_unit": [slot.unit for slot in slots],
        "sampled_with": [slot.sampled_with for slot in slots],
        "ordered_angle": _from_one(layout.ordered_angle),
        "blocks": len(pools),
        "block_size": [pool.size for pool in pools],
        "shares_level": [int(pool.shares_level) for pool in pools],
        "information": guide.information,
        "pull": guide.pull,
        "weight": [weight for pool in pools for weight in guide.weights(pool)],
    }


def stan_data(layout: Layout, series: Series) -> dict[str, Any]:
    starts = series.bounds[:-1]
    tracks = {
        "N": layout.model.states,
        "T": series.rows,
        "tracks": len(starts),
        "track_start": starts + 1,
        "animals": max(len(layout.model.animals), 1),
        "track_animal": np.ones_like(starts)
        + (0 if series.animal is None else series.animal[starts]),
        "labelled": int(series.known is not None),
        "known_state": [] if series.known is None else series.known,
    }
    return tracks | _streams(layout, series) | _chain(layout, series) | _slots(layout)


def to_json(data: dict[str, Any], digits: int = 10) -> str:
    """Stan's JSON. Ten digits are far finer than any measurement, and coarse enough that the same
    tracks in metres and in kilometres become the very same text, and so give the same draws."""

    def write(array: np.ndarray) -> str:
        if array.ndim > 1 and array.size:
            return f"[{','.join(map(write, array))}]"
        number = "%d" if array.dtype.kind == "i" else f"%.{digits}g"
        text = ",".join([number] * array.size) % tuple(array.ravel().tolist())
        text = text.replace("nan", "NaN").replace("inf", "Inf")
        return f"[{text}]" if array.ndim else text

    items = (f"{json.dumps(key)}:{write(np.asarray(value))}" for key, value in data.items())
    return f"{{{','.join(items)}}}"
