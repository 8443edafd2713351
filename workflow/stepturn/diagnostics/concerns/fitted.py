"""What the detectors are given, and the finding with which they withhold estimates."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from stepturn.arrays import Floats
from stepturn.findings import Finding, Remedy
from stepturn.model.evaluate import passes_at
from stepturn.model.parameters import Parameters
from stepturn.model.series import Series
from stepturn.model.spec import Model
from stepturn.tracks.record import IngestRecord

MOVEMENT = ("step", "angle")


@dataclass(frozen=True)
class Fitted:
    """A model at its posterior mean, with its data."""

    model: Model
    series: Series
    features: pd.DataFrame
    point: Parameters
    ingested: IngestRecord
    paths: Mapping[str, Any] | None = None  # paths.json

    @cached_property
    def probabilities(self) -> Floats:
        """Return each row's smoothed probabilities of the states, (T, N)."""
        return passes_at(self.model, self.series, self.point).smoothed()


@dataclass(frozen=True)
class Void:
    """Some estimates that are not to be reported."""

    states: Sequence[int]  # from 0
    streams: Sequence[str] = ()  # whose parameters are meant
    formulas: bool = True  # whether the effects in those streams' formulas are meant too
    chain: bool = False  # whether transitions, shares of time and bouts are
    long_run: bool = False  # whether the stationary distribution and the dwell times alone are


def withholding(
    kind: str, text: str, voids: Sequence[Void], *remedies: Remedy, **evidence: object
) -> Finding:
    """Return a finding that withholds the estimates in `voids`."""
    evidence["voids"] = [asdict(void) | {"states": list(void.states)} for void in voids]
    return Finding(kind=kind, text=text, action="withheld", evidence=evidence, remedies=remedies)


def rounded(value: float) -> str:
    """Write a number to two significant digits."""
    return f"{float(f'{value:.2g}'):,g}"


def named_states(states: Sequence[int]) -> str:
    """Name states that count from 0 as a reader counts them, as in "states 1 and 2"."""
    *first, last = (str(state + 1) for state in states)
    return f"states {', '.join(first)} and {last}" if first else f"state {last}"
