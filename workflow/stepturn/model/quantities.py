"""The quantities that a fit reports, under the names of summary.csv and posterior.nc."""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from stepturn.arrays import Floats
from stepturn.hmm.chain import log_stationary, log_transition_matrices
from stepturn.model.parameters import Parameters
from stepturn.model.spec import Model

KEYS = ["parameter", "state", "to_state", "term"]
Key = tuple[str, int | None, int | None, str | None]


@dataclass(frozen=True)
class Quantity:
    values: Floats  # the parameters' leading axes, then `dimensions`
    dimensions: tuple[str, ...] = ("state",)
    circular: bool = False


def quantities(model: Model, parameters: Parameters) -> dict[str, Quantity]:
    found = {}
    for stream in sorted(model.streams, key=lambda stream: stream.name != model.order_by):
        for name, values in stream.family.reported(parameters.streams[stream.name]).items():
            found[f"{stream.name}.{name}"] = Quantity(values, circular=name in stream.family.angles)
    if model.states == 1:
        return found
    average_row = np.array([model.design.centre])
    log_gamma = log_transition_matrices(average_row, parameters.coefficients)[..., 0, :, :]
    gamma = np.exp(log_gamma)
    leaving = (gamma * (1 - np.eye(model.states))).sum(axis=-1)
    found["transition.coefficient"] = Quantity(
        parameters.coefficients, ("state", "to_state", "term")
    )
    found["transition.probability"] = Quantity(gamma, ("state", "to_state"))
    found["stationary"] = Quantity(np.exp(log_stationary(log_gamma)))
    found["dwell"] = Quantity(1 / np.maximum(leaving, 1e-150))
    if model.initial == "estimated":
        found["initial"] = Quantity(parameters.initial)
    return found


def from_quantities(
    model: Model, found: Mapping[str, Floats], leading: tuple[int, ...]
) -> Parameters:
    """The parameters among reported quantities."""
    states = model.states
    streams = {
        stream.name: {p.name: found[f"{stream.name}.{p.name}"] for p in stream.family.parameters}
        for stream in model.streams
    }
    no_moves = np.zeros((*leading, states, states, len(model.design.terms)))
    uniform = np.full((*leading, states), 1 / states)
    return Parameters(
        streams, found.get("transition.coefficient", no_moves), found.get("initial", uniform)
    )


def scalars(model: Model, parameters: Parameters) -> Iterator[tuple[Key, Floats, bool]]:
    """Each row of summary.csv: its key, its values over the leading axes, and if it is an angle."""
    for name, quantity in quantities(model, parameters).items():
        sizes = quantity.values.shape[-len(quantity.dimensions) :]
        for index in itertools.product(*map(range, sizes)):
            if len(index) == 3 and index[0] == index[1]:
                continue  # staying is the reference, with no coefficients
            to_state = index[1] + 1 if len(index) > 1 else None
            term = model.design.terms[index[2]] if len(index) > 2 else None
            key = (name, index[0] + 1, to_state, term)
            position: Any = (..., *index)
            yield key, quantity.values[position], quantity.circular


def is_fixed(draws: Floats) -> bool:
    """Whether the priors fix a quantity. One that follows from others varies by rounding."""
    return bool(np.ptp(draws) <= 1e-13 * np.abs(draws).max())
