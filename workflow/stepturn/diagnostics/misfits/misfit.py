"""One thing that a model lacks, and the changes to its config that would supply it."""

from collections.abc import Mapping, Sequence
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
    states: Sequence[int] = ()  # from 1, if a term is for only some

    @property
    def is_of_an_angle(self) -> bool:
        return self.parameter == "concentration"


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
    def is_slow_to_mend(self) -> bool:
        """Each of these makes a fit several times slower."""
        return self.kind in ("animals", "dwell_times", "states") or self.changes[0].is_of_an_angle

    @property
    def adds_terms(self) -> bool:
        return self.changes[0].what in ("transitions", "formula")
