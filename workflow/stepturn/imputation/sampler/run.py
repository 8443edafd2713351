"""From fixes on a plane to imputations: run the chains until they agree, and choose among draws."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
import pandas as pd

from stepturn.arrays import Floats, Ints, Mask
from stepturn.imputation.sampler.arrays import FACTORS, Fixes
from stepturn.imputation.sampler.balance import balanced
from stepturn.imputation.sampler.chain import Chain
from stepturn.imputation.sampler.error_priors import ErrorPriors
from stepturn.imputation.sampler.monitor import Mixing, Monitor, mixing
from stepturn.imputation.sampler.walks import SIZE, Walk
from stepturn.imputation.tables import CHAINS
from stepturn.tracks.estimation import IMPUTATIONS

# Regimes that the fixes cannot tell apart would only trade places, slowly. So one more takes both
# more steps than each of these, and logs of speed that would otherwise lie further apart than so.
_LEAST_REGIMES, _STEPS_FOR_ANOTHER, _WIDEST_RUNG = 3, (150, 1500), 1.5
_PACES = 0.05, 0.96  # the quantiles of the slowest and the fastest regime
_ROUGH_CYCLES, _RESTARTED, _TUNING_CYCLES = 90, 30, 30
# The chains stop at the first of these that they meet: an R-hat, an ESS for each imputation, and
# the share of the budget that must be spent before so little will do. Short chains can agree by
# chance, as on whether a fix is wild.
_STOPS = (1.01, 8, 0), (1.02, 4, 0.2), (1.05, 1.5, 0.35), (np.inf, 0, 1)
# The budget of each chain's cycles, for the usual count of imputations and in proportion to it: so
# many over the size of the data, within limits. A node costs about as much as three fixes.
_WORK, _LEAST_BUDGET, _MOST_BUDGET = 60e6, 4000, 15000
_BURN_IN = 0.25  # the share of a chain's draws that is not used
_CANDIDATES = 6  # draws to choose from for each imputation, or up to twice as many


@dataclass(frozen=True)
class Drawn:
    """The chain at one moment."""

    place: Floats  # this and the like-named fields are as in State
    shares: Floats  # of the steps in each regime
    walk: Floats  # its values
    log_switch: Floats
    scale: Floats
    log_tails: Floats
    errors: Floats  # (fixes, 2)
    statistics: Floats  # the monitor's


@dataclass(frozen=True)
class KnownWalk:
    """The walk that a fit's data gave, under `walk` in model.json."""

    values: list[list[float]]
    switch: list[list[float]]


def _pace(lengths: Floats, linked: Mask, error: float) -> Floats:
    """Return the log of the usual length of the steps about each."""
    usual = pd.Series(lengths).where(linked).rolling(3, center=True, min_periods=1).median()
    return np.log(usual.fillna(0).to_numpy() + error / 3)


def _rungs(pace: Floats, count: int) -> Floats:
    """Go half way between even rungs, which reach a rare speed, and those that share the steps."""
    shared = np.quantile(pace, np.linspace(*_PACES, count))
    return (np.linspace(shared[0] - 0.5, shared[-1], count) + shared) / 2


def _nearest(pace: Floats, walk: Walk) -> Ints:
    return np.abs(pace[:, None] - walk.values[SIZE]).argmin(axis=1)


def _first_chain(
    fixes: Fixes, priors: ErrorPriors, wild: Mask, known: KnownWalk | None, rng: np.random.Generator
) -> Chain:
    """Begin with regimes by the rough trajectory's pace, and wild fixes as far out as they lie.

    A few new fixes could not tell the regimes apart, so a `known` walk stays as it is.
    """
    error = float(np.quantile(np.sqrt(fixes.axes.prod(axis=1)), 0.25))
    pace, steps = _pace(np.hypot(*fixes.rough.T), fixes.linked, error), int(fixes.linked.sum())
    needed = np.ceil(np.ptp(np.quantile(pace[fixes.linked], _PACES)) / _WIDEST_RUNG) + 1
    most = _LEAST_REGIMES + np.searchsorted(_STEPS_FOR_ANOTHER, steps)
    count = int(np.clip(needed, _LEAST_REGIMES, most))
    walk = Walk.on(_rungs(pace[fixes.linked], count), np.log(error), steps)
    if known:
        walk = Walk(np.array(known.values), np.array(known.values[SIZE]), -np.inf, 0)
    far = np.hypot(*fixes.offset.T) / fixes.axes.min(axis=1) * wild
    level = np.minimum(np.searchsorted(FACTORS, far / 2), len(FACTORS) - 1)
    chain = Chain(fixes, priors, walk, _nearest(pace, walk), level, rng)
    if known:
        chain.learns_walk, chain.state.log_switch[:] = False, np.log(known.switch)
    return chain


def _warm_up(chain: Chain, start: Floats) -> None:
    """Where the errors were understated, a regime takes them for speed and is slow to let go. So
    the regimes begin anew once the errors are roughly known."""
    walk, linked = chain.walk, chain.fixes.linked
    for cycle in range(1, _ROUGH_CYCLES):
        chain.cycle(roughly=True)
        if chain.learns_walk and cycle % _RESTARTED == 0:
            pace = _pace(np.abs(chain.moves()), linked, np.exp(walk.error))
            sizes = _rungs(pace[linked], len(walk.rungs))
            walk.values[:] = Walk.on(sizes, walk.error, walk.steps).values
            chain.state.regime[:] = _nearest(pace, walk)
            chain.restart()
    np.copyto(chain.state.place, start, where=np.isfinite(start))
    for _ in range(_TUNING_CYCLES):
        chain.cycle()
    chain.tuning = False


def _next_draw(chain: Chain, monitor: Monitor, cycles: int) -> Drawn:
    for _ in range(cycles):
        chain.cycle()
    state, linked = chain.state, chain.fixes.linked
    return Drawn(
        place=state.place.copy(),
        shares=np.bincount(state.regime[linked], minlength=len(state.regimes)) / linked.sum(),
        walk=chain.walk.values.copy(),
        log_switch=state.log_switch.copy(),
        scale=state.scale.copy(),
        log_tails=state.log_tails.copy(),
        errors=chain.errors.astype(np.float32),
        statistics=monitor.statistics(chain.moves()),
    )


def _statistics(draws: list[list[Drawn]]) -> Floats:
    return np.array([[one.statistics for one in of_chain] for of_chain in draws])


def draw_imputations(
    fixes: Fixes,
    priors: ErrorPriors,
    wild: Mask,
    start: Floats,
    count: int,
    seed: int,
    threads: int = 1,
    say: Callable[[str], None] = lambda _: None,
    walk: KnownWalk | None = None,
) -> tuple[list[Drawn], Mixing]:
    """Return `count` draws, in which the chains take turns. Threads change no draw.

    `start`, (nodes, 2), places those nodes that must begin on a detour, and is otherwise NaN.
    """
    rng, *seeds = np.random.default_rng(seed).spawn(CHAINS + 1)
    chains = [_first_chain(fixes, priors, wild, walk, each) for each in seeds]
    size = len(fixes.linked) + len(fixes.share) / 3
    budget = np.clip(_WORK / size, _LEAST_BUDGET, _MOST_BUDGET) * count / IMPUTATIONS
    least = int(_CANDIDATES * max(count, IMPUTATIONS) / CHAINS / (1 - _BURN_IN))
    draws, apart = [list[Drawn]() for _ in chains], 1

    def extend(chain: Chain, of_chain: list[Drawn]) -> None:
        more = least // 4 if of_chain else least
        of_chain += [_next_draw(chain, monitor, apart) for _ in range(more)]

    say("learning the errors and the regimes of speed")
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(_warm_up, chains, [start] * CHAINS))
        monitor = Monitor(chains[0].moves(), fixes.linked)
        while True:
            list(pool.map(extend, chains, draws))
            used = [of_chain[int(_BURN_IN * len(of_chain)) :] for of_chain in draws]
            mixed = mixing(_statistics(used), monitor.sampling_variance, chains[0].cycles)
            if any(
                mixed.r_hat <= r_hat and mixed.ess >= ess * count and mixed.cycles >= spent * budget
                for r_hat, ess, spent in _STOPS
            ):
                break
            if len(draws[0]) >= 2 * least:
                draws, apart = [of_chain[1::2] for of_chain in draws], 2 * apart
                say(
                    f"drawing paths: R-hat {mixed.r_hat:.2f} and ESS {mixed.ess:.0f}, after "
                    f"{mixed.cycles:,} of at most {budget:,.0f} cycles"
                )
    statistics, chain = _statistics(used), np.arange(count) % CHAINS
    sd = np.sqrt(statistics.var(axis=(0, 1)) + monitor.sampling_variance)
    chosen = balanced(statistics / sd, chain, rng)
    return [used[index][draw] for index, draw in zip(chain, chosen, strict=True)], mixed
