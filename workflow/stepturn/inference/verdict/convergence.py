"""Findings about the sampler's chains."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from stepturn.config.study import Sampler
from stepturn.findings import Finding, Patch, Remedy
from stepturn.inference.convergence import MAX_R_HAT, MIN_ESS, Convergence, mixing_of

MIN_BFMI = 0.3  # Betancourt's rule of thumb
DEEPEST_SHARE = 0.01  # of the draws; fewer at the limit of tree depth cost nothing


def name_of(row: Mapping[str, Any] | pd.Series) -> str:
    """Name a row of the summary in words."""
    term = "" if pd.isna(row["term"]) else f" of {row['term']}"
    if pd.isna(row["state"]):
        return f"{row['parameter']}{term}"
    if pd.isna(row["to_state"]):
        return f"{row['parameter']}{term} {'in' if term else 'of'} state {row['state']}"
    return f"{row['parameter']}{term} from state {row['state']} to {row['to_state']}"


def in_sampler(purpose: str, asked: Sampler, **changes: float) -> Remedy:
    """Return the remedy that changes these settings of the sampler, and keeps the user's others."""
    sampler = asked.model_dump(exclude_defaults=True) | changes
    return Remedy(purpose=purpose, patch=Patch(study={"sampler": sampler}))


def of_approximation(convergence: Convergence) -> list[Finding]:
    """Return the findings about a quick fit."""
    text = (
        "These numbers are approximate: they come from a normal approximation at the posterior's "
        "mode, for exploring. Run without `quick` before you publish any."
    )
    findings = [Finding(kind="approximate", text=text)]
    if not convergence.converged:
        text = "The posterior has no clear mode to approximate. Try fewer states."
        findings.insert(0, Finding(kind="approximate", text=text, action="flagged"))
    return findings


def of_chains(
    convergence: Convergence, summary: pd.DataFrame, draws: int, asked: Sampler, depth: int
) -> list[Finding]:
    """Return the findings about `draws` draws of NUTS in all, whose trees were held to `depth`."""
    mixing, findings = mixing_of(summary), []
    ess = mixing[["ess_bulk", "ess_tail"]].min(axis=1)
    # A limit of depth above the default also lifts the limits that keep a fit from stalling.
    in_full = {"max_treedepth": min(max(asked.max_treedepth, Sampler().max_treedepth) + 1, 20)}
    longer = {"warmup": 2 * asked.warmup, "draws": max(4 * asked.draws, Sampler().draws)}

    def flag(kind: str, text: str, remedy: Remedy) -> None:
        findings.append(Finding(kind=kind, text=text, action="flagged", remedies=(remedy,)))

    if mixing["r_hat"].max() > MAX_R_HAT:
        flag(
            "not_converged",
            f"The chains disagree about {name_of(summary.loc[mixing['r_hat'].idxmax()])} (R-hat "
            f"{mixing['r_hat'].max():.3f}; it should be at most {MAX_R_HAT}), so the estimates "
            "would change on a rerun. The data may not support this many states: try fewer.",
            in_sampler("To sample for longer", asked, **longer),
        )
    if ess.min() < MIN_ESS:
        flag(
            "not_converged",
            f"The draws of {name_of(summary.loc[ess.idxmin()])} are worth only {ess.min():.0f} "
            f"independent ones (ESS; it should be at least {MIN_ESS}), so its interval is "
            "imprecise.",
            in_sampler("To sample for longer", asked, **longer),
        )
    if convergence.divergences:
        flag(
            "divergences",
            f"The sampler diverged in {convergence.divergences} of {draws:,} draws, so it may have "
            "missed part of the posterior. Try fewer states or tighter priors.",
            in_sampler("To take smaller steps", asked, adapt_delta=0.999, **in_full),
        )
    deepest = convergence.max_treedepth_hits / draws
    if deepest > DEEPEST_SHARE and (depth == asked.max_treedepth or not convergence.converged):
        text = (
            f"The sampler reached its limit of {2**depth - 1:,} steps in {deepest:.0%} of the "
            "draws, so it explored slowly. A spare state or flat priors are the usual cause, and "
            "more sampling would not mend those."
        )
        remedy = in_sampler("To sample in full, however long it takes", asked, **in_full)
        findings.append(Finding(kind="tree_depth", text=text, remedies=(remedy,)))
    if convergence.min_bfmi is not None and convergence.min_bfmi < MIN_BFMI:
        text = (
            f"The sampler's energy changes too slowly (E-BFMI {convergence.min_bfmi:.2f}; it "
            f"should be at least {MIN_BFMI}), so it may miss the tails of the posterior. Try fewer "
            "states or tighter priors."
        )
        findings.append(Finding(kind="low_energy", text=text))
    return findings
