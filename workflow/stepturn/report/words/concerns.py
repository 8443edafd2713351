"""The findings to worry about, for the first screen, recommendation.json and the terminal."""

from collections.abc import Iterator

import pandas as pd

from stepturn.config.simulation import MAX_STATES
from stepturn.diagnostics.concerns.noisy_fixes import misstated_errors
from stepturn.diagnostics.misfits.misfit import LEAST_GAIN
from stepturn.findings import KINDS, Finding, Rank, in_model
from stepturn.inference.verdict.convergence import name_of
from stepturn.model.quantities import of_each_group
from stepturn.model.spec import Model
from stepturn.model.words import counted, listed
from stepturn.posterior.effects import NONE
from stepturn.report.words.numbers import percent, significant
from stepturn.report.words.records import DatasetRecords, FitRecords, Record
from stepturn.report.words.verdicts import verdicts
from stepturn.tracks.cleaning.reasons import OFF_ANIMAL
from stepturn.tracks.record import IngestRecord

MUCH_SET_ASIDE = 0.1  # of the rows
FEW_CUT = 20  # fixes, too few to be a den or a nest
MUCH_EXTRAPOLATED = 0.2  # of a curve
_Dataset = DatasetRecords[FitRecords]


def _set_aside(data: IngestRecord) -> Iterator[Finding]:
    told = ["filled in", "not kept", "other sensor"]
    if {"bursts", "schedules"} & set(data.kinds):
        told.append("thinned to the interval")
    aside = {reason: rows for reason, rows in data.set_aside.items() if reason not in told}
    if (share := sum(aside.values()) / data.rows) >= MUCH_SET_ASIDE:
        reason = max(aside, key=lambda reason: aside[reason])
        text = f"{percent(share)} of the rows were set aside, most often as “{reason}”."
        yield Finding(kind="set_aside", text=text, action="mended")


def _value(value: object) -> str:
    try:
        return significant(float(str(value)))
    except ValueError:
        return str(value)


def _without_data(fit: FitRecords) -> Iterator[Finding]:
    alone = fit.summary[fit.summary["prior_only"] & (fit.summary["sd"] > 0)]
    if len(alone := alone[~alone["parameter"].isin(of_each_group(fit.model))]):
        names = listed([name_of(row) for _, row in alone.iterrows()], 3)
        text = f"The fit has no data for {names}. These are the prior alone, so they are withheld."
        yield Finding(kind="prior_only", text=text, action="withheld")
    if beyond := fit.held["held_beyond_data"]:
        values = listed([f"{name} = {_value(fit.held['held_at'][name])}" for name in beyond])
        text = (
            f"The fit's effects hold {values}, where there are no data, so they are marked as "
            "extrapolated. Choose a value that occurs, under `effects.at`."
        )
        yield Finding(kind="extrapolated", text=text)
        return
    rows, parts = fit.effects[fit.effects["quantity"] != "stationary"], {}
    keys = ["covariate", "given", "quantity", "state", "to_state"]
    for (name, given, *_), curve in rows.groupby(keys, dropna=False, sort=False):
        marked = curve["extrapolated"]
        if MUCH_EXTRAPOLATED <= marked.mean() < 1:
            runs = curve.loc[marked, "value"].groupby(marked.ne(marked.shift()).cumsum())
            spans = [" to ".join(dict.fromkeys(map(_value, run.iloc[[0, -1]]))) for _, run in runs]
            parts[name, given] = f"{name} at {listed(spans, 3)}" + f" where {given}" * (
                given != NONE
            )
    if parts:
        text = (
            f"There are no data for {listed(list(parts.values()), 3)}. The fit's effects there "
            "come from the formula alone, and are marked as extrapolated."
        )
        yield Finding(kind="extrapolated", text=text)


def _of_priors_and_scores(dataset: _Dataset, fit: FitRecords) -> Iterator[Finding]:
    if swayed := int((fit.sensitivity["diagnosis"] != "none").sum()):
        yield Finding(
            kind="priors", text=f"The priors sway {counted(swayed, 'estimate')} of the fit."
        )
    if not fit.prior_checks["passed"].all():
        yield Finding(kind="priors", text="The fit's priors would hardly give data like these.")
    shifts = dataset.prior_shifts
    if shifts.loc[shifts[["fit", "reference_fit"]].eq(fit.name).any(axis=1), "sensitive"].any():
        yield Finding(kind="priors", text="Another prior moves some estimates of the fit.")
    row = dataset.comparison.set_index("fit").loc[fit.name]
    if any(pd.notna(row[name]) and row[name] for name in ("pareto_k_high", "unconverged_folds")):
        yield Finding(kind="unreliable_score", text="The fit's score is partly unreliable.")


def _about(fit: FitRecords, finding: Finding, **changes: str) -> Finding:
    return finding.model_copy(update={"fit": fit.name, **changes})


def _detected(fit: FitRecords) -> Iterator[Finding]:
    """Single checks, and misfits that are too small to matter, have other places in the page."""
    for finding in fit.findings:
        is_slight = finding.kind == "misfit" and (finding.size or 0) < LEAST_GAIN
        if finding.kind != "failed_check" and not is_slight:
            yield finding
    yield from _without_data(fit)


def of_fit(dataset: _Dataset, fit: FitRecords) -> list[Finding]:
    """Return the findings that bear on one fit's numbers."""
    findings = [_about(fit, problem, kind="fit_problem") for problem in fit.problems]
    findings += _detected(fit)
    checks = verdicts(fit.checks, fit.model)
    if failed := [verdict.subject for verdict in checks if not verdict.passed]:
        text = (
            f"The fit fails {len(failed)} of its {len(checks)} checks against the data "
            f"({'; '.join(failed[:2])}{'; and more' * (len(failed) > 2)}). Long real tracks "
            "always fail some: see whether these bear on your question."
        )
        findings.append(Finding(kind="failed_checks", text=text))
    findings += _of_priors_and_scores(dataset, fit)
    for covariate, rows in fit.model.filled.items():
        text = f"The covariate {covariate} was missing in {counted(rows, 'row')}, and filled in."
        findings.append(Finding(kind="filled_covariate", text=text, action="mended"))
    return [_about(fit, finding) for finding in findings]


def largest_count(model: Model) -> Finding:
    """Return the finding that a recommended model has the most states that were tried."""
    text = "The data may hold more states, since this fit has the most states that were tried."
    can_grow = model.states < MAX_STATES and not (model.constrained or model.holds_order)
    remedy = in_model("To see", states=[model.states, model.states + 1])
    return Finding(kind="largest_count", text=text, remedies=(remedy,) * can_grow)


def _of_group(dataset: _Dataset, group: Record, shown: FitRecords | None) -> list[Finding]:
    names = set(dataset.comparison.loc[dataset.comparison["group"] == group["group"], "fit"])
    fits = sorted((f for f in dataset.fits if f.name in names), key=lambda f: f.model.states)
    # Where all are flagged, the simplest fit's problem is the likeliest cause.
    chosen = shown or (dataset.fit(group["fit"]) if group["fit"] else fits[0])
    if chosen.diagnostics["flagged"]:
        others = [_about(chosen, f) for f in _detected(chosen) if f.kind != "misfit"]
        return [_about(chosen, chosen.problems[0], kind="flagged"), *others]
    findings = of_fit(dataset, chosen)
    sound = [fit for fit in fits if not fit.diagnostics["flagged"]]
    if not chosen.has("position_error") and (
        fit := next((f for f in sound if f.error_state), None)
    ):
        findings += [_about(fit, f) for f in fit.findings if f.kind == "position_error"]
    if not chosen.has("strong_lag") and (
        fit := next((f for f in sound if f.has("strong_lag")), None)
    ):
        text = (
            "The fit is passed over, whatever its score: its lag is so strong that its states say "
            "how steady the movement is, and not how fast."
        )
        findings.append(Finding(kind="passed_over", text=text, fit=fit.name))
    if group["largest_count_wins"] and chosen.name == group["fit"]:
        findings.append(_about(chosen, largest_count(chosen.model)))
    return findings


def concerns(dataset: _Dataset, shown: FitRecords | None = None) -> list[Finding]:
    """Return all that there is to worry about in the recommended fits, or in the one `shown`, with
    what matters most first."""
    findings, data = [], dataset.ingested
    if dataset.failed:
        text = f"Failed, with no results: {listed(list(dataset.failed), 4)}."
        findings.append(Finding(kind="failed", text=text))
    if flagged := [fit.name for fit in dataset.fits if fit.diagnostics["flagged"]]:
        text = f"Flagged, and not to be used: {listed(flagged, 4)}. Their estimates are not shown."
        findings.append(Finding(kind="flagged", text=text, action="flagged"))
    groups = [dataset.group_of(shown.name)] if shown else dataset.recommendation["groups"]
    findings += [finding for group in groups for finding in _of_group(dataset, group, shown)]
    findings += [*data.findings, *_set_aside(data), *misstated_errors(dataset.paths)]
    ranks = {name: kind.rank for name, kind in KINDS.items()}
    if all(group["fit"] for group in groups):  # that other fits are not sound says little of these
        ranks["flagged"] = Rank.INFORMS
    if sum(data.set_aside.get(reason, 0) for reason in OFF_ANIMAL) < FEW_CUT:
        ranks["off_the_animal"] = Rank.INFORMS
    return sorted(findings, key=lambda finding: ranks[finding.kind])
