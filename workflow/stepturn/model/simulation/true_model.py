"""The model and the parameters that a `simulate` block describes."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from stepturn.arrays import Floats
from stepturn.config.formula import parse_formula
from stepturn.config.simulation import SimulatedStream, Simulation
from stepturn.errors import InputError, suggest
from stepturn.model.emissions import emissions_of
from stepturn.model.emissions.known_states import KnownStates
from stepturn.model.families import find_family
from stepturn.model.formulas.by_cell import Designs, learn_designs
from stepturn.model.initial import Initial
from stepturn.model.learning import default_order
from stepturn.model.numbering import sort_states
from stepturn.model.parameters import Parameters
from stepturn.model.predictors import Lag, Predictor, learn_predictor
from stepturn.model.spec import Model
from stepturn.model.streams import Stream
from stepturn.model.transitions import find_kind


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
    kind = find_kind(lambda kind: kind.true_values(settings))
    options = {name: getattr(settings, name) for name in kind.option_names()}
    model = Model(
        Initial(settings.initial),
        kind(design, (np.argwhere(gamma == 0) + 1).tolist(), **options),
        emissions_of(streams, list(_predictors(settings, read, rows, place)), KnownStates()),
        default_order(streams),
    ).with_states(settings.states)
    if any(design.by_animal for design in model.designs):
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
