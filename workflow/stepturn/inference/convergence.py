"""Whether the sampler's draws can be trusted."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stepturn.config.study import Sampler

MAX_R_HAT = 1.01
MIN_ESS = 400
MIN_BFMI = 0.3
DEEPEST_SHARE = 0.01


@dataclass(frozen=True)
class Standards:
    max_r_hat: float = MAX_R_HAT
    min_ess: float = MIN_ESS
    most_thinning: int = 16  # how many times as long the chains may go on to meet them
    gives_up: bool = True  # whether a fit with a spare state may be sampled roughly
    most_divergent: float = 0  # as a share of the draws


# One drawn path has few draws, and falling short of these only earns it a second try. All paths
# together are held to the usual standards, and none may pass WORST_R_HAT.
OF_A_FIT, OF_ONE_PATH, WORST_R_HAT = Standards(), Standards(1.05, 50, 64), 1.1
# A fold gives only a mean over its draws, and no interval. With few draws R-hat is noisy.
OF_A_FOLD = Standards(1.1, 30, most_divergent=0.01)


@dataclass(frozen=True)
class Convergence:
    converged: bool
    problems: list[str]
    # An approximation has no chains, and so none of these.
    max_r_hat: float | None = None
    min_ess_bulk: float | None = None
    min_ess_tail: float | None = None
    divergences: int = 0
    max_treedepth_hits: int = 0
    min_bfmi: float | None = None


def name_of(row: Mapping[str, Any] | pd.Series) -> str:
    """A row of the summary, in words."""
    term = "" if pd.isna(row["term"]) else f" of {row['term']}"
    if pd.isna(row["to_state"]):
        return f"{row['parameter']}{term} {'in' if term else 'of'} state {row['state']}"
    return f"{row['parameter']}{term} from state {row['state']} to {row['to_state']}"


def assess_approximation(proper: bool) -> Convergence:
    """It counts as converged if it stands on a proper optimum."""
    problems = [
        "These numbers are approximate: they come from a normal approximation at the posterior's "
        "mode, for exploring. Run without `quick` before you publish any."
    ]
    if not proper:
        problems.insert(0, "The posterior has no clear mode to approximate. Try fewer states.")
    return Convergence(proper, problems)


def assess(
    summary: pd.DataFrame,
    statistics: Mapping[str, np.ndarray],
    sampler: Sampler,
    standards: Standards = OF_A_FIT,
) -> Convergence:
    # If nothing varies, the chains never moved. An undefined diagnostic is a failed one.
    varying = summary[summary["sd"] > 0] if (summary["sd"] > 0).any() else summary
    r_hat = varying["r_hat"].fillna(np.inf).clip(upper=1e6)
    ess = varying[["ess_bulk", "ess_tail"]].fillna(0)
    least = ess.min(axis=1)
    divergences = int(statistics["diverging"].sum())
    problems = []
    if r_hat.max() > standards.max_r_hat:
        problems.append(
            f"The chains disagree about {name_of(varying.loc[r_hat.idxmax()])} (R-hat "
            f"{r_hat.max():.3f}; it should be at most {MAX_R_HAT}), so the estimates would change "
            "on a rerun. The data may not support this many states: try fewer, or raise "
            f"sampler.warmup and sampler.draws (now {sampler.warmup} and {sampler.draws})."
        )
    if least.min() < standards.min_ess:
        problems.append(
            f"The draws of {name_of(varying.loc[least.idxmin()])} are worth only "
            f"{least.min():.0f} independent ones (ESS; it should be at least {MIN_ESS}), so its "
            f"interval is imprecise. Raise sampler.draws (now {sampler.draws})."
        )
    if divergences > standards.most_divergent * statistics["diverging"].size:
        problems.append(
            f"The sampler diverged in {divergences} of {statistics['diverging'].size:,} draws, so "
            "it may have missed part of the posterior. Try fewer states or tighter priors, or "
            f"raise sampler.adapt_delta (now {sampler.adapt_delta:g}) to 0.99 or more."
        )
    converged = not problems  # the next two slow the sampler, but the draws above would show harm
    deepest = statistics["tree_depth"] >= sampler.max_treedepth
    if deepest.mean() > DEEPEST_SHARE:
        problems.append(
            f"The sampler reached its limit on tree depth in {deepest.mean():.0%} of the draws, "
            "which makes it slow to explore. Flat priors or too many states are the usual cause. "
            f"Mend that, or raise sampler.max_treedepth (now {sampler.max_treedepth})."
        )
    energy = statistics["energy"]
    bfmi = float((np.square(np.diff(energy)).mean(axis=1) / energy.var(axis=1, ddof=1)).min())
    if bfmi < MIN_BFMI:
        problems.append(
            f"The sampler's energy changes too slowly (E-BFMI {bfmi:.2f}; it should be at least "
            f"{MIN_BFMI}), so it may miss the tails of the posterior. Try fewer states or tighter "
            "priors."
        )
    return Convergence(
        converged=converged,
        problems=problems,
        max_r_hat=float(r_hat.max()),
        min_ess_bulk=float(ess["ess_bulk"].min()),
        min_ess_tail=float(ess["ess_tail"].min()),
        divergences=divergences,
        max_treedepth_hits=int(deepest.sum()),
        min_bfmi=bfmi,
    )
