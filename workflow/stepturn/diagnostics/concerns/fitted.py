"""What the detectors are given, and what they give back."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from stepturn.arrays import Floats
from stepturn.model.evaluate import passes_at
from stepturn.model.parameters import Parameters
from stepturn.model.series import Series
from stepturn.model.spec import Model
from stepturn.tracks.record import IngestRecord

MOST_GPS_ERROR = 100  # m


@dataclass(frozen=True)
class Fitted:
    model: Model
    series: Series
    features: pd.DataFrame
    point: Parameters  # the posterior mean
    ingested: IngestRecord
    paths: Mapping[str, Any] | None = None  # paths.json

    @cached_property
    def probabilities(self) -> Floats:
        return passes_at(self.model, self.series, self.point).smoothed()

    @property
    def moves(self) -> bool:
        return bool({"step", "angle"} & self.series.values.keys())

    def suits_gps(self, error: float) -> bool:
        return error * {"m": 1, "km": 1000}.get(self.ingested.unit or "", np.inf) <= MOST_GPS_ERROR

    def length(self, value: float) -> str:
        return f"{rounded(value)} {self.ingested.unit or 'units'}"


@dataclass(frozen=True)
class Void:
    """Some estimates that are not to be reported."""

    states: Sequence[int]  # from 0
    streams: Sequence[str] = ()  # whose parameters are meant
    formulas: bool = True  # whether the effects in those streams' formulas are meant too
    chain: bool = False  # whether transitions, shares of time and bouts are
    long_run: bool = False  # whether the stationary distribution and the dwell times alone are


@dataclass(frozen=True)
class Concern:
    kind: str
    text: str  # whose first sentence the methods repeat
    voids: Sequence[Void] = ()


def rounded(value: float) -> str:
    return f"{float(f'{value:.2g}'):,g}"


def in_words(states: list[int]) -> str:
    *first, last = (str(state + 1) for state in states)
    return f"states {', '.join(first)} and {last}" if first else f"state {last}"
