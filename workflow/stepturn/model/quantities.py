"""The quantities that a fit reports, under the names of summary.csv and posterior.nc."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stepturn.arrays import Floats, Mask
from stepturn.hmm.chain import log_stationary, log_transition_matrices
from stepturn.model.evaluate import long_run
from stepturn.model.formulas.design import Grouped
from stepturn.model.formulas.regression import Regression
from stepturn.model.parameters import DWELL_SHAPE, Parameters, without_effects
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
    exists: Mask | None = None  # over its first dimensions; the rest have no row in the summary
    pooled: frozenset[str] = frozenset()  # the terms whose values are pooled effects


def own_slope(own: Regression, grouped: Grouped) -> str:
    """The name of each group's whole slope: the population's, plus the group's effect."""
    return f"{own.name}.own.{grouped.name}"


def _of_formula(model: Model, own: Regression, parameters: Parameters) -> dict[str, Quantity]:
    states, found = _MOVES if own.for_moves else ("state",), {}
    has_term, has_pool = own.live(model.cells(own))
    for name, dimension, terms, exists, pooled in (
        ("coefficient", f"{own.name}.term", own.terms, has_term, own.penalised),
        ("effect_sd", f"{own.name}.pool", own.pools, has_pool, set()),
    ):
        if (values := parameters.more.get(f"{own.name}.{name}")) is not None:
            found[f"{own.name}.{name}"] = Quantity(
                values, (*states, dimension), False, terms, exists, frozenset(pooled)
            )
    for grouped in own.grouped:
        levels, exists = model.groups[grouped.column], has_pool[..., own.pools.index(grouped.name)]
        dimension = "animal" if grouped.column == "animal" else f"{grouped.column}.level"
        values = parameters.more[own.key(grouped)]
        effects = Quantity(values, (*states, dimension), False, levels, exists, frozenset(levels))
        found[own.key(grouped)] = effects
        if grouped.term:
            slope = slopes_of(own, parameters)[..., own.terms.index(grouped.term), None]
            found[own_slope(own, grouped)] = replace(effects, values=values + slope)
    return found


def slopes_of(own: Regression, parameters: Parameters) -> Floats:
    if own.for_moves:
        return parameters.coefficients[..., 1:]
    return parameters.more[f"{own.name}.coefficient"]


def of_each_group(model: Model) -> set[str]:
    """The names of the quantities that have a value for each animal, or other group."""
    pairs = [(own, grouped) for own in model.regressions for grouped in own.grouped]
    return {name for own, grouped in pairs for name in (own.key(grouped), own_slope(own, grouped))}


def _of_chain(model: Model, parameters: Parameters) -> dict[str, Quantity]:
    log_gamma = log_transition_matrices(np.array([model.design.centre]), parameters.coefficients)
    log_gamma = long_run(model, parameters, log_gamma)[..., 0, :, :]
    gamma, terms = np.exp(log_gamma), model.design.terms
    penalised = frozenset(model.regressions[0].penalised)
    exists = np.dstack([model.moves, model.regressions[0].live(model.moves)[0]])
    found = {
        "transition.coefficient": Quantity(
            parameters.coefficients, (*_MOVES, "term"), False, terms, exists, penalised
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
        if stream.towards:
            exists = stream.biased(model.states)
            found[stream.bias] = Quantity(parameters.more[stream.bias], exists=exists)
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
            exists = own.exists is None or own.exists[index[: own.exists.ndim]]
            if exists and (with_pooled or term not in own.pooled):
                position: Any = (..., *index)
                key = (name, index[0] + 1, index[1] + 1 if axes > 1 else None, term)
                yield key, own.values[position], own.circular


def is_fixed(draws: Floats) -> bool:
    """Whether the priors fix a quantity. One that follows from others varies by rounding."""
    return bool(np.ptp(draws) <= 1e-13 * np.abs(draws).max())
