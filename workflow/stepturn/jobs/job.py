"""What a stage is told, and how it speaks to the user."""

import gc
import importlib
import json
from dataclasses import asdict, dataclass, field
from pathlib import Path
from types import ModuleType
from typing import Any, Self, TextIO

from stepturn.jobs.checksums import text_digest, write_note
from stepturn.jobs.journal import PREFIX, Event, Journal, Kind


@dataclass(frozen=True)
class Order:
    """All that one job is told. It goes by file, as it grows with the study and a command can't."""

    settings: str  # JSON
    inputs: list[str]  # the results that it reads
    outputs: list[str]
    sources: dict[str, str]  # the user's files that it reads, with their checksums
    outdated: dict[str, list[str]]  # later jobs' benchmarks: their outputs
    ranks: dict[str, str]  # for a fit: the identity that each batch of its calibration must have
    forced: bool  # its results were up to date, and --forcerun has it run

    def path_in(self, folder: Path) -> Path:
        """Name it after its content, so that no order overwrites another."""
        return folder / f"order-{text_digest(json.dumps(asdict(self)))[:20]}.json"

    def write(self, path: Path) -> None:
        """Write it, unless it is there."""
        if not path.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            write_note(asdict(self), path)

    @classmethod
    def read(cls, path: Path) -> Self:
        """Read what `write` wrote."""
        return cls(**json.loads(path.read_bytes()))


def dataset_folder_of(folder: Path) -> Path:
    """Return the dataset's folder, from its own or from one of its fits'."""
    return folder.parent.parent if "-" in folder.name else folder  # no dataset's name holds one


def quickly_imported(name: str) -> ModuleType:
    """Import a module without searching its libraries for garbage, which takes a fifth longer."""
    gc.disable()
    module = importlib.import_module(name)
    gc.freeze()
    gc.enable()
    return module


@dataclass(frozen=True)
class Job:
    """What a stage's `run` gets. No stage reads the whole config."""

    folder: Path  # of a dataset, of a fit, or .stepturn for the study as a whole
    settings: dict[str, Any]
    threads: int
    log: TextIO
    stage: str = ""
    sources: dict[str, str] = field(default_factory=dict)  # as in its order
    forced: bool = False
    journal: Journal = field(default_factory=Journal)

    @property
    def dataset_folder(self) -> Path:
        """The folder of its dataset."""
        return dataset_folder_of(self.folder)

    def event(self, kind: Kind, text: str = "", status: int = 0) -> Event:
        """Return an event about this job."""
        dataset = "" if self.folder.name.startswith(".") else self.dataset_folder.name
        fit = "" if self.folder == self.dataset_folder else self.folder.name
        return Event(kind, dataset, fit, self.stage, str(self.log.name), text, status)

    def say(self, text: str) -> None:
        """Tell the terminal and the log."""
        event = self.event("said", text)
        self.journal.post(event)
        print(f"{PREFIX}{event.label}{text}", file=self.log, flush=True)
