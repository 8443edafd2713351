"""Intervals that allow for animals that differ, and for memory within tracks.

A posterior takes each row as fresh evidence. A cluster-robust (sandwich) variance asks instead how
far each animal moves an estimate, which is its score times the posterior covariance. Few animals
need Bell and McCaffrey's correction for leverage, and their degrees of freedom. The same is done
for blocks of each animal's rows. Each level widens the interval by what it adds to the one below,
with a Student t for the highest, so no interval is narrower than the posterior's. That of a
budget or a contrast is never narrower than the highest level's own t interval either.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit, logit, stdtrit

from stepturn.arrays import Floats, Ints, Mask
from stepturn.config.report import USUAL_INTERVAL
from stepturn.model.evaluate import passes_at
from stepturn.model.parameters import Parameters
from stepturn.model.quantities import is_fixed, of_each_group
from stepturn.model.series import Series
from stepturn.model.spec import Model
from stepturn.summaries.curves import other_ends
from stepturn.summaries.row_groups import LEAST_ANIMALS

_BLOCKS, _BLOCK_ROWS = 16, 60  # in all, unless the animals are many or the blocks would be shorter
_NUDGE = 1e-3  # posterior sds
_MOST_SCORES = 20_000_000  # beyond which neighbouring rows are summed
_ALONE = 1e-5  # a cluster that holds all but this share of the information has no peer
_EDGE = 1e-12  # keeps links and ratios finite
_OF_THE_ANIMAL = 4  # the variance between animals over that within, for degrees of freedom
DIFFERENCE = "difference"  # the link of a contrast
_Change = Callable[[Floats], Floats]
# Each link, its inverse, and its slope.
_LINKS: dict[str, tuple[_Change, _Change, _Change]] = {
    "identity": (np.positive, np.positive, np.ones_like),
    DIFFERENCE: (np.positive, np.positive, np.ones_like),
    "log": (lambda x: np.log(np.maximum(x, 1e-300)), np.exp, np.reciprocal),
    "logit": (
        lambda x: logit(np.clip(x, _EDGE, 1 - _EDGE)),
        expit,
        lambda x: 1 / np.maximum(x * (1 - x), _EDGE),
    ),
}


@dataclass(frozen=True)
class Blocks:
    """Each animal's rows, cut into stretches that are long enough to be nearly independent."""

    of_row: Ints
    animal: Ints  # of each block, from 0


def blocks_of(features: pd.DataFrame) -> Blocks:
    """Cut each animal's rows into blocks."""
    animal = pd.factorize(features["animal"])[0]
    counts = np.bincount(animal)
    wanted = np.minimum(np.ceil(_BLOCKS * counts / counts.sum()), counts // _BLOCK_ROWS)
    pieces = np.clip(counts, 1, np.maximum(wanted, 4).astype(np.int64))
    place = pd.Series(animal).groupby(animal).cumcount().to_numpy()
    first = np.cumsum(pieces) - pieces
    of_row = first[animal] + place * pieces[animal] // counts[animal]
    return Blocks(of_row, np.repeat(np.arange(len(pieces)), pieces))


@dataclass(frozen=True)
class Sampled:
    """What the blocks add by themselves to averages of their own rows, such as shares of time."""

    influence: Floats  # (blocks, Q), which add up to 0
    weight: Floats  # (blocks, Q), which add up to 1


class _Level(NamedTuple):
    """What one kind of cluster makes of some values."""

    variance: Floats
    degrees: Floats  # of freedom
    alone: Mask  # whether one cluster tells a good part of the value, with no peer


def _sums(values: Floats, cluster: Ints) -> Floats:
    sums = np.zeros((cluster.max() + 1, *values.shape[1:]))
    np.add.at(sums, cluster, values)
    return sums


def _degrees(weights: Floats) -> Floats:
    """Satterthwaite's, for a mean of clusters with `weights` (1, C, Q), or a difference of two.

    Of the two means, one is spent for clusters that are in both, and otherwise both are. What sets
    a cluster apart cancels only as far as its two weights are equal.
    """
    if len(weights) == 1:
        return 1 / np.maximum(np.square(weights[0]).sum(axis=0), _EDGE) - 1
    shares = np.square(weights).sum(axis=0) + _OF_THE_ANIMAL * np.square(weights[0] - weights[1])
    clusters = shares.sum(axis=0) ** 2 / np.maximum(np.square(shares).sum(axis=0), 1e-300)
    return clusters - 2 + weights.min(axis=0).sum(axis=0)


def _power(matrices: Floats, power: float, least: float) -> Floats:
    """Of symmetric matrices, with their eigenvalues up to `least` left at 0."""
    values, vectors = np.linalg.eigh(matrices)
    values = np.where(values > least, np.maximum(values, least) ** power, 0)
    return (vectors * values[..., None, :]) @ vectors.swapaxes(-1, -2)


class _Clusters:
    """Scores (C, P) and information (C, P, P), on axes in which the whole information is I."""

    def __init__(self, scores: Floats, leverage: Floats) -> None:
        self.leverage = leverage
        self.stretch = _power(np.eye(scores.shape[1]) - leverage, -0.5, _ALONE)
        self.scores = np.einsum("cpq,cq->cp", self.stretch, scores)

    def degrees(self, slopes: Floats) -> tuple[Floats, Mask]:
        """For each column of (P, Q): Satterthwaite's degrees of freedom, and whether one cluster
        alone tells a good part of it."""
        stretched = self.stretch @ slopes
        projected = self.leverage @ stretched
        whole, shared = (stretched * projected).sum(axis=1), np.square(projected).sum(axis=1)
        crossed = np.square(projected.transpose(2, 1, 0) @ projected.transpose(2, 0, 1)).sum(
            axis=(1, 2)
        )
        trace = (whole - shared).sum(axis=0)
        squares = (whole * (whole - 2 * shared)).sum(axis=0) + crossed
        told = np.einsum("pq,pq->q", slopes, self.leverage.sum(axis=0) @ slopes)
        return trace**2 / np.maximum(squares, 1e-300), trace < 0.8 * told


def _shared(model: Model, draws: Parameters) -> Parameters:
    """Leave out the random effects of each animal or other group."""
    of_groups = of_each_group(model)
    return replace(draws, more={k: v for k, v in draws.more.items() if k not in of_groups})


def _flattened(model: Model, draws: Parameters) -> Floats:
    return np.hstack([array.reshape(len(draws), -1) for array in _shared(model, draws).arrays()])


def _residuals(model: Model, draws: Parameters, imputation: Ints, numbers: Floats) -> Floats:
    """Residuals whose cross-product is the covariance given the groups' effects and the
    imputation. What those add to an interval is in the posterior already."""
    given = [imputation[:, None] == np.unique(imputation)]
    if names := sorted(of_each_group(model) & draws.more.keys()):
        effects = np.hstack([draws.more[name].reshape(len(draws), -1) for name in names])
        given.append(effects[:, :: 1 + 2 * effects.shape[1] // len(draws)])
    slopes, _, rank, _ = np.linalg.lstsq(design := 1.0 * np.hstack(given), numbers)
    return (numbers - design @ slopes) / np.sqrt(max(len(draws) - rank, 1))


def _moved(model: Model, point: Parameters, change: Floats) -> Parameters:
    """By a vector in the order of `_flattened`."""
    used = 0

    def add(value: Floats) -> Floats:
        nonlocal used
        used += value.size
        return value + change[used - value.size : used].reshape(value.shape)

    moved = _shared(model, point).map(add)
    return replace(moved, more=point.more | moved.more)


class Sandwich:
    """The scores of a fit's animals and blocks, from which any interval can be widened.

    `imputation` is each draw's, from 1, where there are several.
    """

    def __init__(
        self,
        model: Model,
        imputations: Sequence[Series],
        features: pd.DataFrame,
        draws: Parameters,
        imputation: Ints | None = None,
    ) -> None:
        self.model, draws, observed = model, draws.flat(), imputations[0].observed
        self.blocks = blocks_of(features)
        animal, rows = self.blocks.animal, np.bincount(self.blocks.of_row, observed)
        self.animals = int(np.count_nonzero(np.bincount(animal, rows)))
        numbers = _flattened(model, draws)
        self.centre = numbers.mean(axis=0)
        scale = np.where([is_fixed(column) for column in numbers.T], np.inf, numbers.std(axis=0))
        standard = (numbers - self.centre) / scale
        imputation = np.ones(len(draws), np.int64) if imputation is None else imputation.ravel()
        residuals = _residuals(model, draws, imputation, standard)
        _, sds, axes = np.linalg.svd(residuals, full_matrices=False)
        sds, axes = sds[sds > 1e-9, None], axes[sds > 1e-9]
        self.whitening = (axes / sds / scale).T
        directions = axes * sds * np.where(np.isinf(scale), 0, scale)

        places = pd.Series(imputation).groupby(imputation).indices
        fitted = [(imputations[n - 1], draws.take(each)) for n, each in places.items()]
        scores, information = self._scores(fitted, directions)
        total = information.sum(axis=0)
        self.root, inverse = (_power(total, power, 1e-6) for power in (0.5, -0.5))
        scores, leverage = scores @ inverse, inverse @ information @ inverse
        # A posterior mean is not quite where the scores add up to 0.
        scores -= leverage @ scores.sum(axis=0)
        by_animal = _sums(scores, animal)
        self.by_animal = _Clusters(by_animal, _sums(leverage, animal))
        share = rows / np.maximum(np.bincount(animal, rows), 1)[animal]
        self.by_block = _Clusters(scores - share[:, None] * by_animal[animal], leverage)
        self.share = share  # of its animal's rows, for each block

    def _scores(
        self, imputations: Sequence[tuple[Series, Parameters]], directions: Floats
    ) -> tuple[Floats, Floats]:
        """Each block's score along the directions, and its information, by its rows' scores."""
        of_row, count = self.blocks.of_row, len(directions)
        every = 1 + len(of_row) * count // _MOST_SCORES
        starts = np.flatnonzero((np.arange(len(of_row)) % every == 0) | np.diff(of_row, prepend=-1))
        scores = np.zeros((count, len(starts)))
        for series, draws in imputations:
            point = draws.mean()
            points = (_moved(self.model, point, _NUDGE * direction) for direction in directions)
            here = passes_at(self.model, series, point).row_log_likelihood()
            for score, moved in zip(scores, points, strict=True):
                change = passes_at(self.model, series, moved).row_log_likelihood() - here
                score += np.add.reduceat(change, starts) / (_NUDGE * len(imputations))
        parts = np.split(scores, np.flatnonzero(np.diff(of_row[starts])) + 1, axis=1)
        centred = (part - part.mean(axis=1, keepdims=True) for part in parts)
        return np.array([part.sum(axis=1) for part in parts]), np.array([p @ p.T for p in centred])

    def _slopes(self, draws: Parameters, values: Floats) -> Floats:
        """(P, Q): how some values follow the parameters, on the axes of the clusters."""
        standard = (_flattened(self.model, draws) - self.centre) @ self.whitening
        standard, values = standard - standard.mean(axis=0), values - values.mean(axis=0)
        ridge = np.eye(standard.shape[1])  # as there may be fewer draws than parameters
        return self.root @ np.linalg.solve(standard.T @ standard + ridge, standard.T @ values)

    def _own_part(self, sampled: Sampled, within: bool) -> tuple[Floats, Floats]:
        """The influence and weight of each block within its animal, or else of each animal."""
        animal = self.blocks.animal
        direct, weight = _sums(sampled.influence, animal), _sums(sampled.weight, animal)
        part = weight
        if within:
            part = sampled.weight / np.maximum(weight[animal], _EDGE)
            direct, weight = sampled.influence - part * direct[animal], sampled.weight
        return direct / np.sqrt(np.maximum(1 - part, _EDGE)), weight

    def _levels(self, slopes: Floats, sampled: Sequence[Sampled]) -> list[_Level]:
        """Of the blocks, and then of the animals."""
        levels = []
        for clusters in (self.by_block, self.by_animal):
            influence, (degrees, alone) = clusters.scores @ slopes, clusters.degrees(slopes)
            within = clusters is self.by_block
            if sampled:
                direct, weights = np.swapaxes([self._own_part(s, within) for s in sampled], 0, 1)
                influence = influence + direct[0] - direct[1:].sum(axis=0)
                alone = (weights.max(axis=(0, 1)) > 1 - _ALONE) & (not within)
                degrees = _degrees(weights)
            elif within:  # each animal's own mean was taken from its blocks
                influence = influence / np.sqrt(np.maximum(1 - self.share, 0.25))[:, None]
            levels.append(_Level(np.square(influence).sum(axis=0), np.maximum(degrees, 1), alone))
        return levels

    def band(
        self,
        draws: Parameters,
        values: Floats,
        link: str,
        interval: float = USUAL_INTERVAL,
        sampled: Sequence[Sampled] = (),
    ) -> dict[str, Floats]:
        """Return the ends of the intervals of `values`, (draws, Q), which follow from `draws`. They
        are missing where one animal alone tells a value, unless the model is of these animals.

        Values that are averages of the rows come with what is `sampled`, and a difference of two
        such averages with both.
        """
        forth, back, slope = _LINKS[link]
        known = np.isfinite(values).all(axis=0)
        values = np.where(known, values, 0.5)
        linked, centre = forth(values), values.mean(axis=0)
        if sampled:  # some draws of a count may be 0, which a link would send far away
            linked = forth(centre) + (values - centre) * slope(centre)
            sampled = [replace(each, influence=each.influence * slope(centre)) for each in sampled]
        levels = self._levels(self._slopes(draws, linked), sampled)
        if self.animals < LEAST_ANIMALS:
            levels.pop()
        else:  # the blocks' variance is then only a floor, and needs no allowance for its own error
            levels[0] = levels[0]._replace(degrees=np.full(len(centre), np.inf))
            if sampled:
                known &= ~levels[1].alone
            elif "animal" not in self.model.columns:
                known &= ~levels[1].alone | (np.ptp(linked, axis=0) < _EDGE)
        middle, ends = np.median(linked, axis=0), {}
        for name, level in ({"q05": 0.05, "q95": 0.95} | other_ends(interval)).items():
            below = linked.var(axis=0)
            reach = np.square(np.quantile(linked, level, axis=0) - middle)
            for variance, degrees, _ in levels:
                reach += stdtrit(degrees, level) ** 2 * np.maximum(variance - below, 0)
                below = np.maximum(below, variance)
            if (
                sampled or link == DIFFERENCE
            ):  # what few animals add is too unsure to be taken apart
                variance, degrees, _ = levels[-1]
                reach = np.maximum(reach, stdtrit(degrees, level) ** 2 * variance)
            with np.errstate(over="ignore"):
                end = back(middle + np.sign(level - 0.5) * np.sqrt(reach))
            ends[name] = np.where(known, np.where(reach > _EDGE**2, end, centre), np.nan)
        return ends
