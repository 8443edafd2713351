"""Lengths as people write them: `35m`, `1.5 km`."""

import re
from typing import Annotated, Any

from pydantic import BeforeValidator


def metres(length: str) -> float:
    """Return a length in metres. Raise ValueError unless it is positive, with a unit."""
    match = re.fullmatch(r"(\d{1,9}(?:\.\d+)?) *(m|km)", length.strip().lower())
    if not match or float(match[1]) == 0:
        raise ValueError(f"'{length}' is not a length. Write it like 35m or 1.5km.")
    return float(match[1]) * (1000 if match[2] == "km" else 1)


def _checked(value: Any) -> str:
    metres(str(value))
    return str(value)


Length = Annotated[str, BeforeValidator(_checked)]
