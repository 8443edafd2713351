"""Simulate data from the model and the parameters that a `simulate` block describes."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from stepturn.arrays import Floats, Ints
from stepturn.config.dataset import KNOWN_STATE
from stepturn.config.duration import seconds
from stepturn.config.formula import parse_formula
from stepturn.config.simulation import Covariate, SimulatedStream, Simulation
from stepturn.errors import InputError, suggest
from stepturn.model.emissions import emissions_of
from stepturn.model.emissions.known_states import KnownStates
from stepturn.model.families import find_family
from stepturn.model.formulas.design import Designs, learn_designs
from stepturn.model.initial import Initial
from stepturn.model.learning import default_order
from stepturn.model.numbering import sort_states
from stepturn.model.parameters import Parameters
from stepturn.model.quantities import KEYS, scalars
from stepturn.model.simulation.noisy_fixes import as_fixes
from stepturn.model.simulation.replicates import draw_rows
from stepturn.model.spec import Model
from stepturn.model.streams import Lag, Predictor, Stream, learn_predictor, usable_lags
from stepturn.model.transitions import build_kind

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


def _formula(settings: Simulation, terms: Iterable[str], by_animal: bool) -> str:
    return " + ".join([*map(settings.written, terms), *["(1 | animal)"] * by_animal]) or "1"


def _require_single_columns(design: Designs, place: str) -> None:
    if len(design.terms) - 1 != len(parse_formula(design.formula).factors):
        raise InputError(f"In the config, at {place}: each effect needs a term of one column.")


def _true_stream(
    name: str, settings: SimulatedStream, states: int, place: str
) -> tuple[Stream, dict[str, Floats]]:
    given = settings.values
    is_categorical = settings.family == "categorical"
    masses = {key: key in given and not is_categorical for key in ("zero_mass", "one_mass")}
    family = find_family(
        settings.family,
        masses["zero_mass"],
        place,
        one_mass=masses["one_mass"],
        levels=sorted(given),
    )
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
    if is_categorical and (len(given) < 2 or np.abs(np.sum([*given.values()], 0) - 1).max() > 1e-6):
        raise refuse("give two or more levels, with probabilities that add up to 1 in each state.")
    if all(masses.values()) and np.add(given["zero_mass"], given["one_mass"]).max() >= 1:
        raise refuse("zero_mass and one_mass must add up to less than 1.")
    return Stream(name, family), family.from_simulated({k: np.array(given[k]) for k in wanted})


def _true_lag(stream: Stream, values: dict[str, Floats], place: str) -> Lag:
    """Centred among the states' means, and free within a wide range."""
    if stream.family.levels:
        raise InputError(f"In the config, at {place}: a categorical stream has no lag.")
    centre = 0.0 if stream.family.circular else float(stream.family.lagged(values["mean"]).mean())
    reach = np.inf if stream.family.parameters[0].link == "identity" else 30
    return Lag(stream, centre, 1.0, centre - reach, centre + reach)


def _predictors(
    settings: Simulation,
    read: dict[str, tuple[Stream, dict[str, Floats]]],
    rows: pd.DataFrame,
    place: str,
) -> Iterable[Predictor]:
    for name, stream in sorted(settings.streams.items()):
        for parameter in sorted({*stream.effects, *stream.animal_sd}):
            terms = sorted(stream.effects.get(parameter, {}))
            formula = _formula(settings, terms, parameter in stream.animal_sd)
            lags = {lag: _true_lag(*read[lag], place) for lag in parse_formula(formula).lags}
            predictor = learn_predictor(read[name][0], parameter, formula, rows, lags)
            _require_single_columns(predictor.design, f"{place}.streams.{name}")
            yield predictor


def true_model(
    settings: Simulation, rows: pd.DataFrame, place: str, rng: np.random.Generator
) -> tuple[Model, Parameters]:
    """Build the model and its true parameters, for the animals and covariates of `rows`.

    States are renumbered as a fit numbers them, so that the two can be compared.
    """
    gamma = np.array(settings.transitions)
    read = {
        name: _true_stream(name, stream, settings.states, f"{place}.streams.{name}")
        for name, stream in sorted(settings.streams.items())
    }
    streams = [stream for stream, _ in read.values()]
    terms = sorted({*settings.covariates, *settings.effects})
    design = learn_designs(_formula(settings, terms, settings.animal_sd is not None), rows)
    _require_single_columns(design, f"{place}.effects")
    forbidden = (np.argwhere(gamma == 0) + 1).tolist()
    model = Model(
        Initial(settings.initial),
        build_kind(lambda kind: kind.true_values(settings), design, forbidden, dict(settings)),
        emissions_of(streams, list(_predictors(settings, read, rows, place)), KnownStates()),
        default_order(streams),
    ).with_states(settings.states)
    if any(design.random_effects for design in model.designs):
        model = replace(model, groups={"animal": list(rows["animal"].unique())})

    logits = np.log(np.maximum(gamma, 1e-300) / np.diag(gamma)[:, None])
    point = model.without_effects({name: given for name, (_, given) in read.items()}, logits)
    point.more.update(model.transitions.true_values(settings))
    for k, term in enumerate(terms, start=1):
        mean = settings.covariates[term].mean if term in settings.covariates else design.centre[k]
        point.coefficients[..., k] = (
            np.array(settings.effects.get(term, 0)) * model.transitions.free
        )
        point.coefficients[..., 0] -= point.coefficients[..., k] * mean
    sds = {"transition": settings.animal_sd or 0}
    for predictor in model.predictors:
        given = settings.streams[predictor.stream.name]
        sds[predictor.name] = given.animal_sd.get(predictor.parameter, 0)
        slopes = predictor.regression.slopes(point)
        for term, effect in given.effects.get(predictor.parameter, {}).items():
            formula = parse_formula(settings.written(term))
            label = f"lag({formula.lags[0]})" if formula.lags else formula.factors[0].written
            slopes[:, predictor.regression.terms.index(label)] = effect
    for name in (name for name in sds if f"{name}.animal" in point.more):
        sd = point.more[f"{name}.effect_sd"] = (point.more[f"{name}.effect_sd"] > 0) * sds[name]
        point.more[f"{name}.animal"] = sd * rng.standard_normal(point.more[f"{name}.animal"].shape)
    return model, sort_states(model, point)
