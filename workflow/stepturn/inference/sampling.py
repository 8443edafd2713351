"""From an optimum to draws."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stepturn.arrays import Floats
from stepturn.config.study import Sampler
from stepturn.inference.engine.stan import Draws, Posterior, Stan
from stepturn.inference.fixed_paths import (
    is_nearly_normal,
    is_symmetric,
    may_fix_paths,
    static_for,
    went_well,
)
from stepturn.inference.portable_agreement import verified
from stepturn.inference.shape import Shape
from stepturn.inference.starts import (
    Optimum,
    around,
    climbed_from,
    gradient_changes,
    scattered_starts,
)
from stepturn.model.for_stan.data import stan_data, to_json
from stepturn.model.for_stan.pools import Guide, guide_for
from stepturn.model.for_stan.slots import Layout
from stepturn.model.series import Series

LEAST_POOLED_ADAPT_DELTA = 0.9
SHORTEST_WARMUP = 100
LED_WARMUP = 50  # as long as Stan's own last window, which also tunes the step size alone
SHORT_DEPTH = 5  # a sound fit takes 7 or 15 steps a draw, and one with a spare state hundreds
_MOST_CUT = 0.5  # with more of its draws at that depth, a pilot has seen too little
_ALIKE = 4  # two curvatures are within this factor in every direction


@dataclass(frozen=True)
class Launch:
    """The program in the coordinates that it is sampled in, and where the chains begin."""

    stan: Posterior
    layout: Layout
    optimum: Optimum


@dataclass(frozen=True)
class Sampled:
    draws: Draws
    warmup: int
    cut_short: bool = False  # whether the trees were held to SHORT_DEPTH
    static: bool = False  # whether the paths were of a fixed length


@dataclass(frozen=True)
class Lead:
    """Converged chains of much the same data, which show the shape around their optimum."""

    optimum: Optimum
    theta: Floats  # (chains, draws, size)

    def suits(self, optimum: Optimum) -> bool:
        """Not if it is another optimum, or the same with its states numbered otherwise."""
        own, other = self.optimum.covariance, optimum.covariance
        if own.shape != other.shape or not self.theta.size:
            return False
        ratios = other / own if own.ndim == 1 else np.linalg.eigvals(np.linalg.solve(own, other))
        return bool(np.abs(np.log(np.abs(ratios))).max() < np.log(_ALIKE))


def _guide(stan: Posterior, held: Layout, series: Series, optimum: Optimum) -> Guide:
    """From the curvature along each effect, with the sds held. Groups are independent, so one
    difference serves all of a pool's."""
    directions = []
    for pool in held.pools:
        own = np.zeros((1 if pool.shares_level else pool.size, len(optimum.theta)))
        own[:, held.free :][:, pool.span] = 1 if pool.shares_level else np.eye(pool.size)
        directions += list(own)
    changes = gradient_changes(stan, optimum.theta, np.array(directions))
    curvature = -(changes * directions).sum(axis=0)[held.free :]
    sds = np.array([slot.low for slot in held.slots[: len(held.pools)]])
    sd = np.repeat(sds, [pool.size for pool in held.pools])
    information = (np.maximum(curvature, 1) - 1) / sd**2
    return guide_for(held.pools, information, sd * optimum.theta[held.free :], sds, series.groups)


def launch(stan: Posterior, layout: Layout, series: Series, optimum: Optimum) -> Launch:
    """Frees the sds that were held. In guided coordinates they have a useful mode."""
    if not layout.pools:
        return Launch(stan, layout, optimum)
    guided = Layout(layout.model, _guide(stan, layout, series, optimum))
    stan = verified(stan.with_data(to_json(stan_data(guided, series))), guided, series)
    return Launch(stan, guided, climbed_from(stan, guided, layout.as_sampled(optimum.value)))


def settings_for(layout: Layout, settings: Sampler) -> Sampler:
    least = LEAST_POOLED_ADAPT_DELTA if layout.pools else 0
    return settings.model_copy(update={"adapt_delta": max(settings.adapt_delta, least)})


@dataclass(frozen=True)
class Chains:
    """The ways to run the chains of one optimum."""

    start: Launch
    threads: int
    rng: np.random.Generator
    say: Callable[[str], None]

    def draw(
        self,
        settings: Sampler,
        may_shorten: bool = False,
        leads: Sequence[Lead] = (),
        is_hopeless: Callable[[Draws], bool] | None = None,
    ) -> Sampled:
        """If they `may_shorten` it, the warm-up is as short as the posterior's shape allows."""
        stan, optimum, warmup = self.start.stan, self.start.optimum, settings.warmup
        starts, is_normal = scattered_starts(stan, optimum, settings.chains, self.rng, self.threads)
        shape = Shape(stan, optimum.covariance)
        if is_normal and may_shorten and not self.start.layout.pools:
            if not may_fix_paths(shape, settings):  # the curvature stays as the metric
                short = max(warmup // 4, min(warmup, SHORTEST_WARMUP))
                return self._nuts(shape, starts, settings.model_copy(update={"warmup": short}))
            if found := self._static(shape, starts, settings):
                return found
        if may_shorten and (lead := next((own for own in leads if own.suits(optimum)), None)):
            shape = self._learnt(theta := lead.theta - lead.optimum.theta + optimum.theta)
            suited = may_fix_paths(shape, settings) and is_symmetric(theta, shape)
            if suited and (found := self._static(shape, starts, settings)):
                return found
            short = max(warmup // 8, min(warmup, LED_WARMUP))
            return self._nuts(shape, starts, settings.model_copy(update={"warmup": short}))
        return self._after_a_pause(shape, starts, settings, is_hopeless, may_shorten)

    def go_on(self, earlier: Floats, settings: Sampler) -> Draws:
        """More draws of the chains whose theta was `earlier`, after a quarter of the warm-up."""
        settings = settings.model_copy(update={"warmup": settings.warmup // 4})
        return self._nuts(self._learnt(earlier), earlier[:, -1], settings).draws

    def _after_a_pause(
        self,
        shape: Shape,
        starts: Floats,
        settings: Sampler,
        is_hopeless: Callable[[Draws], bool] | None,
        may_be_static: bool,
    ) -> Sampled:
        """The chains pause in their warm-up, and learn the posterior's shape together.

        Until that pause their trajectories are kept short. If long ones would be needed, and the
        fit `is_hopeless` both then and at the end, they stay short.
        """
        self.say("warming up")
        warmup, quietly = settings.warmup, replace(self, say=lambda _: None)
        pause = {"draws": warmup - 2 * (warmup // 4)}
        short = {"max_treedepth": SHORT_DEPTH} if is_hopeless else {}
        pilot = settings.model_copy(update={"warmup": warmup // 4} | pause | short)
        earlier = quietly._nuts(shape, starts, pilot).draws
        if is_hopeless and np.mean(earlier.statistics["tree_depth"] >= SHORT_DEPTH) > _MOST_CUT:
            if is_hopeless(earlier):
                self.say("a state looks spare, so the sampler takes short trajectories")
                earlier = self.go_on(earlier.theta, settings.model_copy(update=short))
                if is_hopeless(earlier):
                    return Sampled(earlier, warmup, cut_short=True)
                self.say("the state is not spare after all; sampling in full")
            else:
                earlier = quietly.go_on(earlier.theta, settings.model_copy(update=pause))
        elif may_be_static and may_fix_paths(shape, settings):
            shape, ends = self._learnt(earlier.theta), earlier.theta[:, -1]
            if is_nearly_normal(earlier, shape) and (found := self._static(shape, ends, settings)):
                return replace(found, warmup=found.warmup + pilot.warmup + pilot.draws)
        return Sampled(self.go_on(earlier.theta, settings), warmup)

    def _learnt(self, earlier: Floats) -> Shape:
        return Shape.learnt(self.start.stan, earlier, self.start.optimum.covariance)

    def _how(self) -> dict[str, Any]:
        return {"seed": int(self.rng.integers(2**31)), "threads": self.threads, "say": self.say}

    def _nuts(self, shape: Shape, starts: Floats, settings: Sampler) -> Sampled:
        draws = shape.stan.sample(shape.bent(starts), shape.covariance, settings, **self._how())
        return Sampled(shape.straight(draws), settings.warmup)

    def _static(self, shape: Shape, starts: Floats, settings: Sampler) -> Sampled | None:
        """None if the draws show that the posterior is not normal enough for it."""
        assert isinstance(shape.stan, Stan)
        static = static_for(len(shape.covariance), settings)
        draws = shape.stan.sample_statically(
            shape.bent(starts), shape.covariance, static, **self._how()
        )
        return (
            Sampled(shape.straight(draws), static.warmup, static=True) if went_well(draws) else None
        )


def approximate(
    layout: Layout, optimum: Optimum, settings: Sampler, rng: np.random.Generator
) -> Floats:
    """`value`, (chains, draws, slots), from the Laplace approximation."""
    normals = rng.standard_normal((settings.chains * settings.draws, len(optimum.theta)))
    return layout.constrained(around(optimum, normals)).reshape(settings.chains, settings.draws, -1)
