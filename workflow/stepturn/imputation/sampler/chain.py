"""One Markov chain over the trajectory, its regimes, the walk and the errors."""

from collections import defaultdict

import numpy as np

from stepturn.arrays import Floats, Ints
from stepturn.imputation.sampler import blocks, bridges, pauses, sweeps
from stepturn.imputation.sampler.arrays import CELLS, FACTORS, Fixes, State
from stepturn.imputation.sampler.error_priors import ErrorPriors
from stepturn.imputation.sampler.metropolis import log_dirichlet, metropolis
from stepturn.imputation.sampler.walks import KEPT, SIZE, WIGGLE, NormalWalk, Steps, Walk

_STAY, _LEAVE = 3.0, 0.5  # the prior's counts of each switch
_PAUSED, _EVEN = 1.0, 4.0  # and of each kind of step, in a regime
_BLOCKS = (1, 2, 1, 4, 1, 2, 8, 1, 2, 4, 1, 24)  # lengths in turn; short ones are accepted most
_SWEEPS = 3  # in a cycle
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
        nodes, kinds = len(fixes.linked), len(priors.doubt)
        self.fixes, self.priors, self.rng = fixes, priors, rng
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
            **dict.fromkeys(["regimes", "log_switch", "pausing", "evidence"], np.zeros(0)),
        )
        self.take(walk)
        self._draw_tails()

    def take(self, walk: Walk) -> None:
        """Go on with another walk, to whose regimes `state.regime` already refers."""
        count = walk.values.shape[1]
        self.walk = walk
        self.state = self.state._replace(
            regimes=walk.table(),
            log_switch=np.zeros((count, count)),
            pausing=np.zeros(count),
            evidence=np.zeros((count, len(self.fixes.linked), CELLS)),
        )
        self._widths: dict[tuple[str, int, int], float] = defaultdict(lambda: _FIRST_WIDTH)
        self._draw_switches()
        self._draw_pausing()
        bridges.weigh(self.fixes, self.state, True)

    def cycle(self) -> None:
        """Update every part of the state once, and leave the evidence up to date."""
        fixes, state, work, rng = self.fixes, self.state, self.work, self.rng
        normal = isinstance(self.walk, NormalWalk)
        if normal:
            _, volume = blocks.depart(fixes, state, 0, len(fixes.linked), work)
            blocks.arrive(fixes, state, 0, len(fixes.linked), work, volume, 1.0, rng)
        for sweep in range(0 if normal else _SWEEPS):
            length = _BLOCKS[(self.cycles * _SWEEPS + sweep) % len(_BLOCKS)]
            sweeps.move_nodes(fixes, state, length, work, rng)
        if len(state.regimes) > 1:
            sweeps.draw_regimes(fixes, state, rng)
            sweeps.switch_regimes(fixes, state, work, rng)
        sweeps.move_pauses(fixes, state, work, rng)
        sweeps.rejudge_fixes(fixes, state, work, rng)
        for _ in range(4 if normal else 1):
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

    def steps(self, strayed: Floats) -> Steps:
        """Return the steps as they stand, for the walk's update."""
        fixes, at, regime = self.fixes, self._steps, self.state.regime
        place = self.state.place.view(complex)[:, 0]
        step = (fixes.rough.view(complex)[:, 0] + np.diff(place, append=0)) * fixes.linked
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

        def density(proposed: Floats) -> Floats:
            (log_scale,) = proposed
            seen = -count * log_scale - squares / 2 * np.exp(-2 * log_scale)
            return seen + self.priors.of_scales(log_scale) * (1 + tied)

        width = (2 * count + self.priors.doubt[:, None] ** -2) ** -0.5
        drawn = metropolis(np.log(self.state.scale)[None], density, width, self.rng)[0]
        self.state.scale[:] = np.exp(np.where(tied, drawn[:, :1], drawn))

    def _log_prior(self) -> float:
        return self.walk.log_prior() + float(self.priors.of_scales(np.log(self.state.scale)).sum())

    def _jump(self) -> None:
        """Change one parameter, and the whole trajectory with it.

        Given the trajectory, a parameter that the fixes say little about could hardly move. This
        leaves other regimes' evidence out of date.
        """
        fixes, state, rng, nodes = self.fixes, self.state, self.rng, len(self.fixes.linked)
        rows = (SIZE, WIGGLE, KEPT) if isinstance(self.walk, NormalWalk) else (SIZE, WIGGLE)
        if of_walk := self.learns_walk and rng.random() < 0.75:
            row, regime = rows[rng.integers(len(rows))], int(rng.integers(len(state.regimes)))
            key = "walk", row, regime
        else:
            kind, axis = int(fixes.kind[rng.integers(len(fixes.kind))]), int(rng.integers(2))
            key = "error", kind, axis
        saved = self.walk.values.copy(), state.scale.copy(), state.evidence.copy()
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
            self.walk.values[:], state.scale[:], state.evidence[:] = saved
            state.regimes[:] = self.walk.table()
        if self.tuning:
            self._widths[key] = min(self._widths[key] * (1.4 if accepted else 0.8), 0.7)
