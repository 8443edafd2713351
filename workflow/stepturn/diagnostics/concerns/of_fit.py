"""Run every detector on one fit, and put what they find in words."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stepturn.diagnostics.concerns.animals import Difference, find_differences
from stepturn.diagnostics.concerns.fitted import Concern, Fitted, rounded
from stepturn.diagnostics.concerns.voiding import position_error, voiding_concerns
from stepturn.model.config_lines import MODEL, streams_line, transitions_line
from stepturn.model.parameters import TRANSITION, Parameters
from stepturn.model.series import Series
from stepturn.model.spec import Model
from stepturn.tracks.record import IngestRecord

_BY_ANIMAL = "(1 | animal)"


@dataclass(frozen=True)
class FitConcerns:
    """As concerns.json."""

    concerns: list[dict[str, str]]  # each with `kind` and `text`
    error_state: bool  # whether it owes one of its states to position error
    unused_animals: list[str]
    position_error: str | None = None  # as a config would have it, where that is the remedy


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
        f"The animals differ more than the model allows. One sd between them changes {sizes}. The "
        "intervals allow for that, but added states may only tell animals "
        f"apart. To give each its own values, set {' and '.join(lines)} {MODEL}."
    ]


def find_concerns(
    model: Model,
    series: Series,
    features: pd.DataFrame,
    draws: Parameters,
    ingested: IngestRecord,
    paths: Mapping[str, Any] | None = None,
) -> FitConcerns:
    """`paths` is paths.json."""
    fit = Fitted(model, series, features, draws.mean(), ingested, paths)
    error = position_error(fit)
    concerns = voiding_concerns(fit, error)
    concerns += [Concern("animals_differ", text) for text in _animals_differ(fit)]
    used = pd.Series(series.observed).groupby(features["animal"].to_numpy(), sort=False).any()
    records = [{"kind": concern.kind, "text": concern.text} for concern in concerns]
    unused = [str(name) for name in used.index[~used]]
    return FitConcerns(records, error.error_state, unused, error.size)
