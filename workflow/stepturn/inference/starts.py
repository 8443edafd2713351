"""Random points to optimise from, so that users give no starting values."""

from dataclasses import replace

import numpy as np
import pandas as pd

from stepturn.arrays import Floats, Ints
from stepturn.model.evaluate import passes_at
from stepturn.model.for_stan.slots import Layout
from stepturn.model.numbering import renumber, sort_states
from stepturn.model.parameters import Parameters
from stepturn.model.series import Series
from stepturn.model.spec import Model

NUMBERINGS_TRIED, ROWS_TO_ARRANGE = 12, 3000  # bound the cost of one start under a structure


def spread_start(model: Model, series: Series, rng: np.random.Generator) -> Parameters:
    """Split the rows at random into one group for each state, and estimate each group."""
    states = model.states
    group = _random_groups(model, series, rng)
    if series.known is not None:
        group = _agreeing(group, series.known - 1, states)
    streams: dict[str, dict[str, Floats]] = {}
    for stream in model.streams:
        z = stream.standardise(series.values[stream.name])
        present = ~np.isnan(z)
        members = [present & (group == state) for state in range(states)]
        estimates = [stream.family.estimate(z[m if m.any() else present]) for m in members]
        streams[stream.name] = {}
        for parameter in stream.family.parameters:
            origin, unit = stream.scaling(parameter)
            values = np.array([estimate[parameter.name] for estimate in estimates])
            streams[stream.name][parameter.name] = origin + unit * values
    stay = rng.uniform(0.6, 0.95, (states, 1))
    point = model.without_effects(streams, np.log((1 - stay) / max(states - 1, 1) / stay))
    point = _arranged(model, series, point, rng) if model.constrained else _ahead(model, point)
    return sort_states(model, model.transitions.stirred(point, rng))


def _ahead(model: Model, point: Parameters) -> Parameters:
    """Turn each biased state's mean direction straight on."""
    streams = dict(point.streams)
    for stream in (s for s in model.streams if s.towards and "x" in point.streams[s.name]):
        x, y, biased = *streams[stream.name].values(), stream.biased(model.states)
        streams[stream.name] = {"x": np.where(biased, np.hypot(x, y), x), "y": y * ~biased}
    return replace(point, streams=streams)


def _arranged(
    model: Model, series: Series, point: Parameters, rng: np.random.Generator
) -> Parameters:
    """Try some ways to give the groups to a structure's states, and usually take the likeliest.

    Groups that were made from known states stay.
    """
    key = model.stream(model.order_by).family.order_keys(point.streams[model.order_by])[0]
    free = np.setdiff1d(np.arange(1, model.states + 1), [*model.known_states.labelled]) - 1
    orders = np.tile(np.arange(model.states), (1 if model.holds_order else NUMBERINGS_TRIED, 1))
    orders[:, free] = rng.permuted(np.tile(free, (len(orders), 1)), axis=1)
    orders[0, free] = free[np.argsort(key[free])]
    points = [
        _ahead(model, replace(point, streams=renumber(point, order).streams))
        for order in np.unique(orders, axis=0)
    ]
    if len(points) == 1 or rng.random() < 0.25:
        return points[rng.integers(len(points))]
    layout, part = Layout(model), series.take(np.arange(min(series.rows, ROWS_TO_ARRANGE)))

    def log_likelihood(candidate: Parameters) -> float:
        values = layout.values(candidate)
        for at, slot in enumerate(layout.slots):
            values[at] = values[at] if slot.is_free else slot.low
        return float(passes_at(model, part, layout.as_sampled(values)).row_log_likelihood().sum())

    return max(points, key=log_likelihood)


def _agreeing(group: Ints, known: Ints, states: int) -> Ints:
    """Renumber the groups to agree best with the states that are known, which then prevail."""
    from scipy.optimize import linear_sum_assignment  # slow to import

    both, counts = (group >= 0) & (known >= 0), np.zeros((states, states))
    np.add.at(counts, (group[both], known[both]), 1)
    state = np.append(linear_sum_assignment(counts, maximize=True)[1], -1)
    return np.where(known >= 0, known, state[group])


def _random_groups(model: Model, series: Series, rng: np.random.Generator) -> Ints:
    """Cut one stream, usually the ordering one, smoothed over a few rows or not at all.

    Cuts at random quantiles find common states; cuts at random values find rare, distant ones.
    """
    stream = model.stream(model.order_by)
    if rng.random() < 0.25:
        stream = model.streams[rng.integers(len(model.streams))]
    key = stream.standardise(series.values[stream.name])
    if stream.family.circular:
        key = np.cos(key - rng.choice([0, 0, np.pi / 2]))
    elif stream.family.positive:
        key = np.log(np.maximum(key, key[key > 0].min()))
    window = int(rng.choice([1, 1, 3, 7]))
    # Rounding keeps ties tied whatever units the data came in.
    key = pd.Series(key).rolling(window, center=True, min_periods=1).mean().round(6).to_numpy()
    shares = np.cumsum(rng.dirichlet(np.full(model.states, 2.0)))[:-1]
    if rng.random() < 0.6:
        cuts = np.nanquantile(key, shares)
    else:
        low, high = np.nanquantile(key, [0.002, 0.998])
        cuts = low + shares * (high - low)
    return np.where(np.isnan(key), -1, np.searchsorted(cuts, key))
