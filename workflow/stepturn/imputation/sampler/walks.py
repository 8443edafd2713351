"""The parameters of the regimes, with their priors and updates."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import gammaln, i0e, i1e

from stepturn.arrays import Floats, Ints, Mask
from stepturn.imputation.sampler.metropolis import barred, log_normal, metropolis

# The rows of `Walk.values`, which paths.json and model.json store.
SIZE, WIGGLE = 0, 1  # the logs of the mean step, and of the sd about the straight line
LOG_CV = 2  # log(sd / mean) of a step, given the last
ALONG, ACROSS = 3, 4  # as in `State.regimes`
MEMORY = 5  # its artanh, with either sign
_LEAST_STEP = np.log(0.25)  # of the error. Fixes cannot tell a shorter step from none.
_WIDEST_STEPS = 0.1  # log(sd / mean). Beyond it the density at zero traps the sampler.
# A walk may turn back as much as one that ranges about a spot. More would be a zigzag, which fixes
# between the nodes can hardly refute.
_LEAST_ALONG = -1.2
_PLAIN_CV = -0.5  # log(sd / mean), near that of a normal walk
# The priors' sds. That of a size is about its rung, which keeps each regime to a range of speeds.
_RUNG_SD, _SHAPE_SDS = 0.6, (0.5, 1.5, 0.12, 0.5)
# The log of the wiggle over the change between steps: its mean and sd, and its bounds. A larger one
# would be the fixes' error, and a regime that takes that up traps a chain.
_STRAYING, _LEAST_STRAYING, _MOST_STRAYING = (-0.7, 0.4), -2.3, 0.4
_HELD = 0.1  # the prior's precision for each step, of a shape that the error hides


@dataclass(frozen=True)
class Steps:
    """The steps of the trajectory as it stands, as complex numbers."""

    step: np.ndarray
    last: np.ndarray  # 0 at the start of a track
    regime: Ints
    stays: Mask  # whether the last step was in the same regime
    strayed: Floats  # see draw_errors
    fixes: Ints  # how many lie in the step


def _shapes(log_cv: Floats, memory: Floats) -> tuple[Floats, Floats]:
    """Return the gamma's shape on entering a regime, and on staying in it."""
    staying = np.exp(-2 * log_cv)
    return staying * (1 - memory**2) + 1e-9, staying


def _log_constant(shape: Floats) -> Floats:
    return shape * np.log(shape) - gammaln(shape)


@dataclass
class Walk:
    """Gamma steps, whose mean follows the last step, and von Mises turns, in each regime."""

    values: Floats  # (rows, regimes)
    rungs: Floats  # (regimes,): the logs of the mean steps on which the prior is centred
    error: float  # the log of a fix's usual error
    steps: int  # how many the tracks have

    @classmethod
    def on(cls, rungs: Floats, error: float, steps: int) -> Self:
        """Return plain walks to start from, of about these sizes."""
        rungs = np.maximum(rungs, error + _LEAST_STEP + 0.5)
        values = np.zeros((MEMORY + 1, len(rungs)))
        values[SIZE], values[WIGGLE], values[LOG_CV] = rungs, rungs - 1.4, _PLAIN_CV
        return cls(values, rungs, error, steps)

    def table(self) -> Floats:
        """Return `State.regimes`."""
        size, wiggle, log_cv, along, across, artanh = self.values
        mean, memory, concentration = np.exp(size), np.tanh(np.abs(artanh)), np.hypot(along, across)
        shapes = _shapes(log_cv, memory)
        cosine = along / (concentration + 1e-300) * i1e(concentration) / i0e(concentration)
        square = 1 + 1 / shapes[0]  # of the length, over that of its mean
        normal = mean * np.sqrt(square / 2), cosine * (1 + memory / shapes[0]) / square
        gamma = mean, memory, *shapes, *map(_log_constant, shapes)
        turns = along, across, -np.log(i0e(concentration)) - concentration
        return np.column_stack([*normal, np.exp(wiggle), *gamma, *turns])

    def log_prior(self, *values: Floats) -> Floats:
        """Return each regime's log prior, at its own values or at these.

        The fixes say nothing of the shape of steps that are under their error. A free shape would
        wander for thousands of cycles, and a fit would find a state in it. So there it is held near
        that of a normal walk, by a prior that fades quickly as steps outgrow the error.
        """
        size, wiggle, log_cv, along, across, memory = values or self.values
        # The log of how much a step differs from the last on each axis, roughly. A path that
        # changes little between steps strays little within one.
        change = size + np.log((np.exp(2 * log_cv) + 1 / (1 + np.maximum(along, 0))) / 2) / 2
        total = log_normal(size, self.rungs, _RUNG_SD) + barred(self.error + _LEAST_STEP - size)
        total += log_normal(wiggle - change, *_STRAYING) + barred(change + _LEAST_STRAYING - wiggle)
        total += barred(wiggle - change - _MOST_STRAYING)
        total += barred(log_cv + np.log(np.cosh(memory)) - _WIDEST_STEPS)
        total += barred(_LEAST_ALONG - along)
        held = _HELD * self.steps / (1 + np.exp(4 * np.minimum(size - self.error, 20)))
        stretch = np.sqrt(1 + along**2)
        shapes = log_cv - _PLAIN_CV, np.arcsinh(along), across / stretch, memory
        for value, sd in zip(shapes, _SHAPE_SDS, strict=True):
            precision = sd**-2 + held
            total += (np.log(precision) - precision * value**2) / 2
        return total - 2 * np.log(stretch)  # the Jacobian of the turns' two

    def _update(
        self, rows: list[int], seen: Callable[..., Floats], width: Floats, rng: np.random.Generator
    ) -> None:
        """Update these rows together. `seen` takes them, and gives their log likelihood."""

        def density(*tries: Floats) -> Floats:
            values = dict(enumerate(self.values)) | dict(zip(rows, tries, strict=True))
            return seen(*tries) + self.log_prior(*np.broadcast_arrays(*values.values()))

        self.values[rows] = metropolis(self.values[rows], density, width, rng)

    def update(self, steps: Steps, rng: np.random.Generator) -> None:
        """Draw new values, given the trajectory."""
        member = np.eye(self.values.shape[1])[steps.regime]
        self._update_lengths(steps, member, rng)

        turn = steps.step * steps.last.conj()
        turn /= np.abs(turn) + 1e-300
        turns, cosines, sines = np.array([turn != 0, turn.real, turn.imag]) @ member

        def of_turns(along: Floats, across: Floats) -> Floats:
            concentration = np.hypot(along, across)
            constant = np.log(i0e(concentration)) + concentration
            return along * cosines + across * sines - turns * constant

        sharp = 1 / (1 - (cosines**2 + sines**2) / (turns + 2) ** 2)
        width = 1.4 * np.array([sharp, np.sqrt(sharp)]) / np.sqrt(turns + 4)
        self._update([ALONG, ACROSS], of_turns, width, rng)

        fixes, squares = np.array([steps.fixes, steps.strayed]) @ member

        def of_bridges(wiggle: Floats) -> Floats:
            return -2 * fixes * wiggle - squares / 2 * np.exp(-2 * wiggle)

        self._update([WIGGLE], of_bridges, (4 * fixes + 1) ** -0.5, rng)

    def _update_lengths(self, steps: Steps, member: Floats, rng: np.random.Generator) -> None:
        length, last = np.abs(steps.step) + 1e-300, np.abs(steps.last)
        groups = [member * (steps.stays == stays)[:, None] for stays in (False, True)]
        counts = [group.sum(axis=0) for group in groups]

        def misfits(size: Floats, memory: Floats) -> list[Floats]:
            """Return the gamma's sufficient sums, for the steps that enter and those that stay."""
            mean = np.exp(size)[..., steps.regime]
            ratio = length / (mean + steps.stays * memory[..., steps.regime] * (last - mean))
            each = np.log(ratio) - ratio
            return [each @ group for group in groups]

        def likelihood(log_cv: Floats, memory: Floats, sums: list[Floats]) -> Floats:
            parts = zip(_shapes(log_cv, memory), counts, sums, strict=True)
            return np.sum([n * _log_constant(a) + a * total for a, n, total in parts], axis=0)

        def of_means(size: Floats, artanh: Floats) -> Floats:
            memory = np.tanh(np.abs(artanh))
            return likelihood(self.values[LOG_CV], memory, misfits(size, memory))

        width = (counts[0] + counts[1] + 2) ** -0.5
        self._update([SIZE, MEMORY], of_means, np.array([0.7, 1.1])[:, None] * width, rng)
        memory = np.tanh(np.abs(self.values[MEMORY]))
        sums = misfits(self.values[SIZE], memory)
        self._update([LOG_CV], lambda log_cv: likelihood(log_cv, memory, sums), 0.7 * width, rng)
