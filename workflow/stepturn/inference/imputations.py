"""Sample each imputation, match the states, and pool. Exact positions are one imputation.

The posterior is the mixture of the imputations' posteriors, in equal shares.
"""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from stepturn.arrays import Floats, Ints
from stepturn.config.study import Sampler
from stepturn.inference.convergence import (
    OF_A_FIT,
    OF_AN_IMPUTATION,
    WORST_R_HAT,
    Convergence,
    Standards,
    assess,
)
from stepturn.inference.engine.choice import ready_engine
from stepturn.inference.matching import match_states
from stepturn.inference.sampling import Chains, Run, RunRecord, Try, sample
from stepturn.model.numbering import renumber
from stepturn.model.parameters import Parameters, stacked
from stepturn.model.quantities import is_fixed, scalars
from stepturn.model.series import Series
from stepturn.model.spec import Model
from stepturn.summaries.circular import unwrapped
from stepturn.summaries.mixing import MIXING, diagnose
from stepturn.summaries.parameter_table import summarise

IMPUTATION = "path"  # among the sampler's statistics, from 1
LEAST_DRAWS = 250  # in each chain of an imputation, unless the whole fit is to have fewer
MOST_FAULTY = 0.25  # the share of imputations with a fault beyond which the fit is flagged


@dataclass(frozen=True)
class SamplingRecord:
    """What sampling.json holds: all that the verdict needs beside the draws."""

    asked: dict[str, Any]  # the config's `sampler`
    runs: list[RunRecord]  # of each imputation that was fitted
    convergence: Convergence  # within imputations
    columns: dict[str, list[float | None]]  # of the summary, which pooled draws cannot give
    agreement: list[float]  # of each imputation's states with the others'
    mean_leapfrog_steps: float
    seconds: float
    engine: str
    stan_version: str
    seed: int


@dataclass(frozen=True)
class Sampled:
    """The draws of a fit, on the axes (chain, draw), before any verdict."""

    draws: Parameters
    statistics: dict[str, np.ndarray]
    record: SamplingRecord


def _is_lost(runs: Sequence[Run], imputations: int) -> bool:
    """Say whether the pool is sure to be flagged. Such fits are the slowest."""
    each = [run.record.convergence for run in runs]
    if any(one.divergences or (one.max_r_hat or 1) > WORST_R_HAT for one in each):
        return True
    degenerate = sum(bool(run.record.degeneracy) for run in runs)
    return degenerate > MOST_FAULTY * imputations or degenerate >= max(0.75 * len(runs), 2)


def _each(
    model: Model,
    imputations: Sequence[Series],
    sampler: Sampler,
    rng: np.random.Generator,
    threads: int,
    say: Callable[[str], None],
) -> list[Run]:
    """Sample the imputations in turn. Once two are done and the pool is lost, the rest are not."""
    count = len(imputations)
    draws = max(math.ceil(sampler.draws / min(count, 4)), min(sampler.draws, LEAST_DRAWS))
    sampler = sampler.model_copy(update={"draws": draws})
    runs: list[Run] = []
    for number, series in enumerate(imputations, start=1):
        is_lost = _is_lost(runs, count)
        if is_lost and number > 2:
            break
        if number % 4 == 1:
            say(f"fitting path {number} of {count}")
        how = int(rng.integers(2**31)), threads, lambda _: None
        with Chains.opened(model, series, sampler, OF_AN_IMPUTATION, *how) as chains:
            runs.append(sample(chains, runs, may_retry=not is_lost))
    return runs


def _within_imputations(values: Floats, imputation: Ints) -> Floats:
    """Return each value of (chain, draw) as its quantile within its imputation.

    A mean and sd would not do. The posteriors differ in shape too, which R-hat would take for a
    drift of the chains.
    """
    groups = pd.Series(values.ravel()).groupby(imputation.ravel())
    scores = (groups.rank() - 0.5) / groups.transform("size")
    return scores.to_numpy().reshape(values.shape)


def _pooled(
    model: Model, tries: Sequence[Try], orders: Ints, sampler: Sampler, rng: np.random.Generator
) -> Try:
    """Pool the tries, with their states in these orders, and judge the chains within each.

    The summary gains `from_positions`: the share of each interval's width that would go if the
    positions were known.
    """
    each = [
        renumber(one.draws, np.broadcast_to(order, one.draws.initial.shape))
        for one, order in zip(tries, orders, strict=True)
    ]
    chains, length = each[0].initial.shape[:2]
    count = max(sampler.draws, len(tries))
    source, draw = np.divmod(np.arange(count) * len(tries) * length // count, length)
    chosen = source, np.arange(chains)[:, None], draw
    draws = stacked(each).map(lambda value: value[chosen])
    every = {
        name: np.array([one.statistics[name] for one in tries]) for name in tries[0].statistics
    }
    statistics = {name: values[chosen] for name, values in every.items()}
    statistics[IMPUTATION] = np.tile(source + 1, (chains, 1))

    summary, *summaries = (summarise(model, one, mixing=False) for one in (draws, *each))
    within = np.mean([one["q95"] - one["q05"] for one in summaries], axis=0)
    width = (summary["q95"] - summary["q05"]).where(summary["sd"] > 0)
    summary["from_positions"] = (1 - within / width).clip(lower=0)
    if sampler.quick:
        improper = np.mean([not one.convergence.converged for one in tries])
        convergence = Convergence(bool(improper <= MOST_FAULTY))
    else:
        for row, (_, values, circular) in enumerate(scalars(model, draws)):
            if not is_fixed(values):
                values = unwrapped(values) if circular else values
                scores = _within_imputations(values, statistics[IMPUTATION])
                summary.loc[row, MIXING] = diagnose(scores)
        depths = np.repeat([one.settings.max_treedepth for one in tries], chains)[:, None]
        convergence = assess(summary, {k: np.concatenate(v) for k, v in every.items()}, depths)

    # Shuffled, so that any part of the draws stands for all imputations.
    chain, draw = np.indices((chains, count))
    order = chain, rng.permuted(draw, axis=1)
    return replace(
        tries[0],
        draws=draws.map(lambda value: value[order]),
        statistics={name: values[order] for name, values in statistics.items()},
        summary=summary,
        convergence=convergence,
    )


def sample_imputations(
    model: Model,
    imputations: Sequence[Series],
    sampler: Sampler,
    seed: int,
    threads: int = 1,
    say: Callable[[str], None] = print,
    may_retry: bool = True,
    standards: Standards = OF_A_FIT,
) -> Sampled:
    """Draw from a model's posterior, given the rows of each imputation."""
    toolchain = ready_engine(say).toolchain
    began = time.monotonic()
    agreement: Floats = np.ones(1)
    if len(imputations) == 1:
        with Chains.opened(model, imputations[0], sampler, standards, seed, threads, say) as chains:
            runs = [sample(chains, may_retry=may_retry)]
        kept = runs[0].kept
    else:
        rng = np.random.default_rng(seed)
        runs = _each(model, imputations, sampler, rng, threads, say)
        tries = [run.kept for run in runs]
        points = [one.draws.mean() for one in tries]
        orders, agreement = match_states(model, imputations[: len(runs)], points)
        kept = _pooled(model, tries, orders, sampler, rng)
    columns = kept.summary.loc[:, MIXING[0] :]
    record = SamplingRecord(
        asked=sampler.model_dump(),
        runs=[run.record for run in runs],
        convergence=kept.convergence,
        columns=columns.astype(object).where(columns.notna(), None).to_dict("list"),
        agreement=agreement.round(4).tolist(),
        mean_leapfrog_steps=float(np.mean(kept.statistics.get("n_steps", 0))),
        seconds=time.monotonic() - began,
        engine=toolchain.engine,
        stan_version=toolchain.stan_version,
        seed=seed,
    )
    return Sampled(kept.draws, kept.statistics, record)
