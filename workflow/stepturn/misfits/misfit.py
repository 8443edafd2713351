"""One thing that a model lacks, and the changes to its config that would supply it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, Self

Kind = Literal[
    "daily_cycle", "animals", "lag", "covariate", "dwell_times", "heavy_tails", "shape", "states"
]
# In log probability for each row with data.
LEAST_GAIN, LARGE_GAIN = 0.002, 0.03
LEVEL = 0.01  # the chance that a right model is given any misfit


@dataclass(frozen=True)
class Change:
    what: Literal["transitions", "formula", "family", "dwell_limit", "states"]
    value: str | int  # a term, a family, or a count
    stream: str = ""
    parameter: str = ""


@dataclass(frozen=True)
class Misfit:
    kind: Kind
    gain: float  # for each row, as LEAST_GAIN
    changes: list[Change]  # the one that gains most first
    covariate: str = ""

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Self:
        return cls(**{**record, "changes": [Change(**own) for own in record["changes"]]})

    @property
    def name(self) -> str:
        return f"{self.kind}: {self.covariate}" if self.covariate else self.kind

    @property
    def matters(self) -> bool:
        return self.gain >= LEAST_GAIN

    @property
    def adds_terms(self) -> bool:
        return self.changes[0].what in ("transitions", "formula")
