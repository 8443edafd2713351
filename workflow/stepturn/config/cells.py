"""Settings that can differ between states, or between moves: `{1: …, other: …}`."""

import re
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

OTHER = "other"
Cell = tuple[int, ...]  # a state, or the two of a move, from 0
_Value = TypeVar("_Value")


def _key(given: object, for_moves: bool) -> str:
    text = str(given).strip()
    if text == OTHER:
        return text
    found = re.fullmatch(r"(\d+) *- *>? *(\d+)" if for_moves else r"(\d+)", text)
    if not found or min(map(int, found.groups())) < 1:
        what = "a move, such as 1-2" if for_moves else "a state's number, from 1"
        raise ValueError(f"the key '{text}' must be {what}, or `other`.")
    return "-".join(str(int(state)) for state in found.groups())


def by_cell(check: Callable[[Any], Any], for_moves: bool = False) -> Callable[[Any], Any]:
    """A validator of one setting for all, or of a mapping. One of `other` alone is the former."""

    def validate(given: Any) -> Any:
        if not isinstance(given, dict):
            return check(given)
        found = {}
        for key, value in given.items():
            if (cell := _key(key, for_moves)) in found:
                raise ValueError(f"{cell} is given twice.")
            try:
                found[cell] = check(value)
            except ValueError as error:
                raise ValueError(f"for {cell}, {error}") from None
        if not found:
            raise ValueError("the mapping is empty.")
        return found[OTHER] if found.keys() == {OTHER} else dict(sorted(found.items()))

    return validate


def as_mapping(given: _Value | dict[str, _Value]) -> dict[str, _Value]:
    return given if isinstance(given, dict) else {OTHER: given}


def key_of(given: Mapping[str, object], cell: Cell) -> str:
    key = "-".join(str(state + 1) for state in cell)
    return key if key in given else OTHER


def cells_of(given: object) -> list[tuple[int, ...]]:
    """Those that are named, from 1."""
    keys = given if isinstance(given, dict) else ()
    return [tuple(map(int, key.split("-"))) for key in keys if key != OTHER]
