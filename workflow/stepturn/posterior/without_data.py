"""Estimates that have no data behind them."""

import numpy as np
import pandas as pd

from stepturn.arrays import Floats, Mask
from stepturn.model.evaluate import passes_at
from stepturn.model.parameters import Parameters
from stepturn.model.series import Series
from stepturn.model.spec import Model

LEAST_VALUES = 3  # that a state must be expected to have shown
DRAWS = 21


def states_without_data(model: Model, series: Series, draws: Parameters) -> dict[str, Mask]:
    """For each parameter of a stream, such as step.mean, the states (N,) that showed next to no
    value which bears on it. Zeros bear on their own mass, and on nothing else."""
    kinds = []
    for stream in model.streams:
        present = ~np.isnan(values := series.values[stream.name])
        kinds += [present, present & ~stream.family.is_mass(values)]
    weights = np.array(kinds, float)
    counts = [weights @ passes_at(model, series, draw).smoothed() for draw in draws.thinned(DRAWS)]
    lacking = (np.median(counts, axis=0) < LEAST_VALUES).reshape(-1, 2, model.states)
    found = {}
    for stream, (any_value, other_value) in zip(model.streams, lacking, strict=True):
        reported = stream.family.reported(draws.streams[stream.name])
        for name in {*reported, *stream.family.varied, "bias"}:
            is_mass = name in ("zero_mass", "one_mass", "one_share")
            found[f"{stream.name}.{name}"] = any_value if is_mass else other_value
    return found


def _still(terms: list[str], matrix: Floats, rows: Mask) -> set[str]:
    """The terms that do not vary in these rows."""
    still = np.ptp(matrix[rows], axis=0) == 0
    return {term for term, own in zip(terms, still, strict=True) if own}


def _terms_without_data(model: Model, series: Series) -> dict[str, set[str]]:
    """Levels and animals that occur only in rows which hold nothing of a formula's subject."""
    found, predictors = {}, {own.name: own for own in model.predictors}
    for own in model.regressions:
        rows, matrix = series.observed, series.design[:, 1:]
        if predictor := predictors.get(own.name):
            rows = ~np.isnan(series.values[predictor.stream.name])
            matrix = series.matrix(predictor)
        found[f"{own.name}.coefficient"] = _still(own.terms, matrix, rows)
        for grouped in own.random_effects:
            levels = model.groups[grouped.column]
            seen = {levels[place] for place in np.unique(series.groups[grouped.column][rows])}
            found[own.key(grouped)] = set(levels) - seen
    return found


def with_prior_only(
    summary: pd.DataFrame, model: Model, series: Series, draws: Parameters
) -> pd.DataFrame:
    """The summary, with a column that says which estimates come from the prior alone."""
    states, terms = states_without_data(model, series, draws), _terms_without_data(model, series)
    for own in model.predictors:
        states |= {
            f"{own.name}.{of}": states[own.name]
            for of in ("coefficient", "effect_sd", *own.regression.variances)
        }
    return summary.assign(
        prior_only=[
            term in terms.get(name, ()) or bool(name in states and states[name][state - 1])
            for name, state, term in summary[["parameter", "state", "term"]].itertuples(index=False)
        ]
    )
