"""Lengths of time as people write them: `1h`, `30 min`, `1h30min`."""

import re
from typing import Annotated, Any

from pydantic import BeforeValidator

_SECONDS = {
    **dict.fromkeys(["s", "sec", "secs", "second", "seconds"], 1),
    **dict.fromkeys(["m", "min", "mins", "minute", "minutes"], 60),
    **dict.fromkeys(["h", "hr", "hrs", "hour", "hours"], 3600),
    **dict.fromkeys(["d", "day", "days"], 86400),
    **dict.fromkeys(["w", "week", "weeks"], 604800),
}
_PART = r"(\d+(?:\.\d+)?)\s*([a-z]+)\s*"


def seconds(duration: str) -> float:
    """Return a duration in seconds. Raise ValueError unless it is positive, with a unit."""
    text = duration.strip().lower()
    parts = re.findall(_PART, text)
    if re.fullmatch(f"(?:{_PART})+", text) and all(unit in _SECONDS for _, unit in parts):
        total = sum(float(number) * _SECONDS[unit] for number, unit in parts)
        if total > 0:
            return total
    raise ValueError(f"'{duration}' is not a length of time. Write it like 30s, 15min, 1h or 2d.")


def is_duration(text: str) -> bool:
    """Tell whether a text is written as a length of time."""
    try:
        return bool(seconds(text))
    except ValueError:
        return False


def _checked(value: Any) -> str:
    seconds(str(value))
    return str(value)


Duration = Annotated[str, BeforeValidator(_checked)]
