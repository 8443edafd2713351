"""What the page is made from: the findings, and the rest of the result files."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from stepturn.report.drawing.saving import Screen
from stepturn.report.words.behaviours import BehaviourRecords
from stepturn.report.words.records import DatasetRecords, FitRecords, Record


@dataclass(frozen=True)
class FitResults(FitRecords):
    """All that the page shows of one fit."""

    prior: str
    state_names: Sequence[str]
    record: Record  # model.json
    angles: pd.DataFrame
    contrasts: pd.DataFrame
    images: Mapping[str, Screen]  # by the names that the catalogue gives them
    position_shares: pd.DataFrame | None = None
    bandwidth: float | None = None  # of its areas, in metres
    trips: pd.DataFrame | None = None
    phases: pd.DataFrame | None = None
    composition: pd.DataFrame | None = None  # state_behaviours.csv
    seen: Sequence[str] = ()  # under a lag, the range of the ordering stream in each state


@dataclass(frozen=True)
class DatasetResults(DatasetRecords[FitResults]):
    """All that the page shows of one dataset."""

    config: Record  # the part that bears on this dataset, with its defaults
    checksums: Mapping[str, str]  # input file: SHA-256
    truth: pd.DataFrame | None  # of a simulation
    splits: pd.DataFrame
    images: Mapping[str, Screen]
    behaviours: BehaviourRecords | None = None

    @property
    def interval(self) -> float:
        """The probability in the page's intervals."""
        return float(self.config["report"]["interval"])
