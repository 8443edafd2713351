"""The concerns that void some of a fit's estimates, and the marks that they put on its summary."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from stepturn.diagnostics.concerns.fitted import Concern, Fitted, Void, in_words, rounded
from stepturn.diagnostics.concerns.missed_fixes import missed_fixes
from stepturn.diagnostics.concerns.noisy_fixes import under_the_error
from stepturn.diagnostics.concerns.position_error import (
    Outliers,
    Scatter,
    find_outliers,
    find_scatter,
    first_steps,
    never_left,
)
from stepturn.inference.degeneracy import overlap
from stepturn.model.config_lines import DATASET, MODEL
from stepturn.model.spec import Model
from stepturn.posterior.withheld import FLAGGED, LONG_RUN, PRIOR_ONLY, WITHHELD
from stepturn.tracks.notes import in_yaml

ALIKE = 0.9  # the overlap, in the other streams, of two states that only position error parts
# An animal that ranges about one spot looks much the same. So scatter that is too wide for GPS, or
# in unknown units, counts only if the steps hold next to nothing else.
NOTHING_ELSE = -0.42
_STILL = 4.5  # sds of the error; 99% of the steps of an animal that keeps still are shorter
STRONG_LAG = 0.6
_MOVES = ("step", "angle")


@dataclass(frozen=True)
class PositionError:
    concerns: list[Concern]
    error_state: bool = False  # whether the fit owes one of its states to it
    size: str | None = None  # as a config would have it, where that is the remedy


def _spare_states(fit: Fitted, scatter: Scatter) -> dict[int, str]:
    """Those that only the error sets apart from another, each with the reason."""

    def alike(pair: tuple[int, int], *but_for: str) -> bool:
        others = [stream for stream in fit.model.streams if stream.name not in but_for]
        return overlap(fit.model, fit.series, fit.point, pair, others) > ALIKE

    spare = {}
    for pair in itertools.combinations(scatter.states, 2):
        if alike(pair, "step", "angle"):
            spare[pair[1]] = f"Only its size parts {in_words(list(pair))}."
    for state in first_steps(scatter, fit.probabilities):
        moving = set(range(fit.model.states)) - {state, *scatter.states}
        if any(alike((state, other), "angle") for other in moving):
            spare[state] = f"State {state + 1} is just the first step on, whose turn is that noise."
    for state in never_left(scatter, fit.features, fit.probabilities) * (fit.model.states > 1):
        spare[state] = f"State {state + 1} is a tag that has stopped for good."
    return spare


def _error_size(fit: Fitted, scatter: Scatter) -> str | None:
    """If positions can be estimated. Coordinates of no known unit are then taken as metres."""
    data = fit.ingested
    if not (data.start and data.positions) or data.steps_given:
        return None
    metres = scatter.sd * (1000 if data.unit == "km" else 1)
    return np.format_float_positional(metres, 2, fractional=False, trim="-") + "m"


def _of_scatter(fit: Fitted, scatter: Scatter, spare: dict[int, str]) -> str:
    text = (
        f"The steps of {in_words(scatter.states)} are mostly position error, of about "
        f"{fit.length(scatter.sd)} on each axis: successive displacements have a correlation of "
        f"{scatter.correlation:.2f}, where error alone gives -0.5. Their length and turning "
        "describe the tag, and not the animal, so they are withheld."
    )
    if not fit.suits_gps(scatter.sd):
        text += " If that is too much for your tags, the animals range about one spot instead."
    if size := _error_size(fit, scatter):
        exact = fit.ingested.settings.get("positions") == "exact"
        error = "`positions: estimated` and " * exact + f"`position_error: {size}`"
        return " ".join([text, *spare.values(), f"To allow for the error, set {error} {DATASET}."])
    if spare:
        line = f"`states: [{max(fit.model.states - len(spare), 1)}]`"
        return f"{text} {' '.join(spare.values())} Set {line} {MODEL}."
    limits = fit.model.zero_below | {"step": float(f"{_STILL * scatter.sd:.2g}")}
    return (
        f"{text} To take such steps as no movement, set `zero_below: {in_yaml(limits)}` {DATASET}."
    )


def _of_outliers(fit: Fitted, found: Outliers) -> str:
    text = (
        f"State {found.state + 1} is {found.trips:,} trips of about {fit.length(found.typical)} "
        f"out and straight back (a correlation of {found.correlation:.2f}), as stray fixes give."
    )
    if not found.are_long:
        line = f"`states: [{fit.model.states - 1}]`"
        return f"{text} They are too short for a speed limit to find, so set {line} {MODEL}."
    if not (fit.ingested.start and fit.ingested.measured and fit.ingested.interval_seconds):
        return f"{text} Empty those positions in the file."
    metres = found.shortest * (1000 if fit.ingested.unit == "km" else 1)
    speed = np.format_float_positional(
        0.7 * metres / fit.ingested.interval_seconds, 2, fractional=False, trim="-"
    )
    return f"{text} To set such fixes aside, set `max_speed: {speed}m/s` {DATASET}."


def _of_an_error_state(model: Model, states: Sequence[int]) -> list[Void]:
    """Such a state also takes its time from the real ones, and cuts their bouts short."""
    streams = [stream.name for stream in model.streams]
    return [Void(states, streams), Void(range(model.states), chain=True)]


def position_error(fit: Fitted) -> PositionError:
    """Find the states that describe the error of positions which were taken as exact."""
    is_exact = not fit.ingested.estimation
    if not (is_exact and fit.moves and set(_MOVES) <= set(fit.features)):
        return PositionError([])
    concerns, spare, size = [], {}, None
    scatter = find_scatter(fit.features, fit.probabilities)
    if scatter and (fit.suits_gps(scatter.sd) or scatter.correlation <= NOTHING_ELSE):
        spare = _spare_states(fit, scatter)
        size = _error_size(fit, scatter)
        voids = [Void(scatter.states, _MOVES)]
        voids += _of_an_error_state(fit.model, list(spare)) if spare else []
        concerns.append(Concern("position_error", _of_scatter(fit, scatter, spare), voids))
    outliers = find_outliers(fit.features, fit.probabilities)
    if outliers and not (scatter and outliers.state in scatter.states):
        voids = _of_an_error_state(fit.model, [outliers.state])
        concerns.append(Concern("position_error", _of_outliers(fit, outliers), voids))
        return PositionError(concerns, True, size)
    return PositionError(concerns, bool(spare), size)


def states_under_error(fit: Fitted) -> tuple[list[int], float]:
    """Return the states whose estimated steps are shorter than the error, and that in metres."""
    if not fit.paths or "step" not in fit.series.values:
        return [], 0
    per_unit = 1000 if fit.ingested.unit == "km" else 1
    return under_the_error(fit.series.values["step"] * per_unit, fit.probabilities, fit.paths)


def _steps_under_error(fit: Fitted) -> list[Concern]:
    states, error = states_under_error(fit)
    if not (states and fit.paths):
        return []
    text = (
        f"The steps of {in_words(states)} are shorter than the error of the better fixes, about "
        f"{rounded(error)} m. Read that as staying in one place, within so far. Their length and "
        "turning owe much to the walk that drew the paths, so they are withheld."
    )
    if not all(kind["stated"] for kind in fit.paths["errors"]):
        text += (
            " If your tags are better than that, the animals range about one spot instead: give "
            f"the tags' error as `position_error` {DATASET}."
        )
    return [Concern("steps_under_error", text, [Void(states, _MOVES)])]


def _strong_lag(fit: Fitted) -> list[Concern]:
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
        f"In {in_words(states)}, each {stream.name} follows mostly from the one before, with a lag "
        f"of {' and '.join(rounded(lag) for lag in lags[states])}. Such a state says how steady it "
        "is, and not how large. Its mean holds only after an average row, so it is withheld. For "
        "states such as slow and fast, use a fit with no lag."
    )
    return [Concern("strong_lag", text, [Void(states, [stream.name], formulas=False)])]


def voiding_concerns(fit: Fitted, error: PositionError) -> list[Concern]:
    return [*error.concerns, *_steps_under_error(fit), *_strong_lag(fit), *missed_fixes(fit)]


def _is_voided(void: Void, model: Model, parameter: str, state: int) -> bool:
    if state - 1 not in void.states:
        return False
    if (owner := model.owner(parameter)) is None:
        return void.chain or (void.long_run and parameter in LONG_RUN)
    is_of_a_formula = "." in owner[1]  # such as step.mean.coefficient
    return owner[0].name in void.streams and (void.formulas or not is_of_a_formula)


def with_withheld(summary: pd.DataFrame, fit: Fitted, flagged: bool) -> pd.DataFrame:
    """Add the column `withheld` to a summary that has `prior_only`."""
    model = fit.model
    concerns = [] if flagged else voiding_concerns(fit, position_error(fit))
    voids = [(concern.kind, void) for concern in concerns for void in concern.voids]
    if "interval_too_short" in fit.ingested.kinds:
        voids.append(("interval_too_short", Void(range(model.states), _MOVES)))

    def reason(parameter: str, state: int, prior_only: bool) -> str | None:
        if prior_only or flagged:
            return PRIOR_ONLY if prior_only else FLAGGED
        kinds = (kind for kind, void in voids if _is_voided(void, model, parameter, state))
        return next(kinds, None)

    rows = summary[["parameter", "state", "prior_only"]].itertuples(index=False)
    return summary.assign(**{WITHHELD: [reason(*row) for row in rows]})
