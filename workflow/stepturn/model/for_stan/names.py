"""The codes and the tables' fields of the Stan program, read from its source by name."""

import re
from functools import cache

from stepturn.errors import EngineError
from stepturn.own_files import STAN

_KERNEL = "functions/names.stan"
_DEFINITION = re.compile(r"^int ([A-Z_0-9]+)\(\) \{ return (\d+); \}", re.MULTILINE)


@cache
def _numbers(group: str, files: str = "*/*.stan") -> dict[str, int]:
    """Map each name in a group, such as "gamma" of FAMILY_GAMMA, to its number."""
    text = "\n".join(file.read_text(encoding="utf-8") for file in STAN.glob(files))
    numbers = {
        name.removeprefix(f"{group}_").lower(): int(number)
        for name, number in _DEFINITION.findall(text)
        if name.startswith(f"{group}_")
    }
    if len(set(numbers.values())) < len(numbers):
        raise EngineError(f"In {STAN}, two names that begin with {group}_ have the same number.")
    return numbers


def code(group: str, name: str) -> int:
    """Return Stan's code of a FAMILY, PRIOR, LINK, INITIAL or kind of TRANSITIONS."""
    if name not in _numbers(group):
        raise EngineError(f"The Stan program in {STAN} defines no {group}_{name.upper()}().")
    return _numbers(group)[name]


def in_kernel(group: str, name: str) -> bool:
    """Tell whether the kernel's fused likelihood knows a family or a kind of transition."""
    return name in _numbers(group, _KERNEL)


def with_numbers(source: str) -> str:
    """Return some Stan source with the number in the place of each name that it defines."""
    numbers = dict(_DEFINITION.findall(source))
    rest = _DEFINITION.sub("", source)
    return re.sub(r"\b(\w+)\(\)", lambda call: numbers.get(call[1], call[0]), rest)


def table_row(table: str, **fields: int) -> list[int]:
    """Put some fields in the order of one of Stan's tables. The others are 0, which means none."""
    row = [0] * len(_numbers(table))
    for name, value in fields.items():
        row[code(table, name) - 1] = int(value)
    return row
