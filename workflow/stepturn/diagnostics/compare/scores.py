"""How well a fit predicts rows that it has not seen."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from stepturn.arrays import Floats, Ints, Mask
from stepturn.diagnostics.compare.psis import StreamingPsis, pareto_k_limit
from stepturn.errors import InputError
from stepturn.hmm.weights import predictive
from stepturn.model.evaluate import passes_at
from stepturn.model.imputations import Imputation
from stepturn.model.parameters import Parameters
from stepturn.model.series import Series
from stepturn.model.spec import Model
from stepturn.numerics.threads import in_order
from stepturn.posterior.new_animals import forecasts_of_new_animals

LOO_DRAWS = 400  # with fewer, Pareto k is too noisy to count
HIGH_PARETO_K = pareto_k_limit(LOO_DRAWS)
LOO_PATHS, FOLD_PATHS = 4, 3  # where positions are estimated, the scores are the mean of so many
NEW_ANIMAL_DRAWS = 25  # each takes over a hundred passes
FEW_ANIMALS = 5  # fewer can agree by chance
_PART_ROWS = 16_000  # that stay in the cache


def leave_one_out_densities(model: Model, series: Series, point: Parameters) -> Floats:
    """Return log p(y_t | all other rows), (T,)."""
    return passes_at(model, series, point).left_out()


def _left_out(model: Model, draws: list[Parameters], threads: int, series: Series) -> Floats:
    observed, scores = series.observed, np.full((3, series.rows), np.nan)
    psis, total = StreamingPsis(int(observed.sum()), len(draws)), np.zeros(int(observed.sum()))
    base = leave_one_out_densities(model, series, draws[0])[observed]
    for densities in in_order(partial(leave_one_out_densities, model, series), draws, threads):
        psis.add(densities := densities[observed])
        total += np.exp(np.minimum(densities - base, 700))
    scores[:, observed] = *psis.finish(), base + np.log(total / len(draws))
    return scores


def leave_one_out(
    model: Model, imputations: Sequence[Imputation], threads: int = 1
) -> pd.DataFrame:
    """Return each row's `elpd` and `pareto_k`, and its `lpd` when it is left in the fit.

    They are means over the imputations, and NaN where nothing is observed. A model with lags gets
    none, since a row that is left out is still the next one's lag.
    """
    each = []
    for imputation in imputations if not model.lagged else ():
        parts = list(imputation.series.in_parts(_PART_ROWS))
        across = threads if len(parts) >= 2 * threads else 1
        of_part = partial(_left_out, model, list(imputation.draws), threads // across)
        each.append(np.hstack(list(in_order(of_part, parts, across))))
    means = np.mean(each, axis=0).T if each else np.nan
    return pd.DataFrame(means, range(imputations[0].series.rows), ["elpd", "pareto_k", "lpd"])


def assign_folds(features: pd.DataFrame, observed: Mask, method: str, folds: int) -> Ints:
    """Return each row's fold, from 0. Animals go, the longest first, to the fold that is then
    smallest. Blocks cut each animal's rows into consecutive pieces, one for each fold.
    """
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
    """Hide some rows' values and known states."""
    hidden = {name: np.where(held_out, np.nan, values) for name, values in series.values.items()}
    known = None if series.known is None else series.known * ~held_out
    return replace(series, values=hidden, known=known)


def forecast_densities(model: Model, series: Series, draws: Parameters) -> Floats:
    """Return log p(y_t | the track's earlier rows), (T,), averaged over draws before the log."""
    total = np.full(series.rows, -np.inf)
    for draw in draws:
        passes = passes_at(model, series, draw)
        total = np.logaddexp(total, predictive(passes.forecast, passes.log_density))
    return total - np.log(len(draws))


def held_out_densities(
    model: Model, series: Series, draws: Parameters, held_out: Mask, method: str
) -> Floats:
    """Score a fold's rows, from `draws` of a fit without them. An animal that was left out whole
    has its effects learnt from its earlier rows.
    """
    if method == "animal" and "animal" in model.grouping_columns:
        animals = np.unique(series.groups["animal"][held_out])
        return forecasts_of_new_animals(model, series, draws.thinned(NEW_ANIMAL_DRAWS), animals)
    return forecast_densities(model, series, draws)


def _error_between(values: Floats, group: Ints) -> float:
    sums = np.bincount(group, values - values.mean())
    return float(np.sqrt(np.square(sums).sum() * len(sums) / (len(sums) - 1)))


def standard_error(pointwise: Floats, animal: Ints | None = None) -> float:
    """Return the standard error of the scores' sum, from about √n blocks of consecutive rows.

    Neighbouring rows' scores are alike, so taking rows as independent would understate it. Where
    animals are the unit, it is from their sums. A few can agree by chance, and then the blocks'
    error is the least that it can be.
    """
    present = ~np.isnan(pointwise)
    values = pointwise[present]
    blocks = max(round(np.sqrt(len(values))), 2)
    error = _error_between(values, np.arange(len(values)) * blocks // len(values))
    if animal is None:
        return error
    animals, group = np.unique(animal[present], return_inverse=True)
    return max(_error_between(values, group), error * (len(animals) < FEW_ANIMALS))
