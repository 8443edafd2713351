"""Give every parameter of every state a prior: the user's, or else a default."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from stepturn.arrays import Floats
from stepturn.config.model import StreamSettings
from stepturn.config.priors import Prior, parse_prior
from stepturn.config.study import Study
from stepturn.errors import InputError, suggest
from stepturn.model.families import find_family
from stepturn.model.families.base import Parameter
from stepturn.model.predictors import Regression
from stepturn.model.streams import Stream

CHAIN_DEFAULTS = {
    "transition.baseline": Prior("dirichlet", (4, 1)),
    "transition.effect": Prior("normal", (0, 1.5)),
    "transition.animal_sd": Prior("normal", (0, 0.75)),
    "transition.smooth_sd": Prior("normal", (0, 1)),
    "dwell.shape": Prior("normal", (0, 1.5)),
    "initial": Prior("dirichlet", (1,)),
}
# For a formula on a stream's parameter, after that parameter's name.
FORMULA_DEFAULTS = {
    "effect": Prior("normal", (0, 1)),
    "animal_sd": Prior("normal", (0, 0.5)),
    "smooth_sd": Prior("normal", (0, 0.5)),
}


@dataclass(frozen=True)
class StatePriors:
    """One prior for each state. A stream's default is on the standardised scale, and the user's
    own is in the stream's units."""

    by_state: tuple[Prior, ...]
    is_default: bool


Priors = dict[str, StatePriors]


def resolve_priors(
    written: Mapping[str, str | list[str]],
    streams: Sequence[Stream],
    values: Mapping[str, Floats],
    states: int,
    regressions: Sequence[Regression] = (),
) -> Priors:
    defaults, written = dict(CHAIN_DEFAULTS), dict(written)
    for regression in (regression for regression in regressions if not regression.for_moves):
        defaults |= {f"{regression.name}.{key}": p for key, p in FORMULA_DEFAULTS.items()}
    for stream in streams:
        z = stream.standardise(values[stream.name])
        for name, prior in stream.family.default_priors(z[~np.isnan(z)]).items():
            defaults[f"{stream.name}.{name}"] = prior
        if means := [repr(float(mean)) for mean in stream.fixed_mean]:
            written.setdefault(f"{stream.name}.mean", means * (states // len(means)))
    priors = {key: StatePriors((prior,) * states, True) for key, prior in defaults.items()}
    for stream in (stream for stream in streams if stream.family.levels):
        for key in written.keys() - priors.keys():
            if key.startswith(f"{stream.name}.share[") and key.endswith("]"):
                raise InputError(f"'{key}' takes no prior. {suggest(key, priors)}")
    for key in priors.keys() & written.keys():
        entry = written[key]
        entries = entry if isinstance(entry, list) else [entry] * states
        priors[key] = StatePriors(tuple(map(parse_prior, entries)), False)
    return priors


def describe_priors(
    priors: Priors, streams: Sequence[Stream], regressions: Sequence[Regression], chain: list[str]
) -> dict[str, list[str]]:
    """Those in force, for each state, in the user's units. `chain` names the chain's own."""
    described = {}
    for stream in streams:
        for parameter in stream.family.parameters:
            key = f"{stream.name}.{parameter.name}"
            described[key] = _describe(stream, parameter, priors[key])
    units = dict.fromkeys(chain, 1.0)
    for own in regressions:
        used = len(own.terms) > len(own.penalised), own.by_animal, bool(own.smooths)
        for key, is_used in zip(FORMULA_DEFAULTS, used, strict=True):
            units |= {f"{own.name}.{key}": own.unit} if is_used else {}
    for key, unit in units.items():
        each = priors[key].by_state
        if priors[key].is_default and unit != 1:
            each = tuple(Prior(p.name, tuple(unit * a for a in p.arguments)) for p in each)
        described[key] = [str(prior) for prior in each]
    return described


def _describe(stream: Stream, parameter: Parameter, priors: StatePriors) -> list[str]:
    """A stream parameter's prior for each state, in the stream's own units."""
    if not priors.is_default:
        return [str(prior) for prior in priors.by_state]
    prior, (origin, unit) = priors.by_state[0], stream.scaling(parameter)
    if parameter.default_relative_to:
        text = f"{prior} on {parameter.name}/{parameter.default_relative_to}"
    elif parameter.kind == "unitless":
        text = str(prior)
    elif prior.name == "lognormal":
        text = str(Prior(prior.name, (prior.arguments[0] + math.log(unit), prior.arguments[1])))
    else:
        *shape, centre, width = prior.arguments
        text = str(Prior(prior.name, (*shape, origin + unit * centre, unit * width)))
    return [text] * len(priors.by_state)


def _takers(stream: str, settings: StreamSettings, place: str) -> dict[str, Parameter | None]:
    """What may take a prior, whichever masses the data turn out to need."""
    edges = find_family(settings.family, place=place).edges
    takers: dict[str, Parameter | None] = {}
    for zero, one in ((0 in edges, 1 in edges), (False, 1 in edges)):
        family = find_family(
            settings.family, zero, place, one_mass=one, fixed_mean=bool(settings.fixed_mean)
        )
        takers |= {f"{stream}.{parameter.name}": parameter for parameter in family.parameters}
    for parameter in settings.formulas:
        takers |= dict.fromkeys(f"{stream}.{parameter}.{key}" for key in FORMULA_DEFAULTS)
    return takers


def check_priors(study: Study) -> None:
    """Refuse a prior that names no parameter, or that cannot be a prior for the one it names."""
    for name, written in study.priors.items():
        users = {key: model for key, model in study.models.items() if name in model.priors}
        known: dict[str, Parameter | None] = dict.fromkeys(CHAIN_DEFAULTS)
        for model_name, model in (users or study.models).items():
            for stream, settings in model.streams.items():
                known |= _takers(stream, settings, f"models.{model_name}.streams.{stream}")
                if settings.family == "categorical":  # only the data know its levels
                    shares = (key for key in written if key.startswith(f"{stream}.share["))
                    known |= {
                        key: Parameter(key, low=0, high=1) for key in shares if key[-1] == "]"
                    }
        known |= {key: Parameter(key, low=0) for key in known if key.endswith("_sd")}
        for key, entry in written.items():
            if key not in known:
                hint = suggest(key, known)
                if key.replace(".mean", ".x").replace(".concentration", ".x") in known:
                    hint = f"Set `fixed_mean` on the stream first. {hint}"
                raise InputError(
                    f"In the config, at priors.{name}: '{key}' takes no prior. "
                    + (f"{hint} These do: {', '.join(known)}." if hint.startswith("Did") else hint)
                )
            if key == "initial" and isinstance(entry, list):
                raise InputError(f"In the config, at priors.{name}.initial: give one prior only.")
            for text in entry if isinstance(entry, list) else [entry]:
                if problem := _unsuitable(key, parse_prior(text), known[key]):
                    raise InputError(f"In the config, at priors.{name}.{key}: {problem}")


def _unsuitable(key: str, prior: Prior, parameter: Parameter | None) -> str | None:
    count = len(prior.arguments)
    if key == "transition.baseline":
        if prior.name == "flat" or (prior.name, count) == ("dirichlet", 2):
            return None
        if prior.name == "fixed" and 0 < prior.arguments[0] < 1:
            return None
        return "write dirichlet(STAY, LEAVE), flat, or a probability of staying between 0 and 1."
    if key == "initial":
        suits = prior.name == "flat" or (prior.name, count) == ("dirichlet", 1)
        return None if suits else "write dirichlet(WEIGHT), with one number, or flat."
    if prior.name == "dirichlet":
        return "dirichlet is only for transition.baseline and initial."
    if key.endswith("_sd") and prior.name == "flat":
        return "it cannot be flat, which with few animals gives no posterior at all."
    low, high = prior.support
    if parameter and (high <= parameter.low or low >= parameter.high):
        upper = f" and below {parameter.high:g}" if parameter.high < math.inf else ""
        return f"it must be above {parameter.low:g}{upper}, so it cannot be {prior}."
    return None
