"""Animals that differ more than the model allows.

A row's score is the slope of its log density, given the rows before it, along one parameter. If
animals share that parameter, their mean scores differ no more than stretches of one animal do. So a
memory within tracks does not pass for a difference between animals.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from stepturn.arrays import Floats, Ints
from stepturn.diagnostics.misfits.added_terms import Completed, open_to_terms
from stepturn.diagnostics.misfits.misfit import Change, Misfit
from stepturn.model.evaluate import passes_at
from stepturn.model.formulas.design import Designs
from stepturn.model.parameters import Parameters
from stepturn.model.series import Series
from stepturn.model.spec import Model
from stepturn.model.words import stream_name

LEVEL = 0.02  # for all the parameters together
# The least sd between animals that matters: in sds of a single value, and in log odds of leaving.
LEAST_SPREAD, LEAST_LOGIT = 0.15, 0.3
_RANDOM_EFFECT = "(1 | animal)"
_BLOCKS = 8  # in the animal that has the median number of rows
_NUDGE = 1e-4  # of a finite difference


@dataclass(frozen=True)
class Difference:
    """A parameter of one state that the animals do not share."""

    change: Change  # which gives each animal its own
    state: int  # from 0
    sd: float  # between animals, on the scale of the parameter's link
    gain: float  # in log likelihood, if each had its own


def _allows(design: Designs) -> bool:
    return design.by_animal or "animal" in design.columns


def _nudged(model: Model, point: Parameters) -> Iterator[tuple[Change, int, float, Parameters]]:
    """Yield each shared parameter, its state, how far it is moved, and the point after that."""
    free = {predictor.name for predictor in model.predictors if _allows(predictor.design)}
    exits = model.transitions.free
    for state, alone in enumerate(np.eye(model.states)):
        for stream in model.streams:
            name, parameter = next(iter(stream.family.varied.items()))
            if f"{stream.name}.{name}" not in free:
                size = _NUDGE * (stream.unit if parameter.link == "identity" else 1)
                moved = stream.family.shifted(point.streams[stream.name], {name: size * alone})
                nudged = replace(point, streams=point.streams | {stream.name: moved})
                yield Change("formula", _RANDOM_EFFECT, stream.name, name), state, size, nudged
        if exits[state].any() and not _allows(model.transitions.design):
            nudged = replace(point, coefficients=point.coefficients.copy())
            nudged.coefficients[state, exits[state], 0] += _NUDGE
            yield Change("transitions", _RANDOM_EFFECT), state, _NUDGE, nudged


def _between(scores: Floats, animal: Ints, block: Ints) -> tuple[float, float, float]:
    """Return the p-value of one shared parameter, its sd between animals, and the gain of that.

    This is a weighted analysis of variance of the blocks' one-step estimates.
    """
    total, weight = np.bincount(block, scores), np.bincount(block, np.square(scores))
    owner = animal[np.unique(block, return_index=True)[1]]
    sums, information = np.bincount(owner, total), np.bincount(owner, weight)
    used, some = information > 1e-9 * information.sum(), weight > 1e-9 * weight.sum()
    between_df, within_df = used.sum() - 1, some.sum() - used.sum()
    if between_df < 1 or within_df < 3:
        return 1.0, 0.0, 0.0
    sums, information = sums[used], information[used]
    fitted = (sums**2 / information).sum()
    between = fitted - sums.sum() ** 2 / information.sum()
    within = max(((total[some] ** 2 / weight[some]).sum() - fitted) / within_df, 1)
    size = information.sum() - (information**2).sum() / information.sum()
    excess = float(max(between - between_df * within, 0))
    p_value = fdtrc(between_df, within_df, between / between_df / within)
    return float(p_value), float(np.sqrt(excess / size)), excess / 2


def find_differences(
    model: Model, series: Series, features: pd.DataFrame, point: Parameters
) -> list[Difference]:
    """Return the parameters in which the animals differ, the largest gain first."""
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
    nudges, differences = list(_nudged(model, point)), []
    for change, state, size, moved in nudges:
        scores = (passes_at(model, series, moved).row_log_likelihood() - here)[seen] / size
        p_value, sd, gain = _between(scores, animal, block)
        spread = sd * np.sqrt(np.square(scores).sum() / max(rows[state], 1))
        large = spread >= LEAST_SPREAD if change.stream else sd >= LEAST_LOGIT
        if large and p_value * len(nudges) <= LEVEL:
            differences.append(Difference(change, state, sd, gain))
    return sorted(differences, key=lambda difference: -difference.gain)


def _in_words(model: Model, difference: Difference) -> str:
    """Give an sd on the scale of a link as the difference that it makes."""
    change, sd, state = difference.change, difference.sd, f"state {difference.state + 1}"
    # The estimate is one step from no difference, so a large one is rough.
    factor = "a factor of " + (f"{np.exp(sd):.2f}" if sd < np.log(3) else "3 or more")
    if not change.stream:
        return f"in the odds of leaving {state} by {factor}"
    link = model.stream(change.stream).family.varied[change.parameter].link
    name = f"{'the odds of ' * (link == 'logit')}the {change.parameter}"
    name += f" of {stream_name(model.stream(change.stream))}"
    return f"in {name} in {state} by {f'{sd:.3g}' if link == 'identity' else factor}"


def animal_misfit(
    model: Model, differences: list[Difference], data: Completed, rows: int
) -> Misfit:
    """Gather the differences in so many observed `rows` as one misfit."""
    changes = []
    for change in dict.fromkeys(difference.change for difference in differences):
        states = open_to_terms(model, model.stream(change.stream), data) if change.stream else ()
        changes.append(replace(change, states=states if len(states) < model.states else ()))
    sizes = "; ".join(_in_words(model, difference) for difference in differences[:3])
    detail = (
        f"An animal typically differs from the average {sizes}"
        f"{'; and more' * (len(differences) > 3)}. The intervals allow for that."
    )
    gain = sum(difference.gain for difference in differences) / rows
    return Misfit("animals", gain, changes, detail=detail)
