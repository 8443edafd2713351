"""The parameters of the regimes, with their priors and updates."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import gammaln, i0e, i1e

from stepturn.arrays import Floats, Ints, Mask
from stepturn.imputation.sampler import arrays
from stepturn.imputation.sampler.metropolis import barred, log_normal, metropolis

# The rows of `Walk.values`, which paths.json and model.json store.
SIZE, WIGGLE = 0, 1  # the logs of the size of a step, and of the sd about the straight line
KEPT = 2  # of a NormalWalk: the artanh of the share of the last step that is kept
LOG_CV, ALONG, ACROSS = 2, 3, 4  # of a TurningWalk: log(sd / mean), and as in `State.regimes`
_LEAST_STEP = np.log(1 / 30)  # of the error. Repeated positions would take it to zero.
_WIDEST_STEPS = 0.1  # log(sd / mean). Beyond it the density at zero traps the sampler.
# A walk may turn back as much as one that ranges about a spot. More would be a zigzag, which fixes
# between the nodes can hardly refute.
_LEAST_KEPT, _LEAST_ALONG = np.arctanh(-0.5), -1.2


@dataclass(frozen=True)
class Steps:
    """The steps of the trajectory as it stands, as complex numbers."""

    step: np.ndarray
    last: np.ndarray  # 0 at the start of a track
    regime: Ints
    stays: Mask  # whether the last step was in the same regime
    strayed: Floats  # see draw_errors
    fixes: Ints  # how many lie in the step


@dataclass
class Walk:
    """The distribution of steps in each regime."""

    values: Floats  # (rows, regimes)
    typical: float  # the log of a step's size, on which the prior is centred
    error: float  # and of a fix's usual error

    def table(self) -> Floats:
        """Return `State.regimes`."""
        raise NotImplementedError

    def update(self, steps: Steps, rng: np.random.Generator) -> None:
        """Draw new values, given the trajectory."""
        raise NotImplementedError

    def log_prior(self) -> float:
        """Return the log prior of the values that jump with the trajectory."""
        return float(self._of_sizes(self.values[SIZE], self.values[WIGGLE]).sum())

    def _of_sizes(self, size: Floats, wiggle: Floats) -> Floats:
        # Fixes cannot tell a step far under their error from none. A prior that is flat in the log
        # would let it sink until the fit saw a state in it, so there it is flat on the plane.
        unseen = np.minimum(size - self.error, 0) + np.minimum(wiggle + 1.1 - self.error, 0)
        bounds = 2 * unseen + barred(self.error + _LEAST_STEP - size) + barred(size - 6 - wiggle)
        return log_normal(size, self.typical, 3) + log_normal(wiggle, size - 1.2, 1.2) + bounds

    def _sums(self, steps: Steps, *columns: np.ndarray) -> list[np.ndarray]:
        return [np.bincount(steps.regime, column, self.values.shape[1]) for column in columns]

    def _update_rows(
        self,
        rows: list[int],
        density: Callable[..., Floats],
        width: Floats,
        rng: np.random.Generator,
    ) -> None:
        """Update these rows together. `density` takes them as its arguments."""
        self.values[rows] = metropolis(self.values[rows], lambda new: density(*new), width, rng)

    def _update_wiggle(self, steps: Steps, rng: np.random.Generator) -> None:
        count, squares = self._sums(steps, steps.fixes, steps.strayed)

        def density(wiggle: Floats) -> Floats:
            seen = -2 * count * wiggle - squares / 2 * np.exp(-2 * wiggle)
            return seen + self._of_sizes(self.values[SIZE], wiggle)

        self._update_rows([WIGGLE], density, (4 * count + 1) ** -0.5, rng)


class NormalWalk(Walk):
    """Each step is a share of the last, plus normal noise.

    The trajectory can be integrated out of this walk, so a chain finds its place quickly.
    """

    def table(self) -> Floats:
        """Return `State.regimes`, with no shape."""
        table = np.zeros((self.values.shape[1], arrays.COLUMNS))
        table[:, arrays.SPREAD] = np.exp(self.values[SIZE])
        table[:, arrays.PERSISTENCE] = np.tanh(self.values[KEPT])
        table[:, arrays.WIGGLE] = np.exp(self.values[WIGGLE])
        return table

    def log_prior(self) -> float:
        """Add the prior of what is kept."""
        return super().log_prior() + float(self._of_kept(self.values[KEPT]).sum())

    def _of_kept(self, kept: Floats) -> Floats:
        return log_normal(kept, 0.5, 0.7) + barred(_LEAST_KEPT - kept)

    def update(self, steps: Steps, rng: np.random.Generator) -> None:
        """Draw new values from the sums of squares of the steps."""
        now, last, stays = np.abs(steps.step) ** 2, np.abs(steps.last) ** 2, steps.stays
        dot = (steps.step * steps.last.conj()).real
        count, stayed, fresh, now, last, dot = self._sums(
            steps, np.ones(len(now)), stays, now * ~stays, now * stays, last * stays, dot * stays
        )

        def density(size: Floats, artanh: Floats) -> Floats:
            kept = np.tanh(np.clip(artanh, -5, 5))
            squares = fresh + (now - 2 * kept * dot + kept**2 * last) / (1 - kept**2)
            seen = -2 * count * size - stayed * np.log(1 - kept**2) - squares / 2 / np.exp(2 * size)
            return seen + self._of_sizes(size, self.values[WIGGLE]) + self._of_kept(artanh)

        self._update_rows([SIZE, KEPT], density, (3 * count + 2) ** -0.5, rng)
        self._update_wiggle(steps, rng)


class TurningWalk(Walk):
    """Gamma steps and von Mises turns."""

    @classmethod
    def like(cls, normal: Walk) -> Self:
        """Return a start that resembles a normal walk."""
        size, wiggle, kept = normal.values
        rows = [size + np.log(1.25), wiggle, 0 * size + np.log(0.55), 2 * kept, 0 * size]
        return cls(np.array(rows), normal.typical, normal.error)

    def closest_normal(self) -> NormalWalk:
        """Return the normal walk with the same variance and correlation of steps."""
        spread, kept, wiggle = self.table().T[[arrays.SPREAD, arrays.PERSISTENCE, arrays.WIGGLE]]
        values = np.array([np.log(spread), np.log(wiggle), np.arctanh(kept)])
        return NormalWalk(values, self.typical, self.error)

    def table(self) -> Floats:
        """Return `State.regimes`."""
        size, wiggle, log_cv, along, across = self.values
        mean, shape, concentration = np.exp(size), np.exp(-2 * log_cv), np.hypot(along, across)
        cosine = along / (concentration + 1e-300) * i1e(concentration) / i0e(concentration)
        columns = {
            arrays.SPREAD: mean * np.sqrt((1 + 1 / shape) / 2),
            arrays.PERSISTENCE: cosine / (1 + 1 / shape),
            arrays.WIGGLE: np.exp(wiggle),
            arrays.SHAPE: shape,
            arrays.RATE: shape / mean,
            arrays.ALONG: along,
            arrays.ACROSS: across,
            arrays.LOG_STEP: shape * np.log(shape / mean) - gammaln(shape),
            arrays.LOG_TURN: -np.log(i0e(concentration)) - concentration,
        }
        return np.column_stack([columns[column] for column in range(arrays.COLUMNS)])

    def update(self, steps: Steps, rng: np.random.Generator) -> None:
        """Draw new values from the sums of the lengths and the turns."""
        length, turn = np.abs(steps.step) + 1e-300, steps.step * steps.last.conj()
        turn /= np.abs(turn) + 1e-300
        count, total, logs, turns, cosines, sines = self._sums(
            steps, np.ones(len(turn)), length, np.log(length), turn != 0, turn.real, turn.imag
        )

        def of_steps(size: Floats, log_cv: Floats) -> Floats:
            shape = np.exp(-2 * log_cv)
            seen = count * (shape * (-2 * log_cv - size) - gammaln(shape))
            seen += shape * (logs - total * np.exp(-size))
            prior = log_normal(log_cv, -0.4, 0.35) + barred(log_cv - _WIDEST_STEPS)
            return seen + prior + self._of_sizes(size, self.values[WIGGLE])

        def of_turns(along: Floats, across: Floats) -> Floats:
            concentration = np.hypot(along, across)
            seen = along * cosines + across * sines
            seen -= turns * (np.log(i0e(concentration)) + concentration)
            sd = 0.3 * np.sqrt(1 + along**2)
            prior = log_normal(across, 0, sd) - np.log(sd) + barred(_LEAST_ALONG - along)
            return seen + prior - 2 * np.log1p(along**2 / 3)

        width = (2 * count + 4) ** -0.5
        self._update_rows([SIZE, LOG_CV], of_steps, width, rng)
        sharp = 1 / (1 - (cosines**2 + sines**2) / (turns + 2) ** 2)
        width = 1.4 * np.array([sharp, np.sqrt(sharp)]) / np.sqrt(turns + 4)
        self._update_rows([ALONG, ACROSS], of_turns, width, rng)
        self._update_wiggle(steps, rng)
