"""The effects of animals that a fit has not seen, given their own tracks.

The population's parameters stay as they were fitted. For each draw of them, a new animal's effects
are drawn from a normal approximation of their posterior, at its mode.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from stepturn.arrays import Floats
from stepturn.model.evaluate import passes_at
from stepturn.model.parameters import Parameters
from stepturn.model.series import Series
from stepturn.model.spec import Model

Likelihood = Callable[[Floats], Floats]  # from effects (animals, E) to each animal's log likelihood


class _NewAnimals:
    """Animals are independent, so one pass over the rows serves a step for all of them."""

    def __init__(self, model: Model, series: Series, seen: int) -> None:
        assert series.animal is not None
        rows = np.flatnonzero(series.animal >= seen)
        self.model, self.series, self.animal = model, series.take(rows), series.animal[rows] - seen
        self.count = len(model.animals) - seen
        self.pooled = [
            (own, model.moves if own.for_moves else np.ones(model.states, bool))
            for own in model.regressions
            if own.by_animal
        ]

    def sds(self, point: Parameters) -> Floats:
        """(E,), on the standardised scale."""
        return np.concatenate(
            [point.more[f"{own.name}.effect_sd"][live, -1] / own.unit for own, live in self.pooled]
        )

    def joined(self, point: Parameters, effects: Floats) -> Parameters:
        more, first = dict(point.more), 0
        for own, live in self.pooled:
            new = np.zeros((*live.shape, self.count))
            new[live] = own.unit * effects[:, first : first + live.sum()].T
            more[f"{own.name}.animal"] = np.concatenate([more[f"{own.name}.animal"], new], axis=-1)
            first += live.sum()
        return replace(point, more=more)

    def likelihood(self, point: Parameters) -> Likelihood:
        def by_animal(effects: Floats) -> Floats:
            passes = passes_at(self.model, self.series, self.joined(point, effects))
            return np.bincount(self.animal, passes.row_log_likelihood(), self.count).astype(float)

        return by_animal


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


def with_new_animals(
    model: Model, series: Series, point: Parameters, draws: Parameters
) -> tuple[Parameters, Parameters]:
    """The point and the draws, with effects for the model's last animals, which they lack."""
    new = _NewAnimals(model, series, _seen(point))
    likelihood, sds = new.likelihood(point), new.sds(point)
    mode: Floats = np.zeros((new.count, len(sds)))
    for _ in range(5):
        information = _information(likelihood, mode)
        mode = _climb(likelihood, mode, information, sds)
    rng, found = np.random.default_rng(0), []
    for draw in draws:
        own = _climb(new.likelihood(draw), mode, information, new.sds(draw))
        root = np.linalg.cholesky(information + np.diag(new.sds(draw) ** -2)).swapaxes(1, 2)
        noise = np.linalg.solve(root, rng.standard_normal((*mode.shape, 1)))[..., 0]
        found.append(new.joined(draw, own + noise).more)
    more = {name: np.array([own[name] for own in found]) for name in draws.more}
    return new.joined(point, mode), replace(draws, more=more)


def _seen(point: Parameters) -> int:
    return next(value.shape[-1] for name, value in point.more.items() if name.endswith(".animal"))
