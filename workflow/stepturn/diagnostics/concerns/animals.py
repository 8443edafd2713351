"""Animals that differ more than the model allows.

A row's score is the slope of its log density, given the rows before it, along one parameter. If
animals share that parameter, their mean scores differ no more than stretches of one animal do.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from stepturn.arrays import Floats, Ints
from stepturn.model.evaluate import passes_at
from stepturn.model.formulas.by_cell import Designs
from stepturn.model.parameters import TRANSITION, Parameters
from stepturn.model.series import Series
from stepturn.model.spec import Model

LEVEL = 0.02  # for all the parameters together
# The least sd between animals that matters: in sds of a single value, and in log odds of leaving.
LEAST_SPREAD, LEAST_LOGIT = 0.15, 0.3
_BLOCKS = 8  # in the animal that has the median number of rows
_NUDGE = 1e-4


@dataclass(frozen=True)
class Difference:
    parameter: str  # such as step.mean, or TRANSITION
    state: int  # from 0
    sd: float  # between animals, on the scale of the parameter's link
    p_value: float


def _allows(design: Designs) -> bool:
    return design.by_animal or "animal" in design.columns


def _nudged(model: Model, point: Parameters) -> Iterator[tuple[str, int, float, Parameters]]:
    """Each shared parameter, its state, how far it is moved, and the point after that."""
    free = {own.name for own in model.predictors if _allows(own.design)}
    for state, alone in enumerate(np.eye(model.states)):
        for stream in model.streams:
            name, parameter = next(iter(stream.family.varied.items()))
            if f"{stream.name}.{name}" not in free:
                size = _NUDGE * (stream.unit if parameter.link == "identity" else 1)
                moved = stream.family.shifted(point.streams[stream.name], {name: size * alone})
                streams = point.streams | {stream.name: moved}
                yield f"{stream.name}.{name}", state, size, replace(point, streams=streams)
        if model.transitions.free[state].any() and not _allows(model.transitions.design):
            coefficients = point.coefficients.copy()
            coefficients[state, model.transitions.free[state], 0] += _NUDGE
            yield TRANSITION, state, _NUDGE, replace(point, coefficients=coefficients)


def _between(scores: Floats, animal: Ints, block: Ints) -> tuple[float, float]:
    """The p-value of one shared parameter, and its sd between animals: a weighted analysis of
    variance of the blocks' one-step estimates."""
    total, weight = (np.bincount(block, own) for own in (scores, np.square(scores)))
    owner = animal[np.unique(block, return_index=True)[1]]
    sums, information = (np.bincount(owner, own) for own in (total, weight))
    used, some = information > 1e-9 * information.sum(), weight > 1e-9 * weight.sum()
    between_df, within_df = used.sum() - 1, some.sum() - used.sum()
    if between_df < 1 or within_df < 3:
        return 1.0, 0.0
    sums, information = sums[used], information[used]
    fitted = (sums**2 / information).sum()
    between = fitted - sums.sum() ** 2 / information.sum()
    within = max(((total[some] ** 2 / weight[some]).sum() - fitted) / within_df, 1)
    size = information.sum() - (information**2).sum() / information.sum()
    variance = max(between - between_df * within, 0) / size
    return float(fdtrc(between_df, within_df, between / between_df / within)), np.sqrt(variance)


def find_differences(
    model: Model, series: Series, features: pd.DataFrame, point: Parameters
) -> list[Difference]:
    """The clearest first."""
    seen = series.observed
    animal = pd.factorize(features["animal"].to_numpy()[seen])[0]
    if not animal.max():
        return []
    counts, place = np.bincount(animal), pd.Series(animal).groupby(animal).cumcount().to_numpy()
    pieces = np.maximum(np.round(_BLOCKS * counts / np.median(counts)), 1).astype(int)
    block = (np.cumsum(pieces) - pieces)[animal] + place * pieces[animal] // counts[animal]
    block = np.unique(block, return_inverse=True)[1]
    passes = passes_at(model, series, point)
    here, rows = passes.row_log_likelihood(), passes.smoothed()[seen].sum(axis=0)
    nudges, found = list(_nudged(model, point)), []
    for name, state, size, moved in nudges:
        scores = (passes_at(model, series, moved).row_log_likelihood() - here)[seen] / size
        p_value, sd = _between(scores, animal, block)
        spread = sd * np.sqrt(np.square(scores).sum() / max(rows[state], 1))
        large = sd >= LEAST_LOGIT if name == TRANSITION else spread >= LEAST_SPREAD
        if large and p_value * len(nudges) <= LEVEL:
            found.append(Difference(name, state, float(sd), p_value))
    return sorted(found, key=lambda difference: difference.p_value)
