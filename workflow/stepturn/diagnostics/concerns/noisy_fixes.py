"""Findings of estimated positions: fixes that say too little, and errors that were misstated."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from stepturn.arrays import Floats
from stepturn.diagnostics.concerns.fitted import (
    MOVEMENT,
    Fitted,
    Void,
    named_states,
    rounded,
    withholding,
)
from stepturn.findings import Finding, in_dataset
from stepturn.model.spec import Model
from stepturn.tracks.columns.stated_errors import GIVEN, MOST_OVER_GIVEN

LEAST_KNOWN = 0.3  # the share of the variance of log step lengths that all imputations agree on
_AT_ITS_BOUND, _OVERSTATED = 0.98 * MOST_OVER_GIVEN, 2 / 3  # the fitted error over the given one
_BELIEVABLE = 0.2  # the least share of its stated or usual size that an error can really have
_MUCH_DISCOUNTED, _MANY_FIXES = 0.1, 10  # a share of one kind of fix, and a count


def under_the_error(
    steps: Floats, probabilities: Floats, paths: Mapping[str, Any]
) -> tuple[list[int], float]:
    """Return the states whose mean step is under the best quarter of fixes' sd, and that sd."""
    sds, fixes = np.array([(kind["fitted_sd"], kind["fixes"]) for kind in paths["errors"]]).T
    error = float(np.quantile(np.repeat(sds, fixes.astype(int)), 0.25))
    moved = steps > 0
    shorter = steps[moved] @ probabilities[moved] < error * probabilities[moved].sum(axis=0)
    return np.flatnonzero(shorter).tolist(), error


def states_under_error(fit: Fitted) -> tuple[list[int], float]:
    """Return the states whose estimated steps are shorter than the error, and that in metres."""
    if not fit.paths or "step" not in fit.series.values:
        return [], 0
    metres = fit.series.values["step"] * fit.ingested.metres_per_unit
    return under_the_error(metres, fit.probabilities, fit.paths)


def steps_under_error(fit: Fitted) -> list[Finding]:
    """Withhold the steps and turns of the states that move less than the fixes err."""
    states, error = states_under_error(fit)
    if not (states and fit.paths):
        return []
    text = (
        f"The steps of {named_states(states)} are shorter than the error of the better fixes, "
        f"about {rounded(error)} m. Read that as staying within that distance of one spot. The "
        "fixes cannot show the length or turning of such steps, so those are withheld."
    )
    if not all(kind["stated"] for kind in fit.paths["errors"]):
        text += (
            " If your tags are better than that, the animals range about one spot instead: give "
            "the tags' error as the dataset's `position_error`."
        )
    return [withholding("steps_under_error", text, [Void(states, MOVEMENT)])]


def path_problems(model: Model, paths: Mapping[str, Any]) -> list[Finding]:
    """Flag a fit whose states would come from the imputation model. `paths` is paths.json."""
    moves = any(stream.name in MOVEMENT for stream in model.streams)
    if moves and model.states > 1 and paths["steps_known"] < LEAST_KNOWN:
        text = (
            f"The fixes are too sparse or too noisy for states of movement: they settle only "
            f"{paths['steps_known']:.0%} of how the steps differ in length, and {LEAST_KNOWN:.0%} "
            "is the least. Any states would come from the model that drew the paths. Try a longer "
            "`interval`, if the tracks are long enough."
        )
        return [Finding(kind="noisy_fixes", text=text, action="flagged")]
    return []


def misstated_errors(paths: Mapping[str, Any] | None) -> Iterator[Finding]:
    """Find the kinds of fix whose errors are not as they were stated. `paths` is paths.json."""
    for errors in paths["errors"] if paths else []:
        stated, fitted = errors["stated_sd"], errors["fitted_sd"]
        if errors["kind"] == GIVEN and not _OVERSTATED <= fitted / stated <= _AT_ITS_BOUND:
            given = f"the {rounded(stated)} m of `position_error`"
            text = f"The fixes suggest an error of about {rounded(fitted)} m, and not {given}."
            if fitted > stated:
                text = (
                    f"The fixes scatter by more than {given}, and the rest was taken as movement."
                )
            unsure = "If you are not sure of that size"
            remedy = in_dataset(unsure, positions="estimated", position_error=None)
            yield Finding(kind="stated_error", text=text, remedies=(remedy,))
        elif fitted < _BELIEVABLE * stated:
            text = (
                f"The error of one kind of fix ({errors['kind']}) was fitted as "
                f"{rounded(fitted)} m, where {rounded(stated)} m was expected. That is only the "
                "part that changes from one fix to the next, as when a tag smooths or repeats its "
                "positions. Do not report it as the tags' accuracy."
            )
            yield Finding(kind="stated_error", text=text)
        if errors["discounted"] > max(_MUCH_DISCOUNTED * errors["fixes"], _MANY_FIXES):
            text = (
                f"{errors['discounted'] / errors['fixes']:.0%} of the fixes of one kind "
                f"({errors['kind']}) were discounted. See on the map that they are errors, and no "
                "real trips."
            )
            yield Finding(kind="discounted", text=text, action="mended")
