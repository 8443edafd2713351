"""What a stage is told, and how it speaks to the user."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TextIO

from stepturn.jobs.journal import PREFIX, Event, Journal, Kind


def dataset_folder_of(folder: Path) -> Path:
    """Give the dataset's folder, from its own or from one of its fits'."""
    return folder.parent.parent if "-" in folder.name else folder  # no dataset's name holds one


@dataclass(frozen=True)
class Job:
    folder: Path  # of a dataset, of a fit, or .stepturn for the study as a whole
    settings: dict[str, Any]
    threads: int
    log: TextIO
    stage: str = ""
    journal: Journal = field(default_factory=Journal)
    sources: dict[str, str] = field(default_factory=dict)  # as in its order
    forced: bool = False  # as by --forcerun: its results were up to date
    # A stage fills this for its receipt. What it uses can depend on the data.
    unused_settings: list[str] = field(default_factory=list)

    @property
    def is_fit(self) -> bool:
        return self.folder != self.dataset_folder

    @property
    def dataset_folder(self) -> Path:
        return dataset_folder_of(self.folder)

    def event(self, kind: Kind, text: str = "", status: int = 0) -> Event:
        dataset = "" if self.folder.name.startswith(".") else self.dataset_folder.name
        fit = self.folder.name if self.is_fit else ""
        return Event(kind, dataset, fit, self.stage, str(self.log.name), text, status)

    def say(self, text: str) -> None:
        """Tell the terminal and the log."""
        event = self.event("said", text)
        self.journal.post(event)
        print(f"{PREFIX}{event.label}{text}", file=self.log, flush=True)
