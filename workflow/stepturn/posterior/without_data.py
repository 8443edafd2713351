"""Estimates that have no data behind them."""

import numpy as np
import pandas as pd

from stepturn.arrays import Floats, Mask
from stepturn.config.model import SELECTION
from stepturn.model.evaluate import passes_at
from stepturn.model.parameters import Parameters
from stepturn.model.series import Series
from stepturn.model.spec import Model

LEAST_VALUES = 3  # that a state must be expected to have shown
DRAWS = 21  # enough for a median


def states_without_data(model: Model, series: Series, draws: Parameters) -> dict[str, Mask]:
    """Mark, for each parameter such as step.mean, the states (N,) that showed next to no value
    which bears on it. Zeros bear on their own mass, and on nothing else.
    """
    kinds = []
    for stream in model.streams:
        present = ~np.isnan(values := series.values[stream.name])
        kinds += [present, present & ~stream.family.is_mass(values)]
    weights = np.array(kinds, float)
    counts = [weights @ passes_at(model, series, draw).smoothed() for draw in draws.thinned(DRAWS)]
    lacking = (np.median(counts, axis=0) < LEAST_VALUES).reshape(-1, 2, model.states)
    by_name = {}
    for stream, (any_value, other_value) in zip(model.streams, lacking, strict=True):
        reported = stream.family.reported(draws.streams[stream.name])
        for name in {*reported, *stream.family.varied, "bias"}:
            is_mass = name in ("zero_mass", "one_mass", "one_share")
            by_name[f"{stream.name}.{name}"] = any_value if is_mass else other_value
    return by_name


def _still(terms: list[str], matrix: Floats, rows: Mask) -> set[str]:
    """The terms that do not vary in these rows."""
    still = np.ptp(matrix[rows], axis=0) == 0
    return {term for term, is_still in zip(terms, still, strict=True) if is_still}


def _terms_without_data(model: Model, series: Series) -> dict[str, set[str]]:
    """Levels and animals that occur only in rows which hold nothing of a formula's subject."""
    terms, predictors = {}, {predictor.name: predictor for predictor in model.predictors}
    for regression in model.regressions:
        rows, matrix = series.observed, series.design[:, 1:]
        if predictor := predictors.get(regression.name):
            rows = ~np.isnan(series.values[predictor.stream.name])
            matrix = series.matrix(predictor)
        if regression.name != SELECTION:  # whose terms were refused unless they vary
            terms[f"{regression.name}.coefficient"] = _still(regression.terms, matrix, rows)
        for effect in regression.random_effects:
            levels = model.groups[effect.column]
            seen = {levels[place] for place in np.unique(series.groups[effect.column][rows])}
            terms[regression.key(effect)] = set(levels) - seen
    return terms


def with_prior_only(
    summary: pd.DataFrame, model: Model, series: Series, draws: Parameters
) -> pd.DataFrame:
    """Add a column to the summary that says which estimates come from the prior alone."""
    states, terms = states_without_data(model, series, draws), _terms_without_data(model, series)
    for predictor in model.predictors:
        states |= {
            f"{predictor.name}.{of}": states[predictor.name]
            for of in ("coefficient", "effect_sd", *predictor.regression.variances)
        }
    if model.selection:
        states |= {f"{SELECTION}.{of}": states["step.mean"] for of in ("coefficient", "effect_sd")}
    return summary.assign(
        prior_only=[
            term in terms.get(name, ()) or bool(name in states and states[name][state - 1])
            for name, state, term in summary[["parameter", "state", "term"]].itertuples(index=False)
        ]
    )
