"""The findings made while a dataset is read, and the wording that they share."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import PurePath

import pandas as pd

from stepturn.config.dataset import Dataset
from stepturn.errors import InputError
from stepturn.findings import Action, Finding, Remedy, Settings, config_line, in_dataset

_MOST_ROWS, _MOST_SHARE = 3, 0.05  # slips of the hand or the tag stay under one of these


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
        # Only one interval is advised: that which lifts a refusal, or else the last, which has
        # taken most into account. What undoes a mending is no advice.
        advising = [f for f in self.findings if f.action != "mended" and _intervals(f)]
        advising.sort(key=lambda f: f.action == "refused")
        for other in (f for f in advising if _intervals(f) != _intervals(advising[-1])):
            kept = tuple(r for r in other.remedies if "interval" not in r.patch.dataset)
            self.findings[self.findings.index(other)] = other.model_copy(update={"remedies": kept})

    def set_aside_or_stop(
        self, fault: str, rows: Sequence[int], among: int, remedy: str, unit: str = "row"
    ) -> None:
        """Note a few bad `rows`, of which `fault` describes the first. Many mean that the file is
        misunderstood, and stop it."""
        count = counted(len(rows), "such row")
        if not are_few(len(rows), among):
            others = " and ".join(f"in {unit} {row}" for row in rows[1:3])
            raise InputError(f"{fault} ({count}{others and ', such as '}{others}). {remedy}")
        self.mend(f"{fault} ({count}). That is set aside.")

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


def _intervals(finding: Finding) -> set[str]:
    return {r.patch.dataset["interval"] for r in finding.remedies if "interval" in r.patch.dataset}


def are_few(bad: int, among: int) -> bool:
    """Say whether so many bad rows can be slips."""
    return bad <= max(min(_MOST_ROWS, (among - 1) // 2), _MOST_SHARE * among, among > 1)


def counted(count: int, noun: str, plural: str | None = None) -> str:
    """Give a count with its noun."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def listed(names: Sequence[str]) -> str:
    """Quote the first few of some names."""
    return ", ".join(f"'{name}'" for name in names[:10]) + ", …" * (len(names) > 10)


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
