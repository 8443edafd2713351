"""One Markov chain over the trajectory, its regimes, the walk and the errors."""

from collections import defaultdict

import numpy as np

from stepturn.arrays import Floats, Ints
from stepturn.imputation.sampler import blocks, bridges, pauses, sweeps
from stepturn.imputation.sampler.arrays import CELLS, FACTORS, Fixes, State
from stepturn.imputation.sampler.error_priors import ErrorPriors
from stepturn.imputation.sampler.metropolis import log_dirichlet, metropolis
from stepturn.imputation.sampler.walks import SIZE, WIGGLE, Steps, Walk

_STAY, _LEAVE = 3.0, 0.5  # the prior's counts of each switch
_PAUSED, _EVEN = 1.0, 4.0  # and of each kind of step, in a regime
_BLOCKS = (1, 2, 1, 4, 1, 2, 1, 8, 1, 2, 1, 3, 24)  # lengths in turn; short ones are accepted most
# How many steps are renewed together, in each sweep of a cycle. It has several, since parameters
# can move no faster than the trajectory does. Three could span two tracks.
_TOGETHER = (1, 1, 2, 1, 1)
_TEMPER = (
    0.6  # the power of a switch's chance with which it is proposed, so that rare ones are tried
)
_FIRST_WIDTH = 0.2  # of a jump, until it is tuned


class Chain:
    """The state of one chain, with the moves that make up a cycle."""

    def __init__(
        self,
        fixes: Fixes,
        priors: ErrorPriors,
        walk: Walk,
        regime: Ints,
        level: Ints,
        rng: np.random.Generator,
    ) -> None:
        nodes, kinds, count = len(fixes.linked), len(priors.doubt), walk.values.shape[1]
        self.fixes, self.priors, self.walk, self.rng = fixes, priors, walk, rng
        self.work, self.cycles = blocks.scratch_for(nodes), 0
        self.errors = np.zeros_like(fixes.offset)
        self.tuning, self.learns_walk = True, True
        self._steps, self._telling = np.flatnonzero(fixes.linked), pauses.could_show_in(fixes)
        self.state = State(
            place=np.zeros((nodes, 2)),
            regime=regime,
            stray=np.ones(nodes),
            moving=np.tile([0.0, 1.0], (nodes, 1)),
            level=level,
            scale=np.ones((kinds, 2)),
            log_tails=np.zeros((kinds, len(FACTORS))),
            regimes=walk.table(),
            log_switch=np.zeros((count, count)),
            pausing=np.zeros(count),
            evidence=np.zeros((count, nodes, CELLS)),
        )
        self._widths: dict[tuple[str, int, int], float] = defaultdict(lambda: _FIRST_WIDTH)
        self.restart()

    def restart(self) -> None:
        """Bring the rest of the state into line with the walk, the regimes and the levels."""
        self.state.regimes[:] = self.walk.table()
        self._draw_switches()
        self._draw_pausing()
        self._draw_tails()
        bridges.weigh(self.fixes, self.state, True)

    def cycle(self, roughly: bool = False) -> None:
        """Update every part of the state once, and leave the evidence up to date.

        `roughly`, the whole trajectory is drawn from the closest normal walk. That does not keep
        the posterior, but nears it quickly from any start.
        """
        fixes, state, work, rng = self.fixes, self.state, self.work, self.rng
        if roughly:
            _, volume = blocks.depart(fixes, state, 0, len(fixes.linked), work)
            blocks.arrive(fixes, state, 0, len(fixes.linked), work, volume, 1.0, rng)
        sweeps.draw_regimes(fixes, state, rng)
        offers = np.exp(_TEMPER * state.log_switch)
        offers /= offers.sum(axis=1, keepdims=True)
        odds = state.log_switch - np.log(offers)
        for sweep, together in enumerate(_TOGETHER[:1] if roughly else _TOGETHER):
            if not roughly:
                length = _BLOCKS[(self.cycles * len(_TOGETHER) + sweep) % len(_BLOCKS)]
                sweeps.move_nodes(fixes, state, length, work, rng)
            sweeps.renew_steps(fixes, state, offers, odds, np.empty((together, 3)), work, rng)
        sweeps.rejudge_fixes(fixes, state, work, rng)
        self._jump()
        self.errors, strayed = bridges.draw_errors(fixes, state, rng)
        self._update_scales(bridges.draw_levels(fixes, state, self.errors, rng))
        self._draw_tails()
        self._draw_pausing()
        if self.learns_walk:
            self.walk.update(self.steps(strayed), rng)
            state.regimes[:] = self.walk.table()
            self._draw_switches()
        bridges.weigh(fixes, state, True)
        self.cycles += 1

    def moves(self) -> np.ndarray:
        """Return the step from each node as a complex number, or 0 where there is none."""
        place = self.state.place.view(complex)[:, 0]
        return (self.fixes.rough.view(complex)[:, 0] + np.diff(place, append=0)) * self.fixes.linked

    def steps(self, strayed: Floats) -> Steps:
        """Return the steps as they stand, for the walk's update."""
        fixes, at, regime, step = self.fixes, self._steps, self.state.regime, self.moves()
        stays = fixes.linked[at - 1] & (regime[at - 1] == regime[at])
        return Steps(
            step[at], step[at - 1], regime[at], stays, strayed[at], np.diff(fixes.begin)[at]
        )

    def _draw_switches(self) -> None:
        count, regime = len(self.state.regimes), self.state.regime
        at = self._steps[self.fixes.linked[self._steps - 1]]
        moves = np.bincount(regime[at - 1] * count + regime[at], minlength=count**2)
        prior = np.where(np.eye(count), _STAY, _LEAVE)
        self.state.log_switch[:] = log_dirichlet(moves.reshape(count, count) + prior, self.rng)

    def _draw_tails(self) -> None:
        shape = self.state.log_tails.shape
        cells = self.fixes.kind * shape[1] + self.state.level
        counts = np.bincount(cells, minlength=shape[0] * shape[1]).reshape(shape)
        self.state.log_tails[:] = self.priors.draw_log_tails(counts, self.rng)

    def _draw_pausing(self) -> None:
        state = self.state
        cells = (2 * state.regime + (np.diff(state.moving)[:, 0] == 1))[self._telling]
        paused, even = np.bincount(cells, minlength=2 * len(state.regimes)).reshape(-1, 2).T
        state.pausing[:] = self.rng.beta(paused + _PAUSED, even + _EVEN)

    def _update_scales(self, squares: Floats) -> None:
        tied = self.priors.round[:, None]
        count = np.bincount(self.fixes.kind, minlength=len(tied))[:, None] * (1.0 + tied)
        squares = np.where(tied, squares.sum(axis=1, keepdims=True), squares)

        def density(flat: Floats) -> Floats:
            log_scale = flat.reshape(-1, *squares.shape)
            seen = -count * log_scale - squares / 2 * np.exp(-2 * log_scale)
            return (seen + self.priors.of_scales(log_scale) * (1 + tied)).reshape(flat.shape)

        width = (2 * count + self.priors.doubt[:, None] ** -2) ** -0.5
        now = np.log(self.state.scale).reshape(1, -1)
        drawn = metropolis(now, density, np.repeat(width, 2), self.rng).reshape(squares.shape)
        self.state.scale[:] = np.exp(np.where(tied, drawn[:, :1], drawn))

    def _log_prior(self) -> float:
        of_scales = self.priors.of_scales(np.log(self.state.scale))
        return float(self.walk.log_prior().sum() + of_scales.sum())

    def _jump(self) -> None:
        """Change one parameter, and the whole trajectory with it.

        Given the trajectory, a parameter that the fixes say little about could hardly move. This
        leaves the evidence out of date.
        """
        fixes, state, rng, nodes = self.fixes, self.state, self.rng, len(self.fixes.linked)
        if of_walk := self.learns_walk and rng.random() < 0.75:
            row, regime = (
                int(rng.choice([SIZE, WIGGLE])),
                int(state.regime[rng.choice(self._steps)]),
            )
            key = "walk", row, regime
        else:
            kind, axis = int(fixes.kind[rng.integers(len(fixes.kind))]), int(rng.integers(2))
            key = "error", kind, axis
        saved = self.walk.values.copy(), state.scale.copy()
        before = blocks.depart(fixes, state, 0, nodes, self.work)[0] + self._log_prior()
        change = self._widths[key] * rng.standard_normal()
        if of_walk:
            self.walk.values[row, regime] += change
            state.regimes[:] = self.walk.table()
        else:
            state.scale[kind, slice(2) if self.priors.round[kind] else axis] *= np.exp(change)
        if not of_walk or row == WIGGLE:
            bridges.weigh(fixes, state, False)
        after = blocks.arrive(fixes, state, 0, nodes, self.work, np.nan, 0.0, rng)
        gain = after + self._log_prior() - before
        if not (accepted := blocks.settle(state, 0, nodes, self.work, gain, rng.random())):
            self.walk.values[:], state.scale[:] = saved
            state.regimes[:] = self.walk.table()
        if self.tuning:
            self._widths[key] = min(self._widths[key] * (1.4 if accepted else 0.8), 0.7)
