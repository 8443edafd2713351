"""A fit's posterior once some rows are held out, in as few draws as a score needs.

The search starts from the fit, whose draws give the chains a metric and no information. So it is
that fit which is scored, and not another optimum that fewer rows might favour.
"""

from collections.abc import Callable

import numpy as np

from stepturn.arrays import Floats
from stepturn.config.study import Sampler
from stepturn.inference.convergence import OF_A_FOLD
from stepturn.inference.optima import optimum_near
from stepturn.inference.sampling import Chains, Target
from stepturn.model.parameters import Parameters
from stepturn.model.series import Series
from stepturn.model.spec import Model

DRAWS_IN_A_CHAIN = 150  # enough for a mean over draws
_DRAWS_FOR_A_METRIC = 1000  # as many as a pilot gives
_WIDER = 3  # an effect's sd grows so much only if the held-out rows were nearly all that it had


def _warm_start(target: Target, whole: Parameters, rng: np.random.Generator) -> Floats:
    """Return the fit's draws in the coordinates of the refit, (1, draws, size)."""
    theta = np.array([target.layout.theta(draw) for draw in whole.thinned(_DRAWS_FOR_A_METRIC)])
    normal = target.optimum.around(rng.standard_normal(theta.shape))
    unseen = normal.std(axis=0) > _WIDER * theta.std(axis=0)
    unseen[: target.layout.free] = False
    return np.where(unseen, normal, theta)[None]


def refit(
    model: Model,
    series: Series,
    whole: Parameters,
    sampler: Sampler,
    seed: int,
    threads: int = 1,
    say: Callable[[str], None] = print,
    may_retry: bool = True,
) -> tuple[Parameters, bool]:
    """Return the draws of `series` near those of the `whole` fit, and whether they converged."""
    sampler = sampler.model_copy(update={"draws": min(DRAWS_IN_A_CHAIN, sampler.draws)})
    with Chains.opened(model, series, sampler, OF_A_FOLD, seed, threads, say) as chains:
        target = chains.target(optimum_near(chains.stan, chains.layout, whole.mean()))
        kept = chains.first_try(target, _warm_start(target, whole, chains.rng))
        if may_retry and not (kept.convergence.converged or sampler.quick):
            kept = chains.second_try(kept)
    return kept.draws, kept.convergence.converged
