"""How well a fit predicts rows that it has not seen."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from stepturn.arrays import Floats, Ints, Mask
from stepturn.errors import InputError
from stepturn.hmm.psis import StreamingPsis
from stepturn.hmm.recursions import predictive
from stepturn.model.evaluate import passes_at
from stepturn.model.parameters import Parameters
from stepturn.model.series import Series
from stepturn.model.spec import Model
from stepturn.numerics.elementary import exps
from stepturn.numerics.threads import in_order
from stepturn.posterior.new_animals import forecasts_of_new_animals

LOO_DRAWS = 1000  # with fewer, Pareto k is too noisy to count
LOO_PATHS, FOLD_PATHS = 4, 3  # where positions are estimated, the scores are the mean of so many
NEW_ANIMAL_DRAWS = 25  # each takes over a hundred passes
FEW_ANIMALS = 5
_PART_ROWS, _BATCH = 16_000, 8  # rows that stay in the cache, and draws that are added together


@dataclass(frozen=True)
class Pointwise:
    elpd: Floats  # (T,), NaN where nothing is observed
    pareto_k: Floats
    lpd: Floats  # the same density with the row left in the fit, as ArviZ's p_loo needs


def leave_one_out_densities(model: Model, series: Series, point: Parameters) -> Floats:
    """log p(y_t | all other rows), (T,)."""
    return passes_at(model, series, point).left_out()


def _left_out(model: Model, series: Series, draws: list[Parameters], threads: int) -> Floats:
    """The fields of Pointwise, (3, T)."""
    observed, found = series.observed, np.full((3, series.rows), np.nan)
    psis, total = StreamingPsis(int(observed.sum()), len(draws)), np.zeros(int(observed.sum()))
    base = leave_one_out_densities(model, series, draws[0])[observed]

    def of_batch(batch: list[Parameters]) -> tuple[Floats, Floats]:
        each, sums = np.empty((len(batch), len(base))), np.zeros(len(base))
        for own, draw in zip(each, batch, strict=True):
            own[:] = leave_one_out_densities(model, series, draw)[observed]
            sums += exps(np.minimum(own - base, 700))
        return each, sums

    batches = (draws[first : first + _BATCH] for first in range(0, len(draws), _BATCH))
    for densities, sums in in_order(of_batch, batches, threads):
        psis.add(densities)
        total += sums
    found[:, observed] = *psis.finish(), base + np.log(total / len(draws))
    return found


def leave_one_out(model: Model, series: Series, draws: Parameters, threads: int = 1) -> Pointwise:
    """Nothing for a model with lags, where a row that is left out is still the next one's lag."""
    if model.lagged:
        return Pointwise(*np.full((3, series.rows), np.nan))
    parts, each = list(series.in_parts(_PART_ROWS)), list(draws)
    across = threads if len(parts) >= 2 * threads else 1
    found = in_order(lambda part: _left_out(model, part, each, threads // across), parts, across)
    return Pointwise(*np.hstack(list(found)))


def assign_folds(features: pd.DataFrame, observed: Mask, method: str, folds: int) -> Ints:
    """Each row's fold, from 0. Animals go, the longest first, to the fold that is then smallest.
    Blocks cut each animal's rows into consecutive pieces, one for each fold."""
    animal = pd.factorize(features["animal"])[0]
    counts = np.bincount(animal, observed)
    if method == "block":
        before = pd.Series(observed.astype(int)).groupby(animal).cumsum().to_numpy() - observed
        piece = np.minimum(before * folds // np.maximum(counts[animal], 1), folds - 1)
        return (piece.astype(np.int64) + animal) % folds  # each fold gets early and late pieces
    if (counts > 0).sum() < 2:
        raise InputError(
            "Cross-validation by animal needs two animals, and there is one. Set "
            "`comparison: {method: block}`."
        )
    sizes, fold = np.zeros(folds), np.zeros(len(counts), np.int64)
    for index in np.argsort(-counts, kind="stable"):
        fold[index] = sizes.argmin()
        sizes[fold[index]] += counts[index]
    return fold[animal]


def check_folds(features: pd.DataFrame, series: Series, method: str, folds: int) -> None:
    """Refuse folds of which one would take all of a stream with it."""
    fold = assign_folds(features, series.observed, method, folds)
    for name, values in series.values.items():
        if len(np.unique(fold[~np.isnan(values)])) < 2:
            raise InputError(
                f"All values of '{name}' fall in one fold, so it cannot be cross-validated by "
                f"{method}. Choose another `comparison.method`."
            )


def without(series: Series, held_out: Mask) -> Series:
    hidden = {name: np.where(held_out, np.nan, values) for name, values in series.values.items()}
    known = None if series.known is None else series.known * ~held_out
    return replace(series, values=hidden, known=known)


def forecast_densities(model: Model, series: Series, draws: Parameters) -> Floats:
    """log p(y_t | the track's earlier rows), (T,), averaged over the draws before the log."""
    total = np.full(series.rows, -np.inf)
    for draw in draws:
        passes = passes_at(model, series, draw)
        total = np.logaddexp(total, predictive(passes.forecast, passes.log_density))
    return total - np.log(len(draws))


def held_out_densities(
    model: Model, series: Series, draws: Parameters, held_out: Mask, method: str
) -> Floats:
    """The scores of a fold's rows, from `draws` of a fit without them. An animal that was left out
    whole has its effects learnt from its earlier rows."""
    if method == "animal" and "animal" in model.grouping_columns:
        animals = np.unique(series.groups["animal"][held_out])
        return forecasts_of_new_animals(model, series, draws.thinned(NEW_ANIMAL_DRAWS), animals)
    return forecast_densities(model, series, draws)


def _error_between(values: Floats, group: Ints) -> float:
    sums = np.bincount(group, values - values.mean())
    return float(np.sqrt(np.square(sums).sum() * len(sums) / (len(sums) - 1)))


def standard_error(pointwise: Floats, animal: Ints | None = None) -> float:
    """Of the sum, from the sums of about √n blocks of consecutive rows. Neighbouring rows' scores
    are alike, so taking rows as independent would understate it.

    Where animals are the unit, it is from their sums. A few can agree by chance, and then the
    blocks' error is the least that it can be.
    """
    present = ~np.isnan(pointwise)
    values = pointwise[present]
    blocks = max(round(np.sqrt(len(values))), 2)
    error = _error_between(values, np.arange(len(values)) * blocks // len(values))
    if animal is None:
        return error
    animals, group = np.unique(animal[present], return_inverse=True)
    return max(_error_between(values, group), error * (len(animals) < FEW_ANIMALS))
