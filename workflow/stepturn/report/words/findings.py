"""What is known of a dataset's fits before any figure. Each table and record is the result file of
the same name."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

import pandas as pd

from stepturn.model.spec import Model
from stepturn.tracks.record import IngestRecord

Record = Mapping[str, Any]


@dataclass(frozen=True)
class FitFindings:
    name: str
    model: Model
    diagnostics: Record
    concerns: Record
    summary: pd.DataFrame
    checks: pd.DataFrame
    prior_checks: pd.DataFrame
    sensitivity: pd.DataFrame
    effects: pd.DataFrame
    held: Record  # effects.json
    population: pd.DataFrame
    budgeted: Record  # budgets.json

    def has(self, kind: str) -> bool:
        """Say whether the fit raised a concern of this kind."""
        return any(concern["kind"] == kind for concern in self.concerns["concerns"])


_Fit = TypeVar("_Fit", bound=FitFindings, covariant=True)


@dataclass(frozen=True)
class Findings(Generic[_Fit]):
    name: str
    ingested: IngestRecord
    fits: Sequence[_Fit]
    failed: Mapping[str, str]  # fit: why it has no results
    comparison: pd.DataFrame
    recommendation: Record
    prior_shifts: pd.DataFrame
    paths: Record | None = field(default=None, kw_only=True)

    def fit(self, name: str) -> _Fit:
        return next(fit for fit in self.fits if fit.name == name)

    @property
    def approximate(self) -> bool:
        return any(fit.diagnostics.get("approximate") for fit in self.fits)

    @property
    def recommended(self) -> list[str]:
        return [group["fit"] for group in self.recommendation["groups"] if group["fit"]]

    @property
    def at_least(self) -> list[str]:
        """The recommended fits that have the grid's largest count of states."""
        groups = self.recommendation["groups"]
        return [group["fit"] for group in groups if group["largest_count_wins"]]
