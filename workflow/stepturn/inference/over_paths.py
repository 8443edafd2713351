"""Fit each drawn path, match the states, and pool. The posterior is the mixture of the paths'."""

import math
import time
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd

from stepturn.arrays import Floats, Ints
from stepturn.config.study import Sampler
from stepturn.inference.convergence import OF_ONE_PATH, WORST_R_HAT, assess, assess_approximation
from stepturn.inference.degenerate_states import order_remarks
from stepturn.inference.engine.choice import ready_engine
from stepturn.inference.fit import Fit, fit_model
from stepturn.inference.matching import match_states
from stepturn.inference.path_chains import LEAST_PATHS, PathChains
from stepturn.model.numbering import renumber
from stepturn.model.parameters import Parameters, stacked
from stepturn.model.quantities import KEYS, is_fixed, scalars
from stepturn.model.series import Series
from stepturn.model.spec import Model
from stepturn.summaries.circular import unwrapped
from stepturn.summaries.mixing import diagnose
from stepturn.summaries.parameter_table import summarise

PATH = "path"  # among the sampler's statistics, from 1
LEAST_DRAWS = 250  # in each chain of a path, unless the whole fit is to have fewer
MOST_FAULTY, RARE = 0.25, 0.1  # of the paths
LEAST_FITTED, LEADS = 2, 4  # paths: fitted however badly, and whose optima start the others' search


def _is_lost(fits: Sequence[Fit], paths: int) -> bool:
    """Whether the pool is sure to be flagged, or all but. Such fits are the slowest."""
    if any(own["divergences"] or (own["max_r_hat"] or 1) > WORST_R_HAT for own in _said(fits)):
        return True
    degenerate = sum(bool(fit.degenerate) for fit in fits)
    return degenerate > MOST_FAULTY * paths or degenerate >= max(0.75 * len(fits), 2)


def _said(fits: Sequence[Fit]) -> list[dict[str, Any]]:
    return [fit.diagnostics for fit in fits]


def _each(
    model: Model,
    paths: Sequence[Series],
    sampler: Sampler,
    rng: np.random.Generator,
    threads: int,
    say: Callable[[str], None],
) -> list[Fit]:
    draws = max(math.ceil(sampler.draws / min(len(paths), 4)), min(sampler.draws, LEAST_DRAWS))
    fits: list[Fit] = []
    for number, series in enumerate(paths, start=1):
        if number % 4 == 1:
            say(f"fitting path {number} of {len(paths)}")
        fit = fit_model(
            model,
            series,
            sampler.model_copy(update={"draws": draws}),
            int(rng.integers(2**31)),
            threads,
            lambda _: None,
            tries=1 if _is_lost(fits, len(paths)) else 2,
            standards=OF_ONE_PATH,
            near=[optimum for fit in fits[:LEADS] for optimum in fit.optima[:1]],
            leads=[fit.lead for fit in fits if fit.lead],
        )
        fits.append(fit)
        if number >= LEAST_FITTED and _is_lost(fits, len(paths)):
            break
    return fits


def _renumbered(model: Model, fit: Fit, order: Ints) -> Fit:
    if (order == np.arange(model.states)).all():
        return fit
    draws = renumber(fit.draws, np.broadcast_to(order, fit.draws.initial.shape))
    return replace(fit, draws=draws, summary=summarise(model, draws, mixing=False))


def _pooled(fits: Sequence[Fit], count: int) -> tuple[Parameters, dict[str, np.ndarray]]:
    """`count` draws a chain, in which the paths follow one another."""
    chains, each = fits[0].draws.initial.shape[:2]
    path, draw = np.divmod(np.arange(count) * len(fits) * each // count, each)
    chosen = path, np.arange(chains)[:, None], draw
    statistics = {
        name: np.array([fit.statistics[name] for fit in fits])[chosen]
        for name in fits[0].statistics
    }
    draws = stacked([fit.draws for fit in fits]).map(lambda value: value[chosen])
    return draws, statistics | {PATH: np.tile(path + 1, (chains, 1))}


def _within_paths(values: Floats, path: Ints) -> Floats:
    """(chain, draw), each as its quantile within its path. A mean and sd would not do: the paths'
    posteriors differ in shape too, which R-hat would take for a drift of the chains."""
    by_path = pd.Series(values.ravel()).groupby(path.ravel())
    scores = (by_path.rank() - 0.5) / by_path.transform("size")
    return scores.to_numpy().reshape(values.shape)


def _summary(
    model: Model, draws: Parameters, path: Ints | None, fits: Sequence[Fit]
) -> pd.DataFrame:
    """R-hat and ESS are within paths, and none without `path`. `from_positions` is the share of the
    interval's width that would go if the positions were known."""
    summary = summarise(model, draws, mixing=False)
    for row, (_, values, circular) in enumerate(scalars(model, draws)):
        if path is not None and not is_fixed(values):
            scores = _within_paths(unwrapped(values) if circular else values, path)
            summary.loc[row, ["ess_bulk", "ess_tail", "r_hat"]] = diagnose(scores)
    within = np.mean([fit.summary["q95"] - fit.summary["q05"] for fit in fits], axis=0)
    width = (summary["q95"] - summary["q05"]).where(summary["sd"] > 0)
    return summary.assign(from_positions=(1 - within / width).clip(lower=0))


def _commonest(texts: Sequence[list[str]], paths: int) -> list[str]:
    """The fault of the paths that have one. Numbers apart, their words are much the same."""
    found = [own[0] for own in texts if own]
    if not found:
        return []
    beginning = Counter(text[:20] for text in found).most_common(1)[0][0]
    text = next(text for text in found if text.startswith(beginning))
    return [f"In {len(found)} of the {paths} paths fitted: {text[0].lower()}{text[1:]}"]


def _other_states(model: Model, fits: Sequence[Fit], others: Ints) -> list[str]:
    if not len(others):
        return []
    name = f"{model.order_by}.{model.stream(model.order_by).family.ordered_by}"
    usual = next(fit for index, fit in enumerate(fits) if index not in others)
    theirs, ours = (
        ", ".join(f"{value:.3g}" for value in fit.summary.loc[fit.summary[KEYS[0]] == name, "mean"])
        for fit in (fits[others[0]], usual)
    )
    return [
        f"{len(others)} of the {len(fits)} paths lead to other states, such as with {name} "
        f"{theirs} in place of {ours}. The fixes do not settle which states are right, and the "
        "intervals span both. Try fewer states or a longer `interval`, or use priors to say which "
        "you mean."
    ]


def fit_paths(
    model: Model,
    paths: Sequence[Series],
    sampler: Sampler,
    seed: int,
    threads: int = 1,
    say: Callable[[str], None] = print,
    under_error: Callable[[Parameters], Sequence[int]] = lambda _: (),
) -> Fit:
    """`under_error` gives the states whose steps, at a point, are shorter than the error."""
    ready_engine(say)
    began, rng = time.monotonic(), np.random.default_rng(seed)
    fits = _each(model, paths, sampler, rng, threads, say)
    matched = match_states(model, paths[: len(fits)], [fit.draws.mean() for fit in fits])
    fits = [_renumbered(model, *own) for own in zip(fits, matched.orders, strict=True)]
    draws, statistics = _pooled(fits, max(sampler.draws, len(fits)))
    summary = _summary(model, draws, None if sampler.quick else statistics[PATH], fits)
    each = _said(fits)
    if sampler.quick:
        summary = summary.assign(approximate=True)
        improper = np.mean([not own["converged"] for own in each])
        convergence = assess_approximation(bool(improper <= MOST_FAULTY))
    else:
        within = {
            k: np.concatenate([fit.statistics[k] for fit in fits]) for k in fits[0].statistics
        }
        convergence = assess(summary, within, sampler)
        stuck = [own["max_r_hat"] > WORST_R_HAT for own in each]
        if any(stuck):
            text = f"The chains of {sum(stuck)} of the {len(fits)} paths disagree"
            text += f" (R-hat up to {max(own['max_r_hat'] for own in each):.2f}). Try fewer states."
            convergence = replace(
                convergence, converged=False, problems=[text, *convergence.problems]
            )
    within_paths = {
        name: getattr(convergence, name) for name in ("max_r_hat", "min_ess_bulk", "min_ess_tail")
    }
    chains = None
    if len(fits) >= LEAST_PATHS:
        chains = PathChains(model, draws, statistics[PATH], under_error(draws.mean()))
        summary, convergence = chains.judged(summary, convergence)

    faults, remarks = list[str](), list[str]()
    degenerate, rivals = [fit.degenerate for fit in fits], [fit.rivals for fit in fits]
    rivalled = sum(map(bool, rivals))
    for texts, count in (
        (_commonest(degenerate, len(fits)), sum(map(bool, degenerate))),
        (_other_states(model, fits, matched.others), len(matched.others)),
        (_commonest(rivals, len(fits)) * (rivalled > RARE * len(fits)), rivalled),
    ):
        (faults if count > MOST_FAULTY * len(fits) else remarks).extend(texts)
    diagnostics = each[0] | asdict(convergence)
    diagnostics |= {
        "flagged": bool(faults) or not convergence.converged,
        "problems": faults + convergence.problems + remarks + order_remarks(model, draws),
        "seconds": time.monotonic() - began,
        "seed": seed,
        "attempts": max(own["attempts"] for own in each),
        "divergences_by_try": [count for own in each for count in own["divergences_by_try"]],
        "static_hmc": any(own["static_hmc"] for own in each),
        "mean_leapfrog_steps": float(np.mean([own["mean_leapfrog_steps"] for own in each])),
        "paths": {
            "fitted": len(fits),
            "other_states": (matched.others + 1).tolist(),
            "agreement": matched.agreement.round(4).tolist(),
            "max_r_hat": [own["max_r_hat"] for own in each],
            "tried_again": sum(own["attempts"] > 1 for own in each),
            "static_hmc": sum(own["static_hmc"] for own in each),
            "within": within_paths,
            "chains": chains.record() if chains else None,
        },
    }
    # Shuffled, so that any part of the draws stands for all paths.
    chain, draw = np.indices(statistics[PATH].shape)
    order = chain, rng.permuted(draw, axis=1)
    statistics = {name: values[order] for name, values in statistics.items()}
    return Fit(draws.map(lambda value: value[order]), statistics, summary, diagnostics)
