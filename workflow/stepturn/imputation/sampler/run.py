"""From fixes on a plane to drawn paths: a start, a warm-up that settles the regimes, and draws."""

import copy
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
from stepturn.imputation.sampler.walks import NormalWalk, TurningWalk
from stepturn.imputation.tables import CHAINS

MOST_REGIMES = 6
NORMAL_CYCLES, TURNING_CYCLES, CYCLES_APART = 60, 100, 25


@dataclass(frozen=True)
class Drawn:
    """The chain at one moment."""

    place: Floats
    regime: Ints
    walk: Floats  # the values of a TurningWalk
    log_switch: Floats
    pausing: Floats
    scale: Floats
    log_tails: Floats
    errors: Floats


@dataclass(frozen=True)
class KnownWalk:
    """As a fit's own data gave it."""

    values: list[list[float]]
    switch: list[list[float]]


def _start(fixes: Fixes, priors: ErrorPriors, wild: Mask, rng: np.random.Generator) -> Chain:
    """Regimes by the rough path's pace, and wild fixes as far out as they lie."""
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
    """A few new fixes could not tell the regimes apart by themselves."""
    values = np.array(walk.values)
    sizes = chain.walk.values[0][chain.state.regime]
    chain.state.regime[:] = np.abs(sizes[:, None] - values[0]).argmin(axis=1)
    turning = TurningWalk(values, float(values[0].mean()), -np.inf)
    chain.learns_walk = False
    for own, cycles in ((turning.closest_normal(), NORMAL_CYCLES), (turning, TURNING_CYCLES)):
        chain.take(own)
        chain.state.log_switch[:] = np.log(walk.switch)
        for _ in range(2 * cycles):
            chain.cycle()
    chain.tuning = False
    return chain


def _draws(chain: Chain, count: int) -> list[Drawn]:
    found = []
    for _ in range(count):
        for _ in range(CYCLES_APART):
            chain.cycle()
        state = chain.state
        parts = state.place, state.regime, chain.walk.values, state.log_switch, state.pausing
        found.append(copy.deepcopy(Drawn(*parts, state.scale, state.log_tails, chain.errors)))
    return found


def draw_paths(
    fixes: Fixes,
    priors: ErrorPriors,
    wild: Mask,
    count: int,
    seed: int,
    threads: int = 1,
    say: Callable[[str], None] = lambda _: None,
    walk: KnownWalk | None = None,
) -> list[Drawn]:
    """The chains take turns in the list. Each settles its own regimes, so that the paths differ
    where that is in doubt. The number of threads changes no draw."""

    def run(index: int, rng: np.random.Generator) -> list[Drawn]:
        chain = _start(fixes, priors, wild, rng)
        chain = _following(chain, walk) if walk else _warmed_up(chain)
        if index == 0:
            say(f"drawing {count} paths")
        return _draws(chain, len(range(index, count, CHAINS)))

    say("learning the errors and the regimes of speed")
    with ThreadPoolExecutor(threads) as pool:
        found = list(pool.map(run, range(CHAINS), np.random.default_rng(seed).spawn(CHAINS)))
    return [found[index % CHAINS][index // CHAINS] for index in range(count)]
