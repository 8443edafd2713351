"""The kinds of transition. A new one is a subclass of `Transitions`, listed in `KINDS`."""

from collections.abc import Callable, Mapping
from typing import Any

from stepturn.errors import InputError
from stepturn.model.formulas.design import Designs
from stepturn.model.transitions.base import Transitions
from stepturn.model.transitions.continuous_time import ContinuousTime
from stepturn.model.transitions.dwell_times import DwellTimes
from stepturn.model.transitions.phases import Phases

KINDS: list[type[Transitions]] = [DwellTimes, Phases, ContinuousTime]


def build_kind(
    is_wanted: Callable[[type[Transitions]], object],
    design: Designs,
    forbidden: list[list[int]],
    settings: Mapping[str, Any],
) -> Transitions:
    """Build the kind that is wanted, with its options from `settings`, or else the Markov one."""
    kinds = [kind for kind in KINDS if is_wanted(kind)]
    if len(kinds) > 1:
        names = " and ".join(kind.name.replace("_", " ") for kind in kinds)
        raise InputError(f"A model cannot have both {names}. Give a model for each.")
    kind = kinds[0] if kinds else Transitions
    options = {name: settings[name] for name in kind.option_names() if name in settings}
    return kind(design, forbidden, **options)
