"""The random effects of animals, or other groups, that a fit has not seen, given their own rows.

The population's parameters stay as they were fitted. For each draw of them, a new animal's effects
have a normal approximation of their posterior, at its mode. Decoding draws from it, and forecasts
use it to guide importance sampling.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stepturn.arrays import Floats, Ints, Mask
from stepturn.model.evaluate import passes_at
from stepturn.model.parameters import Parameters, stacked
from stepturn.model.series import Series
from stepturn.model.spec import Model

# A forecast early in a track has seen little of it. So the effects are also proposed as if from
# these shares of the animal's rows, each this many times.
_PROPOSALS = {0: 16, 1 / 64: 16, 1 / 16: 16, 1 / 4: 16, 1: 64}


class _Effect(NamedTuple):
    key: str
    regression: str
    variance: int  # its place among the regression's sds
    cells: Mask  # the states or transitions that have it
    unit: float


class _NewAnimals:
    """Their effects are (animals, E), on the standardised scale. Animals are independent, so one
    pass over the rows serves a step for all of them."""

    def __init__(self, model: Model, series: Series, which: Ints, column: str = "animal") -> None:
        """`which` is their rising places among the column's levels."""
        self.rows = np.flatnonzero(np.isin(level := series.groups[column], which))
        self.model, self.series, self.which = model, series.take(self.rows), which
        self.animal = np.searchsorted(which, level[self.rows])
        self.effects = [
            _Effect(
                r.key(effect), r.name, k, r.live(model.cells(r))[1][..., k], r.variance_units[k]
            )
            for r in model.regressions
            for k, effect in enumerate(r.random_effects, len(r.smooths))
            if effect.column == column
        ]

    def sds(self, point: Parameters) -> Floats:
        each = [
            point.more[f"{effect.regression}.effect_sd"][effect.cells, effect.variance]
            / effect.unit
            for effect in self.effects
        ]
        return np.concatenate(each).clip(min=1e-6)

    def joined(self, point: Parameters, effects: Floats) -> Parameters:
        more, first = dict(point.more), 0
        for key, _, _, cells, unit in self.effects:
            new = np.zeros((*cells.shape, len(self.which)))
            new[cells] = unit * effects[:, first : first + cells.sum()].T
            more[key] = more[key].copy()
            more[key][..., self.which] = new
            first += cells.sum()
        return replace(point, more=more)

    def by_row(self, point: Parameters, effects: Floats) -> Floats:
        return passes_at(self.model, self.series, self.joined(point, effects)).row_log_likelihood()

    def by_animal(self, point: Parameters, effects: Floats) -> Floats:
        return np.bincount(self.animal, self.by_row(point, effects), len(self.which)).astype(float)

    def information(self, point: Parameters, effects: Floats) -> Floats:
        """Return (animals, E, E), by second differences, and flat where it would curve upwards."""
        steps, here = 1e-3 * np.eye(effects.shape[1]), self.by_animal(point, effects)
        along = [self.by_animal(point, effects + step) for step in steps]
        curvature = np.empty((*effects.shape, len(steps)))
        for i, j in zip(*np.triu_indices(len(steps)), strict=True):
            both = self.by_animal(point, effects + steps[i] + steps[j])
            curvature[:, i, j] = curvature[:, j, i] = (along[i] + along[j] - here - both) / 1e-6
        values, vectors = np.linalg.eigh(curvature)
        return vectors * np.maximum(values, 0)[:, None] @ vectors.mT

    def optimise(self, point: Parameters, effects: Floats, information: Floats) -> Floats:
        """Take Newton's steps with a fixed curvature, each halved until it rises."""
        sds = self.sds(point)

        def log_density(at: Floats) -> Floats:
            return self.by_animal(point, at) - np.square(at / sds).sum(axis=1) / 2

        here = log_density(effects)
        for _ in range(4):
            rises = [log_density(effects + nudge) - here for nudge in 1e-6 * np.eye(len(sds))]
            slope = np.column_stack(rises) / 1e-6
            step = np.linalg.solve(information + np.diag(sds**-2), slope[..., None])[..., 0]
            gain = (step * slope).sum(axis=1) / 2
            step /= np.maximum(np.abs(step).max(axis=1, keepdims=True), 1)
            for _ in range(8):
                there = log_density(effects + step)
                rose = there >= here
                effects, here = effects + rose[:, None] * step, np.where(rose, there, here)
                step *= (~rose & (gain > 1e-6))[:, None] / 2
                if not step.any():
                    break
            if gain.max() < 1:  # after such a step, far less than one sd is left
                break
        return effects

    def approximation(self, point: Parameters) -> tuple[Floats, Floats]:
        """Return the mode of the effects' posterior, and their likelihood's information there."""
        mode: Floats = np.zeros((len(self.which), len(self.sds(point))))
        for _ in range(5):
            information = self.information(point, mode)
            mode = self.optimise(point, mode, information)
        return mode, information


def with_new_animals(
    model: Model, series: Series, point: Parameters, draws: Parameters
) -> tuple[Parameters, Parameters]:
    """Give the point and the draws the effects that they lack, of the groups' last levels.

    Coarser groups go first, and finer ones take up what those leave.
    """
    columns = {r.key(e): e.column for r in model.regressions for e in r.random_effects}
    seen = {column: point.more[key].shape[-1] for key, column in columns.items()}

    def with_zeros(values: Parameters) -> Parameters:
        more = dict(values.more)
        for key, column in columns.items():
            shape = *more[key].shape[:-1], len(model.groups[column]) - seen[column]
            more[key] = np.concatenate([more[key], np.zeros(shape)], axis=-1)
        return replace(values, more=more)

    point, draws, rng = with_zeros(point), with_zeros(draws), np.random.default_rng(0)
    for column in sorted(seen, key=lambda column: len(model.groups[column])):
        if not len(which := np.arange(seen[column], len(model.groups[column]))):
            continue
        new, joined = _NewAnimals(model, series, which, column), []
        mode, information = new.approximation(point)
        for draw in draws:
            root = np.linalg.cholesky(information + np.diag(new.sds(draw) ** -2)).mT
            noise = np.linalg.solve(root, rng.standard_normal((*mode.shape, 1)))[..., 0]
            joined.append(new.joined(draw, new.optimise(draw, mode, information) + noise))
        point, draws = new.joined(point, mode), stacked(joined)
    return point, draws


def _proposed(
    mode: Floats, information: Floats, sds: Floats, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Return effects (proposals, animals, E), and the log of their weights in the population."""
    prior, normals, drawn = np.diag(sds**-2), [], []
    for share, count in _PROPOSALS.items():
        precision = share * information + prior
        centre = np.linalg.solve(precision, share * (information + prior) @ mode[..., None])
        root = np.linalg.cholesky(precision).mT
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
    """Return log p(y_t | the animal's earlier rows), (T,), for the animals at the places `which`.

    The other rows get NaN. Whatever effects the draws hold for those animals are not used.
    """
    new, rng = _NewAnimals(model, series, which), np.random.default_rng(0)
    mode, information = new.approximation(draws.mean())
    first_row = np.searchsorted(new.animal, new.animal)
    total = np.full(len(new.rows), -np.inf)
    for draw in draws:
        proposed = _proposed(new.optimise(draw, mode, information), information, new.sds(draw), rng)
        so_far = np.full(len(new.rows), -np.inf)  # log p(the animal's rows up to each)
        for effects, weight in zip(*proposed, strict=True):
            sums = np.r_[0, np.cumsum(new.by_row(draw, effects))]
            so_far = np.logaddexp(so_far, weight[new.animal] + sums[1:] - sums[first_row])
        earlier = np.where(first_row == np.arange(len(so_far)), 0, np.roll(so_far, 1))
        total = np.logaddexp(total, so_far - earlier)
    forecasts = np.full(series.rows, np.nan)
    forecasts[new.rows] = total - np.log(len(draws))
    return forecasts
