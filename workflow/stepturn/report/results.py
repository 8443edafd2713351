"""What the page is made from. Each table and record is the result file of the same name."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from stepturn.model.spec import Model
from stepturn.report.figures.saving import Screen

Record = Mapping[str, Any]


@dataclass(frozen=True)
class FitResults:
    name: str
    prior: str
    model: Model
    state_names: Sequence[str]
    record: Record  # model.json
    diagnostics: Record
    summary: pd.DataFrame
    angles: pd.DataFrame
    checks: pd.DataFrame
    prior_checks: pd.DataFrame
    budgets: pd.DataFrame
    sensitivity: pd.DataFrame
    images: Mapping[str, Screen]  # by the names that the catalogue gives them


@dataclass(frozen=True)
class DatasetResults:
    name: str
    ingested: Record
    config: Record  # the part that bears on this dataset, with its defaults
    checksums: Mapping[str, str]  # input file: SHA-256
    truth: pd.DataFrame | None  # of a simulation
    fits: Sequence[FitResults]
    failed: Mapping[str, str]  # fit: why it has no results
    comparison: pd.DataFrame
    recommendation: Record
    splits: pd.DataFrame
    prior_shifts: pd.DataFrame
    images: Mapping[str, Screen]

    def fit(self, name: str) -> FitResults:
        return next(fit for fit in self.fits if fit.name == name)

    @property
    def approximate(self) -> bool:
        return any(fit.diagnostics.get("approximate") for fit in self.fits)

    @property
    def recommended(self) -> list[str]:
        return [group["fit"] for group in self.recommendation["groups"] if group["fit"]]
