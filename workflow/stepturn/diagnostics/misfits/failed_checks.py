"""A finding for each failed check: what it suggests, and any remedy that suits the model."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from stepturn.config.formula import backticked
from stepturn.config.model import ModelSettings
from stepturn.config.simulation import MAX_DWELL_LIMIT
from stepturn.diagnostics.misfits.misfit import Misfit, shortened, streams_of
from stepturn.findings import Finding, Remedy, in_model

VALUES_FOR_A_CURVE = 20  # distinct ones of a covariate, which is well over a spline's columns
_ANOTHER_SHAPE = "Another state or another family may suit the data better."
# By the name of a check, up to any colon.
_SUGGESTS = {
    "density": _ANOTHER_SHAPE,
    "residual_qq": _ANOTHER_SHAPE,
    "autocorrelation": "A covariate or another state may account for it.",
    "residual_autocorrelation": "The data have a memory that the model lacks, which this page's "
    "intervals allow for.",
    "daily_cycle": "The model misses some of the day's rhythm.",
    "angle_by_step": "Turns depend on speed even within a state.",
    "quantile_01": "Look for rounding or position error.",
    "quantile_99": "Look for outliers or a rare state.",
    "zero_share": "Look for repeated positions.",
    "one_share": "Look for values that were capped.",
    "bout_length": "The chance of leaving changes as a bout goes on, or with a covariate.",
    "distance_from": "The distance may belong in the transitions, or a state may need `towards`.",
    "heading_for": "Another state may need `towards`, or the distance in its concentration.",
    "habitat": "The preference may bend, as s( ) allows, or differ between animals.",
    "residual_by": "The model misses some of its effect.",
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
    checks: pd.DataFrame, misfits: Sequence[Misfit], model: ModelSettings, features: pd.DataFrame
) -> Iterator[Finding]:
    """Yield a finding for each failure in checks.csv. The largest of the `misfits` come first."""
    for stream, check in checks.loc[~checks["passed"], ["stream", "check"]].itertuples(index=False):
        name, _, subject = check.partition(":")
        text, remedies = _SUGGESTS.get(name, ""), list[Remedy]()
        cause = next((misfit for misfit in misfits if misfit.bears_on(stream, check)), None)
        if cause and cause.matters:
            text += f" The largest misfit behind it calls for {cause.fault.mended_by}."
            remedies += cause.finding(model).remedies
        elif cause:
            text += f" The misfit behind it is too small to matter ({cause.fault.mended_by})."
        if name == "residual_by" and subject in model.covariates:
            remedies += _spline(model, stream, features[subject])
        limit = min(2 * model.dwell_limit, MAX_DWELL_LIMIT)
        if name == "bout_length" and model.dwell == "semi_markov" and limit > model.dwell_limit:
            remedies.append(in_model("To follow longer bouts", dwell_limit=limit))
        evidence = {"stream": stream, "check": check}
        yield Finding(kind="failed_check", text=text.strip(), evidence=evidence, remedies=remedies)
