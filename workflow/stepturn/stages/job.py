"""What a stage is told."""

import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TextIO

# `stepturn run` shows the lines that start with this, and keeps Snakemake's own for the log.
PREFIX = "stepturn: "
# Names a folder in which a failed stage leaves its message for `stepturn run`.
FAILURES_VARIABLE = "STEPTURN_FAILURES"


@dataclass(frozen=True)
class Job:
    folder: Path  # of a dataset, of a fit, or .stepturn for the study as a whole
    settings: dict[str, Any]
    threads: int
    log: TextIO

    @property
    def is_fit(self) -> bool:
        return "-" in self.folder.name  # no dataset's name holds one

    @property
    def dataset_folder(self) -> Path:
        return self.folder.parent.parent if self.is_fit else self.folder

    @property
    def label(self) -> str:
        if self.folder.name.startswith("."):
            return ""
        return self.dataset_folder.name + (f" {self.folder.name}: " if self.is_fit else ": ")

    def say(self, text: str) -> None:
        """Tell the terminal and the log. One write, so that parallel jobs do not interleave."""
        for stream in (sys.stderr, self.log):
            stream.write(f"{PREFIX}{self.label}{text}\n")
            stream.flush()
