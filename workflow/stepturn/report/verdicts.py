"""The checks in words: what each compares, and what its failure suggests."""

from dataclasses import dataclass

import pandas as pd

from stepturn.checks.bouts import BOUTS
from stepturn.model.spec import Model
from stepturn.report.labels import stream_name
from stepturn.report.numbers import significant

BY = "residual_by:"
_ANOTHER_SHAPE = "Another state or another family may suit the data better."
_MEMORY = (
    "The data have a memory that the model lacks, so intervals are probably too narrow. Try lag( ) "
    "in the stream's formula."
)
# Each check's subject, and the advice if it fails. Those of curves have no one value to show.
_CURVES = {
    "density": ("distribution", _ANOTHER_SHAPE),
    "autocorrelation": ("persistence", "A covariate or another state may account for it."),
    "daily_cycle": ("daily cycle", "Try cyclic(hour, 24) in transitions, or more harmonics."),
    "angle_by_step": ("relation to step length", "Turns depend on speed even within a state."),
    "residual_qq": ("normality of residuals", _ANOTHER_SHAPE),
    "residual_autocorrelation": ("independence of residuals", _MEMORY),
}
_NUMBERS = {
    "quantile_01": ("lowest values (1st percentile)", "Look for rounding or position error."),
    "quantile_99": ("highest values (99th percentile)", "Look for outliers or a rare state."),
    "zero_share": ("share of zeros", "Look for repeated positions."),
    "animal_spread": ("spread between animals", "Try (1 | animal) in a formula."),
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


def _words(check: str, model: Model) -> tuple[str, str]:
    if check.startswith(BOUTS):
        advice = "Try a higher `dwell_limit`" if model.ages > 1 else "Try `dwell: semi_markov`"
        return f"length of bouts in state {check.removeprefix(BOUTS)}", f"{advice}, or a covariate."
    if check.startswith(BY):
        advice = "The model misses some of its effect. Try it, or a curve of it, in a formula."
        return f"residuals against {check.removeprefix(BY)}", advice
    return (_CURVES | _NUMBERS).get(check, (check.replace("_", " "), ""))


def verdicts(checks: pd.DataFrame, model: Model) -> list[Verdict]:
    """From checks.csv or prior_checks.csv."""
    found = []
    for row in checks.to_dict("records"):
        subject, advice = _words(row["check"], model)
        if not row["check"].startswith(BOUTS):
            subject = f"{stream_name(model.stream(row['stream']))}: {subject}"
        number = row["check"] in _NUMBERS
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
