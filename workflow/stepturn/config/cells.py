"""Settings that can differ between states, or between transitions: `{1: …, other: …}`."""

import re
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

OTHER = "other"
Cell = tuple[int, ...]  # a state, or the two of a transition, from 0
_Value = TypeVar("_Value")


def _key(given: object, of_transitions: bool) -> str:
    text = str(given).strip()
    if text == OTHER:
        return text
    match = re.fullmatch(r"(\d+) *- *>? *(\d+)" if of_transitions else r"(\d+)", text)
    if not match or min(map(int, match.groups())) < 1:
        what = "a transition, such as 1-2" if of_transitions else "a state's number, from 1"
        raise ValueError(f"the key '{text}' must be {what}, or `other`.")
    return "-".join(str(int(state)) for state in match.groups())


def by_cell(check: Callable[[Any], Any], of_transitions: bool = False) -> Callable[[Any], Any]:
    """Make a validator of one setting for all, or of a mapping. `other` alone means all."""

    def validate(given: Any) -> Any:
        if not isinstance(given, dict):
            return check(given)
        checked = {}
        for key, value in given.items():
            if (cell := _key(key, of_transitions)) in checked:
                raise ValueError(f"{cell} is given twice.")
            try:
                checked[cell] = check(value)
            except ValueError as error:
                raise ValueError(f"for {cell}, {error}") from None
        if not checked:
            raise ValueError("the mapping is empty.")
        return checked[OTHER] if checked.keys() == {OTHER} else dict(sorted(checked.items()))

    return validate


def as_mapping(given: _Value | dict[str, _Value]) -> dict[str, _Value]:
    """Write one setting for all as a mapping."""
    return given if isinstance(given, dict) else {OTHER: given}


def key_of(given: Mapping[str, object], cell: Cell) -> str:
    """Return the key that applies to a state or a transition."""
    key = "-".join(str(state + 1) for state in cell)
    return key if key in given else OTHER


def cells_of(given: object) -> list[tuple[int, ...]]:
    """List the states or transitions that a setting names, from 1."""
    keys = given if isinstance(given, dict) else ()
    return [tuple(map(int, key.split("-"))) for key in keys if key != OTHER]
