"""Streams and parameters in words, with their units."""

from collections.abc import Sequence

from stepturn.config.cells import OTHER
from stepturn.model.families.family import Family
from stepturn.model.formulas.by_cell import Designs
from stepturn.model.predictors import Predictor
from stepturn.model.spec import Model
from stepturn.model.streams import Stream

_STREAMS = {"step": "step length", "angle": "turning angle"}
_PARAMETERS = {
    "sd": "standard deviation",
    "sdlog": "standard deviation of the log",
    "df": "degrees of freedom",
    "zero_mass": "probability of zero",
    "one_mass": "probability of one",
}
_FAMILIES = {
    "von_mises": "von Mises",
    "wrapped_cauchy": "wrapped Cauchy",
    "student_t": "Student t",
    "lognormal": "log-normal",
    **{name.lower(): name for name in ("Weibull", "Poisson", "Bernoulli")},
}


def stream_name(stream: Stream) -> str:
    return _STREAMS.get(stream.name, stream.name)


def stream_unit(stream: Stream, step_unit: str | None) -> str:
    if stream.family.circular:
        return "radians"
    if stream.family.levels:
        return "level, from 0"
    if stream.family.discrete or 1 in stream.family.edges:
        return "proportion" if stream.family.parameters[0].high == 1 else "count"
    return step_unit if step_unit and stream.name == "step" else "units of the data"


def parameter_name(stream: Stream, parameter: str) -> str:
    if stream.family.circular and parameter == "mean":
        return "mean direction"
    name = _PARAMETERS.get(parameter, parameter)
    masses = ["zero"] * stream.family.zero_mass + ["one"] * stream.family.one_mass
    of_the_rest = masses and parameter in ("mean", "sd")
    return f"{name} when not {' or '.join(masses)}" if of_the_rest else name


def parameter_unit(stream: Stream, parameter: str, step_unit: str | None) -> str | None:
    return stream_unit(stream, step_unit) if parameter in ("mean", "sd", "scale") else None


def state_label(state: int, names: Sequence[str] = ()) -> str:
    """The number stays beside a name, since the result files know only numbers."""
    return f"state {state} ({names[state - 1]})" if names and names[state - 1] else f"state {state}"


def state_names(model: Model, given: Sequence[str]) -> Sequence[str]:
    """Those of the config, or else the labels of the known states, where they are words."""
    labels = {
        state: label for label, state in model.known_states.labels.items() if label != str(state)
    }
    return given or [labels.get(n + 1, "") for n in range(model.states if labels else 0)]


def numbering(model: Model) -> str:
    """How the states got their numbers, to follow "States were numbered by"."""
    stream = model.stream(model.order_by)
    rising = f"the {stream.family.ordered_by} of {stream_name(stream)}"
    if model.holds_order or not model.constrained:
        return rising
    some_left = model.symmetries is not None and len(model.symmetries) > 1
    return listed(model.structure) + f", and then by {rising}" * some_left


def link_name(own: Predictor) -> str:
    """What a formula adds to."""
    family = own.stream.family
    if family.name == "wrapped_cauchy":
        return "the log of 2ρ/(1 − ρ²), for the concentration ρ"
    base = family.varied[own.parameter].default_relative_to
    name = f"{own.parameter}/{base}" if base else own.parameter
    return f"the {name}" if own.link == "identity" else f"the {own.link} of the {name}"


def dependence(designs: Designs, for_moves: bool = False) -> str:
    """To follow "depended on"."""
    if isinstance(written := designs.written, str):
        return written
    each: dict[str, list[str]] = {}
    for key, text in written.items():
        if key != OTHER:
            each.setdefault("nothing" if text == "1" else text, []).append(key)
    parts = [f"{text} {_in_cells(keys, for_moves)}" for text, keys in each.items()]
    return listed(parts + [f"{written[OTHER]} otherwise" for key in written if key == OTHER])


def _in_cells(keys: Sequence[str], for_moves: bool = False) -> str:
    if for_moves:
        return "from state " + listed([key.replace("-", " to ") for key in keys])
    return f"in state{'s' * (len(keys) > 1)} {listed(keys)}"


def biased_towards(stream: Stream, states: int) -> str:
    each: dict[str, list[str]] = {}
    for state, place in stream.places(states).items():
        each.setdefault(place, []).append(str(state + 1))
    return listed([f"{place} {_in_cells(keys)}" for place, keys in each.items()])


def lag_names(model: Model) -> list[str]:
    lags = {lag.name: lag.stream.family for own in model.predictors for lag in own.lags}
    return [
        f"{name} is {family.distribution.support.lag_words} in the row before"
        for name, family in lags.items()
    ]


def family_words(name: str) -> str:
    return _FAMILIES.get(name, name.replace("_", " "))


def family_name(stream: Stream) -> str:
    return family_words(stream.family.name)


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listed(items: Sequence[str], most: int = 1000) -> str:
    shown = [*items[:most], f"{len(items) - most:,} more"] if len(items) > most else list(items)
    return " and ".join([", ".join(shown[:-1]), shown[-1]] if len(shown) > 1 else shown)


def shown_quantities(family: Family) -> list[str]:
    """Name the reported quantities of a stream that the page's tables hold."""
    if family.levels:
        return [f"probability[{level}]" for level in family.levels]
    return [parameter.name for parameter in family.simulated_with]
