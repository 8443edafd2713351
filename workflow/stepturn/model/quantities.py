"""The quantities that a fit reports, under the names of summary.csv and posterior.nc."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from stepturn.arrays import Floats, Mask
from stepturn.hmm.chain import log_stationary, log_transition_matrices
from stepturn.model.evaluate import long_run
from stepturn.model.parameters import DWELL_SHAPE, Parameters, without_effects
from stepturn.model.predictors import Regression
from stepturn.model.spec import Model

KEYS = ["parameter", "state", "to_state", "term"]
Key = tuple[str, int | None, int | None, str | None]
_MOVES = ("state", "to_state")


@dataclass(frozen=True)
class Quantity:
    values: Floats  # the parameters' leading axes, then `dimensions`
    dimensions: tuple[str, ...] = ("state",)
    circular: bool = False
    terms: Sequence[str] = ()  # the labels of a last dimension that is no state
    exists: Mask | None = None  # over the states; the rest have no row in the summary
    pooled: frozenset[str] = frozenset()  # the terms whose values are pooled effects


def _of_formula(model: Model, own: Regression, parameters: Parameters) -> dict[str, Quantity]:
    states, exists = (_MOVES, model.moves) if own.for_moves else (("state",), None)
    found = {}
    for name, dimension, terms, pooled in (
        ("coefficient", f"{own.name}.term", own.terms, own.penalised),
        ("effect_sd", f"{own.name}.pool", own.pools, set()),
        ("animal", "animal", model.animals, set(model.animals)),
    ):
        if (values := parameters.more.get(f"{own.name}.{name}")) is not None:
            found[f"{own.name}.{name}"] = Quantity(
                values, (*states, dimension), False, terms, exists, frozenset(pooled)
            )
    return found


def _of_chain(model: Model, parameters: Parameters) -> dict[str, Quantity]:
    log_gamma = log_transition_matrices(np.array([model.design.centre]), parameters.coefficients)
    log_gamma = long_run(model, parameters, log_gamma)[..., 0, :, :]
    gamma, terms = np.exp(log_gamma), model.design.terms
    penalised = frozenset(model.regressions[0].penalised)
    found = {
        "transition.coefficient": Quantity(
            parameters.coefficients, (*_MOVES, "term"), False, terms, model.moves, penalised
        ),
        "transition.probability": Quantity(gamma, _MOVES),
    }
    if model.recurrent:
        found["stationary"] = Quantity(np.exp(log_stationary(log_gamma)))
    can_leave = model.moves.sum(axis=1) > 0
    leaving = np.maximum((gamma * model.moves).sum(axis=-1), 1e-150)
    found["dwell"] = Quantity(1 / leaving, exists=can_leave)
    if model.ages > 1:
        found[DWELL_SHAPE] = Quantity(parameters.more[DWELL_SHAPE], exists=can_leave)
    if model.initial == "estimated":
        found["initial"] = Quantity(parameters.initial)
    return found


def quantities(model: Model, parameters: Parameters) -> dict[str, Quantity]:
    found = {}
    for stream in sorted(model.streams, key=lambda stream: stream.name != model.order_by):
        for name, values in stream.family.reported(parameters.streams[stream.name]).items():
            found[f"{stream.name}.{name}"] = Quantity(values, circular=name in stream.family.angles)
    if model.states > 1:
        found |= _of_chain(model, parameters)
    for regression in model.regressions:
        found |= _of_formula(model, regression, parameters)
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
    more = {name: found[name] for name in without_effects(model, {}, np.zeros(1)).more}
    return Parameters(
        streams, found.get("transition.coefficient", no_moves), found.get("initial", uniform), more
    )


def scalars(
    model: Model, parameters: Parameters, with_pooled: bool = True
) -> Iterator[tuple[Key, Floats, bool]]:
    """Each row of summary.csv: its key, its values over the leading axes, and if it is an angle."""
    for name, own in quantities(model, parameters).items():
        axes = sum(dimension in _MOVES for dimension in own.dimensions)
        for index in np.ndindex(*own.values.shape[-len(own.dimensions) :]):
            term = own.terms[index[-1]] if own.terms else None
            exists = own.exists is None or own.exists[index[:axes]]
            if exists and (with_pooled or term not in own.pooled):
                position: Any = (..., *index)
                key = (name, index[0] + 1, index[1] + 1 if axes > 1 else None, term)
                yield key, own.values[position], own.circular


def is_fixed(draws: Floats) -> bool:
    """Whether the priors fix a quantity. One that follows from others varies by rounding."""
    return bool(np.ptp(draws) <= 1e-13 * np.abs(draws).max())
