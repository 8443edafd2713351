"""Findings of states that describe the error of exact positions, and not the animal."""

import itertools

import numpy as np

from stepturn.diagnostics.concerns import position_error as measure
from stepturn.diagnostics.concerns.fitted import (
    MOVEMENT,
    Fitted,
    Void,
    named_states,
    rounded,
    withholding,
)
from stepturn.findings import Finding, in_dataset, in_model
from stepturn.inference.degeneracy import overlap

MOST_GPS_ERROR = 100  # m
ALIKE = 0.9  # the overlap, in the other streams, of two states that only position error parts
# An animal that ranges about one spot looks much the same. So scatter that is too wide for GPS, or
# in unknown units, counts only if its correlation shows that the steps hold next to nothing else.
NOTHING_ELSE = -0.42
_STILL = 4.5  # sds of the error; 99% of the steps of an animal that keeps still are shorter
_UNDER_THE_TRIPS = 0.7  # a speed limit, as a share of the speed of the shorter stray trips


def position_error(fit: Fitted) -> list[Finding]:
    """Find the states that describe the error of positions which were taken as exact.

    The evidence `error_state` says whether the fit owes one of its states to that error.
    """
    moves = set(MOVEMENT) & fit.series.values.keys() and set(MOVEMENT) <= set(fit.features)
    if fit.ingested.estimation or not moves:
        return []
    findings = []
    scatter = measure.find_scatter(fit.features, fit.probabilities)
    if scatter and (_suits_gps(fit, scatter) or scatter.correlation <= NOTHING_ELSE):
        findings.append(_of_scatter(fit, scatter))
    outliers = measure.find_outliers(fit.features, fit.probabilities)
    if outliers and not (scatter and outliers.state in scatter.states):
        findings.append(_of_outliers(fit, outliers))
    return findings


def _suits_gps(fit: Fitted, scatter: measure.Scatter) -> bool:
    metres = scatter.sd * fit.ingested.metres_per_unit
    return bool(fit.ingested.unit) and metres <= MOST_GPS_ERROR


def _length(fit: Fitted, value: float) -> str:
    return f"{rounded(value)} {fit.ingested.unit or 'units'}"


def _in_metres(fit: Fitted, value: float) -> str:
    metres = value * fit.ingested.metres_per_unit
    return np.format_float_positional(metres, 2, fractional=False, trim="-") + "m"


def _of_error_states(fit: Fitted, states: list[int]) -> list[Void]:
    """Such a state also takes its time from the real ones, and cuts their bouts short."""
    streams = [stream.name for stream in fit.model.streams]
    return [Void(states, streams), Void(range(fit.model.states), chain=True)] if states else []


def _spare_states(fit: Fitted, scatter: measure.Scatter) -> dict[int, str]:
    """Return the states that only the error sets apart from another, each with the reason."""

    def alike(pair: tuple[int, int], *but_for: str) -> bool:
        others = [stream for stream in fit.model.streams if stream.name not in but_for]
        return overlap(fit.model, fit.series, fit.point, pair, others) > ALIKE

    spare = {}
    for pair in itertools.combinations(scatter.states, 2):
        if alike(pair, *MOVEMENT):
            spare[pair[1]] = f"Only its size parts {named_states(pair)}."
    for state in measure.first_steps(scatter, fit.probabilities):
        moving = set(range(fit.model.states)) - {state, *scatter.states}
        if any(alike((state, other), "angle") for other in moving):
            spare[state] = f"State {state + 1} is just the first step on, whose turn is that noise."
    if fit.model.states > 1:
        for state in measure.never_left(scatter, fit.features, fit.probabilities):
            spare[state] = f"State {state + 1} is a tag that has stopped for good."
    return spare


def _of_scatter(fit: Fitted, scatter: measure.Scatter) -> Finding:
    spare = _spare_states(fit, scatter)
    text = (
        f"The steps of {named_states(scatter.states)} are mostly position error, of about "
        f"{_length(fit, scatter.sd)} on each axis. Their length and turning describe the tag, and "
        "not the animal, so they are withheld. The sign is that each step tends to undo the last "
        f"(a correlation of {scatter.correlation:.2f}, where error alone gives -0.5)."
    )
    if not _suits_gps(fit, scatter):
        text += " If that is too much for your tags, the animals range about one spot instead."
    if fit.ingested.start and fit.ingested.measured:  # only then can positions be estimated
        size = _in_metres(fit, scatter.sd)
        remedy = in_dataset("To allow for the error", positions="estimated", position_error=size)
    elif spare:
        remedy = in_model("To drop what it adds", states=[max(fit.model.states - len(spare), 1)])
    else:
        limits = fit.model.zero_below | {"step": float(f"{_STILL * scatter.sd:.2g}")}
        remedy = in_dataset("To take such steps as no movement", zero_below=limits)
    voids = [Void(scatter.states, MOVEMENT), *_of_error_states(fit, list(spare))]
    text = " ".join([text, *spare.values()])
    return withholding(
        "position_error", text, voids, remedy, error_state=bool(spare), sd=scatter.sd
    )


def _of_outliers(fit: Fitted, outliers: measure.Outliers) -> Finding:
    data, trips = fit.ingested, outliers.trips
    text = (
        f"State {outliers.state + 1} is {trips:,} trips of about {_length(fit, outliers.typical)} "
        f"out and straight back (a correlation of {outliers.correlation:.2f}), as stray fixes give."
    )
    remedies = []
    if not outliers.are_long:
        text += " They are too short for a speed limit to find."
        remedies.append(in_model("To drop that state", states=[fit.model.states - 1]))
    elif data.start and data.measured and data.interval_seconds:
        speed = _in_metres(fit, _UNDER_THE_TRIPS * outliers.shortest / data.interval_seconds)
        remedies.append(in_dataset("To set such fixes aside", max_speed=f"{speed}/s"))
    else:
        text += " Empty those positions in the file."
    voids = _of_error_states(fit, [outliers.state])
    return withholding("position_error", text, voids, *remedies, error_state=True, trips=trips)
