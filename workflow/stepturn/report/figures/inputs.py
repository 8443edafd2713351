"""What the figures of one fit are drawn from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import pandas as pd

from stepturn.arrays import Floats, Ints
from stepturn.config.report import USUAL_INTERVAL
from stepturn.model.parameters import Parameters
from stepturn.model.series import Series
from stepturn.model.spec import Model
from stepturn.model.streams import Stream
from stepturn.posterior.withheld import FLAGGED, PRIOR_ONLY, WITHHELD, reasons, with_reasons
from stepturn.report.maps.areas import Areas
from stepturn.report.words.numbers import coverage


def curve_table(curves: pd.DataFrame) -> pd.DataFrame:
    """Drop the columns that only other curves use."""
    return curves.drop(columns="logarithmic").dropna(axis="columns", how="all")


@dataclass(frozen=True)
class FigureInputs:
    """What the figures of one fit are drawn from."""

    model: Model
    draws: Parameters  # on the axes (chain, draw)
    summary: pd.DataFrame
    curves: pd.DataFrame
    rows: pd.DataFrame  # animal, track, time, x, y
    series: Series
    sequence: Ints  # (T,), the Viterbi states from 1, or 0 in a track without data
    probabilities: Floats  # (T, N)
    step_unit: str | None
    interval_seconds: float | None
    crs: str | None
    state_names: Sequence[str]
    budgets: pd.DataFrame
    effects: pd.DataFrame
    held_at: Mapping[str, float | str]
    levels: Mapping[str, list[str]]  # of the covariates that are categories, in the effects' order
    approximate: bool = False
    clock: str = ""  # the name of the one that `hour` is on
    interval: float = USUAL_INTERVAL
    locating: frozenset[str] = frozenset()  # the model's columns that tell where
    files: Sequence[str] = ()  # that the fixes were read from
    places: Mapping[str, Floats] = field(default_factory=dict)  # (k, 2), of those that stay put
    areas: Areas | None = None
    phases: Floats | None = None  # their probabilities, (T, P)
    groups: pd.DataFrame | None = None  # the rows of population.csv for the groups of `by`
    averaged: Sequence[str] = ()  # the covariates over which the time in a state is averaged
    references: Mapping[str, float | str] = field(default_factory=dict)  # of selection

    @property
    def coverage(self) -> str:
        """The intervals' probability, in words."""
        return coverage(self.interval)

    @cached_property
    def reportable(self) -> "FigureInputs":
        """These inputs without the effects and budgets that are withheld.

        What comes from the prior alone stays, and is drawn as extrapolated.
        """

        def kept(table: pd.DataFrame) -> pd.DataFrame:
            reason = with_reasons(table, self.summary)[WITHHELD]
            return table[reason.isna() | reason.isin([FLAGGED, PRIOR_ONLY])]

        return replace(self, effects=kept(self.effects), budgets=kept(self.budgets))

    def prior_only(self, parameter: str) -> set[int]:
        """Return the states, from 1, that have no data for a parameter."""
        rows = self.summary[self.summary["parameter"] == parameter]
        return set(rows.loc[rows["prior_only"], "state"])

    def withheld(self, parameter: str) -> set[int]:
        """Return the states, from 1, in which a concern about the movement voids it."""
        return {
            state or 0
            for (name, state, _, _), reason in reasons(self.summary).items()
            if name == parameter and reason not in (FLAGGED, PRIOR_ONLY)
        }

    @property
    def values(self) -> Mapping[str, Floats]:
        """The values of each stream."""
        return self.series.values

    def curve(self, name: str, stream: Stream) -> pd.DataFrame:
        """Return one curve of a stream from curves.parquet."""
        return self.curves[(self.curves["curve"] == name) & (self.curves["stream"] == stream.name)]

    def logarithmic(self, stream: Stream) -> bool:
        """Tell whether a stream is drawn on a log scale."""
        return bool(self.curve("density", stream)["logarithmic"].any())
