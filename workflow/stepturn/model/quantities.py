"""The quantities that a fit reports, under the names of summary.csv and posterior.nc."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from stepturn.arrays import Floats
from stepturn.model.component import STATE_PAIR, Quantity
from stepturn.model.formulas.design import RandomEffect
from stepturn.model.formulas.regression import Regression
from stepturn.model.parameters import Parameters
from stepturn.model.spec import Model

KEYS = ["parameter", "state", "to_state", "term"]  # identify a row of summary.csv
Key = tuple[str, int | None, int | None, str | None]


def _whole_slope(regression: Regression, effect: RandomEffect) -> str:
    """Name each group's whole slope: the population's, plus the group's effect."""
    return f"{regression.name}.own.{effect.name}"


def _of_formula(model: Model, regression: Regression, draws: Parameters) -> dict[str, Quantity]:
    name = regression.name
    cells = STATE_PAIR if regression.of_transitions else ("state",)
    has_term, has_variance = regression.live(model.cells(regression))
    reported = {}
    for key, dimension, terms, exists, random in (
        (f"{name}.coefficient", f"{name}.term", regression.terms, has_term, regression.penalised),
        (f"{name}.effect_sd", f"{name}.pool", regression.variances, has_variance, set()),
    ):
        if key in draws.more:
            dimensions = *cells, dimension
            reported[key] = Quantity(
                draws.more[key], dimensions, False, terms, exists, frozenset(random)
            )
    for effect in regression.random_effects:
        levels = model.groups[effect.column]
        exists = has_variance[..., regression.variances.index(effect.name)]
        dimension = "animal" if effect.column == "animal" else f"{effect.column}.level"
        values = draws.more[regression.key(effect)]
        effects = Quantity(values, (*cells, dimension), False, levels, exists, frozenset(levels))
        reported[regression.key(effect)] = effects
        if effect.term:
            slope = regression.slopes(draws)[..., regression.terms.index(effect.term), None]
            reported[_whole_slope(regression, effect)] = replace(effects, values=values + slope)
    return reported


def of_each_group(model: Model) -> set[str]:
    """Name the quantities that have a value for each animal, or other group."""
    pairs = [(r, effect) for r in model.regressions for effect in r.random_effects]
    return {name for r, effect in pairs for name in (r.key(effect), _whole_slope(r, effect))}


def quantities(model: Model, parameters: Parameters) -> dict[str, Quantity]:
    """Return all that the components report, and then the effects of their formulas."""
    reported: dict[str, Quantity] = {}
    for component in model.components:
        reported |= component.quantities(parameters)
    for regression in model.regressions:
        reported |= _of_formula(model, regression, parameters)
    return reported


def from_quantities(
    model: Model, reported: Mapping[str, Floats], leading: tuple[int, ...]
) -> Parameters:
    """Pick the parameters out of the reported quantities."""
    streams = {
        stream.name: {p.name: reported[f"{stream.name}.{p.name}"] for p in stream.family.parameters}
        for stream in model.streams
    }
    blank = model.without_effects({}, np.zeros(1))
    return Parameters(
        streams,
        reported.get("transition.coefficient", np.zeros(leading + blank.coefficients.shape)),
        reported.get("initial", np.tile(blank.initial, (*leading, 1))),
        {name: reported[name] for name in blank.more},
    )


def scalars(
    model: Model, parameters: Parameters, with_random: bool = True
) -> Iterator[tuple[Key, Floats, bool]]:
    """Yield each row of summary.csv: its key, its draws, and whether it is an angle."""
    for name, quantity in quantities(model, parameters).items():
        is_pair = quantity.dimensions[:2] == STATE_PAIR
        for index in np.ndindex(*quantity.values.shape[-len(quantity.dimensions) :]):
            term = quantity.terms[index[-1]] if quantity.terms else None
            exists = quantity.exists is None or quantity.exists[index[: quantity.exists.ndim]]
            if exists and (with_random or term not in quantity.random):
                position: Any = (..., *index)
                state = index[0] + 1 if quantity.dimensions[0] == "state" else None
                key = (name, state, index[1] + 1 if is_pair else None, term)
                yield key, quantity.values[position], quantity.circular


def is_fixed(draws: Floats) -> bool:
    """Tell whether the priors fix a quantity. One that follows from others varies by rounding."""
    return bool(np.ptp(draws) <= 1e-13 * np.abs(draws).max())
