"""Least bulk ESS per second, over the same parameters and by the same estimator for all.

stepturn is charged for everything, from its starts to its diagnostics. The peers begin at its
posterior mean, which stands in for the mode, and are not charged for their diagnostics.
"""

import math
import statistics
from dataclasses import dataclass

import numpy as np
from cmdstanpy import CmdStanModel
from common_form import VARIABLES, side_by_side, summaries
from installed import Peer
from own_fit import Task, Timed, timed_fit
from ratios import Ratios, figure, row
from workers import Failed, working

MEASURE = "least bulk ESS a second"
NUMPYRO_TARGET, RUNNING_TARGET, PORTABLE_TARGET = 10, 4, 10


@dataclass(frozen=True)
class Plan:
    draws: int  # in each chain
    adapts: bool  # learns its metric in a long warm-up, or has one and tunes the step size alone
    limit: float

    @property
    def warmup(self) -> int:
        return 300 if self.adapts else 100


def _rate(summary: dict, seconds: float) -> tuple[float, str]:
    least = summary["ess_bulk"].min()
    return least / seconds, f"{figure(least / seconds)} ({least:,.0f} in {figure(seconds)} s)"


def _add(
    table: Ratios, peer: str, theirs: dict, seconds: float, ours: Timed, target: float | None
) -> None:
    rate, shown = _rate(theirs, seconds)
    table.add(MEASURE, peer, shown, _rate(ours.summary, ours.seconds)[1], ours.rate / rate, target)


def _add_bound(
    table: Ratios, peer: str, draws: int, limit: float, ours: Timed, target: float | None
) -> None:
    most = draws * math.log10(draws) / limit  # the estimator's cap on the ESS
    shown = f"not finished after {limit:.0f} s", _rate(ours.summary, ours.seconds)[1]
    table.add(MEASURE, peer, *shown, ours.rate / most, target, is_bound=True)


def _add_agreement(table: Ratios, peer: str, theirs: dict, ours: Timed) -> None:
    """Within four Monte Carlo errors of the least precise mean."""
    gap = np.abs(ours.summary["mean"] - theirs["mean"]) / ours.summary["sd"]
    error = np.sqrt(1 / ours.summary["ess_bulk"] + 1 / theirs["ess_bulk"])
    table.agreement(peer, gap.max(), min(4 * error.max(), 1))


def compare_numpyro(table: Ratios, task: Task, ours: Timed, peer: Peer, plan: Plan) -> None:
    chains = task.sampler.chains
    try:
        with working(peer.command, task.folder, chains) as worker:
            request = f"sample {plan.warmup} {plan.draws} {int(plan.adapts)}"
            spent = worker.ask(request, plan.limit)
    except TimeoutError:
        name = "NumPyro, with compiling"
        return _add_bound(table, name, chains * plan.draws, plan.limit, ours, NUMPYRO_TARGET)
    except Failed as error:
        return table.failed(MEASURE, "NumPyro", error)
    theirs = summaries(dict(np.load(task.folder / "numpyro.npz")))
    whole = spent["compiling"] + spent["running"]
    _add(table, "NumPyro, with compiling", theirs, whole, ours, NUMPYRO_TARGET)
    name = f"NumPyro, without compiling, at {spent['steps']:.1f} steps a draw"
    _add(table, name, theirs, spent["running"], ours, RUNNING_TARGET)
    _add_agreement(table, "NumPyro", theirs, ours)


def _textbook_metric(values: dict) -> np.ndarray:
    """The covariance of stepturn's draws, on the textbook program's unconstrained scale."""
    logs = {"mu": np.log(np.diff(values["mu"], prepend=0)), "sigma": np.log(values["sigma"])}
    covariance = np.cov(np.concatenate(side_by_side(values | logs)), rowvar=False)
    return (covariance + covariance.T) / 2


def compare_textbook(
    table: Ratios, task: Task, ours: Timed, textbook: CmdStanModel, plan: Plan
) -> tuple[dict, float] | None:
    """Its summary and seconds, if it finishes. It runs one chain on each core."""
    name, chains = "textbook Stan", task.cores
    given = {
        "inv_metric": _textbook_metric(ours.values),
        "adapt_init_phase": 0,
        "adapt_metric_window": 0,
        "adapt_step_size": 0,
    }
    try:
        fit = textbook.sample(
            str(task.folder / "data.json"),
            chains=chains,
            parallel_chains=chains,
            inits=str(task.folder / "start.json"),
            seed=1,
            metric="dense_e",
            iter_warmup=plan.warmup,
            iter_sampling=plan.draws,
            show_progress=False,
            timeout=plan.limit,
            **({} if plan.adapts else given),
        )
    except TimeoutError:
        return _add_bound(table, name, chains * plan.draws, plan.limit, ours, None)
    variables = {variable: fit.stan_variable(variable) for variable in VARIABLES}
    theirs = summaries({k: v.reshape(chains, -1, *v.shape[1:]) for k, v in variables.items()})
    whole, sampling = (statistics.mean(t[part] for t in fit.time) for part in ("total", "sampling"))
    _add(table, name, theirs, whole, ours, None)
    _add(table, f"{name}, after warm-up", theirs, sampling, ours, None)
    _add_agreement(table, name, theirs, ours)
    return theirs, whole


def compare_portable(
    table: Ratios,
    task: Task,
    ours: Timed,
    textbook_gradient: float | None,
    textbook_fit: tuple[dict, float] | None,
    limit: float,
) -> None:
    """Its gradient is the whole fit's core-seconds over the leapfrog steps, which overstates it
    by the starts and the diagnostics."""
    name, measure = "textbook Stan", f"portable engine: {MEASURE}"
    try:
        portable = timed_fit(task, 1, limit, "portable")
    except TimeoutError as error:
        return row(measure, name, "", error, "", PORTABLE_TARGET, "not known")
    except Failed as error:
        return table.failed(measure, name, error)
    diagnostics = portable.fit.diagnostics
    used = diagnostics["sampler"]
    iterations = used["chains"] * (used["warmup"] + used["thin"] * used["draws"])
    cores = min(task.cores, used["chains"])
    gradient = cores * portable.seconds / (iterations * diagnostics["mean_leapfrog_steps"])
    if textbook_gradient:
        shown = f"{figure(1e3 * textbook_gradient)} ms", f"under {figure(1e3 * gradient)} ms"
        ratio = textbook_gradient / gradient
        table.add(
            "portable engine: one gradient", name, *shown, ratio, PORTABLE_TARGET, is_bound=True
        )
    ours_shown = _rate(portable.summary, portable.seconds)[1]
    if textbook_fit:
        rate, shown = _rate(*textbook_fit)
        table.add(measure, name, shown, ours_shown, portable.rate / rate, PORTABLE_TARGET)
    compiled = _rate(ours.summary, ours.seconds)[1]
    table.add(measure, "the compiled engine", compiled, ours_shown, portable.rate / ours.rate, None)
    _add_agreement(table, "the portable engine", portable.summary, ours)
