"""A finding for each failed check: what follows from it, and the next step."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from stepturn.config.formula import backticked
from stepturn.config.model import ModelSettings
from stepturn.config.simulation import MAX_DWELL_LIMIT
from stepturn.diagnostics.misfits.misfit import Misfit, shortened, streams_of
from stepturn.diagnostics.remedies import FitConfig
from stepturn.findings import Finding, Remedy, in_model

VALUES_FOR_A_CURVE = 20  # distinct ones of a covariate, which is well over a spline's columns
_OF_SHAPE = (
    "The states' spreads are only rough.",
    "Nothing needs doing unless you report those.",
)
_OF_MEMORY = "Nothing needs doing: the intervals on this page allow for it."
# By the name of a check, up to any colon: what follows, and the step where no remedy is known.
_MEANS = {
    "density": _OF_SHAPE,
    "residual_qq": _OF_SHAPE,
    "autocorrelation": ("Successive values are more or less alike than expected.", _OF_MEMORY),
    "residual_autocorrelation": ("The data have a memory that the model lacks.", _OF_MEMORY),
    "daily_cycle": (
        "The model misses some of the day's rhythm.",
        "Nothing needs doing: for the rhythm, use the time budget by hour, which follows the data.",
    ),
    "angle_by_step": (
        "Turns depend on speed even within a state.",
        "Nothing needs doing, but describe each state's turning as an average over its speeds.",
    ),
    "quantile_01": (
        "The model misses the smallest values, as with rounding or position error.",
        "Nothing needs doing unless the page names position error as a concern.",
    ),
    "quantile_99": (
        "The model misses the largest values.",
        "Look at those rows in `features.parquet`. If they are real, nothing needs doing.",
    ),
    "zero_share": (
        "The model misses the share of zeros.",
        "Look for repeated positions in `features.parquet`. If they are real, nothing needs doing.",
    ),
    "one_share": (
        "The model misses the share of ones.",
        "Empty any cells that were capped at 1. If they are real, nothing needs doing.",
    ),
    "bout_length": (
        "Bouts do not last as the transition probabilities say.",
        "Nothing needs doing: report the bout lengths of the time budgets, which follow the data.",
    ),
    "distance_from": (
        "The model misses how far the animals range.",
        "If that is your question, add `{}_distance` to the model's `transitions`.",
    ),
    "heading_for": (
        "The model misses how directly the animals head there.",
        "If that is your question, give another state `towards`.",
    ),
    "habitat": (
        "The preference is not as the model has it.",
        "If {0} is a measurement, write `s({0})` for it in `selection`. Else nothing needs doing.",
    ),
    "residual_by": (
        "The model misses some of the effect of {}.",
        "Nothing needs doing unless you report that effect, which is then only an average.",
    ),
    "animal_spread": (
        "The animals differ more than the model expects.",
        "Nothing needs doing: the intervals for the population allow for it.",
    ),
}


def _curved(formulas: Any, term: str) -> Any:
    """Put a spline in place of a term that stands alone, in a formula or a mapping of them."""
    if isinstance(formulas, dict):
        return {key: _curved(formula, term) for key, formula in formulas.items()}
    alone = rf"(^|[~+])(\s*){re.escape(term)}(?=\s*(\+|$))"
    return re.sub(alone, lambda match: f"{match[1]}{match[2]}s({term})", formulas)


def _spline(model: ModelSettings, stream: str, covariate: pd.Series) -> Iterator[Remedy]:
    """Only a straight line in a measured covariate can be bent."""
    if not pd.api.types.is_numeric_dtype(covariate) or covariate.nunique() < VALUES_FOR_A_CURVE:
        return
    term, streams = backticked(str(covariate.name)), streams_of(model)
    purpose, formulas = "To let that effect bend", model.streams[stream].formulas
    if (curved := _curved(formulas, term)) != formulas:
        streams[stream]["formulas"] = curved
        yield in_model(purpose, streams=shortened(streams))
    elif (curved := _curved(model.transitions, term)) != model.transitions:
        yield in_model(purpose, transitions=curved)


def failed_checks(
    checks: pd.DataFrame, misfits: Sequence[Misfit], config: FitConfig, features: pd.DataFrame
) -> Iterator[Finding]:
    """Yield a finding for each failure in checks.csv. The largest of the `misfits` come first."""
    model = config.model
    for stream, check in checks.loc[~checks["passed"], ["stream", "check"]].itertuples(index=False):
        name, _, subject = check.partition(":")
        (text, step), remedies = (words.format(subject) for words in _MEANS[name]), list[Remedy]()
        cause = next((misfit for misfit in misfits if misfit.bears_on(stream, check)), None)
        if cause and cause.matters:
            remedies += cause.finding(model).remedies
        elif cause:
            step = "Nothing needs doing: the misfit behind it is too small to matter."
        if name == "residual_by" and subject in model.covariates:
            remedies += _spline(model, stream, features[subject])
        limit = min(2 * model.dwell_limit, MAX_DWELL_LIMIT)
        if name == "bout_length" and model.dwell == "semi_markov" and limit > model.dwell_limit:
            remedies.append(in_model("To follow longer bouts", dwell_limit=limit))
        evidence = {"stream": stream, "check": check}
        found = Finding(kind="failed_check", text=text, evidence=evidence, remedies=remedies)
        (found,) = config.with_possible_remedies([found])
        yield found if found.remedies else found.model_copy(update={"text": f"{text} {step}"})
