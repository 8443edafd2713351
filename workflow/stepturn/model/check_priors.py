"""Refuse a config's mistaken priors before any data are read."""

import math

from stepturn.config.model import StreamSettings
from stepturn.config.priors import Prior, each_given, parse_prior
from stepturn.config.study import Study
from stepturn.errors import InputError, suggest
from stepturn.model.emissions.family import FORMULA_DEFAULTS
from stepturn.model.families import find_family
from stepturn.model.families.base import Parameter
from stepturn.model.transitions import KINDS


def _takers(stream: str, settings: StreamSettings, place: str) -> dict[str, Parameter | None]:
    """List what may take a prior, whichever masses the data turn out to need."""
    edges = find_family(settings.family, place=place).edges
    takers: dict[str, Parameter | None] = {}
    for zero, one in ((0 in edges, 1 in edges), (False, 1 in edges)):
        family = find_family(
            settings.family, zero, place, one_mass=one, fixed_mean=bool(settings.fixed_mean)
        )
        takers |= {f"{stream}.{parameter.name}": parameter for parameter in family.parameters}
    if settings.towards:
        takers[f"{stream}.bias"] = None
    for parameter in settings.formulas:
        takers |= dict.fromkeys(f"{stream}.{parameter}.{key}" for key in FORMULA_DEFAULTS)
    return takers


def check_priors(study: Study) -> None:
    """Refuse a prior that names no parameter, or that cannot be a prior for the one it names."""
    for name, written in study.priors.items():
        users = {key: model for key, model in study.models.items() if name in model.priors}
        known: dict[str, Parameter | None] = {key: None for kind in KINDS for key in kind.defaults}
        known["initial"] = None
        for model_name, model in (users or study.models).items():
            for stream, settings in model.streams.items():
                known |= _takers(stream, settings, f"models.{model_name}.streams.{stream}")
                if settings.family == "categorical":  # only the data know its levels
                    shares = (key for key in written if key.startswith(f"{stream}.share["))
                    known |= {
                        key: Parameter(key, low=0, high=1, edges=(0, 1))
                        for key in shares
                        if key[-1] == "]"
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
            if key == "initial" and not isinstance(entry, str):
                raise InputError(f"In the config, at priors.{name}.initial: give one prior only.")
            for text in each_given(entry):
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
    if parameter and low == high and low in parameter.edges:
        return None
    if parameter and (high <= parameter.low or low >= parameter.high):
        upper = f" and below {parameter.high:g}" if parameter.high < math.inf else ""
        return f"it must be above {parameter.low:g}{upper}, so it cannot be {prior}."
    return None
