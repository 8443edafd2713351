"""From an optimum to draws."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from stepturn.arrays import Floats
from stepturn.config.study import Sampler
from stepturn.engine.stan import Draws, Mode, Posterior
from stepturn.fitting.bends import Bends
from stepturn.fitting.portable_agreement import verified
from stepturn.fitting.starts import Optimum, around, gradient_changes, measured, scattered_starts
from stepturn.model.for_stan.data import stan_data, to_json, with_bends
from stepturn.model.for_stan.pools import Guide, guide_for
from stepturn.model.for_stan.slots import Layout
from stepturn.model.series import Series

LEAST_POOLED_ADAPT_DELTA = 0.9
SHORTEST_WARMUP = 100
LED_WARMUP = 50  # as long as Stan's own last window, which also tunes the step size alone
SHORT_DEPTH = 5  # a sound fit takes 7 or 15 steps a draw, and one with a spare state hundreds
_MOST_CUT = 0.5  # with more of its draws at that depth, a pilot has seen too little
_ALIKE = 4  # two curvatures are within this factor in every direction
_WIDEST, _NARROWEST = 10, 1e-6  # ratios of variances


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


@dataclass(frozen=True)
class Lead:
    """Converged chains of much the same data, which show the shape around their optimum."""

    optimum: Optimum
    theta: Floats  # (chains, draws, size)

    def suits(self, optimum: Optimum) -> bool:
        """Not if it is another optimum, or the same with its states numbered otherwise."""
        own, other = self.optimum.covariance, optimum.covariance
        if own.shape != other.shape:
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
    point = layout.as_sampled(optimum.value)
    start = guided.theta(point)
    mode = stan.optimise(start) or Mode(start, guided.values(point), stan.log_density(start)[0])
    return Launch(stan, guided, measured(stan, guided, mode))


def _narrowed(guess: Floats, found: Floats) -> Floats:
    """The guess, in no direction over _WIDEST times what was found. An optimum can be flat where
    the posterior is not, and even a small share of that width would force tiny steps."""
    if guess.ndim == 1:
        return guess * np.clip(_WIDEST * found / guess, _NARROWEST, 1)
    root = np.linalg.cholesky(guess)
    ratios, directions = np.linalg.eigh(np.linalg.solve(root, np.linalg.solve(root, found).T))
    excess, directions = 1 - np.clip(_WIDEST * ratios, _NARROWEST, 1), root @ directions
    return guess - (directions * excess) @ directions.T


def _pooled_covariance(theta: Floats, guess: Floats) -> Floats:
    """Within the chains, (chains, draws, size), drawn towards the guess where draws are few."""
    centred = (theta - theta.mean(axis=1, keepdims=True)).reshape(-1, theta.shape[-1])
    found = centred.T @ centred if guess.ndim == 2 else np.square(centred).sum(axis=0)
    weight = 2 * len(guess) if guess.ndim == 2 else 10
    if len(centred) > 2 * weight:
        guess = _narrowed(guess, found / len(centred))
    return (found + weight * guess) / (len(centred) + weight)


def settings_for(layout: Layout, settings: Sampler) -> Sampler:
    least = LEAST_POOLED_ADAPT_DELTA if layout.pools else 0
    return settings.model_copy(update={"adapt_delta": max(settings.adapt_delta, least)})


def _seed(rng: np.random.Generator) -> int:
    return int(rng.integers(2**31))


def _quiet(_: str) -> None:
    pass


def draw(
    start: Launch,
    settings: Sampler,
    threads: int,
    rng: np.random.Generator,
    say: Callable[[str], None],
    may_shorten: bool = False,
    leads: Sequence[Lead] = (),
    is_hopeless: Callable[[Draws], bool] | None = None,
) -> Sampled:
    """A nearly normal posterior keeps its curvature as the metric, and only the step size is tuned.
    Otherwise the chains pause in their warm-up, and learn the posterior's shape together. One of
    the `leads` may spare them that.

    Until that pause their trajectories are kept short. If long ones would be needed, and the fit
    `is_hopeless` both then and at the end, they stay short.
    """
    stan, covariance, warmup = start.stan, start.optimum.covariance, settings.warmup
    starts, is_normal = scattered_starts(stan, start.optimum, settings.chains, rng, threads)
    quarter, run = warmup // 4, (threads, rng, say)
    if may_shorten and (lead := next((own for own in leads if own.suits(start.optimum)), None)):
        theta = lead.theta - lead.optimum.theta + start.optimum.theta
        settings = settings.model_copy(update={"warmup": max(warmup // 8, min(warmup, LED_WARMUP))})
        return Sampled(_shaped(start, theta, np.array(starts), settings, *run), settings.warmup)
    if is_normal and may_shorten and not start.layout.pools:
        warmup = max(quarter, min(warmup, SHORTEST_WARMUP))
        settings = settings.model_copy(update={"warmup": warmup})
        draws = stan.sample(starts, covariance, settings, seed=_seed(rng), threads=threads, say=say)
        return Sampled(draws, warmup)
    say("warming up")
    pause = {"draws": warmup - 2 * quarter}
    short = {"max_treedepth": SHORT_DEPTH} if is_hopeless else {}
    pilot = settings.model_copy(update={"warmup": quarter} | pause | short)
    earlier = stan.sample(starts, covariance, pilot, seed=_seed(rng), threads=threads, say=_quiet)
    if is_hopeless and np.mean(earlier.statistics["tree_depth"] >= SHORT_DEPTH) > _MOST_CUT:
        if is_hopeless(earlier):
            say("a state looks spare, so the sampler takes short trajectories")
            earlier = go_on(start, earlier, settings.model_copy(update=short), *run)
            if is_hopeless(earlier):
                return Sampled(earlier, warmup, cut_short=True)
            say("the state is not spare after all; sampling in full")
        else:
            earlier = go_on(start, earlier, settings.model_copy(update=pause), threads, rng, _quiet)
    return Sampled(go_on(start, earlier, settings, *run), warmup)


def go_on(
    start: Launch,
    earlier: Draws,
    settings: Sampler,
    threads: int,
    rng: np.random.Generator,
    say: Callable[[str], None],
) -> Draws:
    """More draws of the same chains. A quarter of the warm-up tunes the step size."""
    settings = settings.model_copy(update={"warmup": settings.warmup // 4})
    return _shaped(start, earlier.theta, earlier.theta[:, -1], settings, threads, rng, say)


def _shaped(
    start: Launch,
    earlier: Floats,
    starts: Floats,
    settings: Sampler,
    threads: int,
    rng: np.random.Generator,
    say: Callable[[str], None],
) -> Draws:
    """Draws with the bends and the metric that `earlier` ones suggest."""
    bends, stan = Bends.suiting(earlier), start.stan
    if len(bends.at):
        stan = stan.with_data(with_bends(stan.text, bends.for_stan()))
    draws = stan.sample(
        list(bends.bend(starts)),
        _pooled_covariance(bends.bend(earlier), start.optimum.covariance),
        settings,
        seed=_seed(rng),
        threads=threads,
        say=say,
    )
    return replace(draws, theta=bends.straighten(draws.theta))


def approximate(
    layout: Layout, optimum: Optimum, settings: Sampler, rng: np.random.Generator
) -> Floats:
    """`value`, (chains, draws, slots), from the Laplace approximation."""
    normals = rng.standard_normal((settings.chains * settings.draws, len(optimum.theta)))
    return layout.constrained(around(optimum, normals)).reshape(settings.chains, settings.draws, -1)
