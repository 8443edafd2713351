"""Fit a model, judge the draws, and try once more with more care if they fall short."""

import tempfile
import time
from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from stepturn.checks.convergence import assess
from stepturn.checks.optima import describe_optima, rival_problems
from stepturn.checks.states import state_problems
from stepturn.checks.summary import summarise
from stepturn.config.study import Sampler
from stepturn.engine.build import ensure_built
from stepturn.engine.stan import Stan
from stepturn.engine.starts import find_optima, scattered_starts
from stepturn.engine.toolchain import choose_toolchain
from stepturn.model.parameters import Parameters
from stepturn.model.slots import Layout
from stepturn.model.spec import Model, Series
from stepturn.model.stan_data import stan_data, to_json


@dataclass(frozen=True)
class Fit:
    draws: Parameters  # on the axes (chain, draw)
    statistics: dict[str, np.ndarray]
    summary: pd.DataFrame
    diagnostics: dict[str, Any]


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
) -> Fit:
    toolchain = choose_toolchain()
    executable = ensure_built(toolchain, say=say)
    began, rng, layout = time.monotonic(), np.random.default_rng(seed), Layout(model)
    with tempfile.TemporaryDirectory(prefix="stepturn-") as scratch:
        stan = Stan(executable, to_json(stan_data(layout, series)), Path(scratch))
        say("finding starting values")
        optima = find_optima(stan, layout, series, rng, threads)
        settings, thin, attempts = sampler, 1, 0
        while True:
            attempts += 1
            result = stan.sample(
                scattered_starts(stan, optima[0], settings.chains, rng),
                optima[0].covariance,
                settings,
                seed=int(rng.integers(2**31)),
                threads=threads,
                thin=thin,
                say=say,
            )
            draws = layout.parameters(result.value)
            summary = summarise(model, draws)
            convergence = assess(summary, result.statistics, settings)
            faults = state_problems(model, series, draws)
            if convergence.converged or attempts == tries:
                break
            say("the chains have not converged; trying once more, with more care")
            # More draws do not mend a degenerate state, and such a fit is the slowest to sample.
            settings, thin = careful(sampler), 1 if faults else 2
    described = describe_optima(model, optima, draws)
    faults += rival_problems(model, described)
    diagnostics = asdict(convergence) | {
        "flagged": bool(faults) or not convergence.converged,
        "problems": faults + convergence.problems,
        "seconds": time.monotonic() - began,
        "engine": toolchain.engine,
        "stan_version": toolchain.stan_version,
        "seed": seed,
        "attempts": attempts,
        "sampler": settings.model_dump() | {"thin": thin},
        "mean_leapfrog_steps": float(result.statistics["n_steps"].mean()),
        "optima": described,
    }
    return Fit(draws, result.statistics, summary, diagnostics)
