"""Run every detector on one fit, and put what they find in words."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stepturn.concerns.animals import Difference, find_differences
from stepturn.concerns.fitted import Concern, Fitted, rounded
from stepturn.concerns.missed_fixes import Losses, find_losses
from stepturn.concerns.voiding import position_error, voiding_concerns
from stepturn.hmm.recursions import normalised
from stepturn.model.config_lines import DATASET, MODEL, streams_line, transitions_line
from stepturn.model.evaluate import passes_at
from stepturn.model.formulas.regression import TRANSITION
from stepturn.model.parameters import Parameters
from stepturn.model.series import Series
from stepturn.model.spec import Model

_BY_ANIMAL = "(1 | animal)"


@dataclass(frozen=True)
class FitConcerns:
    """As concerns.json."""

    concerns: list[dict[str, str]]  # each with `kind` and `text`
    error_state: bool  # whether it owes one of its states to position error
    unused_animals: list[str]
    position_error: str | None = None  # as a config would have it, where that is the remedy


def _of_losses(losses: Losses, measured: bool) -> str:
    what = "steps" if measured else "rows"
    text = [f"Gaps take {losses.missing:.0%} of the {what}, and not at random."]
    if losses.reach is not None:
        pace = "slow" if losses.reach < 1 else "fast"
        text.append(
            f"Across gaps the animals got {rounded(losses.reach)} times as far as they usually do "
            f"in as long, so fixes are lost more when they are {pace}."
        )
    if losses.rates_differ:
        rates = [f"{rate:.1%} in state {n}" for n, rate in enumerate(losses.rates, 1)]
        text.append(f"Of the rows, a gap comes next after {', '.join(rates)}.")
    text.append("The model takes a gap to say nothing, so shares of time and bout lengths are off.")
    if not measured:
        return " ".join([*text, "Report them as of the rows that were observed."])
    lines = "`interpolate: true`" + f" and `max_missing: {losses.longest}`" * (losses.longest > 6)
    remedy = f"For better shares, fit again with {lines} {DATASET}, but keep these step lengths."
    return " ".join([*text, remedy])


def _missed_fixes(fit: Fitted) -> list[str]:
    data = fit.ingested
    if fit.model.states == 1:
        return []
    measured = fit.moves and data["positions"] and not data["steps_given"]
    seen = fit.features["step"].notna().to_numpy() if measured else fit.series.observed
    passes = passes_at(fit.model, fit.series, fit.point)
    filtered = normalised(passes.forecast + passes.log_density)
    geographic = data["geographic"] if measured else None
    losses = find_losses(fit.features, seen, filtered, data["interval_seconds"], geographic)
    return [_of_losses(losses, measured)] if losses else []


def _size(model: Model, found: Difference) -> str:
    """An sd on the scale of a link, as the difference that it makes."""
    owner, where = model.owner(found.parameter), f"state {found.state + 1}"
    # The estimate is one step from no difference, so a large one is rough.
    factor = "a factor of " + (f"{np.exp(found.sd):.2f}" if found.sd < np.log(3) else "3 or more")
    if owner is None or found.parameter == TRANSITION:
        return f"the odds of leaving {where} by {factor}"
    link = owner[0].family.varied[owner[1]].link
    size = rounded(found.sd) if link == "identity" else factor
    return f"{'the odds of ' * (link == 'logit')}{found.parameter} in {where} by {size}"


def _animals_differ(fit: Fitted) -> list[str]:
    if not (found := find_differences(fit.model, fit.series, fit.features, fit.point)):
        return []
    names = dict.fromkeys((own.parameter for own in found), _BY_ANIMAL)
    lines = [transitions_line(fit.model, _BY_ANIMAL)] if names.pop(TRANSITION, None) else []
    lines += [streams_line(fit.model, names)] if names else []
    sizes = "; ".join(_size(fit.model, own) for own in found[:3]) + "; and more" * (len(found) > 3)
    return [
        f"The animals differ more than the model allows. One sd between them changes {sizes}. So "
        "intervals are too narrow for the population, and added states may only tell animals "
        f"apart. To give each its own values, set {' and '.join(lines)} {MODEL}."
    ]


def find_concerns(
    model: Model,
    series: Series,
    features: pd.DataFrame,
    draws: Parameters,
    ingested: Mapping[str, Any],
    paths: Mapping[str, Any] | None = None,
) -> FitConcerns:
    """`paths` is paths.json."""
    fit = Fitted(model, series, features, draws.mean(), ingested, paths)
    error = position_error(fit)
    concerns = voiding_concerns(fit, error)
    if not ingested.get("estimation"):  # drawn paths have no gaps
        concerns += [Concern("missed_fixes", text) for text in _missed_fixes(fit)]
    concerns += [Concern("animals_differ", text) for text in _animals_differ(fit)]
    used = pd.Series(series.observed).groupby(features["animal"].to_numpy(), sort=False).any()
    records = [{"kind": concern.kind, "text": concern.text} for concern in concerns]
    unused = [str(name) for name in used.index[~used]]
    return FitConcerns(records, error.error_state, unused, error.size)
