"""The words for streams, families and formulas, which the components' sentences share."""

from collections.abc import Sequence

from stepturn.config.cells import OTHER
from stepturn.model.formulas.design import Designs
from stepturn.model.streams import Predictor, Stream

_STREAM_WORDS = {"step": "step length", "angle": "turning angle"}
_FAMILY_WORDS = {
    "von_mises": "von Mises",
    "wrapped_cauchy": "wrapped Cauchy",
    "student_t": "Student t",
    "lognormal": "log-normal",
    **{name.lower(): name for name in ("Weibull", "Poisson", "Bernoulli")},
}


def counted(number: int, noun: str) -> str:
    """Write a number with its noun, in the plural where need be."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listed(items: Sequence[str], most: int = 1000) -> str:
    """Join items with commas and "and", and count those beyond the first `most`."""
    shown = [*items[:most], f"{len(items) - most:,} more"] if len(items) > most else list(items)
    return " and ".join([", ".join(shown[:-1]), shown[-1]] if len(shown) > 1 else shown)


def stream_name(stream: Stream) -> str:
    """Name a stream for a reader."""
    return _STREAM_WORDS.get(stream.name, stream.name)


def family_words(name: str) -> str:
    """Turn a family's name in the config into its name in prose."""
    return _FAMILY_WORDS.get(name, name.replace("_", " "))


def family_name(stream: Stream) -> str:
    """Name a stream's family for a reader."""
    return family_words(stream.family.name)


def link_name(predictor: Predictor) -> str:
    """Say what a formula adds to."""
    family = predictor.stream.family
    if family.name == "wrapped_cauchy":
        return "the log of 2ρ/(1 − ρ²), for the concentration ρ"
    base = family.varied[predictor.parameter].default_relative_to
    name = f"{predictor.parameter}/{base}" if base else predictor.parameter
    return f"the {name}" if predictor.link == "identity" else f"the {predictor.link} of the {name}"


def _in_cells(keys: Sequence[str], of_transitions: bool = False) -> str:
    if of_transitions:
        return "from state " + listed([key.replace("-", " to ") for key in keys])
    return f"in state{'s' * (len(keys) > 1)} {listed(keys)}"


def dependence(designs: Designs, of_transitions: bool = False) -> str:
    """Give the formulas of the states or transitions, to follow "depended on"."""
    if isinstance(written := designs.written, str):
        return written
    each: dict[str, list[str]] = {}
    for key, text in written.items():
        if key != OTHER:
            each.setdefault("nothing" if text == "1" else text, []).append(key)
    parts = [f"{text} {_in_cells(keys, of_transitions)}" for text, keys in each.items()]
    return listed(parts + [f"{written[OTHER]} otherwise" for key in written if key == OTHER])


def biased_towards(stream: Stream, states: int) -> str:
    """Name the places that an angle is biased towards, each with its states."""
    each: dict[str, list[str]] = {}
    for state, place in stream.places(states).items():
        each.setdefault(place, []).append(str(state + 1))
    return listed([f"{place} {_in_cells(keys)}" for place, keys in each.items()])
