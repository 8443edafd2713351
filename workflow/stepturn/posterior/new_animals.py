"""The effects of animals, or other groups, that a fit has not seen, given their own rows.

The population's parameters stay as they were fitted. For each draw of them, a new animal's effects
have a normal approximation of their posterior, at its mode. Decoding draws from it, and forecasts
use it to guide importance sampling.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from stepturn.arrays import Floats, Ints
from stepturn.model.evaluate import passes_at
from stepturn.model.parameters import Parameters, stacked
from stepturn.model.series import Series
from stepturn.model.spec import Model

Likelihood = Callable[[Floats], Floats]  # from effects (animals, E) to each animal's log likelihood
# A forecast early in a track has seen little of it. So the effects are also proposed as if from
# these shares of the animal's rows, each this many times.
_PROPOSALS = {0: 16, 1 / 64: 16, 1 / 16: 16, 1 / 4: 16, 1: 64}


class _NewAnimals:
    """Animals are independent, so one pass over the rows serves a step for all of them."""

    def __init__(self, model: Model, series: Series, which: Ints, column: str = "animal") -> None:
        """`which` is their rising places among the column's levels."""
        self.rows = np.flatnonzero(np.isin(level := series.groups[column], which))
        self.model, self.series, self.which = model, series.take(self.rows), which
        self.animal, self.count = np.searchsorted(which, level[self.rows]), len(which)
        # For each set of effects: its name, its sd's name and place, where it is, and its unit.
        self.pooled = [
            (
                own.key(grouped),
                own.name,
                k,
                own.live(model.cells(own))[1][..., k],
                own.variance_units[k],
            )
            for own in model.regressions
            for k, grouped in enumerate(own.random_effects, len(own.smooths))
            if grouped.column == column
        ]

    def sds(self, point: Parameters) -> Floats:
        """(E,), on the standardised scale."""
        each = [
            point.more[f"{of}.effect_sd"][live, k] / unit for _, of, k, live, unit in self.pooled
        ]
        return np.concatenate(each).clip(min=1e-6)

    def joined(self, point: Parameters, effects: Floats) -> Parameters:
        more, first = dict(point.more), 0
        for name, _, _, live, unit in self.pooled:
            new = np.zeros((*live.shape, self.count))
            new[live] = unit * effects[:, first : first + live.sum()].T
            more[name] = more[name].copy()
            more[name][..., self.which] = new
            first += live.sum()
        return replace(point, more=more)

    def by_row(self, point: Parameters, effects: Floats) -> Floats:
        return passes_at(self.model, self.series, self.joined(point, effects)).row_log_likelihood()

    def likelihood(self, point: Parameters) -> Likelihood:
        def by_animal(effects: Floats) -> Floats:
            return np.bincount(self.animal, self.by_row(point, effects), self.count).astype(float)

        return by_animal

    def approximation(self, point: Parameters) -> tuple[Floats, Floats]:
        """The mode of the effects' posterior, and their likelihood's information there."""
        likelihood, sds = self.likelihood(point), self.sds(point)
        mode: Floats = np.zeros((self.count, len(sds)))
        for _ in range(5):
            information = _information(likelihood, mode)
            mode = _climb(likelihood, mode, information, sds)
        return mode, information

    def running_sums(self, values: Floats) -> Floats:
        """Over each animal's rows so far."""
        sums = np.cumsum(values)
        return sums - (sums - values)[np.searchsorted(self.animal, self.animal)]


def _information(likelihood: Likelihood, effects: Floats) -> Floats:
    """(animals, E, E), by second differences, with any direction that curves upwards made flat."""
    steps, here = 1e-3 * np.eye(effects.shape[1]), likelihood(effects)
    along = [likelihood(effects + step) for step in steps]
    found = np.empty((*effects.shape, len(steps)))
    for i, j in zip(*np.triu_indices(len(steps)), strict=True):
        both = likelihood(effects + steps[i] + steps[j])
        found[:, i, j] = found[:, j, i] = (along[i] + along[j] - here - both) / 1e-6
    values, vectors = np.linalg.eigh(found)
    return vectors * np.maximum(values, 0)[:, None] @ vectors.swapaxes(1, 2)


def _climb(likelihood: Likelihood, effects: Floats, information: Floats, sds: Floats) -> Floats:
    """Newton's steps with a fixed curvature, each halved until it rises."""

    def height(at: Floats) -> Floats:
        return likelihood(at) - np.square(at / sds).sum(axis=1) / 2

    here = height(effects)
    for _ in range(4):
        slope = (
            np.column_stack([height(effects + h) - here for h in 1e-6 * np.eye(len(sds))]) / 1e-6
        )
        step = np.linalg.solve(information + np.diag(sds**-2), slope[..., None])[..., 0]
        gain = (step * slope).sum(axis=1) / 2
        step /= np.maximum(np.abs(step).max(axis=1, keepdims=True), 1)
        for _ in range(8):
            there = height(effects + step)
            rose = there >= here
            effects, here = effects + rose[:, None] * step, np.where(rose, there, here)
            step *= (~rose & (gain > 1e-6))[:, None] / 2
            if not step.any():
                break
        if gain.max() < 1:  # after such a step, far less than one sd is left
            break
    return effects


def _widened(model: Model, values: Parameters) -> Parameters:
    """With effects of 0 for the model's last levels, which they lack."""
    more = dict(values.more)
    for own in model.regressions:
        for grouped in own.random_effects:
            fitted, size = more[own.key(grouped)], len(model.groups[grouped.column])
            lacking = np.zeros((*fitted.shape[:-1], size - fitted.shape[-1]))
            more[own.key(grouped)] = np.concatenate([fitted, lacking], axis=-1)
    return replace(values, more=more)


def with_new_animals(
    model: Model, series: Series, point: Parameters, draws: Parameters
) -> tuple[Parameters, Parameters]:
    """The point and the draws, with effects for the last levels of the model's groups, which they
    lack. Coarser groups go first, and finer ones take up what those leave."""
    seen = {
        g.column: point.more[own.key(g)].shape[-1]
        for own in model.regressions
        for g in own.random_effects
    }
    point, draws, rng = _widened(model, point), _widened(model, draws), np.random.default_rng(0)
    for column in sorted(seen, key=lambda column: len(model.groups[column])):
        if not len(which := np.arange(seen[column], len(model.groups[column]))):
            continue
        new, found = _NewAnimals(model, series, which, column), []
        mode, information = new.approximation(point)
        for draw in draws:
            own = _climb(new.likelihood(draw), mode, information, new.sds(draw))
            root = np.linalg.cholesky(information + np.diag(new.sds(draw) ** -2)).swapaxes(1, 2)
            noise = np.linalg.solve(root, rng.standard_normal((*mode.shape, 1)))[..., 0]
            found.append(new.joined(draw, own + noise))
        point, draws = new.joined(point, mode), stacked(found)
    return point, draws


def _proposed(
    mode: Floats, information: Floats, sds: Floats, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Effects (proposals, animals, E), and the log of their weights under the population."""
    prior = np.diag(sds**-2)
    pull, normals, drawn = (information + prior) @ mode[..., None], [], []
    for share, count in _PROPOSALS.items():
        precision = share * information + prior
        centre, root = np.linalg.solve(precision, share * pull), np.linalg.cholesky(precision).mT
        noise = rng.standard_normal((count // 2, *centre.shape))
        drawn.append(centre + np.linalg.solve(root, np.concatenate([noise, -noise])))
        normals.append((np.log(count), centre, root))
    effects = np.concatenate(drawn)
    densities = [
        log_count
        + np.log(np.linalg.diagonal(root)).sum(axis=-1)
        - np.square(root @ (effects - centre)).sum(axis=(-1, -2)) / 2
        for log_count, centre, root in normals
    ]
    population = -np.square(effects[..., 0] / sds).sum(axis=-1) / 2 - np.log(sds).sum()
    return effects[..., 0], population - np.logaddexp.reduce(densities)


def forecasts_of_new_animals(
    model: Model, series: Series, draws: Parameters, which: Ints
) -> Floats:
    """log p(y_t | the animal's earlier rows), (T,), for the animals at the places `which`, and NaN
    for the rest. Whatever effects the draws hold for them are not used."""
    new, rng = _NewAnimals(model, series, which), np.random.default_rng(0)
    mode, information = new.approximation(draws.mean())
    begins = np.diff(new.animal, prepend=-1) != 0
    total = np.full(len(new.rows), -np.inf)
    for draw in draws:
        sds = new.sds(draw)
        own = _climb(new.likelihood(draw), mode, information, sds)
        so_far = np.full(len(new.rows), -np.inf)  # log p(the animal's rows up to each)
        for effects, weight in zip(*_proposed(own, information, sds, rng), strict=True):
            joint = weight[new.animal] + new.running_sums(new.by_row(draw, effects))
            so_far = np.logaddexp(so_far, joint)
        total = np.logaddexp(total, so_far - np.where(begins, 0, np.roll(so_far, 1)))
    found = np.full(series.rows, np.nan)
    found[new.rows] = total - np.log(len(draws))
    return found
