"""States that are no real states: nearly empty, a copy of another, or only repeated positions."""

import itertools
import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from stepturn.inference.collapsed_states import collapsed_states
from stepturn.inference.data_artefacts import artefacts, without_stream
from stepturn.model.config_lines import DATASET, MODEL
from stepturn.model.evaluate import passes_at, stream_at
from stepturn.model.families.base import at_rows
from stepturn.model.numbering import interchangeable, out_of_order
from stepturn.model.parameters import Parameters
from stepturn.model.series import Series
from stepturn.model.spec import Model
from stepturn.model.streams import Stream
from stepturn.tracks.notes import in_yaml

# A state is nearly empty if it is the likeliest in both this few rows and this small a share.
FEW_ROWS, SMALL_SHARE = 20, 0.02
SAME_OVERLAP = 0.97
MOSTLY_ZERO = 0.9
DRAWS = 41


def _fewer_states(model: Model) -> str:
    return f"Use fewer states, with `states: [{model.states - 1}]` {MODEL}"


def spare_state(model: Model, series: Series, draws: Parameters) -> list[str]:
    """A spare state is empty in one draw and a copy in the next, and changes its place in the
    order as it wanders. So each draw is judged alone, and the commonest finding is reported."""
    least = min(FEW_ROWS, math.ceil(SMALL_SHARE * series.observed.sum()))
    draws, findings = draws.thinned(DRAWS), Counter[tuple[int, ...]]()
    # A model's structure can tell two states apart that look alike.
    alike = interchangeable(model) | (not model.constrained)
    pairs = [pair for pair in itertools.combinations(range(model.states), 2) if alike[pair]]
    labelled = [state - 1 for state in model.known_states.labelled]
    for seen, draw in enumerate(draws):
        if seen - findings.total() >= len(draws) / 2:  # the sound draws have won
            break
        if copies := [pair for pair in pairs if overlap(model, series, draw, pair) > SAME_OVERLAP]:
            findings[copies[0]] += 1
            continue
        probabilities = passes_at(model, series, draw).smoothed()
        rows = np.bincount(probabilities[series.observed].argmax(axis=1), minlength=model.states)
        rows[labelled] = least
        if rows.min() < least:
            findings[(int(rows.argmin()),)] += 1
    if findings.total() <= len(draws) / 2:
        return []
    states = [state + 1 for state in findings.most_common(1)[0][0]]
    if len(states) == 2:
        return [
            f"States {states[0]} and {states[1]} are near duplicates: their distributions are "
            f"almost the same. {_fewer_states(model)}."
        ]
    return [
        f"State {states[0]} is nearly empty: it is the likeliest state in fewer than {least} "
        f"rows, so it rests on the priors or on a few odd values. {_fewer_states(model)}, and "
        "look at any rows decoded as it for errors."
    ]


def _as_still(model: Model, series: Series) -> str:
    """The line that takes a step to a neighbouring point of the rounding, or less, as zero."""
    steps = series.values["step"]
    limits = model.zero_below | {"step": float(f"{1.6 * steps[steps > 0].min():.2g}")}
    return f"`zero_below: {in_yaml(limits)}` {DATASET}"


def _collapsed(model: Model, series: Series, state: int, stream: Stream) -> str:
    found = f"State {state + 1} is mostly one repeated value of {stream.name}"
    if stream.family.circular:
        return (
            f"{found}, as positions that are rounded, filled in or on a line give. "
            + without_stream(model, stream)
        )
    if stream.name == "step":
        return (
            f"{found}, as rounded positions give. To take the shortest steps as no movement, set "
            f"{_as_still(model, series)}. Or use a longer `interval`."
        )
    return (
        f"{found}, as a sensor's floor, ceiling or code for a missing value gives. Empty those "
        f"cells if they are no measurements. {_fewer_states(model)}, if they are."
    )


def state_problems(model: Model, series: Series, draws: Parameters) -> list[str]:
    """A fault of the data comes alone, since whatever else is wrong follows from it."""
    if (faults := artefacts(model, series)) or model.states == 1:
        return list(faults.values())
    point, problems = draws.mean(), spare_state(model, series, draws)
    for collapsed, name in collapsed_states(model, series, point):
        problems.append(_collapsed(model, series, collapsed, model.stream(name)))
    step = {} if "step" in model.zero_below else point.streams.get("step", {})
    for state in np.flatnonzero(step.get("zero_mass", np.zeros(0)) > MOSTLY_ZERO):
        if model.priors["step.zero_mass"].by_state[state].name == "fixed":
            continue
        problems.append(
            f"State {state + 1} is only repeated positions: {step['zero_mass'][state]:.0%} of its "
            "steps are exactly zero. Check for a dropped collar or a tag that repeats its last "
            "fix, and remove those rows. If the animals rest and the positions are rounded, say "
            f"so with {_as_still(model, series)}."
        )
    return problems


def order_remarks(model: Model, draws: Parameters) -> list[str]:
    if model.constrained:
        if out_of_order(model, draws).max() < 0.5:
            return []
        return [
            f"{' and '.join(model.structure[:2]).capitalize()} number the states, which do not "
            f"rise in {model.order_by}. See that each is the state that you meant. "
            f"`order_by: {model.order_by}` would force that order, even on states that lack it."
        ]
    return [
        f"States {state} and {state + 1} are alike in {model.order_by}, which numbers them: their "
        f"order is the reverse in {share:.0%} of the draws. They differ in other ways and are "
        "estimated apart, but another fit may number them the other way round. `order_by` chooses "
        "the stream that numbers the states."
        for state, share in enumerate(out_of_order(model, draws), start=1)
        if share >= 0.05
    ]


def overlap(
    model: Model,
    series: Series,
    point: Parameters,
    pair: tuple[int, int],
    streams: Sequence[Stream] | None = None,
    size: int = 500,
) -> float:
    """The Bhattacharyya coefficient of two states: 1 if they are the same, 0 if they never meet.
    Under a formula it is the mean over the data's own rows.

    Estimated from values of an even mix of the two, where each term lies between 0 and 1.
    """
    rng, state = np.random.default_rng(0), np.repeat(pair, size)
    rows = rng.choice(np.flatnonzero(series.observed), 2 * size)
    log_ratio = np.zeros(2 * size)
    for stream in model.streams if streams is None else streams:
        p = at_rows(stream_at(model, series, point, stream), rows)
        by_row = {name: np.broadcast_to(own, (2 * size, model.states)) for name, own in p.items()}
        y = stream.family.sample(rng, {k: v[np.arange(2 * size), state] for k, v in by_row.items()})
        density = stream.family.log_density(y, p)
        log_ratio += density[:, pair[0]] - density[:, pair[1]]
    return float(np.mean(1 / np.cosh(np.clip(log_ratio / 2, -300, 300))))
