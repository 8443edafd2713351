"""The parameters of the regimes. `values` has a column for each regime, and in its first two rows
the logs of the size of a step and of the sd about the straight line."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import gammaln, i0e, i1e

from stepturn.arrays import Floats, Ints, Mask
from stepturn.imputation.sampler.metropolis import barred, log_normal, metropolis

SIZE, WIGGLE = 0, 1
_LEAST_STEP = np.log(1 / 30)  # of the error. Repeated positions would take it to zero.
_WIDEST_STEPS = 0.1  # log(sd / mean). Beyond it the density at zero traps the sampler.
# A walk may turn back as much as one that ranges about a spot. More would be a zigzag, which fixes
# between the nodes can hardly refute.
_LEAST_KEPT, _LEAST_ALONG = np.arctanh(-0.5), -1.2


@dataclass(frozen=True)
class Steps:
    """Those of the path as it stands, as complex numbers."""

    step: np.ndarray
    last: np.ndarray  # 0 at the start of a track
    regime: Ints
    stays: Mask
    strayed: Floats  # see draw_errors
    fixes: Ints


@dataclass
class Walk:
    values: Floats
    typical: float  # the log of a step's size, on which the prior is centred
    error: float  # and of a fix's usual error

    def table(self) -> Floats:
        """For `State.regimes`."""
        raise NotImplementedError

    def update(self, steps: Steps, rng: np.random.Generator) -> None:
        raise NotImplementedError

    def log_prior(self) -> float:
        return float(self._of_sizes(*self.values[:2]).sum())

    def _of_sizes(self, size: Floats, wiggle: Floats) -> Floats:
        # Fixes cannot tell a step far under their error from none. A prior that is flat in the log
        # would let it sink until the fit saw a state in it, so there it is flat on the plane.
        unseen = np.minimum(size - self.error, 0) + np.minimum(wiggle + 1.1 - self.error, 0)
        bounds = 2 * unseen + barred(self.error + _LEAST_STEP - size) + barred(size - 6 - wiggle)
        return log_normal(size, self.typical, 3) + log_normal(wiggle, size - 1.2, 1.2) + bounds

    def _sums(self, steps: Steps, *columns: np.ndarray) -> list[np.ndarray]:
        return [np.bincount(steps.regime, own, self.values.shape[1]) for own in columns]

    def _update_wiggle(self, steps: Steps, rng: np.random.Generator) -> None:
        count, squares = self._sums(steps, steps.fixes, steps.strayed)

        def density(own: Floats) -> Floats:
            seen = -2 * count * own[0] - squares / 2 * np.exp(-2 * own[0])
            return seen + self._of_sizes(self.values[SIZE], own[0])

        self.values[1:2] = metropolis(self.values[1:2], density, (4 * count + 1) ** -0.5, rng)


class NormalWalk(Walk):
    """Each step is a share of the last, plus normal noise. The third row is that share's artanh.
    The path can be integrated out of this walk, so a chain finds its place quickly."""

    def table(self) -> Floats:
        table = np.zeros((self.values.shape[1], 9))
        size, wiggle, kept = self.values
        table[:, :3] = np.column_stack([np.exp(size), np.tanh(kept), np.exp(wiggle)])
        return table

    def log_prior(self) -> float:
        return super().log_prior() + float(self._of_kept(self.values[2]).sum())

    def _of_kept(self, kept: Floats) -> Floats:
        return log_normal(kept, 0.5, 0.7) + barred(_LEAST_KEPT - kept)

    def update(self, steps: Steps, rng: np.random.Generator) -> None:
        now, last, stays = np.abs(steps.step) ** 2, np.abs(steps.last) ** 2, steps.stays
        dot = (steps.step * steps.last.conj()).real
        count, stayed, fresh, now, last, dot = self._sums(
            steps, np.ones(len(now)), stays, now * ~stays, now * stays, last * stays, dot * stays
        )

        def density(own: Floats) -> Floats:
            size, kept = own[0], np.tanh(np.clip(own[1], -5, 5))
            squares = fresh + (now - 2 * kept * dot + kept**2 * last) / (1 - kept**2)
            seen = -2 * count * size - stayed * np.log(1 - kept**2) - squares / 2 / np.exp(2 * size)
            return seen + self._of_sizes(size, self.values[WIGGLE]) + self._of_kept(own[1])

        self.values[::2] = metropolis(self.values[::2], density, (3 * count + 2) ** -0.5, rng)
        self._update_wiggle(steps, rng)


class TurningWalk(Walk):
    """Gamma steps and von Mises turns. The further rows are log(sd / mean) of the steps, and the
    concentration times the cosine and the sine of the mean turn."""

    @classmethod
    def like(cls, normal: Walk) -> Self:
        size, wiggle, kept = normal.values
        rows = [size + np.log(1.25), wiggle, 0 * size + np.log(0.55), 2 * kept, 0 * size]
        return cls(np.array(rows), normal.typical, normal.error)

    def closest_normal(self) -> NormalWalk:
        spread, kept, wiggle = self.table()[:, :3].T
        values = np.array([np.log(spread), np.log(wiggle), np.arctanh(kept)])
        return NormalWalk(values, self.typical, self.error)

    def table(self) -> Floats:
        size, wiggle, spread, along, across = self.values
        mean, shape, concentration = np.exp(size), np.exp(-2 * spread), np.hypot(along, across)
        cosine = along / (concentration + 1e-300) * i1e(concentration) / i0e(concentration)
        normal = [mean * np.sqrt((1 + 1 / shape) / 2), cosine / (1 + 1 / shape), np.exp(wiggle)]
        constants = [
            shape * np.log(shape / mean) - gammaln(shape),
            -np.log(i0e(concentration)) - concentration,
        ]
        return np.column_stack([*normal, shape, shape / mean, along, across, *constants])

    def update(self, steps: Steps, rng: np.random.Generator) -> None:
        length, turn = np.abs(steps.step) + 1e-300, steps.step * steps.last.conj()
        turn /= np.abs(turn) + 1e-300
        count, total, logs, turns, cosines, sines = self._sums(
            steps, np.ones(len(turn)), length, np.log(length), turn != 0, turn.real, turn.imag
        )

        def of_steps(own: Floats) -> Floats:
            shape = np.exp(-2 * own[1])
            seen = count * (shape * (-2 * own[1] - own[0]) - gammaln(shape))
            seen += shape * (logs - total * np.exp(-own[0]))
            prior = log_normal(own[1], -0.4, 0.35) + barred(own[1] - _WIDEST_STEPS)
            return seen + prior + self._of_sizes(own[0], self.values[WIGGLE])

        def of_turns(own: Floats) -> Floats:
            concentration = np.hypot(*own)
            seen = own[0] * cosines + own[1] * sines
            seen -= turns * (np.log(i0e(concentration)) + concentration)
            across = 0.3 * np.sqrt(1 + own[0] ** 2)
            prior = log_normal(own[1], 0, across) - np.log(across) + barred(_LEAST_ALONG - own[0])
            return seen + prior - 2 * np.log1p(own[0] ** 2 / 3)

        width = (2 * count + 4) ** -0.5
        self.values[0:3:2] = metropolis(self.values[0:3:2], of_steps, width, rng)
        sharp = 1 / (1 - (cosines**2 + sines**2) / (turns + 2) ** 2)
        width = 1.4 * np.array([sharp, np.sqrt(sharp)]) / np.sqrt(turns + 4)
        self.values[3:] = metropolis(self.values[3:], of_turns, width, rng)
        self._update_wiggle(steps, rng)
