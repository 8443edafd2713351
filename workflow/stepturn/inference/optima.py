"""Find the posterior's optima, measure the curvature at each, and scatter chains around one."""

import math
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

import numpy as np

from stepturn.arrays import Floats
from stepturn.errors import EngineError
from stepturn.inference.degeneracy import collapsed_states
from stepturn.inference.engine.stan import Mode, Posterior
from stepturn.inference.starts import spread_start
from stepturn.model.for_stan.data import stan_data, to_json
from stepturn.model.for_stan.slots import Layout
from stepturn.model.parameters import Parameters
from stepturn.model.series import Series

SAME_LOG_DENSITY, SAME_THETA = 0.05, 0.3  # closer in both, two optima are one
HOPELESS = 25.0  # this far below the best log density, no width can make up the mass
MOST_OPTIMA = 5  # each costs a Hessian
LEAST_CURVATURE = 0.04  # no direction is taken as wider than 5 on the unconstrained scale
PROBES, NEARLY_NORMAL = 6, 0.1  # so many points must fall in density as expected, within this share
MOST_SKEW = 0.4  # of a posterior that needs no reparameterisation
SCOUTED_ROWS, _STRETCH = 20_000, 100  # of long data, on which most starts are optimised first
MOST_LOG_DENSITY = 1e14  # in size; beyond it, rounding hides the differences between optima
MOST_DENSE = 250  # parameters; with more, a dense metric costs more than it saves

_Result = TypeVar("_Result")


@dataclass(frozen=True)
class Optimum:
    """A mode of the posterior, with Laplace's approximation there."""

    theta: Floats  # Stan's unconstrained vector
    value: Floats
    point: Parameters
    log_density: float
    covariance: Floats  # of theta, from the curvature; beyond MOST_DENSE, its diagonal alone
    log_mass: float  # less a constant
    starts: int  # how many ended here
    proper: bool  # whether the density falls away in every direction

    def around(self, normals: Floats) -> Floats:
        """Turn standard normals, (…, size), into draws of theta from the approximation."""
        if self.covariance.ndim == 1:
            return self.theta + normals * np.sqrt(self.covariance)
        return self.theta + normals @ np.linalg.cholesky(self.covariance).T


def _each(
    stan: Posterior, threads: int, function: Callable[..., _Result], items: Iterable[object]
) -> list[_Result]:
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(function, items) if stan.takes_threads else map(function, items))


def find_optima(
    stan: Posterior,
    layout: Layout,
    series: Series,
    rng: np.random.Generator,
    threads: int,
    earlier: Sequence[Optimum] = (),
    effort: float = 1,
) -> list[Optimum]:
    """Return the distinct optima, the one of most mass first.

    The search begins at any `earlier` optima, and at `effort` times the usual count of new starts.
    """
    states = layout.model.states
    count = round(effort * (2 if states == 1 else 8 * states - 4))
    starts = [optimum.theta for optimum in earlier]
    if part := _stretches(series):
        scout = stan.with_data(to_json(stan_data(layout, part)))
        groups = _optimised(scout, layout, part, _spread(layout, part, rng, count), threads)
        starts += [group[0].theta for group in groups[:MOST_OPTIMA]]
        count = math.ceil(count / 4)  # for a state too rare to be in the part
    starts += _spread(layout, series, rng, count)
    if not (groups := _optimised(stan, layout, series, starts, threads)):
        raise EngineError(
            f"The posterior could not be evaluated at any of {len(starts)} starts. Check "
            "that the priors are in the data's units and allow the values in the data."
        )
    best = groups[0][0].log_density
    kept = [group for group in groups if group[0].log_density > best - HOPELESS][:MOST_OPTIMA]
    optima = _each(stan, threads, lambda group: _laplace(stan, layout, group[0], len(group)), kept)
    return sorted(optima, key=lambda optimum: -optimum.log_mass)


def optimum_near(stan: Posterior, layout: Layout, point: Parameters) -> Optimum:
    """Optimise from one point."""
    start = layout.theta(point)
    mode = stan.optimise(start) or Mode(start, layout.values(point), stan.log_density(start)[0])
    return _laplace(stan, layout, mode, 1)


def _stretches(series: Series) -> Series | None:
    """Return SCOUTED_ROWS of long data, spread evenly, if each stream has enough values there."""
    if series.rows <= 3 * SCOUTED_ROWS:
        return None
    firsts = np.linspace(0, series.rows - _STRETCH, SCOUTED_ROWS // _STRETCH).astype(int)
    part = series.take((firsts[:, None] + np.arange(_STRETCH)).ravel())
    fewest = min((np.abs(values) > 0).sum() for values in part.values.values())
    return part if fewest >= SCOUTED_ROWS / 20 else None


def _spread(layout: Layout, series: Series, rng: np.random.Generator, count: int) -> list[Floats]:
    return [layout.theta(spread_start(layout.model, series, rng)).round(6) for _ in range(count)]


def _optimised(
    stan: Posterior, layout: Layout, series: Series, starts: list[Floats], threads: int
) -> list[list[Mode]]:
    """Group the starts' ends by optimum, the highest first. Collapsed ones stay only if all are."""
    ends = _each(stan, threads, stan.optimise, starts)
    modes = [end for end in ends if end and abs(end.log_density) < MOST_LOG_DENSITY]
    groups: list[tuple[Floats, list[Mode]]] = []
    for mode in sorted(modes, key=lambda mode: -mode.log_density):
        in_order = layout.theta(layout.parameters(mode.value))[: layout.free]
        for theta, group in groups:
            is_level = group[0].log_density - mode.log_density < SAME_LOG_DENSITY
            if is_level and np.abs(in_order - theta).max() < SAME_THETA:
                group.append(mode)
                break
        else:
            groups.append((in_order, [mode]))

    def is_sound(group: list[Mode]) -> bool:
        return not collapsed_states(layout.model, series, layout.parameters(group[0].value))

    every = [group for _, group in groups]
    return list(filter(is_sound, every)) or every


def hessian_times(stan: Posterior, theta: Floats, directions: Floats) -> Floats:
    """Return the Hessian times each direction, (count, size), by differences of gradients."""
    step, gradient = 1e-5, stan.log_density(theta)[1]
    return np.array([stan.log_density(theta + step * d)[1] - gradient for d in directions]) / step


def _hessian(stan: Posterior, layout: Layout, theta: Floats) -> Floats | None:
    """Return that of all parameters, or where they are many, of all but the random effects."""
    if len(theta) <= MOST_DENSE or not layout.blocks:
        return stan.hessian(theta)
    try:
        return hessian_times(stan, theta, np.eye(layout.free, len(theta)))[:, : layout.free]
    except RuntimeError:
        return None


def _laplace(stan: Posterior, layout: Layout, mode: Mode, starts: int) -> Optimum:
    hessian = _hessian(stan, layout, mode.theta)
    is_inside = hessian is not None
    if hessian is None:  # at an edge: take it as narrow
        hessian = -1e4 * np.eye(len(mode.theta))
    curvature, directions = np.linalg.eigh(-(hessian + hessian.T) / 2)
    # Where the optimiser stalled off an optimum, a flat direction must not pass for mass.
    stalled = curvature <= 0
    curvature = np.clip(np.abs(curvature), np.where(stalled, 1, LEAST_CURVATURE), 1e10)
    covariance = (directions / curvature) @ directions.T
    if len(mode.theta) > MOST_DENSE and layout.blocks:
        covariance = np.append(np.diag(covariance)[: layout.free], np.ones(layout.effects))
    return Optimum(
        theta=mode.theta,
        value=mode.value,
        point=layout.parameters(mode.value),
        log_density=mode.log_density,
        covariance=covariance,
        log_mass=mode.log_density - float(np.log(curvature).sum()) / 2,
        starts=starts,
        proper=is_inside and not stalled.any(),
    )


def _probe(stan: Posterior, optimum: Optimum, theta: Floats) -> tuple[float, Floats]:
    """Return how far the log density has dropped at theta, and its gradient."""
    try:
        log_density, gradient = stan.log_density(theta)
    except RuntimeError:  # outside the support
        return np.inf, np.zeros(len(theta))
    return optimum.log_density - log_density, gradient


def _skew(optimum: Optimum, points: Floats, gradients: Floats) -> float:
    """Estimate that of the most skewed coordinate, from how the gradients miss the optimum."""
    covariance = optimum.covariance if optimum.covariance.ndim == 2 else np.diag(optimum.covariance)
    sd, away = np.sqrt(np.diag(covariance)), points - optimum.theta
    misses = (away + gradients @ covariance) / sd
    return float(2 * np.sqrt((misses**2).sum(axis=0) / ((away / sd) ** 4 + 4).sum(axis=0)).max())


def scattered_starts(
    stan: Posterior, optimum: Optimum, chains: int, rng: np.random.Generator, threads: int = 1
) -> tuple[Floats, bool]:
    """Return starts, (chains, size), and whether the density there is a normal posterior's.

    They lie wider than the posterior, so that R-hat has something to show. Where the curvature
    overstates the width, a start is drawn back towards the optimum.
    """
    size = len(optimum.theta)
    normals = 1.5 * rng.standard_normal((max(chains, PROBES), size))
    points = optimum.around(normals)
    probes = _each(stan, threads, partial(_probe, stan, optimum), points)
    drops, gradients = map(np.array, zip(*probes, strict=True))
    is_normal = np.abs(drops / (np.square(normals).sum(axis=1) / 2) - 1).max() < NEARLY_NORMAL
    is_normal = is_normal and _skew(optimum, points, gradients) < MOST_SKEW
    for chain in range(chains):
        for share in (0.5, 0.25, 0.1, 0):
            if drops[chain] < 20 + 3 * size:
                break
            points[chain] = optimum.around(share * normals[chain])
            drops[chain] = _probe(stan, optimum, points[chain])[0]
    return points[:chains], bool(is_normal)
