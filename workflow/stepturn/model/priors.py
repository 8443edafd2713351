"""Give every parameter of every state a prior: the user's, or else a default."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from stepturn.arrays import Floats
from stepturn.config.priors import Prior, parse_prior
from stepturn.config.study import Study
from stepturn.errors import InputError, suggest
from stepturn.model.families import find_family
from stepturn.model.families.base import Parameter
from stepturn.model.streams import Stream

CHAIN_DEFAULTS = {
    "transition.baseline": Prior("dirichlet", (4, 1)),
    "transition.effect": Prior("normal", (0, 1.5)),
    "initial": Prior("dirichlet", (1,)),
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
) -> Priors:
    defaults = dict(CHAIN_DEFAULTS)
    for stream in streams:
        z = stream.standardise(values[stream.name])
        for name, prior in stream.family.default_priors(z[~np.isnan(z)]).items():
            defaults[f"{stream.name}.{name}"] = prior
    priors = {key: StatePriors((prior,) * states, True) for key, prior in defaults.items()}
    for key in priors.keys() & written.keys():
        entry = written[key]
        entries = entry if isinstance(entry, list) else [entry] * states
        priors[key] = StatePriors(tuple(map(parse_prior, entries)), False)
    return priors


def describe_prior(stream: Stream, parameter: Parameter, priors: StatePriors) -> list[str]:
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


def check_priors(study: Study) -> None:
    """Refuse a prior that names no parameter, or that cannot be a prior for the one it names."""
    for name, written in study.priors.items():
        users = {key: model for key, model in study.models.items() if name in model.priors}
        known: dict[str, Parameter | None] = dict.fromkeys(CHAIN_DEFAULTS)
        for model_name, model in (users or study.models).items():
            for stream, settings in model.streams.items():
                family = find_family(settings.family, place=f"models.{model_name}.streams.{stream}")
                for parameter in find_family(family.name, family.positive).parameters:
                    known[f"{stream}.{parameter.name}"] = parameter
        for key, entry in written.items():
            if key not in known:
                hint = suggest(key, known)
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
    low, high = prior.support
    if parameter and (high <= parameter.low or low >= parameter.high):
        upper = f" and below {parameter.high:g}" if parameter.high < math.inf else ""
        return f"it must be above {parameter.low:g}{upper}, so it cannot be {prior}."
    return None
