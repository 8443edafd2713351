"""Priors as they are written in the config: Stan's spelling, `flat`, or a number."""

import math
import re
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import BeforeValidator

from stepturn.config.cells import by_cell, key_of
from stepturn.errors import suggest

# Name: its arguments, those that must be positive, and the support. Each has a density in
# stan/functions/priors.stan.
_REAL, _POSITIVE = (-math.inf, math.inf), (0.0, math.inf)
DISTRIBUTIONS: dict[str, tuple[str, str, tuple[float, float]]] = {
    "flat": ("", "", _REAL),
    "normal": ("mu sigma", "sigma", _REAL),
    "student_t": ("nu mu sigma", "nu sigma", _REAL),
    "cauchy": ("mu sigma", "sigma", _REAL),
    "logistic": ("mu sigma", "sigma", _REAL),
    "double_exponential": ("mu sigma", "sigma", _REAL),
    "lognormal": ("mu sigma", "sigma", _POSITIVE),
    "gamma": ("shape rate", "shape rate", _POSITIVE),
    "inv_gamma": ("shape scale", "shape scale", _POSITIVE),
    "exponential": ("rate", "rate", _POSITIVE),
    "weibull": ("shape scale", "shape scale", _POSITIVE),
    "beta": ("alpha beta", "alpha beta", (0.0, 1.0)),
}
DEFAULT = "default"  # among the priors of the states
# These have no density of their own in priors.stan.
_OTHERS = {"uniform": "lower upper", "std_normal": "", "dirichlet": "stay leave"}


@dataclass(frozen=True)
class Prior:
    """Hold a distribution by name, or `fixed` with the value as its one argument."""

    name: str
    arguments: tuple[float, ...] = ()

    def __str__(self) -> str:
        numbers = ", ".join(f"{argument:.6g}" for argument in self.arguments)
        if self.name == "fixed":
            return f"fixed at {numbers}"
        return f"{self.name}({numbers})" if numbers else self.name

    @property
    def support(self) -> tuple[float, float]:
        """Return the least and the greatest value that it allows."""
        if self.name in ("fixed", "uniform"):
            return self.arguments[0], self.arguments[-1]
        return DISTRIBUTIONS[self.name][2]


def _number(text: str) -> float | None:
    try:
        value = float(text)
    except ValueError:
        return None
    return value if math.isfinite(value) else None


def parse_prior(written: object) -> Prior:
    """Read one prior. Raises ValueError with a message for the user."""
    text = str(written).strip()
    if (value := _number(text)) is not None:
        return Prior("fixed", (value,))
    match = re.fullmatch(r"([A-Za-z_]\w*)\s*(?:\(([^()]*)\))?", text)
    if not match or not isinstance(written, str):
        split = text.count("(") != text.count(")")
        raise ValueError(
            f"'{text}' is not a prior. Write a distribution such as normal(0, 5), flat, or a "
            "number." + (' In [ ] or { }, put each in quotes: ["normal(0, 5)", …].' * split)
        )
    name, inside = match[1], (match[2] or "").strip()
    signatures = {key: entry[0] for key, entry in DISTRIBUTIONS.items()} | _OTHERS
    if name not in signatures:
        raise ValueError(f"unknown distribution '{name}'. {suggest(name, signatures)}")
    expected = signatures[name].split()
    read = [_number(part) for part in inside.split(",")] if inside else []
    numbers = tuple(number for number in read if number is not None)
    counts = (1, 2) if name == "dirichlet" else (len(expected),)
    if len(numbers) != len(read) or len(numbers) not in counts:
        raise ValueError(f"write '{text}' as {name}({', '.join(expected)}), with plain numbers.")
    if name == "std_normal":
        return Prior("normal", (0.0, 1.0))
    if name == "uniform":
        if numbers[0] >= numbers[1]:
            raise ValueError(f"in '{text}', the lower bound must be below the upper one.")
        return Prior(name, numbers)
    positive = expected if name == "dirichlet" else DISTRIBUTIONS[name][1].split()
    for argument, number in zip(expected, numbers, strict=False):
        if argument in positive and number <= 0:
            raise ValueError(f"in '{text}', {argument} must be above 0.")
    return Prior(name, numbers)


def _one(written: Any) -> str:
    if written != DEFAULT:
        parse_prior(written)
    return str(written)


def _checked(written: Any) -> Any:
    if not isinstance(written, list | tuple):
        return by_cell(_one)(written)
    if not written:
        raise ValueError("the list is empty. Give one prior, or one for each state.")
    return [_one(entry) for entry in written]


Written = str | list[str] | dict[str, str]
WrittenPrior = Annotated[Written, BeforeValidator(_checked)]


def each_given(written: Written) -> list[str]:
    """List the priors that are written, leaving out `default`."""
    if isinstance(written, str):
        written = [written]
    texts = written.values() if isinstance(written, dict) else written
    return [text for text in texts if text != DEFAULT]


def for_states(written: Written, states: int) -> list[str]:
    """List the prior that is written for each state."""
    if isinstance(written, dict):
        return [written.get(key_of(written, (state,)), DEFAULT) for state in range(states)]
    return written if isinstance(written, list) else [written] * states
