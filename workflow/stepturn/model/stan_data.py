"""The input of stan/hmm.stan."""

import json
from typing import Any

import numpy as np

from stepturn.errors import InputError
from stepturn.model.slots import Layout
from stepturn.model.spec import Series

ROWS_PER_PARAMETER = 2
INITIAL_CODES = {"stationary": 1, "uniform": 2, "estimated": 3}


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


def stan_data(layout: Layout, series: Series) -> dict[str, Any]:
    model, slots, states = layout.model, layout.slots, layout.model.states

    def from_one(index: int | None) -> int:
        return 0 if index is None else index + 1

    weights = np.zeros((states, states))
    for state, prior in enumerate(model.priors["transition.baseline"].by_state):
        if prior.name == "dirichlet":
            weights[state] = prior.arguments[1]
            weights[state, state] = prior.arguments[0]
    initial = model.priors["initial"].by_state[0].arguments or (1.0,)
    return {
        "N": states,
        "T": series.rows,
        "tracks": len(series.bounds) - 1,
        "track_start": series.bounds[:-1] + 1,
        "streams": len(model.streams),
        "family": [stream.family.code for stream in model.streams],
        "zero_mass": [int(stream.family.zero_mass) for stream in model.streams],
        "y": [stream.standardise(series.values[stream.name]) for stream in model.streams],
        "K": len(model.design.terms),
        "design": ((series.design - model.design.centre) / model.design.scale).T[1:],
        "initial": INITIAL_CODES[model.initial],
        "slots": len(slots),
        "low": [slot.low for slot in slots],
        "high": [slot.high for slot in slots],
        "above": [from_one(slot.above) for slot in slots],
        "relative_to": [from_one(slot.relative_to) for slot in slots],
        "prior": [slot.prior.code for slot in slots],
        "prior_arguments": [(*slot.prior.arguments, 0, 0, 0)[:3] for slot in slots],
        "prior_origin": [slot.origin for slot in slots],
        "prior_unit": [slot.unit for slot in slots],
        "transition_weights": weights,
        "initial_weights": initial * states,
        "ordered_angle": from_one(layout.ordered_angle),
    }


def to_json(data: dict[str, Any], digits: int = 10) -> str:
    """Stan's JSON. Ten digits are far finer than any measurement, and coarse enough that the same
    tracks in metres and in kilometres become the very same text, and so give the same draws."""

    def write(array: np.ndarray) -> str:
        if array.ndim > 1:
            return f"[{','.join(map(write, array))}]"
        number = "%d" if array.dtype.kind == "i" else f"%.{digits}g"
        text = ",".join([number] * array.size) % tuple(array.ravel().tolist())
        text = text.replace("nan", "NaN").replace("inf", "Inf")
        return f"[{text}]" if array.ndim else text

    items = (f"{json.dumps(key)}:{write(np.asarray(value))}" for key, value in data.items())
    return f"{{{','.join(items)}}}"
