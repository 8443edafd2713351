"""Simulate data from known parameters."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from stepturn.arrays import Floats, Ints
from stepturn.config.dataset import KNOWN_STATE
from stepturn.config.duration import seconds
from stepturn.config.simulation import Covariate, Simulation
from stepturn.errors import InputError
from stepturn.model.parameters import Parameters
from stepturn.model.predictors import usable_lags
from stepturn.model.quantities import KEYS, scalars
from stepturn.model.simulation.noisy_fixes import as_fixes
from stepturn.model.simulation.replicates import draw_rows
from stepturn.model.simulation.true_model import true_model
from stepturn.model.spec import Model

FIRST_TIME = pd.Timestamp("2020-01-01", tz="UTC")


@dataclass(frozen=True)
class Simulated:
    """Hold simulated data and the parameters that gave them."""

    table: pd.DataFrame  # animal, time if any, positions or streams, covariates, true_state
    truth: pd.DataFrame  # the keys of summary.csv, and `value`


def simulate(
    settings: Simulation, seed: int, place: str = "simulate", unit: str | None = None
) -> Simulated:
    """Simulate a dataset. With `unit` km the truth is in km, and positions are metres."""
    rng = np.random.default_rng(seed)
    animals, length = settings.animals, settings.length
    covariates = {
        name: _autoregression(covariate, animals, length, rng)
        for name, covariate in sorted(settings.covariates.items())
    }
    track = np.repeat(np.arange(1, animals + 1), length)
    table = pd.DataFrame({"animal": track.astype(str)})
    rows = pd.concat([table, pd.DataFrame(covariates)], axis=1).assign(track=track, row=pd.NA)
    if settings.interval:
        elapsed = np.tile(np.arange(length) * seconds(settings.interval), animals)
    if settings.has_hours:
        rows["hour"] = elapsed / 3600 % 24
    model, point = true_model(settings, rows, place, rng)
    series = model.series_of(rows, {})
    states, values = draw_rows(model, series, point, rng)
    point = _at_the_average_lag(model, point, values)

    if settings.interval:
        if elapsed[-1] > 200 * 365 * 86400:
            raise InputError(f"In the config, at {place}: length × interval is over 200 years.")
        table["time"] = FIRST_TIME + pd.to_timedelta(elapsed, unit="s")
    for name, column in (as_columns(model, values, series.bounds, rng) | covariates).items():
        table[name] = column
    table["true_state"] = states + 1
    if settings.known_share:
        is_known = rng.random(len(states)) < settings.known_share
        table[KNOWN_STATE] = table["true_state"].where(is_known)
    if settings.fixes:
        table = as_fixes(table, settings.fixes, rng)
    if unit == "km" and "step" in point.streams:
        for parameter in model.stream("step").family.parameters:
            point.streams["step"][parameter.name] /= 1 if parameter.kind == "unitless" else 1000
    truth = pd.DataFrame(
        [(*key, float(value)) for key, value, _ in scalars(model, point)], columns=[*KEYS, "value"]
    )
    return Simulated(table, truth.astype({"to_state": "Int64"}))


def _autoregression(
    covariate: Covariate, animals: int, length: int, rng: np.random.Generator
) -> Floats:
    from scipy.signal import lfilter  # slow to import

    rho = covariate.autocorrelation
    shocks = rng.standard_normal((animals, length))
    shocks[:, 1:] *= np.sqrt(1 - rho**2)
    return covariate.mean + covariate.sd * lfilter([1], [1, -rho], shocks).ravel()


def _at_the_average_lag(model: Model, point: Parameters, values: dict[str, Floats]) -> Parameters:
    """Restate the truth as a fit gives it, with each lag centred on its mean in these data."""
    streams, more = dict(point.streams), dict(point.more)
    for predictor in (predictor for predictor in model.predictors if predictor.lags):
        slopes = more[f"{predictor.name}.coefficient"] = predictor.regression.slopes(point).copy()
        first = len(predictor.design.terms) - 1
        lags = (usable_lags(lag.stream, values[lag.stream.name]) for lag in predictor.lags)
        moved = [sizes.mean() - lag.centre for sizes, lag in zip(lags, predictor.lags, strict=True)]
        change = slopes[:, first::2] * moved
        slopes[:, first + 1 :: 2] -= change
        name, family = predictor.stream.name, predictor.stream.family
        streams[name] = family.shifted(streams[name], {predictor.parameter: change.sum(axis=1)})
    return replace(point, streams=streams, more=more)


def as_columns(
    model: Model, values: dict[str, Floats], bounds: Ints, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    """Write values as a file holds them. Steps and angles become walks from (0, 0)."""
    columns = {name: model.stream(name).written(drawn) for name, drawn in values.items()}
    if "step" not in columns and "angle" not in columns:
        return columns
    step = columns.pop("step", np.ones(bounds[-1]))
    angle = columns.pop("angle", rng.uniform(-np.pi, np.pi, bounds[-1]))
    position = np.zeros(len(step), complex)
    headings = rng.uniform(-np.pi, np.pi, len(bounds) - 1)
    for heading, first, end in zip(headings, bounds, bounds[1:], strict=False):
        displacements = step[first:end] * np.exp(1j * (heading + np.cumsum(angle[first:end])))
        position[first + 1 : end] = np.cumsum(displacements[:-1])  # row t's step leaves fix t
    return {"x": position.real, "y": position.imag} | columns
