"""From an optimum to draws."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from stepturn.arrays import Floats
from stepturn.config.study import Sampler
from stepturn.engine.stan import Draws, Mode, Posterior
from stepturn.fitting.portable_agreement import verified
from stepturn.fitting.starts import Optimum, around, gradient_changes, measured, scattered_starts
from stepturn.model.for_stan.data import stan_data, to_json
from stepturn.model.for_stan.pools import Guide
from stepturn.model.for_stan.slots import Layout
from stepturn.model.series import Series

MOST_FOR_ONE_CHAIN = 20  # parameters whose metric one chain's warm-up can learn
LEAST_POOLED_ADAPT_DELTA = 0.9
SHORTEST_WARMUP = 100


@dataclass(frozen=True)
class Launch:
    """The program in the coordinates that it is sampled in, and where the chains begin."""

    stan: Posterior
    layout: Layout
    optimum: Optimum


def _guide(stan: Posterior, held: Layout, optimum: Optimum) -> Guide:
    """From the curvature along each effect, with the sds held. Animals are independent, so one
    difference serves all of them."""
    directions = []
    for pool in held.pools:
        own = np.zeros((1 if pool.shares_level else pool.size, len(optimum.theta)))
        own[:, held.free :][:, pool.span] = 1 if pool.shares_level else np.eye(pool.size)
        directions += list(own)
    changes = gradient_changes(stan, optimum.theta, np.array(directions))
    curvature = -(changes * directions).sum(axis=0)[held.free :]
    sd = np.concatenate([[s.low] * p.size for s, p in zip(held.slots, held.pools, strict=False)])
    precision = np.maximum(curvature, 1) / sd**2
    return Guide(precision - sd**-2, precision * sd * optimum.theta[held.free :])


def launch(stan: Posterior, layout: Layout, series: Series, optimum: Optimum) -> Launch:
    """Frees the sds that were held. In guided coordinates they have a useful mode."""
    if not layout.pools:
        return Launch(stan, layout, optimum)
    guided = Layout(layout.model, _guide(stan, layout, optimum))
    stan = verified(stan.with_data(to_json(stan_data(guided, series))), guided, series)
    point = layout.as_sampled(optimum.value)
    start = guided.theta(point)
    mode = stan.optimise(start) or Mode(start, guided.values(point), stan.log_density(start)[0])
    return Launch(stan, guided, measured(stan, guided, mode))


def _pooled_covariance(theta: Floats, guess: Floats) -> Floats:
    """Within the chains, (chains, draws, size), drawn towards the guess where draws are few."""
    centred = (theta - theta.mean(axis=1, keepdims=True)).reshape(-1, theta.shape[-1])
    found = centred.T @ centred if guess.ndim == 2 else np.square(centred).sum(axis=0)
    weight = 2 * len(guess) if guess.ndim == 2 else 10
    return (found + weight * guess) / (len(centred) + weight)


def settings_for(layout: Layout, settings: Sampler) -> Sampler:
    least = LEAST_POOLED_ADAPT_DELTA if layout.pools else 0
    return settings.model_copy(update={"adapt_delta": max(settings.adapt_delta, least)})


def draw(
    start: Launch,
    settings: Sampler,
    thin: int,
    threads: int,
    rng: np.random.Generator,
    say: Callable[[str], None],
    may_shorten: bool = False,
) -> tuple[Draws, int]:
    """The draws, and the length of their warm-up.

    A nearly normal posterior keeps its curvature as the metric, and only the step size is tuned.
    Otherwise, with many parameters, the chains pause in their warm-up and learn one together.
    """
    stan, covariance, warmup = start.stan, start.optimum.covariance, settings.warmup
    starts, is_normal = scattered_starts(stan, start.optimum, settings.chains, rng, threads)
    alone = len(covariance) <= MOST_FOR_ONE_CHAIN and not start.layout.pools
    if is_normal and may_shorten and not start.layout.pools:
        alone, warmup = False, max(warmup // 4, min(warmup, SHORTEST_WARMUP))
        settings = settings.model_copy(update={"warmup": warmup})
    elif not alone:
        say("warming up")
        quarter = settings.warmup // 4
        pilot = stan.sample(
            starts,
            covariance,
            settings.model_copy(update={"warmup": quarter, "draws": settings.warmup - 2 * quarter}),
            seed=int(rng.integers(2**31)),
            threads=threads,
            adapt_metric=False,
            say=lambda _: None,
        )
        starts, covariance = list(pilot.theta[:, -1]), _pooled_covariance(pilot.theta, covariance)
        settings = settings.model_copy(update={"warmup": quarter})
    draws = stan.sample(
        starts,
        covariance,
        settings,
        seed=int(rng.integers(2**31)),
        threads=threads,
        thin=thin,
        adapt_metric=alone,
        say=say,
    )
    return draws, warmup


def approximate(
    layout: Layout, optimum: Optimum, settings: Sampler, rng: np.random.Generator
) -> Floats:
    """`value`, (chains, draws, slots), from the Laplace approximation."""
    normals = rng.standard_normal((settings.chains * settings.draws, len(optimum.theta)))
    return layout.constrained(around(optimum, normals)).reshape(settings.chains, settings.draws, -1)
