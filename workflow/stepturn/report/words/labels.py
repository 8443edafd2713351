"""Streams and parameters in words, with their units."""

import re
from collections.abc import Sequence

from stepturn.config.formula import is_comparison
from stepturn.model.families.family import Family
from stepturn.model.spec import Model
from stepturn.model.streams import Stream
from stepturn.report.words.numbers import time_unit

_COMPARISON = (
    r"`[^`]*`|'[^']*'|\"[^\"]*\"|[<>=!]=?"  # or a name or text, which may hold those signs
)
_OPPOSITES = {">": "≤", ">=": "<", "<": "≥", "<=": ">", "==": "≠", "!=": "="}
_PARAMETERS = {
    "sd": "standard deviation",
    "sdlog": "standard deviation of the log",
    "df": "degrees of freedom",
    "zero_mass": "probability of zero",
    "one_mass": "probability of one",
}


def stream_unit(stream: Stream, step_unit: str | None) -> str:
    """Name the unit of a stream's values."""
    if stream.family.circular:
        return "radians"
    if stream.family.levels:
        return "level, from 0"
    if stream.family.discrete or 1 in stream.family.edges:
        return "proportion" if stream.family.parameters[0].high == 1 else "count"
    return step_unit if step_unit and stream.name == "step" else "units of the data"


def planar_axes(step_unit: str | None) -> list[str]:
    """Name the axes of positions with no known place on Earth. With a unit, they are metres."""
    return [f"{axis} ({'m' if step_unit else 'units of the data'})" for axis in "xy"]


def parameter_name(stream: Stream, parameter: str) -> str:
    """Name a stream's parameter, with the values that it leaves out."""
    if stream.family.circular and parameter == "mean":
        return "mean direction"
    name = _PARAMETERS.get(parameter, parameter)
    masses = ["zero"] * stream.family.zero_mass + ["one"] * stream.family.one_mass
    of_the_rest = masses and parameter in ("mean", "sd")
    return f"{name} when not {' or '.join(masses)}" if of_the_rest else name


def parameter_unit(stream: Stream, parameter: str, step_unit: str | None) -> str | None:
    """Name a parameter's unit, if it has one."""
    return stream_unit(stream, step_unit) if parameter in ("mean", "sd", "scale") else None


def state_label(state: int, names: Sequence[str] = ()) -> str:
    """Name a state. Its number stays beside a name, since the files know only numbers."""
    return f"state {state} ({names[state - 1]})" if names and names[state - 1] else f"state {state}"


def state_names(model: Model, given: Sequence[str], earned: Sequence[str] = ()) -> Sequence[str]:
    """Return the config's names, or the known states' labels where they are words, or else the
    behaviours that the states have `earned`."""
    labels = {
        state: label for label, state in model.known_states.labels.items() if label != str(state)
    }
    return given or [labels.get(n + 1, "") for n in range(model.states if labels else 0)] or earned


def bout_unit(model: Model, interval_seconds: float | None) -> tuple[float, str]:
    """Return what takes a stored bout length to the unit that it is shown in, and that unit."""
    if not (seconds := 3600 if model.transitions.continuous else interval_seconds):
        return 1.0, "time steps"
    length, unit = time_unit(seconds)
    return seconds / length, unit


def group_name(by: str, label: str) -> str:
    """Name a group of an entry of `by`. That in which a comparison fails gets its opposite."""
    if not is_comparison(by):
        return label
    return by if label == "true" else re.sub(_COMPARISON, lambda m: _OPPOSITES.get(m[0], m[0]), by)


def shown_quantities(family: Family) -> list[str]:
    """Name the reported quantities of a stream that the page's tables hold."""
    if family.levels:
        return [f"probability[{level}]" for level in family.levels]
    return [parameter.name for parameter in family.simulated_with]
