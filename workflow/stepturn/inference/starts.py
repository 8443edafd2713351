"""Find the posterior's optima from many spread starts, so that users give no starting values."""

import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from stepturn.arrays import Floats, Ints
from stepturn.errors import EngineError
from stepturn.inference.collapsed_states import collapsed_states
from stepturn.inference.engine.stan import Mode, Posterior
from stepturn.model.evaluate import passes_at
from stepturn.model.for_stan.data import stan_data, to_json
from stepturn.model.for_stan.slots import Layout
from stepturn.model.numbering import renumber, sort_states
from stepturn.model.parameters import Parameters
from stepturn.model.series import Series
from stepturn.model.spec import Model

SAME_HEIGHT, SAME_PLACE = 0.05, 0.3  # closer in log density and in theta, two optima are one
HOPELESS = 25.0  # this far below the best, no width can make up for the height
MOST_OPTIMA = 5
LEAST_CURVATURE = 0.04  # no direction is taken as wider than 5 on the unconstrained scale
PROBES, NEARLY_NORMAL = 6, 0.1  # so many points must fall in density as expected, within this share
MOST_SKEW = 0.4
NUMBERINGS, ROWS_TO_ARRANGE = 12, 3000
SCOUTED_ROWS, _STRETCH = 20_000, 100
MOST_LOG_DENSITY = 1e14  # in size; beyond it, rounding hides the differences between optima
MOST_DENSE = 250  # parameters; with more, a dense metric costs more than it saves


@dataclass(frozen=True)
class Optimum:
    theta: Floats
    value: Floats
    point: Parameters
    log_density: float
    covariance: Floats  # of theta, from the curvature; beyond MOST_DENSE, its diagonal alone
    log_mass: float  # by Laplace's approximation, less a constant
    found: int  # how many starts ended here
    proper: bool = True  # whether the density falls away in every direction


def start_count(states: int) -> int:
    return 2 if states == 1 else 8 * (states - 1) + 4


def spread_start(model: Model, series: Series, rng: np.random.Generator) -> Parameters:
    """Split the rows into one group for each state, and estimate each group's parameters."""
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
    return sort_states(model, point)


def _ahead(model: Model, point: Parameters) -> Parameters:
    """A biased state's vector points straight on."""
    streams = dict(point.streams)
    for stream in (s for s in model.streams if s.towards and "x" in point.streams[s.name]):
        x, y, biased = *streams[stream.name].values(), stream.biased(model.states)
        streams[stream.name] = {"x": np.where(biased, np.hypot(x, y), x), "y": y * ~biased}
    return replace(point, streams=streams)


def _arranged(
    model: Model, series: Series, point: Parameters, rng: np.random.Generator
) -> Parameters:
    """Which group suits which state of a structure is for the data to say. So some numberings are
    tried, and usually the likeliest is taken. Groups that were made from known states stay."""
    key = model.stream(model.order_by).family.order_keys(point.streams[model.order_by])[0]
    free = np.array(
        [n for n in range(model.states) if n + 1 not in model.known_states.labelled], int
    )
    orders = np.tile(np.arange(model.states), (1 if model.holds_order else NUMBERINGS, 1))
    orders[:, free] = rng.permuted(np.tile(free, (len(orders), 1)), axis=1)
    orders[0, free] = free[np.argsort(key[free])]
    points = [
        _ahead(model, replace(point, streams=renumber(point, order).streams))
        for order in np.unique(orders, axis=0)
    ]
    if len(points) == 1 or rng.random() < 0.25:
        return points[rng.integers(len(points))]
    layout, part = Layout(model), series.take(np.arange(min(series.rows, ROWS_TO_ARRANGE)))

    def height(own: Parameters) -> float:
        values = layout.values(own)
        for at, slot in enumerate(layout.slots):
            values[at] = values[at] if slot.is_free else slot.low
        return float(passes_at(model, part, layout.as_sampled(values)).row_log_likelihood().sum())

    return max(points, key=height)


def _agreeing(group: Ints, known: Ints, states: int) -> Ints:
    """The groups, renumbered to agree best with the states that are known, which then prevail."""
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


@contextmanager
def _mapper(stan: Posterior, threads: int) -> Iterator[Callable[..., Iterator[Any]]]:
    """`map`, over threads if the engine allows."""
    with ThreadPoolExecutor(threads) as pool:
        yield pool.map if stan.takes_threads else map


def find_optima(
    stan: Posterior,
    layout: Layout,
    series: Series,
    rng: np.random.Generator,
    threads: int,
    earlier: Sequence[Optimum] = (),
    effort: float = 1,
) -> list[Optimum]:
    """Distinct optima, the one of most mass first. Collapsed ones count only if all are.

    The search begins at any `earlier` optima, and at `effort` times the usual count of new starts.
    On long data those climb on a part of it first.
    """
    count, starts = round(start_count(layout.model.states) * effort), [o.theta for o in earlier]
    with _mapper(stan, threads) as each:
        if part := _stretches(series):
            scout = stan.with_data(to_json(stan_data(layout, part)))
            found = _climbed(each, scout, layout, part, _spread(layout, part, rng, count))
            starts += [group[0].theta for group in found[:MOST_OPTIMA]]
            count = math.ceil(count / 4)  # for a state too rare to be in the part
        starts += _spread(layout, series, rng, count)
        if not (groups := _climbed(each, stan, layout, series, starts)):
            raise EngineError(
                f"The posterior could not be evaluated at any of {len(starts)} starts. Check "
                "that the priors are in the data's units and allow the values in the data."
            )
        best = groups[0][0].log_density
        kept = [group for group in groups if group[0].log_density > best - HOPELESS][:MOST_OPTIMA]
        optima = list(each(lambda group: measured(stan, layout, group[0], len(group)), kept))
    return sorted(optima, key=lambda optimum: -optimum.log_mass)


def _stretches(series: Series) -> Series | None:
    """SCOUTED_ROWS of long data, spread evenly, if every stream has enough values in them."""
    if series.rows <= 3 * SCOUTED_ROWS:
        return None
    firsts = np.linspace(0, series.rows - _STRETCH, SCOUTED_ROWS // _STRETCH).astype(int)
    part = series.take((firsts[:, None] + np.arange(_STRETCH)).ravel())
    fewest = min((np.abs(values) > 0).sum() for values in part.values.values())
    return part if fewest >= SCOUTED_ROWS / 20 else None


def _spread(layout: Layout, series: Series, rng: np.random.Generator, count: int) -> list[Floats]:
    return [layout.theta(spread_start(layout.model, series, rng)).round(6) for _ in range(count)]


def _climbed(
    each: Callable[..., Iterator[Any]],
    stan: Posterior,
    layout: Layout,
    series: Series,
    starts: list[Floats],
) -> list[list[Mode]]:
    """The starts that ended at each optimum that has not collapsed, unless all have."""
    ends = each(stan.optimise, starts)
    groups = _group(
        layout, [end for end in ends if end and abs(end.log_density) < MOST_LOG_DENSITY]
    )
    return [
        group
        for group in groups
        if not collapsed_states(layout.model, series, layout.parameters(group[0].value))
    ] or groups


def _group(layout: Layout, modes: list[Mode]) -> list[list[Mode]]:
    """The starts that ended at each optimum, the highest optimum first."""
    groups: list[tuple[Floats, list[Mode]]] = []
    for mode in sorted(modes, key=lambda mode: -mode.log_density):
        place = layout.theta(layout.parameters(mode.value))[
            : layout.free
        ]  # with the states in order
        for other, group in groups:
            level = group[0].log_density - mode.log_density < SAME_HEIGHT
            if level and np.abs(place - other).max() < SAME_PLACE:
                group.append(mode)
                break
        else:
            groups.append((place, [mode]))
    return [group for _, group in groups]


def gradient_changes(stan: Posterior, theta: Floats, directions: Floats) -> Floats:
    """The Hessian times each direction."""
    step, gradient = 1e-5, stan.log_density(theta)[1]
    return np.array([stan.log_density(theta + step * d)[1] - gradient for d in directions]) / step


def _hessian(stan: Posterior, layout: Layout, theta: Floats) -> Floats | None:
    """Of all parameters, or where they are many, of those that are no pooled effects."""
    if len(theta) <= MOST_DENSE or not layout.pools:
        return stan.hessian(theta)
    try:
        return gradient_changes(stan, theta, np.eye(layout.free, len(theta)))[:, : layout.free]
    except RuntimeError:
        return None


def measured(stan: Posterior, layout: Layout, mode: Mode, found: int = 1) -> Optimum:
    hessian = _hessian(stan, layout, mode.theta)
    proper = hessian is not None
    if hessian is None:  # at an edge: take it as narrow
        hessian = -1e4 * np.eye(len(mode.theta))
    curvature, directions = np.linalg.eigh(-(hessian + hessian.T) / 2)
    # Where the optimiser stalled off an optimum, a flat direction must not pass for mass.
    stalled = curvature <= 0
    curvature = np.clip(np.abs(curvature), np.where(stalled, 1, LEAST_CURVATURE), 1e10)
    covariance = (directions / curvature) @ directions.T
    if len(mode.theta) > MOST_DENSE and layout.pools:
        covariance = np.append(np.diag(covariance)[: layout.free], np.ones(layout.effects))
    return Optimum(
        mode.theta,
        mode.value,
        layout.parameters(mode.value),
        mode.log_density,
        covariance,
        mode.log_density - float(np.log(curvature).sum()) / 2,
        found,
        proper and not stalled.any(),
    )


def climbed_from(stan: Posterior, layout: Layout, point: Parameters) -> Optimum:
    start = layout.theta(point)
    mode = stan.optimise(start) or Mode(start, layout.values(point), stan.log_density(start)[0])
    return measured(stan, layout, mode)


def around(optimum: Optimum, normals: Floats) -> Floats:
    """Points of the Laplace approximation, from standard normals (count, size)."""
    if optimum.covariance.ndim == 1:
        return optimum.theta + normals * np.sqrt(optimum.covariance)
    return optimum.theta + normals @ np.linalg.cholesky(optimum.covariance).T


def _probe(stan: Posterior, optimum: Optimum, theta: Floats) -> tuple[float, Floats]:
    """How far the density has dropped there, and its gradient."""
    try:
        height, gradient = stan.log_density(theta)
    except RuntimeError:  # outside the support
        return np.inf, np.zeros(len(theta))
    return optimum.log_density - height, gradient


def _skew(optimum: Optimum, points: Floats, gradients: Floats) -> float:
    """Roughly that of the most skewed coordinate, from how the gradients miss the optimum."""
    covariance = optimum.covariance if optimum.covariance.ndim == 2 else np.diag(optimum.covariance)
    sd, away = np.sqrt(np.diag(covariance)), points - optimum.theta
    misses = (away + gradients @ covariance) / sd
    return float(2 * np.sqrt((misses**2).sum(axis=0) / ((away / sd) ** 4 + 4).sum(axis=0)).max())


def scattered_starts(
    stan: Posterior, optimum: Optimum, chains: int, rng: np.random.Generator, threads: int = 1
) -> tuple[Floats, bool]:
    """Wider than the posterior, so that R-hat has something to show, and whether the density at
    all of them is as a normal posterior would have it. Where the curvature overstates the width, a
    start is drawn back towards the optimum."""
    size = len(optimum.theta)
    normals = 1.5 * rng.standard_normal((max(chains, PROBES), size))
    with _mapper(stan, threads) as each:
        probes = list(each(partial(_probe, stan, optimum), points := around(optimum, normals)))
    drops, gradients = map(np.array, zip(*probes, strict=True))
    is_normal = np.abs(drops / (np.square(normals).sum(axis=1) / 2) - 1).max() < NEARLY_NORMAL
    is_normal = is_normal and _skew(optimum, points, gradients) < MOST_SKEW
    starts = []
    for normal, drop in zip(normals[:chains], drops, strict=False):
        shrunk = iter((0.5, 0.25, 0.1, 0))
        start = around(optimum, normal)
        while not drop < 20 + 3 * size and (shrink := next(shrunk, None)) is not None:
            start = around(optimum, shrink * normal)
            drop = _probe(stan, optimum, start)[0]
        starts.append(start)
    return np.array(starts), bool(is_normal)
