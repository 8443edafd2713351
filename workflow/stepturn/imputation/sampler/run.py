"""From fixes on a plane to imputations: a start, a warm-up that settles the regimes, and draws."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
import pandas as pd

from stepturn.arrays import Floats, Ints, Mask
from stepturn.imputation.sampler.arrays import FACTORS, Fixes
from stepturn.imputation.sampler.chain import Chain
from stepturn.imputation.sampler.error_priors import ErrorPriors
from stepturn.imputation.sampler.pruning import run_and_prune
from stepturn.imputation.sampler.walks import SIZE, NormalWalk, TurningWalk
from stepturn.imputation.tables import CHAINS

MOST_REGIMES = 6  # at the start, from which those that the fixes cannot tell apart are merged
# In each round of the warm-up on either walk, and between two imputations.
NORMAL_CYCLES, TURNING_CYCLES, CYCLES_APART = 60, 100, 25


@dataclass(frozen=True)
class Drawn:
    """The chain at one moment."""

    place: Floats  # this and the like-named fields are as in State
    regime: Ints
    walk: Floats  # the values of a TurningWalk
    log_switch: Floats
    scale: Floats
    log_tails: Floats
    errors: Floats  # (fixes, 2)


@dataclass(frozen=True)
class KnownWalk:
    """The walk that a fit's data gave, under `walk` in model.json."""

    values: list[list[float]]
    switch: list[list[float]]


def _start(fixes: Fixes, priors: ErrorPriors, wild: Mask, rng: np.random.Generator) -> Chain:
    """Begin with regimes by the rough trajectory's pace, and wild fixes as far out as they lie."""
    error = float(np.median(np.sqrt(fixes.axes.prod(axis=1))))
    pace = pd.Series(np.hypot(*fixes.rough.T)).where(fixes.linked)
    pace = np.log(pace.rolling(3, center=True, min_periods=1).median().fillna(0) + error / 3)
    low, high = np.quantile(pace[fixes.linked], [0.1, 0.97])
    size = np.linspace(low - 0.7, high, MOST_REGIMES)
    regime = np.abs(pace.to_numpy()[:, None] - size).argmin(axis=1)
    values = np.array([size - 0.2, size - 1.4, np.linspace(0.1, 0.8, MOST_REGIMES)])
    walk = NormalWalk(values, float(pace[fixes.linked].median()), np.log(error))
    far = np.hypot(*fixes.offset.T) / fixes.axes.min(axis=1) * wild
    level = np.minimum(np.searchsorted(FACTORS, far / 2), len(FACTORS) - 1)
    return Chain(fixes, priors, walk, regime, level, rng)


def _warmed_up(chain: Chain) -> Chain:
    for _ in range(NORMAL_CYCLES):
        chain.cycle()
    while run_and_prune(chain, NORMAL_CYCLES):
        pass
    chain.take(TurningWalk.like(chain.walk))
    for _ in range(TURNING_CYCLES):
        chain.cycle()
    while run_and_prune(chain, TURNING_CYCLES):
        pass
    chain.tuning = False
    return chain


def _following(chain: Chain, walk: KnownWalk) -> Chain:
    """Warm up on a known walk, as a few new fixes could not tell the regimes apart."""
    values = np.array(walk.values)
    sizes = chain.walk.values[SIZE][chain.state.regime]
    chain.state.regime[:] = np.abs(sizes[:, None] - values[SIZE]).argmin(axis=1)
    turning = TurningWalk(values, float(values[SIZE].mean()), -np.inf)
    chain.learns_walk = False
    for each, cycles in ((turning.closest_normal(), NORMAL_CYCLES), (turning, TURNING_CYCLES)):
        chain.take(each)
        chain.state.log_switch[:] = np.log(walk.switch)
        for _ in range(2 * cycles):
            chain.cycle()
    chain.tuning = False
    return chain


def _next_draw(chain: Chain) -> Drawn:
    for _ in range(CYCLES_APART):
        chain.cycle()
    return Drawn(
        place=chain.state.place.copy(),
        regime=chain.state.regime.copy(),
        walk=chain.walk.values.copy(),
        log_switch=chain.state.log_switch.copy(),
        scale=chain.state.scale.copy(),
        log_tails=chain.state.log_tails.copy(),
        errors=chain.errors.copy(),
    )


def draw_imputations(
    fixes: Fixes,
    priors: ErrorPriors,
    wild: Mask,
    count: int,
    seed: int,
    threads: int = 1,
    say: Callable[[str], None] = lambda _: None,
    walk: KnownWalk | None = None,
) -> list[Drawn]:
    """Return `count` draws, in which the chains take turns. Threads change no draw.

    Each chain settles its own regimes, so that the imputations differ where that is in doubt.
    """

    def run(index: int, rng: np.random.Generator) -> list[Drawn]:
        chain = _start(fixes, priors, wild, rng)
        chain = _following(chain, walk) if walk else _warmed_up(chain)
        if index == 0:
            say(f"drawing {count} paths")
        return [_next_draw(chain) for _ in range(index, count, CHAINS)]

    say("learning the errors and the regimes of speed")
    with ThreadPoolExecutor(threads) as pool:
        drawn = list(pool.map(run, range(CHAINS), np.random.default_rng(seed).spawn(CHAINS)))
    return [drawn[index % CHAINS][index // CHAINS] for index in range(count)]
