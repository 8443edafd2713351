"""The contents of ingest.json: what was understood of a dataset's files, and what was set aside.

Planning reads this record, so the module imports neither numpy nor pandas.
"""
# ruff: noqa: RUF012 (pydantic copies a mutable default for each record)

from pathlib import Path
from typing import Any, Literal, Self

from pydantic import ConfigDict

from stepturn.config.dataset import TRIP, Place
from stepturn.errors import InputError
from stepturn.findings import Finding, Record

INGEST_FILE = "ingest.json"


class Clock(Record):
    """What the column `hour` is."""

    kind: str  # `solar`, a time zone, or `file` for the file's own column
    zone: str  # the clock of `day_of_year` and `year`
    name: str  # as an axis gives it
    ahead: float | None  # the mean hours ahead of UTC, if there are dates


class Estimation(Record):
    """How the rows are laid out where positions are estimated."""

    interval_reason: str  # which follows "because"
    max_gap_seconds: float
    slack: float  # in intervals: how far from a regular time a fix still counts as on it
    steps: int
    covered: float  # the share of steps that hold a fix
    imputations: int
    error_sources: list[str]  # the file's columns that state errors
    error_columns: dict[str, str] = {}  # `kind`, `major`, `minor`, `bearing`: its name in the fixes


class JoinedTable(Record):
    """What one entry of `join` gave."""

    file: str
    by: Literal["animal", "time"]
    columns: list[str]
    summaries: dict[str, str]  # a new column: how it was summed up
    rows: int
    unmatched: int  # of its rows
    rows_without_partner: int  # of the tracks
    digest: str  # of the values, so that all that follows is made again when they change


class IngestRecord(Record):
    """All of ingest.json. The defaults are what the files of earlier releases mean by silence."""

    model_config = ConfigDict(extra="ignore")

    files: list[str]
    format: str | None = None
    rows: int  # in the files, which is `fixes` and all of `set_aside`
    fixes: int
    set_aside: dict[str, int]  # reason: rows
    placeholders: int = 0  # rows without a position that keep their place in a track
    inserted: int = 0  # empty rows that the features add for missed fixes
    interpolated: int = 0
    filled: int = 0  # positions that were filled in before export
    cut: bool = False  # whether rows were taken from within an animal's record, as by `keep`
    first_fixes: dict[str, list[float]] = {}  # each animal's, where only its trips are kept
    max_missing: int
    animals: int
    unused_animals: list[str] = []  # those that give no steps
    tracks: int
    interval_seconds: float | None
    positions: bool
    positions_taken_as: Literal["exact", "estimated"] | None = None
    positions_reason: str | None = None  # which follows "because"
    estimation: Estimation | None = None
    steps_given: bool = False
    geographic: bool
    crs: str | None
    unit: str | None  # of the steps
    start: str | None = None  # ISO 8601, in UTC
    end: str | None = None
    clock: Clock | None = None
    withheld_columns: list[str] = []  # not derived, since the times are local and in no known zone
    own_columns: list[str] = []  # not derived, since the data have their own
    columns: dict[str, str | None]  # role: its name in the source
    renamed: dict[str, str] = {}
    slot_column: str = "slot"  # the fixes' column that has each one's place in its track
    joins: list[JoinedTable] = []
    settings: dict[str, Any] = {}  # the dataset's keys that are not at their defaults
    warnings: list[str] = []  # each finding in words
    findings: list[Finding] = []

    @classmethod
    def read(cls, folder: Path) -> Self:
        """Read the record in a dataset's folder."""
        return cls.model_validate_json((folder / INGEST_FILE).read_bytes())

    @property
    def measured(self) -> bool:
        """Tell whether steps are measured between positions."""
        return self.positions and not self.steps_given

    @property
    def metres_per_unit(self) -> float:
        """Return the metres in one unit of a step. An unknown unit is taken as the metre."""
        return 1000.0 if self.unit == "km" else 1.0

    @property
    def metres_per_coordinate(self) -> float:
        """Return the factor by which the file's coordinates were scaled as they were read."""
        return 1000.0 if self.settings.get("coordinate_unit") == "km" else 1.0

    @property
    def places(self) -> dict[str, Place]:
        """Return the dataset's `places`."""
        return dict(self.settings.get("places", {}))

    @property
    def flows(self) -> dict[str, list[str]]:
        """Return the dataset's `flows`."""
        return dict(self.settings.get("flows", {}))

    @property
    def has_trips(self) -> bool:
        """Tell whether only trips were kept, which the features number in the column `trip`."""
        return "trips" in self.settings

    @property
    def unbroken(self) -> str:
        """Name the column within whose values the time between two fixes is a gap."""
        return TRIP if self.has_trips else "animal"

    @property
    def kinds(self) -> list[str]:
        """Return the kind of each finding."""
        return [finding.kind for finding in self.findings]

    @property
    def obstacles(self) -> list[str]:
        """Return the warnings that say why the data cannot be fitted."""
        told = zip(self.findings, self.warnings, strict=False)  # earlier releases have no findings
        return [warning for finding, warning in told if finding.action == "refused"]

    def require_fittable(self) -> None:
        """Stop if the data can be inspected but not fitted."""
        if self.obstacles:
            raise InputError("\n".join(self.obstacles))
