"""The rows of a table of checks, in words."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from stepturn.findings import Finding
from stepturn.model.spec import Model
from stepturn.model.words import stream_name
from stepturn.report.words.numbers import significant

# What each check compares, by its name up to any colon. A curve has no one value to show.
_CURVES = {
    "density": "distribution",
    "autocorrelation": "persistence",
    "daily_cycle": "daily cycle",
    "angle_by_step": "relation to step length",
    "residual_qq": "normality of residuals",
    "residual_autocorrelation": "independence of residuals",
    "residual_by": "residuals against {}",
    "habitat": "use of {}",
    "bout_length": "length of bouts in state {}",
}
_NUMBERS = {
    "quantile_01": "lowest values (1st percentile)",
    "quantile_99": "highest values (99th percentile)",
    "zero_share": "share of zeros",
    "animal_spread": "spread between animals",
    "one_share": "share of ones",
    "mean": "mean",
    "median": "median",
    "mean_cosine": "mean cosine",
    "distance_from": "median distance from {}",
    "heading_for": "heading for {} (mean cosine)",
}


@dataclass(frozen=True)
class Verdict:
    """One check, as the page shows it."""

    stream: str
    check: str
    subject: str
    passed: bool
    advice: str  # the words of its finding, if it failed
    observed: str | None  # None for a curve
    expected: str | None  # the replicates' 90% range
    p_value: str


def verdicts(checks: pd.DataFrame, model: Model, findings: Sequence[Finding] = ()) -> list[Verdict]:
    """Put checks.csv or prior_checks.csv in words, with the advice in a fit's `findings`."""
    failed = [finding for finding in findings if finding.kind == "failed_check"]
    advice = {(f.evidence["stream"], f.evidence["check"]): f.in_words("").strip() for f in failed}
    rows = []
    for row in checks.to_dict("records"):
        stream, check = row["stream"], row["check"]
        name, _, detail = check.partition(":")
        subject = (_CURVES | _NUMBERS).get(name, name.replace("_", " ")).format(detail)
        expected = f"{significant(row['q05'])} to {significant(row['q95'])}"
        verdict = Verdict(
            stream=stream,
            check=check,
            subject=f"{stream_name(model.stream(stream))}: "
            * (name not in ("bout_length", "habitat"))
            + subject,
            passed=bool(row["passed"]),
            advice=advice.get((stream, check), ""),
            observed=significant(row["observed"]) if name in _NUMBERS else None,
            expected=expected if name in _NUMBERS else None,
            p_value=significant(row["p_value"], 2),
        )
        rows.append(verdict)
    return rows
