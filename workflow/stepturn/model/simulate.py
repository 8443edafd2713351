"""Simulate data from known parameters."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from stepturn.arrays import Floats, Ints
from stepturn.config.duration import seconds
from stepturn.config.simulation import Covariate, SimulatedStream, Simulation
from stepturn.errors import InputError, suggest
from stepturn.hmm.simulate import simulate_states
from stepturn.model.design import Design
from stepturn.model.families import find_family
from stepturn.model.parameters import Parameters, chain_at, sort_states
from stepturn.model.quantities import KEYS, scalars
from stepturn.model.spec import Model, Series, default_order
from stepturn.model.streams import Stream

FIRST_TIME = pd.Timestamp("2020-01-01", tz="UTC")


@dataclass(frozen=True)
class Simulated:
    table: pd.DataFrame  # animal, time if any, positions or streams, covariates, true_state
    truth: pd.DataFrame  # the keys of summary.csv, and `value`


def draw_rows(
    model: Model, series: Series, point: Parameters, rng: np.random.Generator
) -> tuple[Ints, dict[str, Floats]]:
    """A path of states and a value of each stream in every row, with the series' covariates."""
    path = simulate_states(chain_at(model, series, point), rng.random(series.rows))
    values = {}
    for stream in model.streams:
        by_row = {name: value[path] for name, value in point.streams[stream.name].items()}
        values[stream.name] = stream.family.sample(rng, by_row)
    return path, values


def simulate(
    settings: Simulation, seed: int, place: str = "simulate", unit: str | None = None
) -> Simulated:
    """With `unit` km the positions are metres, and the truth is in km, as the fits will be."""
    rng = np.random.default_rng(seed)
    animals, length = settings.animals, settings.length
    covariates = {
        name: _autoregression(covariate, animals, length, rng)
        for name, covariate in sorted(settings.covariates.items())
    }
    design = np.column_stack([np.ones(animals * length), *covariates.values()])
    model, point = _true_model(settings, design, place)
    series = Series({}, design, np.arange(animals + 1, dtype=np.int64) * length)
    path, values = draw_rows(model, series, point, rng)

    table = pd.DataFrame({"animal": np.repeat(np.arange(1, animals + 1).astype(str), length)})
    if settings.interval:
        elapsed = np.tile(np.arange(length) * seconds(settings.interval), animals)
        if elapsed[-1] > 200 * 365 * 86400:
            raise InputError(f"In the config, at {place}: length × interval is over 200 years.")
        table["time"] = FIRST_TIME + pd.to_timedelta(elapsed, unit="s")
    if "step" in values or "angle" in values:
        step = values.pop("step", np.ones(series.rows))
        angle = values.pop("angle", rng.uniform(-np.pi, np.pi, series.rows))
        table["x"], table["y"] = _walk(step.reshape(animals, -1), angle.reshape(animals, -1), rng)
    for name, column in (values | covariates | {"true_state": path + 1}).items():
        table[name] = column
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


def _walk(step: Floats, angle: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Positions from steps and turns, each (animals, length). Row t's step leaves fix t."""
    heading = rng.uniform(-np.pi, np.pi, (len(step), 1)) + np.cumsum(angle, axis=1)
    moves = step * np.exp(1j * heading)
    position = np.zeros_like(moves)
    position[:, 1:] = np.cumsum(moves[:, :-1], axis=1)
    return position.real.ravel(), position.imag.ravel()


def _true_model(settings: Simulation, design: Floats, place: str) -> tuple[Model, Parameters]:
    """States are renumbered as a fit numbers them, so that the two can be compared."""
    states, names = settings.states, sorted(settings.covariates)
    read = {
        name: _true_stream(name, stream, states, f"{place}.streams.{name}")
        for name, stream in sorted(settings.streams.items())
    }
    streams = tuple(stream for stream, _ in read.values())
    log_gamma = np.log(settings.transitions)
    coefficients = np.zeros((states, states, design.shape[1]))
    coefficients[..., 0] = log_gamma - np.diag(log_gamma)[:, None]
    for term, name in enumerate(names, start=1):
        coefficients[..., term] = settings.effects.get(name, 0)
        coefficients[..., 0] -= coefficients[..., term] * settings.covariates[name].mean
    terms = ["Intercept", *names]
    model = Model(
        streams,
        default_order(streams),
        Design("1", {}, [], terms, design.mean(axis=0).tolist(), [1.0] * len(terms)),
        settings.initial,
        filled={},
        states=states,
        priors={},
    )
    values = {name: given for name, (_, given) in read.items()}
    return model, sort_states(model, Parameters(values, coefficients, np.full(states, 1 / states)))


def _true_stream(
    name: str, settings: SimulatedStream, states: int, place: str
) -> tuple[Stream, dict[str, Floats]]:
    given = settings.values
    family = find_family(settings.family, "zero_mass" in given, place)
    wanted = {parameter.name: parameter for parameter in family.simulated_with}

    def refuse(problem: str) -> InputError:
        return InputError(f"In the config, at {place}: {problem}")

    if (name == "step" and not family.positive) or (name == "angle" and not family.circular):
        raise refuse(f"the {family.name} family cannot give the {name}s of a track.")
    for key in sorted(given.keys() - wanted.keys()):
        raise refuse(f"unknown key '{key}'. {suggest(key, wanted)}")
    for key, parameter in wanted.items():
        if len(given.get(key, [])) != states:
            raise refuse(f"`{key}` needs a list of {states} numbers, one for each state.")
        for value in given[key]:
            if not parameter.low < value < parameter.high:
                raise refuse(f"`{key}` cannot be {value:g}.")
    return Stream(name, family), family.from_simulated({k: np.array(given[k]) for k in wanted})
