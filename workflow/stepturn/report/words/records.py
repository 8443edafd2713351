"""What is known of a dataset's fits before any figure.

Each table and record is the result file of the same name.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

import pandas as pd

from stepturn.diagnostics.misfits.misfit import Misfit
from stepturn.findings import Finding
from stepturn.model.spec import Model
from stepturn.tracks.record import IngestRecord

Record = Mapping[str, Any]


@dataclass(frozen=True)
class FitRecords:
    """The result files of one fit that are put in words."""

    name: str
    model: Model
    diagnostics: Record
    problems: Sequence[Finding]  # of the sampler and the states, with any that flag it first
    findings: Sequence[Finding]  # of concerns.json
    unused_animals: Sequence[str]
    summary: pd.DataFrame
    checks: pd.DataFrame
    prior_checks: pd.DataFrame
    sensitivity: pd.DataFrame
    effects: pd.DataFrame
    held: Record  # effects.json
    population: pd.DataFrame
    budgeted: Record  # budgets.json

    def has(self, kind: str) -> bool:
        """Say whether the fit has a finding of this kind."""
        return any(finding.kind == kind for finding in self.findings)

    @property
    def error_state(self) -> bool:
        """Say whether the fit owes one of its states to position error."""
        return any(finding.evidence.get("error_state") for finding in self.findings)

    @property
    def misfits(self) -> list[Misfit]:
        """Return what the fit misses, the largest first."""
        return Misfit.among(self.findings)


_Fit = TypeVar("_Fit", bound=FitRecords, covariant=True)


@dataclass(frozen=True)
class DatasetRecords(Generic[_Fit]):
    """The result files of a dataset and its fits that are put in words."""

    name: str
    ingested: IngestRecord
    fits: Sequence[_Fit]
    failed: Mapping[str, str]  # fit: why it has no results
    comparison: pd.DataFrame
    recommendation: Record
    prior_shifts: pd.DataFrame
    paths: Record | None = field(default=None, kw_only=True)

    def fit(self, name: str) -> _Fit:
        """Return the fit of this name."""
        return next(fit for fit in self.fits if fit.name == name)

    def group_of(self, name: str) -> Record:
        """Return the recommendation among the fits that can be compared with this one."""
        group = self.comparison.set_index("fit").loc[name, "group"]
        return next(each for each in self.recommendation["groups"] if each["group"] == group)

    def sentence(self, finding: Finding, shown: str = "") -> str:
        """Put a finding in words, which name its fit unless that is `shown`, or recommended."""
        text, known = finding.in_words(self.name), [shown] if shown else self.recommended
        return text if not finding.fit or [finding.fit] == known else f"{finding.fit}: {text}"

    @property
    def approximate(self) -> bool:
        """Say whether the fits are quick ones."""
        return any(fit.diagnostics.get("approximate") for fit in self.fits)

    @property
    def recommended(self) -> list[str]:
        """Name the recommended fit of each group that has one."""
        return [group["fit"] for group in self.recommendation["groups"] if group["fit"]]

    @property
    def at_least(self) -> list[str]:
        """Name the recommended fits that have the grid's largest count of states."""
        groups = self.recommendation["groups"]
        return [group["fit"] for group in groups if group["largest_count_wins"]]
