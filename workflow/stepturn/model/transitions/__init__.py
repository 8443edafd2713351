"""The kinds of transition. A new one is a subclass of `Transitions`, listed in `KINDS`."""

from collections.abc import Callable

from stepturn.errors import InputError
from stepturn.model.transitions.base import Transitions
from stepturn.model.transitions.dwell_times import DwellTimes

KINDS: list[type[Transitions]] = [DwellTimes]


def find_kind(is_wanted: Callable[[type[Transitions]], object]) -> type[Transitions]:
    """Return the kind that is wanted, or else the plain Markov one."""
    kinds = [kind for kind in KINDS if is_wanted(kind)]
    if len(kinds) > 1:
        names = " and ".join(kind.name.replace("_", " ") for kind in kinds)
        raise InputError(f"A model cannot have both {names}. Give a model for each.")
    return kinds[0] if kinds else Transitions
