"""The checks in words: what each compares, and what its failure suggests."""

from dataclasses import dataclass

import pandas as pd

from stepturn.config.simulation import MAX_DWELL_LIMIT
from stepturn.diagnostics.checks.bouts import BOUTS
from stepturn.diagnostics.checks.statistics import FROM, HEADING
from stepturn.model.spec import Model
from stepturn.report.words.labels import stream_name
from stepturn.report.words.numbers import significant

BY = "residual_by:"
_ANOTHER_SHAPE = "Another state or another family may suit the data better."
_MEMORY = "The data have a memory that the model lacks, which this page's intervals allow for."
# Each check's subject, and the advice if it fails. Those of curves have no one value to show.
_CURVES = {
    "density": ("distribution", _ANOTHER_SHAPE),
    "autocorrelation": ("persistence", "A covariate or another state may account for it."),
    "daily_cycle": ("daily cycle", "The model misses some of the day's rhythm."),
    "angle_by_step": ("relation to step length", "Turns depend on speed even within a state."),
    "residual_qq": ("normality of residuals", _ANOTHER_SHAPE),
    "residual_autocorrelation": ("independence of residuals", _MEMORY),
}
_NUMBERS = {
    "quantile_01": ("lowest values (1st percentile)", "Look for rounding or position error."),
    "quantile_99": ("highest values (99th percentile)", "Look for outliers or a rare state."),
    "zero_share": ("share of zeros", "Look for repeated positions."),
    "animal_spread": ("spread between animals", "The animals differ more than the model allows."),
    "one_share": ("share of ones", "Look for values that were capped."),
    "mean": ("mean", ""),
    "median": ("median", ""),
    "mean_cosine": ("mean cosine", ""),
}


@dataclass(frozen=True)
class Verdict:
    stream: str
    check: str
    subject: str
    passed: bool
    advice: str
    observed: str | None  # None for a curve
    expected: str | None  # the replicates' 90% range
    p_value: str


def _words(check: str) -> tuple[str, str]:
    if check.startswith(BOUTS):
        subject = f"length of bouts in state {check.removeprefix(BOUTS)}"
        return subject, "The chance of leaving changes as a bout goes on, or with a covariate."
    if check.startswith(FROM):
        advice = "The distance may belong in the transitions, or a state may need `towards`."
        return f"median distance from {check.removeprefix(FROM)}", advice
    if check.startswith(HEADING):
        advice = "Another state may need `towards`, or the distance in its concentration."
        return f"heading for {check.removeprefix(HEADING)} (mean cosine)", advice
    if check.startswith(BY):
        advice = "The model misses some of its effect. Try a curve of it, s( ), in its formula."
        return f"residuals against {check.removeprefix(BY)}", advice
    return (_CURVES | _NUMBERS).get(check, (check.replace("_", " "), ""))


def verdicts(checks: pd.DataFrame, model: Model) -> list[Verdict]:
    """From checks.csv or prior_checks.csv."""
    found = []
    for row in checks.to_dict("records"):
        subject, advice = _words(row["check"])
        limit = model.transitions.options.get("dwell_limit", MAX_DWELL_LIMIT)
        if row["check"].startswith(BOUTS) and limit < MAX_DWELL_LIMIT:
            advice += f" Try `dwell_limit: {min(2 * limit, MAX_DWELL_LIMIT)}`."
        if not row["check"].startswith(BOUTS):
            subject = f"{stream_name(model.stream(row['stream']))}: {subject}"
        number = row["check"] in _NUMBERS or row["check"].startswith((FROM, HEADING))
        found.append(
            Verdict(
                stream=row["stream"],
                check=row["check"],
                subject=subject,
                passed=bool(row["passed"]),
                advice=advice,
                observed=significant(row["observed"]) if number else None,
                expected=" to ".join(significant(row[q]) for q in ("q05", "q95"))
                if number
                else None,
                p_value=significant(row["p_value"], 2),
            )
        )
    return found
