"""States that are no real states: nearly empty, a copy of another, or one repeated value."""

import itertools
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from stepturn.model.evaluate import passes_at, stream_at
from stepturn.model.families.base import at_rows
from stepturn.model.numbering import interchangeable
from stepturn.model.parameters import Parameters
from stepturn.model.series import Series
from stepturn.model.spec import Model
from stepturn.model.streams import Stream

# A state is nearly empty if it is the likeliest in both this few rows and this small a share.
FEW_ROWS, SMALL_SHARE = 20, 0.02
OVERLAP_OF_DUPLICATES = 0.97  # which two normals have if their means are half an sd apart
MOSTLY_ZERO = 0.9  # a state with more zero steps than this describes no movement
JUDGED_DRAWS = 41  # odd, so that a vote cannot tie
NARROW, SPIKE = 0.1, 1e-5  # spreads of a state, on its stream's standardised scale


@dataclass(frozen=True)
class Degeneracy:
    """The degenerate states of a fit, numbered from 0. It is false if there are none."""

    spare: tuple[int, ...] = ()  # one that is nearly empty, or a pair of duplicates
    collapsed: list[tuple[int, str]] = field(default_factory=list)  # each with its stream
    still: list[tuple[int, float]] = field(default_factory=list)  # with its share of zero steps

    def __bool__(self) -> bool:
        return bool(self.spare or self.collapsed or self.still)


def degeneracy(model: Model, series: Series, draws: Parameters) -> Degeneracy:
    """Find the degenerate states of some draws."""
    if model.states == 1:
        return Degeneracy()
    point = draws.mean()
    step = {} if "step" in model.zero_below else point.streams.get("step", {})
    still = [
        (state, float(share))
        for state, share in enumerate(step.get("zero_mass", ()))
        if share > MOSTLY_ZERO and model.priors["step.zero_mass"].by_state[state].name != "fixed"
    ]
    return Degeneracy(
        spare_states(model, series, draws), collapsed_states(model, series, point), still
    )


def least_rows(series: Series) -> int:
    """Return the number of rows under which a state is nearly empty."""
    return min(FEW_ROWS, math.ceil(SMALL_SHARE * series.observed.sum()))


def spare_states(
    model: Model, series: Series, draws: Parameters, share: float = 0.5
) -> tuple[int, ...]:
    """Judge each draw alone, and return the commonest fault if over a `share` of them have one.

    A spare state is empty in one draw and a copy in the next, and changes its place in the order.
    """
    draws, least = draws.thinned(JUDGED_DRAWS), least_rows(series)
    # A model's structure can tell two states apart that look alike.
    alike = interchangeable(model) | (not model.constrained)
    pairs = [pair for pair in itertools.combinations(range(model.states), 2) if alike[pair]]
    faults = Counter[tuple[int, ...]]()
    for seen, draw in enumerate(draws):
        if seen - faults.total() >= len(draws) * (1 - share):  # the sound draws have won
            break
        copies = (p for p in pairs if overlap(model, series, draw, p) > OVERLAP_OF_DUPLICATES)
        if pair := next(copies, None):
            faults[pair] += 1
            continue
        likeliest = passes_at(model, series, draw).smoothed()[series.observed].argmax(axis=1)
        rows = np.bincount(likeliest, minlength=model.states)
        rows[[state - 1 for state in model.known_states.labelled]] = least
        if rows.min() < least:
            faults[(int(rows.argmin()),)] += 1
    return faults.most_common(1)[0][0] if faults.total() > len(draws) * share else ()


def collapsed_states(model: Model, series: Series, point: Parameters) -> list[tuple[int, str]]:
    """Return each state that is a spike, or narrow and mostly one value, with the stream's name.

    The likelihood has no top there.
    """
    collapsed, sequence = [], None
    for stream in model.streams:
        family, values = stream.family, stream.standardise(series.values[stream.name])
        standardised = {}
        for parameter in family.parameters:
            origin, unit = stream.scaling(parameter)
            value = point.streams[stream.name][parameter.name]
            standardised[parameter.name] = (value - origin) / unit
        spread = family.spread(standardised)
        for state in np.flatnonzero(spread < NARROW):
            if sequence is None:
                sequence = passes_at(model, series, point).viterbi()
            in_state = values[(sequence == state) & ~np.isnan(values) & ~family.is_atom(values)]
            # Steps between rounded degrees are tied only to a few digits.
            rounded = np.round(np.log(in_state), 3) if family.positive else np.round(in_state, 9)
            commonest = np.unique(rounded, return_counts=True)[1].max(initial=0)
            if spread[state] < SPIKE or commonest >= max(3, len(in_state) / 2):
                collapsed.append((int(state), stream.name))
    return collapsed


def overlap(
    model: Model,
    series: Series,
    point: Parameters,
    pair: tuple[int, int],
    streams: Sequence[Stream] | None = None,
    size: int = 500,
) -> float:
    """Return the Bhattacharyya coefficient of two states, which is 1 if they are the same.

    It is estimated from `size` values of each, whose terms all lie between 0 and 1. Under a formula
    it is the mean over the data's rows.
    """
    rng, state = np.random.default_rng(0), np.repeat(pair, size)
    rows = rng.choice(np.flatnonzero(series.observed), 2 * size)
    log_ratio = np.zeros(2 * size)
    for stream in model.streams if streams is None else streams:
        p = at_rows(stream_at(model, series, point, stream), rows)
        by_row = {name: np.broadcast_to(v, (2 * size, model.states)) for name, v in p.items()}
        y = stream.family.sample(rng, {k: v[np.arange(2 * size), state] for k, v in by_row.items()})
        density = stream.family.log_density(y, p)
        log_ratio += density[:, pair[0]] - density[:, pair[1]]
    return float(np.mean(1 / np.cosh(np.clip(log_ratio / 2, -300, 300))))
