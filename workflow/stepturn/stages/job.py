"""What a stage is told, and how it speaks to the user."""

import json
import os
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


def report_failure(label: str, message: str, status: int) -> int:
    """Leave the message for `stepturn run`, or else print it. Returns the exit status."""
    folder = Path(os.environ.get(FAILURES_VARIABLE) or os.devnull)
    if folder.is_dir():  # not so under plain Snakemake, or on another node
        (folder / f"{os.getpid()}.json").write_text(json.dumps([status, label, label + message]))
    else:
        print(f"{PREFIX}{label}{message}", file=sys.stderr)
    return status
