"""Fit a model, judge the draws, and try once more with more care if they fall short."""

import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from stepturn.config.study import Sampler
from stepturn.engine.choice import ready_engine
from stepturn.fitting.convergence import (
    OF_A_FIT,
    Convergence,
    Standards,
    assess,
    assess_approximation,
)
from stepturn.fitting.data_artefacts import artefacts
from stepturn.fitting.degenerate_states import order_remarks, state_problems
from stepturn.fitting.open_stan import open_stan
from stepturn.fitting.rival_optima import describe_optima, rival_problems
from stepturn.fitting.sampling import approximate, draw, launch, settings_for
from stepturn.fitting.starts import Optimum, find_optima
from stepturn.model.for_stan.slots import Layout
from stepturn.model.parameters import Parameters
from stepturn.model.series import Series
from stepturn.model.spec import Model
from stepturn.summaries.parameter_table import summarise


@dataclass(frozen=True)
class Fit:
    draws: Parameters  # on the axes (chain, draw)
    statistics: dict[str, np.ndarray]
    summary: pd.DataFrame
    diagnostics: dict[str, Any]
    optima: Sequence[Optimum] = ()
    degenerate: list[str] = field(default_factory=list)  # those of its problems
    rivals: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class _Try:
    sampler: dict[str, Any]
    draws: Parameters
    statistics: dict[str, np.ndarray]
    summary: pd.DataFrame
    convergence: Convergence
    degenerate: list[str]


def careful(sampler: Sampler) -> Sampler:
    """Longer warm-up and smaller steps."""
    return sampler.model_copy(
        update={"warmup": 2 * sampler.warmup, "adapt_delta": max(sampler.adapt_delta, 0.95)}
    )


def fit_model(
    model: Model,
    series: Series,
    sampler: Sampler,
    seed: int,
    threads: int = 1,
    say: Callable[[str], None] = print,
    tries: Literal[1, 2] = 2,
    standards: Standards = OF_A_FIT,
    near: Sequence[Optimum] = (),
) -> Fit:
    """`near` are the optima of much the same data, which spare most of the search."""
    engine = ready_engine(say)
    began, rng = time.monotonic(), np.random.default_rng(seed)
    layout = Layout(model, hold_sds=True)
    sampler = settings_for(layout, sampler)
    with tempfile.TemporaryDirectory(prefix="stepturn-") as scratch:
        stan = open_stan(engine, layout, series, Path(scratch))
        say("finding starting values")
        optima = find_optima(stan, layout, series, rng, threads, near, 0.25 if near else 1)

        def sample(settings: Sampler, thin: int, first: bool = False) -> _Try:
            if settings.quick:
                draws = layout.parameters(approximate(layout, optima[0], settings, rng))
                return _Try(
                    settings.model_dump() | {"thin": 1, "warmup": 0},
                    draws,
                    {},
                    summarise(model, draws, mixing=False).assign(approximate=True),
                    assess_approximation(optima[0].proper),
                    state_problems(model, series, draws),
                )
            start = launch(stan, layout, series, optima[0])
            result, warmup = draw(start, settings, thin, threads, rng, say, may_shorten=first)
            draws = start.layout.parameters(result.value)
            summary = summarise(model, draws)
            return _Try(
                settings.model_dump() | {"thin": thin, "warmup": warmup},
                draws,
                result.statistics,
                summary,
                assess(summary, result.statistics, sampler, standards),
                state_problems(model, series, draws),
            )

        found, attempts = sample(sampler, 1, first=True), 1
        described = describe_optima(model, optima, found.draws)
        rivals = rival_problems(model, described)
        mendable = tries > 1 and not artefacts(model, series)
        if mendable and (found.degenerate or rivals or not found.convergence.converged):
            say("the fit has a problem; trying once more, with more care")
            first, attempts = optima[0], 2
            optima = find_optima(stan, layout, series, rng, threads, optima, 1 if near else 2)
            futile = found.degenerate and standards is not OF_A_FIT  # the other paths will tell
            better = optima[0].log_mass > first.log_mass + 1
            if better or not (found.convergence.converged or futile):
                # More draws do not mend a degenerate state, and such a fit is the slowest.
                found = sample(careful(sampler), 1 if found.degenerate else 2)
            described = describe_optima(model, optima, found.draws)
    convergence = found.convergence
    rivals = rival_problems(model, described)
    faults = found.degenerate + rivals
    diagnostics = asdict(convergence) | {
        "flagged": bool(faults) or not convergence.converged,
        "problems": faults + convergence.problems + order_remarks(model, found.draws),
        "seconds": time.monotonic() - began,
        "engine": engine.toolchain.engine,
        "stan_version": engine.toolchain.stan_version,
        "seed": seed,
        "attempts": attempts,
        "sampler": found.sampler,
        "approximate": sampler.quick,
        "mean_leapfrog_steps": float(np.mean(found.statistics.get("n_steps", 0))),
        "optima": described,
    }
    results = found.draws, found.statistics, found.summary, diagnostics
    return Fit(*results, optima, found.degenerate, rivals)
