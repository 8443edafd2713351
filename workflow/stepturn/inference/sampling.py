"""The one route from a model to draws: optimise, pilot, NUTS, and one more try if need be.

A first try holds its trajectories short. A sound fit needs no long ones, and a fit with a spare
state would take hundreds of steps a draw and be flagged all the same. The second try has a budget
of steps. So no fit can stall a run, unless the user raises `max_treedepth`.
"""

import math
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from stepturn.arrays import Floats
from stepturn.config.study import Sampler
from stepturn.inference.convergence import Convergence, Standards, assess
from stepturn.inference.degeneracy import Degeneracy, degeneracy, spare_states
from stepturn.inference.engine.choice import ready_engine
from stepturn.inference.engine.stan import Draws, Posterior
from stepturn.inference.metric import Metric
from stepturn.inference.open_stan import open_stan
from stepturn.inference.optima import (
    Optimum,
    find_optima,
    hessian_times,
    optimum_near,
    scattered_starts,
)
from stepturn.inference.portable_agreement import verified
from stepturn.inference.visits import RIVAL_SHARE, Visit, visits
from stepturn.model.evaluate import passes_at
from stepturn.model.for_stan.data import stan_data, to_json
from stepturn.model.for_stan.random_effects import Centring, centring_for
from stepturn.model.for_stan.slots import Correction, Layout
from stepturn.model.parameters import Parameters
from stepturn.model.series import Series
from stepturn.model.spec import Model
from stepturn.summaries.parameter_table import summarise

FIRST_DEPTH = 5  # at most 31 steps a draw, where a sound fit takes 7 or 15
STEP_SIZE_WARMUP = 50  # as long as Stan's last window, which also tunes the step size alone
# The least adapt_delta: with random effects, in a second try, and in one after a divergence.
DELTA_WITH_EFFECTS, CAREFUL_DELTA, DELTA_AFTER_DIVERGENCE = 0.9, 0.95, 0.99
AMPLE = 5  # times the ESS needed, which a second try aims at, as unmixed chains overstate theirs
MOST_NUMBERS = 60_000_000  # in the draws before they are thinned, which is 0.5 GB
CHEAP_ROWS = 2000  # with so few, any second try takes only seconds
ALIKE = 4  # two curvatures of one optimum are within this factor in every direction


@dataclass(frozen=True)
class Target:
    """The program in the coordinates that it is sampled in, and its optimum there."""

    stan: Posterior
    layout: Layout
    optimum: Optimum


@dataclass(frozen=True)
class Try:
    """The draws of one try, on the axes (chain, draw), and how they were made."""

    target: Target
    theta: Floats
    draws: Parameters
    statistics: dict[str, np.ndarray]
    summary: pd.DataFrame
    convergence: Convergence
    settings: Sampler  # whose `warmup` includes any pilot
    thin: int = 1

    def moved_to(self, optimum: Optimum) -> Floats | None:
        """Return theta, shifted to the like optimum of like data, where it spares a pilot.

        It is None for another optimum, or for the same with its states numbered otherwise.
        """
        ours, theirs = self.target.optimum.covariance, optimum.covariance
        if ours.shape != theirs.shape or not self.convergence.converged:
            return None
        is_diagonal = ours.ndim == 1
        ratios = theirs / ours if is_diagonal else np.linalg.eigvals(np.linalg.solve(ours, theirs))
        is_alike = np.abs(np.log(np.abs(ratios))).max() < np.log(ALIKE)
        return self.theta - self.target.optimum.theta + optimum.theta if is_alike else None


@dataclass(frozen=True)
class Chains:
    """Runs the chains of one model on one set of rows."""

    stan: Posterior
    layout: Layout  # with the sds of random effects held, as the search for optima needs them
    series: Series
    asked: Sampler
    standards: Standards
    rng: np.random.Generator
    threads: int
    say: Callable[[str], None]

    @classmethod
    @contextmanager
    def opened(
        cls,
        model: Model,
        series: Series,
        sampler: Sampler,
        standards: Standards,
        seed: int,
        threads: int,
        say: Callable[[str], None],
    ) -> Iterator[Self]:
        """Give Stan the data, in a folder that lasts as long as the block."""
        layout, rng = Layout(model, hold_sds=True), np.random.default_rng(seed)
        with tempfile.TemporaryDirectory(prefix="stepturn-") as scratch:
            stan = open_stan(ready_engine(say), layout, series, Path(scratch))
            yield cls(stan, layout, series, sampler, standards, rng, threads, say)

    def search(self, earlier: Sequence[Optimum], effort: float) -> list[Optimum]:
        """Return the optima, as `find_optima` does."""
        arguments = self.series, self.rng, self.threads, earlier, effort
        return find_optima(self.stan, self.layout, *arguments)

    def target(self, optimum: Optimum) -> Target:
        """Free the sds of random effects, and correct step selection at the optimum."""
        model, series = self.layout.model, self.series
        point, correction = self.layout.as_sampled(optimum.value), None
        if model.selection and series.scene:
            errors = model.selection.score_errors(series, point, self.threads)
            correction = Correction(point, errors, passes_at(model, series, point).smoothed())
        elif not self.layout.blocks:
            return Target(self.stan, self.layout, optimum)
        centring = self._centring(optimum) if self.layout.blocks else None
        layout = Layout(model, centring, correction=correction)
        stan = verified(self.stan.with_data(to_json(stan_data(layout, series))), layout, series)
        return Target(stan, layout, optimum_near(stan, layout, point))

    def _centring(self, optimum: Optimum) -> Centring:
        """Return the partial non-centring that the curvature suits.

        Only in those coordinates have the sds a useful mode. Groups are independent, so one
        difference of gradients gives the curvature along all of a block's effects.
        """
        held, directions = self.layout, []
        for block in held.blocks:
            along = np.zeros((1 if block.shares_level else block.size, len(optimum.theta)))
            along[:, held.free :][:, block.span] = 1 if block.shares_level else np.eye(block.size)
            directions += list(along)
        changes = hessian_times(self.stan, optimum.theta, np.array(directions))
        curvature = -(changes * directions).sum(axis=0)[held.free :]
        sds = np.array([slot.low for slot in held.slots[: len(held.blocks)]])
        sd = np.repeat(sds, [block.size for block in held.blocks])
        information = (np.maximum(curvature, 1) - 1) / sd**2
        effects = sd * optimum.theta[held.free :]
        return centring_for(held.blocks, information, effects, sds, self.series.groups)

    @property
    def _gives_up(self) -> bool:
        return self.standards.gives_up and self.asked.max_treedepth <= Sampler().max_treedepth

    def is_in_vain(self, optima: Sequence[Optimum], draws: Parameters) -> bool:
        """Say whether a second try would be dear, and meet a fault that smaller steps cannot mend.

        A spare state leaves several optima of like mass, or many draws with an empty or twin state.
        """
        if self.series.rows <= CHEAP_ROWS or not self._gives_up:
            return False
        best, *others = optima
        if others and others[0].log_mass - best.log_mass > math.log(RIVAL_SHARE):
            return True
        return bool(spare_states(self.layout.model, self.series, draws, share=0.2))

    def _settings(self, least_delta: float, depth: int, warmup: int) -> Sampler:
        asked = self.asked
        if not self._gives_up:
            depth = asked.max_treedepth
        delta = max(asked.adapt_delta, least_delta, DELTA_WITH_EFFECTS if self.layout.blocks else 0)
        changes = {"adapt_delta": delta, "max_treedepth": min(asked.max_treedepth, depth)}
        return asked.model_copy(update=changes | {"warmup": warmup})

    def first_try(self, target: Target, warm_start: Floats | None = None, delta: float = 0) -> Try:
        """Sample from scattered starts, or for a quick fit, from Laplace's approximation.

        The metric comes from a pilot run, unless the curvature already describes the posterior or
        there is a `warm_start`: draws of theta from much the same one.
        """
        if self.asked.quick:
            return self._approximation(target)
        stan, optimum, warmup = target.stan, target.optimum, self.asked.warmup
        tuning = max(warmup // 8, min(warmup, STEP_SIZE_WARMUP))
        settings = self._settings(delta, FIRST_DEPTH, tuning)
        starts, is_normal = scattered_starts(stan, optimum, settings.chains, self.rng, self.threads)
        metric, piloted = Metric(stan, optimum.covariance), 0
        if not is_normal or target.layout.blocks:
            if warm_start is None:
                self.say("warming up")
                pilot = settings.model_copy(
                    update={"warmup": warmup // 4, "draws": 5 * warmup // 8}
                )
                warm_start = self._nuts(metric, starts, pilot, lambda _: None).theta
                starts, piloted = warm_start[:, -1], pilot.warmup + pilot.draws
            metric = Metric.learnt(stan, warm_start, optimum.covariance)
        draws = self._nuts(metric, starts, settings, self.say)
        whole = settings.model_copy(update={"warmup": piloted + settings.warmup})
        return self._assessed(target, draws, whole)

    def second_try(self, first: Try) -> Try:
        """Sample anew from where the chains are, with smaller steps and for longer.

        Chains that are stuck too far apart for the budget start afresh instead, unless it was the
        limit on their trajectories that held them.
        """
        standards, ess = self.standards, max(first.convergence.min_ess, 1)
        # A step costs about as the square of the states, and a spare one is likelier among many.
        most_steps = max(standards.budget / self.layout.model.states**2, 2 ** (FIRST_DEPTH + 1))
        was_held = np.mean(first.statistics["tree_depth"] >= FIRST_DEPTH) > 0.5
        if not was_held and ess * most_steps / 2**FIRST_DEPTH < standards.min_ess:
            return self.first_try(first.target, delta=CAREFUL_DELTA)
        # Smaller steps double a trajectory, and its limit should be twice its mean.
        longest = most_steps // (4 * first.statistics["n_steps"].mean())
        longest = max(int(min(longest, MOST_NUMBERS // first.theta.size)), 1)
        disagree = (first.convergence.max_r_hat or 1) > standards.max_r_hat
        thin = min(max(math.ceil(AMPLE * standards.min_ess / ess), 1 + disagree), longest)
        settings = self._settings(
            DELTA_AFTER_DIVERGENCE if first.convergence.divergences else CAREFUL_DELTA,
            round(math.log2(most_steps / thin)),
            self.asked.warmup // 2,
        )
        self.say(f"trying once more, with smaller steps and {thin * settings.draws:,} draws")
        metric = Metric.learnt(first.target.stan, first.theta, first.target.optimum.covariance)
        longer = settings.model_copy(update={"draws": thin * settings.draws})
        draws = self._nuts(metric, first.theta[:, -1], longer, self.say).thinned(thin)
        return replace(self._assessed(first.target, draws, settings), thin=thin)

    def _nuts(
        self, metric: Metric, starts: Floats, settings: Sampler, say: Callable[[str], None]
    ) -> Draws:
        draws = metric.stan.sample(
            list(metric.coordinates.to_sampled(starts)),
            metric.covariance,
            settings,
            seed=int(self.rng.integers(2**31)),
            threads=self.threads,
            say=say,
        )
        return replace(draws, theta=metric.coordinates.to_theta(draws.theta))

    def _assessed(self, target: Target, output: Draws, settings: Sampler) -> Try:
        draws, statistics = target.layout.parameters(output.value), output.statistics
        summary = summarise(target.layout.model, draws)
        convergence = assess(summary, statistics, settings.max_treedepth, self.standards)
        return Try(target, output.theta, draws, statistics, summary, convergence, settings)

    def _approximation(self, target: Target) -> Try:
        layout, optimum, shape = (
            target.layout,
            target.optimum,
            (self.asked.chains, self.asked.draws),
        )
        theta = optimum.around(self.rng.standard_normal((math.prod(shape), len(optimum.theta))))
        draws = layout.parameters(layout.constrained(theta).reshape(*shape, -1))
        summary = summarise(layout.model, draws, mixing=False)
        settings = self.asked.model_copy(update={"warmup": 0})
        theta = theta.reshape(*shape, -1)
        return Try(target, theta, draws, {}, summary, Convergence(optimum.proper), settings)


@dataclass(frozen=True)
class RunRecord:
    """What the verdict needs to know of the sampling of one set of rows."""

    convergence: Convergence
    degeneracy: Degeneracy
    optima: list[Visit]
    sampler: dict[str, Any]  # the settings of the kept try, and `thin`
    divergences_by_try: list[int]
    attempts: int


@dataclass(frozen=True)
class Run:
    """The sampling of one set of rows."""

    kept: Try
    optimum: Optimum  # the best, as the search gave it
    record: RunRecord


def sample(chains: Chains, earlier: Sequence[Run] = (), may_retry: bool = True) -> Run:
    """Take the route. `earlier` runs of much the same rows spare most of the search and a pilot."""
    model, series = chains.layout.model, chains.series
    chains.say("finding starting values")
    optima = chains.search([run.optimum for run in earlier[:4]], 0.25 if earlier else 1)
    target = chains.target(optima[0])
    moved = (run.kept.moved_to(target.optimum) for run in earlier)
    tries = [chains.first_try(target, next((theta for theta in moved if theta is not None), None))]
    degenerate = degeneracy(model, series, tries[0].draws)
    has_rival = any(visit.rival for visit in visits(model, optima, tries[0].draws))
    if may_retry and (degenerate or has_rival or not tries[0].convergence.converged):
        chains.say("the fit has a problem, so the search is repeated from more starts")
        sampled, optima = optima[0], chains.search(optima, 1 if earlier else 2)
        is_settled = degenerate or tries[0].convergence.converged
        if optima[0].log_mass > sampled.log_mass + 1:
            tries.append(chains.first_try(chains.target(optima[0]), delta=CAREFUL_DELTA))
        elif not (is_settled or chains.asked.quick or chains.is_in_vain(optima, tries[0].draws)):
            tries.append(chains.second_try(tries[0]))
    kept = tries[-1]
    record = RunRecord(
        convergence=kept.convergence,
        degeneracy=degeneracy(model, series, kept.draws) if len(tries) > 1 else degenerate,
        optima=visits(model, optima, kept.draws),
        sampler=kept.settings.model_dump() | {"thin": kept.thin},
        divergences_by_try=[each.convergence.divergences for each in tries],
        attempts=len(tries),
    )
    return Run(kept, optima[0], record)
