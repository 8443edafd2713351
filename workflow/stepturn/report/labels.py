"""Streams and parameters in words, with their units."""

from collections.abc import Sequence

from stepturn.model.streams import Stream

_STREAMS = {"step": "step length", "angle": "turning angle"}
_PARAMETERS = {"sd": "standard deviation", "zero_mass": "probability of zero"}
# These follow from the other parameters, and are left to summary.csv.
DERIVED = ("shape", "rate", "x", "y")


def stream_name(stream: Stream) -> str:
    return _STREAMS.get(stream.name, stream.name)


def stream_unit(stream: Stream, step_unit: str | None) -> str:
    if stream.family.circular:
        return "radians"
    return step_unit if step_unit and stream.name == "step" else "units of the data"


def parameter_name(stream: Stream, parameter: str) -> str:
    if stream.family.circular and parameter == "mean":
        return "mean direction"
    name = _PARAMETERS.get(parameter, parameter)
    nonzero = stream.family.zero_mass and parameter in ("mean", "sd")
    return f"{name} when not zero" if nonzero else name


def parameter_unit(stream: Stream, parameter: str, step_unit: str | None) -> str | None:
    return stream_unit(stream, step_unit) if parameter in ("mean", "sd") else None


def state_label(state: int, names: Sequence[str] = ()) -> str:
    """The number stays beside a name, since the result files know only numbers."""
    return f"state {state} ({names[state - 1]})" if names else f"state {state}"


def family_name(stream: Stream) -> str:
    return stream.family.name.replace("von_mises", "von Mises")


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listed(items: Sequence[str], most: int = 1000) -> str:
    shown = [*items[:most], f"{len(items) - most:,} more"] if len(items) > most else list(items)
    return " and ".join([", ".join(shown[:-1]), shown[-1]] if len(shown) > 1 else shown)
