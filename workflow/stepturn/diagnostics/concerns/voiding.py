"""The findings that void some of a fit's estimates, and the marks that they put on its summary."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from stepturn.config.model import SELECTION
from stepturn.diagnostics.concerns.error_states import position_error
from stepturn.diagnostics.concerns.fitted import (
    MOVEMENT,
    Fitted,
    Void,
    named_states,
    rounded,
    withholding,
)
from stepturn.diagnostics.concerns.missed_fixes import missed_fixes
from stepturn.diagnostics.concerns.noisy_fixes import steps_under_error
from stepturn.findings import Finding
from stepturn.model.spec import Model
from stepturn.posterior.withheld import FLAGGED, LONG_RUN, PRIOR_ONLY, WITHHELD

STRONG_LAG = 0.6  # a coefficient from which the row before matters more than the state does


def _strong_lag(fit: Fitted) -> list[Finding]:
    stream = fit.model.stream(fit.model.order_by)
    name = f"{stream.name}.{next(iter(stream.family.varied))}"
    term = f"lag({stream.name})"
    formulas = [each for each in fit.model.regressions if each.name == name and term in each.terms]
    if stream.family.circular or not formulas:
        return []
    lags = fit.point.more[f"{name}.coefficient"][:, formulas[0].terms.index(term)]
    if not (states := np.flatnonzero(lags >= STRONG_LAG).tolist()):
        return []
    text = (
        f"In {named_states(states)}, each {stream.name} follows mostly from the one before, with a "
        f"lag of {' and '.join(rounded(lag) for lag in lags[states])}. Such a state says how "
        "steady it is, and not how large. Its mean holds only after an average row, so it is "
        "withheld. For states such as slow and fast, use a fit with no lag."
    )
    return [withholding("strong_lag", text, [Void(states, [stream.name], formulas=False)])]


def deceptions(fit: Fitted) -> list[Finding]:
    """Find the ways in which the data deceive a fit that may well have converged."""
    return [*position_error(fit), *steps_under_error(fit), *_strong_lag(fit), *missed_fixes(fit)]


def _is_voided(void: Void, model: Model, parameter: str, state: int) -> bool:
    if state - 1 not in void.states:
        return False
    if model.selection and parameter.startswith(f"{SELECTION}."):
        return "step" in void.streams
    if (owner := model.owner(parameter)) is None:
        return void.chain or (void.long_run and parameter in LONG_RUN)
    is_of_a_formula = "." in owner[1]  # such as step.mean.coefficient
    return owner[0].name in void.streams and (void.formulas or not is_of_a_formula)


def with_withheld(summary: pd.DataFrame, model: Model, findings: Sequence[Finding]) -> pd.DataFrame:
    """Add the column `withheld` to a summary that has `prior_only`.

    The findings are those of the sampler, the `deceptions`, and those of the data.
    """
    flagged = any(finding.action == "flagged" for finding in findings)
    voids = [(f.kind, Void(**void)) for f in findings for void in f.evidence.get("voids", [])]
    if any(finding.kind == "interval_too_short" for finding in findings):
        voids.append(("interval_too_short", Void(range(model.states), MOVEMENT)))

    def reason(parameter: str, state: int, prior_only: bool) -> str | None:
        if prior_only or flagged:
            return PRIOR_ONLY if prior_only else FLAGGED
        kinds = (kind for kind, void in voids if _is_voided(void, model, parameter, state))
        return next(kinds, None)

    rows = summary[["parameter", "state", "prior_only"]].itertuples(index=False)
    return summary.assign(**{WITHHELD: [reason(*row) for row in rows]})
