"""A fit's posterior once some rows are held out, in as few draws as a score needs.

The chains go on from the fit's own draws, which give them a start and a metric, and no information.
So it is that fit which is scored, and not another optimum that fewer rows might favour.
"""

import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

from stepturn.arrays import Floats
from stepturn.config.study import Sampler
from stepturn.inference.convergence import OF_A_FOLD, assess, assess_approximation
from stepturn.inference.engine.choice import ready_engine
from stepturn.inference.open_stan import open_stan
from stepturn.inference.sampling import (
    SHORT_DEPTH,
    Chains,
    Launch,
    approximate,
    launch,
    settings_for,
)
from stepturn.inference.starts import around, climbed_from
from stepturn.model.for_stan.slots import Layout
from stepturn.model.parameters import Parameters
from stepturn.model.series import Series
from stepturn.model.spec import Model
from stepturn.summaries.parameter_table import summarise

DRAWS, MOST_STRETCHES = 150, 3  # in each chain, and twice as many in each further stretch
_LEADING_DRAWS = 1000
_LEAST_WARMUP = 200  # of which a quarter is run, and in which the chains forget the held-out rows
_WIDER = 3  # an effect's sd grows so much only if the held-out rows were nearly all that it had


def _leading(start: Launch, whole: Parameters, chains: int, rng: np.random.Generator) -> Floats:
    """The fit's draws in the coordinates of the refit, (chains, draws, size)."""
    theta = np.array([start.layout.theta(draw) for draw in whole.thinned(_LEADING_DRAWS)])
    normal = around(start.optimum, rng.standard_normal(theta.shape))
    unseen = normal.std(axis=0) > _WIDER * theta.std(axis=0)
    unseen[: start.layout.free] = False
    theta[:, unseen] = normal[:, unseen]
    return np.resize(theta, (chains, max(len(theta) // chains, 1), theta.shape[1]))


def refit(
    model: Model,
    series: Series,
    whole: Parameters,
    sampler: Sampler,
    seed: int,
    threads: int = 1,
    say: Callable[[str], None] = print,
    flagged: bool = False,
) -> tuple[Parameters, bool]:
    """The draws, and whether they converged. A `flagged` fit is the slowest and is never
    recommended, so it gets one stretch of short trajectories."""
    engine, rng, layout = (
        ready_engine(say),
        np.random.default_rng(seed),
        Layout(model, hold_sds=True),
    )
    depth = SHORT_DEPTH if flagged else sampler.max_treedepth
    settings = settings_for(layout, sampler).model_copy(
        update={"warmup": max(sampler.warmup // 2, _LEAST_WARMUP), "max_treedepth": depth}
    )
    with tempfile.TemporaryDirectory(prefix="stepturn-") as scratch:
        stan = open_stan(engine, layout, series, Path(scratch))
        optimum = climbed_from(stan, layout, whole.mean())
        if sampler.quick:
            draws = layout.parameters(approximate(layout, optimum, sampler, rng))
            return draws, assess_approximation(optimum.proper).converged
        start = launch(stan, layout, series, optimum)
        chains, theta = (
            Chains(start, threads, rng, say),
            _leading(start, whole, sampler.chains, rng),
        )
        for stretch in range(1 if flagged else MOST_STRETCHES):
            count = min(DRAWS * 2**stretch, sampler.draws)
            found = chains.go_on(theta, settings.model_copy(update={"draws": count}))
            theta, draws = found.theta, start.layout.parameters(found.value)
            if assess(summarise(model, draws), found.statistics, sampler, OF_A_FOLD).converged:
                return draws, True
    return draws, False
