"""The findings made while a dataset is read, and the wording that they share."""

from dataclasses import dataclass, field
from pathlib import PurePath

import pandas as pd

from stepturn.config.dataset import Dataset
from stepturn.findings import Action, Finding, Remedy, Settings, config_line, in_dataset


@dataclass
class Notes:
    """A dataset's settings, with what has been noted about its files so far."""

    dataset: Dataset
    name: str
    of_tracks: bool = True  # and not of a table that is joined to them
    earlier: bool = False  # whether they are read for a fit of formats 1 to 5, as its data were
    zone_known: bool = False  # whether the fixes state their time zone
    formats: list[str] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)

    def warn(self, text: str, kind: str = "data", *remedies: Remedy, **evidence: object) -> None:
        """Note something for which nothing was changed."""
        self._add("told", text, kind, remedies, evidence)

    def mend(self, text: str, kind: str = "data", *remedies: Remedy, **evidence: object) -> None:
        """Note something for which the data were changed, as by setting rows aside."""
        self._add("mended", text, kind, remedies, evidence)

    def obstruct(
        self, text: str, kind: str = "data", *remedies: Remedy, **evidence: object
    ) -> None:
        """Note why data that can be read and inspected must not be fitted."""
        self._add("refused", text, kind, remedies, evidence)

    def _add(
        self, action: Action, text: str, kind: str, remedies: tuple[Remedy, ...], evidence: Settings
    ) -> None:
        finding = Finding(kind=kind, text=text, action=action, evidence=evidence, remedies=remedies)
        if finding not in self.findings:
            self.findings.append(finding)

    @property
    def refusals(self) -> list[Finding]:
        """Return the findings that stop a fit."""
        return [finding for finding in self.findings if finding.action == "refused"]

    def naming(self, purpose: str, /, **roles: object) -> Remedy:
        """Return the remedy that gives columns these roles, and keeps those that the user named."""
        known = None if self.of_tracks else {"animal", "time"}
        named = self.dataset.columns.model_dump(include=known, exclude_none=True)
        return in_dataset(purpose, columns=named | roles)

    def setting(self, *lines: str) -> str:
        """Word config lines for an error, or for advice that needs the user's own knowledge."""
        return " or ".join(f"`{line}`" for line in lines) + f" under datasets.{self.name}"

    def columns(self, **roles: object) -> str:
        """Word a line of `columns` for which the user must supply a name."""
        return self.setting(config_line("columns", roles))


def counted(count: int, noun: str, plural: str | None = None) -> str:
    """Give a count with its noun."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def file_name(source: str) -> str:
    """Leave out a source's folders, since warnings are printed in the report."""
    return PurePath(source).name


def place_of(rows: pd.DataFrame) -> str:
    """Say where the first of the rows stands."""
    return f"{file_name(rows['file'].iloc[0])}, data row {rows['row'].iloc[0]}"


def quoted(value: object) -> str:
    """Quote the start of a cell."""
    text = str(value)
    return repr(text if len(text) <= 60 else text[:60] + "…")


def spelled(seconds: float) -> str:
    """Write a duration as the config takes it."""
    for unit, length in (("d", 86400), ("h", 3600), ("min", 60)):
        if seconds % length == 0:
            return f"{seconds / length:.0f}{unit}"
    return f"{seconds:.6f}".rstrip("0").rstrip(".") + "s"
