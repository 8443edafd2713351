"""Run every detector on one fit, and put what they find in words."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stepturn.arrays import Floats
from stepturn.concerns.animals import Difference, find_differences
from stepturn.concerns.missed_fixes import Losses, find_losses
from stepturn.concerns.noisy_fixes import under_the_error
from stepturn.concerns.position_error import (
    Outliers,
    Scatter,
    find_outliers,
    find_scatter,
    first_steps,
    never_left,
)
from stepturn.fitting.degenerate_states import overlap
from stepturn.hmm.recursions import normalised
from stepturn.model.config_lines import DATASET, MODEL, streams_line, transitions_line
from stepturn.model.evaluate import passes_at
from stepturn.model.formulas.regression import TRANSITION
from stepturn.model.parameters import Parameters
from stepturn.model.series import Series
from stepturn.model.spec import Model
from stepturn.tracks.notes import in_yaml

ALIKE = 0.9  # the overlap, in the other streams, of two states that only position error parts
MOST_GPS_ERROR = 100  # m
# An animal that ranges about one spot looks much the same. So scatter that is too wide for GPS, or
# in unknown units, counts only if the steps hold next to nothing else.
NOTHING_ELSE = -0.42
_STILL = 4.5  # sds of the error; 99% of the steps of an animal that keeps still are shorter
_BY_ANIMAL = "(1 | animal)"


@dataclass(frozen=True)
class FitConcerns:
    """As concerns.json."""

    concerns: list[dict[str, str]]  # each with `kind` and `text`
    error_state: bool  # whether it owes one of its states to position error
    unused_animals: list[str]
    position_error: str | None = None  # as a config would have it, where that is the remedy


@dataclass(frozen=True)
class _Fitted:
    model: Model
    series: Series
    features: pd.DataFrame
    point: Parameters
    probabilities: Floats
    ingested: Mapping[str, Any]

    @property
    def moves(self) -> bool:
        return bool({"step", "angle"} & self.series.values.keys())

    def suits_gps(self, error: float) -> bool:
        return error * {"m": 1, "km": 1000}.get(self.ingested["unit"], np.inf) <= MOST_GPS_ERROR

    def length(self, value: float) -> str:
        return f"{_number(value)} {self.ingested['unit'] or 'units'}"


def _number(value: float) -> str:
    return f"{float(f'{value:.2g}'):,g}"


def _states(states: list[int]) -> str:
    *first, last = (str(state + 1) for state in states)
    return f"states {', '.join(first)} and {last}" if first else f"state {last}"


def _spare_states(fit: _Fitted, scatter: Scatter) -> dict[int, str]:
    """Those that only the error sets apart from another, each with the reason."""

    def alike(pair: tuple[int, int], *but_for: str) -> bool:
        others = [stream for stream in fit.model.streams if stream.name not in but_for]
        return overlap(fit.model, fit.series, fit.point, pair, others) > ALIKE

    spare = {}
    for pair in itertools.combinations(scatter.states, 2):
        if alike(pair, "step", "angle"):
            spare[pair[1]] = f"Only its size parts {_states(list(pair))}."
    for state in first_steps(scatter, fit.probabilities):
        moving = set(range(fit.model.states)) - {state, *scatter.states}
        if any(alike((state, other), "angle") for other in moving):
            spare[state] = f"State {state + 1} is just the first step on, whose turn is that noise."
    for state in never_left(scatter, fit.features, fit.probabilities) * (fit.model.states > 1):
        spare[state] = f"State {state + 1} is a tag that has stopped for good."
    return spare


def _error_size(fit: _Fitted, scatter: Scatter) -> str | None:
    """If positions can be estimated. Coordinates of no known unit are then taken as metres."""
    data = fit.ingested
    if not (data["start"] and data["positions"]) or data["steps_given"]:
        return None
    metres = scatter.sd * (1000 if data["unit"] == "km" else 1)
    return np.format_float_positional(metres, 2, fractional=False, trim="-") + "m"


def _of_scatter(fit: _Fitted, scatter: Scatter, spare: dict[int, str]) -> str:
    text = (
        f"The steps of {_states(scatter.states)} are mostly position error, of about "
        f"{fit.length(scatter.sd)} on each axis: successive displacements have a correlation of "
        f"{scatter.correlation:.2f}, where error alone gives -0.5. Their length and turning "
        "describe the tag, and not the animal."
    )
    if not fit.suits_gps(scatter.sd):
        text += " If that is too much for your tags, the animals range about one spot instead."
    if size := _error_size(fit, scatter):
        exact = fit.ingested["settings"].get("positions") == "exact"
        error = "`positions: estimated` and " * exact + f"`position_error: {size}`"
        return " ".join([text, *spare.values(), f"To allow for the error, set {error} {DATASET}."])
    if spare:
        line = f"`states: [{max(fit.model.states - len(spare), 1)}]`"
        return f"{text} {' '.join(spare.values())} Set {line} {MODEL}."
    limits = fit.model.zero_below | {"step": float(f"{_STILL * scatter.sd:.2g}")}
    return (
        f"{text} To take such steps as no movement, set `zero_below: {in_yaml(limits)}` {DATASET}."
    )


def _of_outliers(fit: _Fitted, found: Outliers) -> str:
    text = (
        f"State {found.state + 1} is {found.trips:,} trips of about {fit.length(found.typical)} "
        f"out and straight back (a correlation of {found.correlation:.2f}), as stray fixes give."
    )
    if not found.are_long:
        line = f"`states: [{fit.model.states - 1}]`"
        return f"{text} They are too short for a speed limit to find, so set {line} {MODEL}."
    if not (fit.ingested["start"] and fit.ingested["positions"]) or fit.ingested["steps_given"]:
        return f"{text} Empty those positions in the file."
    metres = found.shortest * (1000 if fit.ingested["unit"] == "km" else 1)
    speed = np.format_float_positional(
        0.7 * metres / fit.ingested["interval_seconds"], 2, fractional=False, trim="-"
    )
    return f"{text} To set such fixes aside, set `max_speed: {speed}m/s` {DATASET}."


def _position_error(fit: _Fitted) -> tuple[list[str], bool, str | None]:
    """The texts, whether a state is owed to the error, and its size."""
    if not fit.moves or not {"step", "angle"} <= set(fit.features):
        return [], False, None
    texts, spare, size = [], {}, None
    scatter = find_scatter(fit.features, fit.probabilities)
    if scatter and (fit.suits_gps(scatter.sd) or scatter.correlation <= NOTHING_ELSE):
        spare, size = _spare_states(fit, scatter), _error_size(fit, scatter)
        texts.append(_of_scatter(fit, scatter, spare))
    outliers = find_outliers(fit.features, fit.probabilities)
    if outliers and not (scatter and outliers.state in scatter.states):
        return [*texts, _of_outliers(fit, outliers)], True, size
    return texts, bool(spare), size


def _steps_under_error(fit: _Fitted, paths: Mapping[str, Any]) -> list[str]:
    if "step" not in fit.series.values:
        return []
    per_unit = 1000 if fit.ingested["unit"] == "km" else 1
    steps = fit.series.values["step"] * per_unit
    states, error = under_the_error(steps, fit.probabilities, paths)
    if not states:
        return []
    text = (
        f"The steps of {_states(states)} are shorter than the error of the better fixes, about "
        f"{_number(error)} m. Read that as staying in one place, within so far. Their length and "
        "turning owe much to the walk that drew the paths, so do not report them."
    )
    if not all(kind["stated"] for kind in paths["errors"]):
        text += (
            " If your tags are better than that, the animals range about one spot instead: give "
            f"the tags' error as `position_error` {DATASET}."
        )
    return [text]


def _of_losses(losses: Losses, measured: bool) -> str:
    what = "steps" if measured else "rows"
    text = [f"Gaps take {losses.missing:.0%} of the {what}, and not at random."]
    if losses.reach is not None:
        pace = "slow" if losses.reach < 1 else "fast"
        text.append(
            f"Across gaps the animals got {_number(losses.reach)} times as far as they usually do "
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


def _missed_fixes(fit: _Fitted) -> list[str]:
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
    size = _number(found.sd) if link == "identity" else factor
    return f"{'the odds of ' * (link == 'logit')}{found.parameter} in {where} by {size}"


def _animals_differ(fit: _Fitted) -> list[str]:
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
    probabilities: Floats,
    ingested: Mapping[str, Any],
    paths: Mapping[str, Any] | None = None,
) -> FitConcerns:
    """`paths` is paths.json."""
    fit = _Fitted(model, series, features, draws.mean(), probabilities, ingested)
    exact = not ingested.get("estimation")  # drawn paths have neither errors nor gaps
    errors, error_state, size = _position_error(fit) if exact else ([], False, None)
    texts = {
        "position_error": errors,
        "steps_under_error": _steps_under_error(fit, paths) if paths else [],
        "missed_fixes": _missed_fixes(fit) if exact else [],
        "animals_differ": _animals_differ(fit),
    }
    used = pd.Series(series.observed).groupby(features["animal"].to_numpy(), sort=False).any()
    concerns = [{"kind": kind, "text": text} for kind, own in texts.items() for text in own]
    return FitConcerns(concerns, error_state, [str(name) for name in used.index[~used]], size)
