"""Give every parameter of every state a prior: the user's, or else a default."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from stepturn.arrays import Floats
from stepturn.config.model import StreamSettings
from stepturn.config.priors import DEFAULT, Prior, Written, each_given, for_states, parse_prior
from stepturn.config.study import Study
from stepturn.errors import InputError, suggest
from stepturn.model.families import find_family
from stepturn.model.families.base import Parameter
from stepturn.model.formulas.regression import Regression
from stepturn.model.streams import Stream

CHAIN_DEFAULTS = {
    "transition.baseline": Prior("dirichlet", (4, 1)),
    "transition.effect": Prior("normal", (0, 1.5)),
    "transition.animal_sd": Prior("normal", (0, 0.75)),
    "transition.group_sd": Prior("normal", (0, 0.75)),
    "transition.slope_sd": Prior("normal", (0, 0.5)),
    "transition.smooth_sd": Prior("normal", (0, 1)),
    "dwell.shape": Prior("normal", (0, 1.5)),
    "initial": Prior("dirichlet", (1,)),
}
# For a formula on a stream's parameter, after that parameter's name.
FORMULA_DEFAULTS = {
    "effect": Prior("normal", (0, 1)),
    "animal_sd": Prior("normal", (0, 0.5)),
    "group_sd": Prior("normal", (0, 0.5)),
    "slope_sd": Prior("normal", (0, 0.3)),
    "smooth_sd": Prior("normal", (0, 0.5)),
}
BIAS_DEFAULT = Prior("student_t", (3, 0, 2))
_STRAIGHT_ON = Prior("fixed", (0.0,))


@dataclass(frozen=True)
class StatePriors:
    """One prior for each state. A stream's default is on the standardised scale, and the user's
    own is in the stream's units."""

    by_state: tuple[Prior, ...]
    is_default: bool  # in every state
    kept: tuple[int, ...] = ()  # or else the states, from 0, that keep the default

    def default_in(self, state: int) -> bool:
        return self.is_default or state in self.kept

    def of(self, state: int) -> tuple[Prior, bool]:
        return self.by_state[state], self.default_in(state)

    @property
    def differs(self) -> bool:
        return len({self.of(state) for state in range(len(self.by_state))}) > 1


Priors = dict[str, StatePriors]


def resolve_priors(
    written: Mapping[str, Written],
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
            key, means = f"{stream.name}.mean", means * (states // len(means))
            given = zip(for_states(written.get(key, DEFAULT), states), means, strict=True)
            written[key] = [mean if text == DEFAULT else text for text, mean in given]
        if stream.towards:
            defaults[stream.bias] = BIAS_DEFAULT
    priors = {key: StatePriors((prior,) * states, True) for key, prior in defaults.items()}
    for stream in (stream for stream in streams if stream.family.levels):
        for key in written.keys() - priors.keys():
            if key.startswith(f"{stream.name}.share[") and key.endswith("]"):
                raise InputError(f"'{key}' takes no prior. {suggest(key, priors)}")
    for key in priors.keys() & written.keys():
        entries = for_states(written[key], states)
        kept = tuple(state for state, text in enumerate(entries) if text == DEFAULT)
        if len(kept) < states:
            each = (defaults[key] if text == DEFAULT else parse_prior(text) for text in entries)
            priors[key] = StatePriors(tuple(each), False, kept)
    for stream in (stream for stream in streams if stream.towards):
        key = f"{stream.name}.{stream.family.parameters[1].name}"
        priors[key] = _straight_on(stream, key, priors[key])
    return priors


def _straight_on(stream: Stream, key: str, priors: StatePriors) -> StatePriors:
    """A biased state's mean direction follows from its bias alone."""
    each = list(priors.by_state)
    for state, place in stream.places(len(each)).items():
        if each[state].name == "fixed" and each[state] != _STRAIGHT_ON:
            raise InputError(
                f"State {state + 1} turns towards {place}, so its {key} cannot be "
                f"{each[state]}. Give it 0, in a list with one for each state."
            )
        each[state] = _STRAIGHT_ON
    return replace(priors, by_state=tuple(each))


def describe_priors(
    priors: Priors, streams: Sequence[Stream], regressions: Sequence[Regression], chain: list[str]
) -> dict[str, list[str]]:
    """Those in force, for each state, in the user's units. `chain` names the chain's own."""
    described = {}
    for stream in streams:
        for parameter in stream.family.parameters:
            key = f"{stream.name}.{parameter.name}"
            each = map(priors[key].of, range(len(priors[key].by_state)))
            described[key] = [_describe(stream, parameter, *own) for own in each]
        if stream.towards:
            described[stream.bias] = [
                str(prior) if stream.place_of(state) else "none"
                for state, prior in enumerate(priors[stream.bias].by_state)
            ]
    units = dict.fromkeys(chain, 1.0)
    for own in regressions:
        used = {grouped.prior for grouped in own.grouped} | {"smooth_sd" for _ in own.smooths}
        used |= {"effect"} if len(own.terms) > len(own.penalised) else set()
        units |= {f"{own.name}.{key}": own.unit for key in FORMULA_DEFAULTS if key in used}
    for key, unit in units.items():
        described[key] = [
            str(
                Prior(p.name, tuple(unit * a for a in p.arguments))
                if priors[key].default_in(n)
                else p
            )
            for n, p in enumerate(priors[key].by_state)
        ]
    return described


def _describe(stream: Stream, parameter: Parameter, prior: Prior, is_default: bool) -> str:
    """A stream parameter's prior, in the stream's own units."""
    origin, unit = stream.scaling(parameter)
    if is_default and parameter.default_relative_to:
        return f"{prior} on {parameter.name}/{parameter.default_relative_to}"
    if not is_default or parameter.kind == "unitless":
        return str(prior)
    if prior.name == "lognormal":
        return str(Prior(prior.name, (prior.arguments[0] + math.log(unit), prior.arguments[1])))
    *shape, centre, width = prior.arguments
    return str(Prior(prior.name, (*shape, origin + unit * centre, unit * width)))


def _takers(stream: str, settings: StreamSettings, place: str) -> dict[str, Parameter | None]:
    """What may take a prior, whichever masses the data turn out to need."""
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
        known: dict[str, Parameter | None] = dict.fromkeys(CHAIN_DEFAULTS)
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
