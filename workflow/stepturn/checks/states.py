"""States that are no real states: nearly empty, a copy of another, or only repeated positions."""

import itertools

import numpy as np

from stepturn.hmm.recursions import smooth
from stepturn.model.degenerate import collapsed_states
from stepturn.model.parameters import Parameters, chain_at, log_density_at
from stepturn.model.spec import Model, Series

# A state is nearly empty if it holds both this few rows and this small a share of them.
FEW_ROWS, SMALL_SHARE = 20, 0.03
SAME_OVERLAP = 0.97
MOSTLY_ZERO = 0.9


def state_problems(model: Model, series: Series, draws: Parameters) -> list[str]:
    if model.states == 1:
        return []
    point, problems = draws.mean(), []
    some = list(draws.thinned(21))
    rows = np.median(
        [
            smooth(chain_at(model, series, draw), log_density_at(model, series, draw))[
                series.observed
            ].sum(axis=0)
            for draw in some
        ],
        axis=0,
    )
    for state in np.flatnonzero(rows < min(FEW_ROWS, SMALL_SHARE * series.observed.sum())):
        problems.append(
            f"State {state + 1} is nearly empty, with about {rows[state]:.0f} rows, so it rests on "
            "the priors and a few odd values. Use fewer states, and look at those rows for errors."
        )
    for first, second in itertools.combinations(range(model.states), 2):
        if np.median([overlap(model, draw, first, second) for draw in some]) > SAME_OVERLAP:
            problems.append(
                f"States {first + 1} and {second + 1} are near duplicates: their distributions are "
                "almost the same. Use fewer states."
            )
    for collapsed, name in collapsed_states(model, series, point):
        problems.append(
            f"State {collapsed + 1} is mostly one repeated value of {name}, as rounded positions "
            "give. Use fewer states, or a longer interval."
        )
    step = point.streams.get("step", {})
    for state in np.flatnonzero(step.get("zero_mass", np.zeros(0)) > MOSTLY_ZERO):
        problems.append(
            f"State {state + 1} is only repeated positions: {step['zero_mass'][state]:.0%} of its "
            "steps are exactly zero. Check for a dropped collar or a tag that repeats its last "
            "fix, and remove those rows."
        )
    return problems


def overlap(model: Model, point: Parameters, first: int, second: int, size: int = 500) -> float:
    """The Bhattacharyya coefficient of two states: 1 if they are the same, 0 if they never meet.

    Estimated from values of an even mix of the two, where each term lies between 0 and 1.
    """
    rng, pair = np.random.default_rng(0), np.repeat([first, second], size)
    log_ratio = np.zeros(2 * size)
    for stream in model.streams:
        values = point.streams[stream.name]
        y = stream.family.sample(rng, {name: value[pair] for name, value in values.items()})
        density = stream.family.log_density(y, values)
        log_ratio += density[:, first] - density[:, second]
    return float(np.mean(1 / np.cosh(np.clip(log_ratio / 2, -300, 300))))
