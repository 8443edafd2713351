"""The verdict on a fit: its findings, its summary, and diagnostics.json."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from stepturn.config.study import Sampler
from stepturn.findings import Finding
from stepturn.inference.convergence import WORST_R_HAT, Convergence
from stepturn.inference.imputations import IMPUTATION, MOST_FAULTY, Sampled, SamplingRecord
from stepturn.inference.verdict.convergence import of_approximation, of_chains
from stepturn.inference.verdict.imputation_chains import LEAST_COMPARED, ImputationChains
from stepturn.inference.verdict.optima import (
    in_place_of,
    ordering_parameter,
    rivals,
    second_optimum,
)
from stepturn.inference.verdict.states import of_order, of_phases, of_states
from stepturn.model.parameters import Parameters
from stepturn.model.quantities import quantities
from stepturn.model.series import Series
from stepturn.model.spec import Model
from stepturn.summaries.parameter_table import summarise

SAME_STATES = 0.75  # the least share of rows that two fits of the same states decode alike
RARE = 0.1  # another optimum in no more than this share of the imputations is not told of


@dataclass(frozen=True)
class Fit:
    """The draws of a model, on the axes (chain, draw), with the verdict on them."""

    draws: Parameters
    statistics: dict[str, np.ndarray]
    summary: pd.DataFrame
    diagnostics: dict[str, Any]  # as diagnostics.json
    findings: list[Finding]  # those that flag the fit first


def with_findings(
    diagnostics: dict[str, Any], findings: Sequence[Finding], dataset: str, model: str
) -> dict[str, Any]:
    """Add the keys of diagnostics.json that follow from the findings."""
    return diagnostics | {
        "flagged": any(finding.action == "flagged" for finding in findings),
        "problems": [finding.in_words(dataset, model) for finding in findings],
        "findings": [finding.model_dump(mode="json") for finding in findings],
    }


def _across(each: Sequence[list[Finding]], least_share: float = 0) -> list[Finding]:
    """Turn the findings of each imputation into the pool's: an example of the commonest kind."""
    affected = [findings for findings in each if findings]
    if len(affected) <= least_share * len(each):
        return []
    if len(each) == 1:
        return affected[0]
    kind = Counter(findings[0].kind for findings in affected).most_common(1)[0][0]
    example = next(findings[0] for findings in affected if findings[0].kind == kind)
    text = example.text[0].lower() + example.text[1:]
    changes = {"text": f"In {len(affected)} of the {len(each)} paths fitted: {text}"}
    if len(affected) <= MOST_FAULTY * len(each):
        changes["action"] = "told"
    return [example.model_copy(update=changes)]


def _other_states(model: Model, sampled: Sampled, others: list[int]) -> list[Finding]:
    """Return the finding that the imputations with these numbers lead to other states."""
    if not others:
        return []
    count, imputation = len(sampled.record.runs), sampled.statistics[IMPUTATION]
    values = quantities(model, sampled.draws)[ordering_parameter(model)].values
    usual = int(np.argmax(sampled.record.agreement)) + 1
    theirs, ours = (values[imputation == number].mean(axis=0) for number in (others[0], usual))
    text = (
        f"{len(others)} of the {count} paths lead to other states, such as "
        f"{in_place_of(model, theirs, ours)}. The fixes do not settle which states are right, and "
        "the intervals span both. Try fewer states or a longer `interval`, or use priors to say "
        "which you mean."
    )
    is_common = len(others) > MOST_FAULTY * count
    return [Finding(kind="other_states", text=text, action="flagged" if is_common else "told")]


def _of_sampler(record: SamplingRecord, summary: pd.DataFrame) -> list[Finding]:
    asked = Sampler.model_validate(record.asked)
    if asked.quick:
        return of_approximation(record.convergence)
    runs, used = record.runs, record.runs[0].sampler
    draws = int(len(runs) * used["chains"] * used["draws"])
    findings = of_chains(record.convergence, summary, draws, asked, int(used["max_treedepth"]))
    r_hats = np.array([run.convergence.max_r_hat for run in runs])
    if len(runs) > 1 and (stuck := (r_hats > WORST_R_HAT).sum()):
        text = (
            f"The chains of {stuck} of the {len(runs)} paths disagree (R-hat up to "
            f"{r_hats.max():.2f}). Try fewer states."
        )
        findings.insert(0, Finding(kind="not_converged", text=text, action="flagged"))
    return findings


def _diagnostics(record: SamplingRecord, convergence: Convergence) -> dict[str, Any]:
    runs = record.runs
    return asdict(convergence) | {
        "seconds": record.seconds,
        "engine": record.engine,
        "stan_version": record.stan_version,
        "seed": record.seed,
        "attempts": max(run.attempts for run in runs),
        "divergences_by_try": [count for run in runs for count in run.divergences_by_try],
        "sampler": runs[0].sampler,
        "approximate": record.asked["quick"],
        "mean_leapfrog_steps": record.mean_leapfrog_steps,
        "optima": [asdict(optimum) for optimum in runs[0].optima],
    }


def judge(
    model: Model,
    imputations: Sequence[Series],
    sampled: Sampled,
    under_error: Collection[int] = (),
    mixing: Mapping[str, float] | None = None,
) -> Fit:
    """Give the verdict on some draws.

    `under_error` are the states, from 0, whose steps are shorter than the position error.
    `mixing` is `chains` of paths.json.
    """
    draws, record, runs = sampled.draws, sampled.record, sampled.record.runs
    summary = summarise(model, draws, mixing=False)
    summary = summary.assign(**{name: np.array(v, float) for name, v in record.columns.items()})
    of_sampler = _of_sampler(record, summary)
    converged = not any(finding.action == "flagged" for finding in of_sampler)
    convergence, chains = replace(record.convergence, converged=converged), None
    if len(runs) >= LEAST_COMPARED:
        chains = ImputationChains(model, draws, sampled.statistics[IMPUTATION], under_error, mixing)
        of_sampler = chains.findings(summary) + of_sampler
        summary, convergence = chains.extended(summary, convergence)
    others = [k for k, share in enumerate(record.agreement, start=1) if share < SAME_STATES]
    fitted = zip(imputations, runs, strict=False)
    findings = [
        *_across([of_states(model, series, run.degeneracy) for series, run in fitted]),
        *_other_states(model, sampled, others),
        *_across([rivals(model, run.optima) for run in runs], RARE),
        *of_sampler,
        *_across([second_optimum(model, run.optima) for run in runs], RARE),
        *of_phases(model, imputations[0], draws),
        *of_order(model, draws),
    ]
    findings.sort(key=lambda finding: finding.action != "flagged")
    diagnostics = with_findings(_diagnostics(record, convergence), findings, "NAME", "NAME")
    if len(runs) > 1:
        within = asdict(record.convergence)
        diagnostics["paths"] = {
            "fitted": len(runs),
            "other_states": others,
            "agreement": record.agreement,
            "max_r_hat": [run.convergence.max_r_hat for run in runs],
            "warmup": [run.sampler["warmup"] for run in runs],
            "tried_again": sum(run.attempts > 1 for run in runs),
            "within": {key: within[key] for key in ("max_r_hat", "min_ess_bulk", "min_ess_tail")},
            "chains": chains.record() if chains else None,
        }
    return Fit(draws, sampled.statistics, summary, diagnostics, findings)
