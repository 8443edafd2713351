"""A folder for each run, through which its jobs speak to `stepturn run`, from whichever node.

A job stops when its run's folder is gone, so that none outlives its run to overwrite the next.
"""

import contextlib
import json
import os
import re
import shutil
import sys
import tempfile
import time
import uuid
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Literal

PREFIX = "stepturn: "
RUN_VARIABLE = "STEPTURN_RUN"
_LIVE, _WATCHED = "live", "watched"

Kind = Literal[
    "started",  # from the Snakefile: this run is no dry one
    "planned",  # from the Snakefile: this job is due
    "current",  # from the Snakefile: this report or calibration is not
    "listed",  # from Snakemake: it will run jobs of this stage
    "submitted",  # from Snakemake
    "began",  # these four from the job itself
    "said",
    "failed",
    "ended",
    "done",  # from Snakemake, which may hear of the end first
    "abandoned",  # from `stepturn run`, of a job that was submitted and never done
]


@dataclass(frozen=True)
class Event:
    """A job that `failed` may be retried. One that is `abandoned` will not be."""

    kind: Kind
    dataset: str = ""
    fit: str = ""
    stage: str = ""
    log: str = ""  # its path, which tells one job from another
    text: str = ""
    status: int = 0

    @property
    def label(self) -> str:
        """The start of a line about its dataset and fit."""
        return f"{self.dataset} {self.fit}".strip() + ": " if self.dataset else ""


def printable(text: str) -> str:
    """Replace control characters, so that a user's text cannot steer the terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "?", text)


def say(text: str) -> None:
    """Tell the user. It takes one write, so that the lines of parallel jobs do not interleave."""
    sys.stderr.write(printable(f"{PREFIX}{text}\n"))
    sys.stderr.flush()


def open_run(runs: Path, watched: bool) -> Path:
    """Make a new run's folder. It is `watched` if `stepturn run` reads its events."""
    runs.mkdir(parents=True, exist_ok=True)
    folder = Path(tempfile.mkdtemp(prefix="", dir=runs)).absolute()
    for name in (_LIVE, _WATCHED) if watched else (_LIVE,):
        (folder / name).touch()
    return folder


def current_run() -> Path | None:
    """Return the folder of the run that this process belongs to, if any."""
    return Path(os.environ[RUN_VARIABLE]) if os.environ.get(RUN_VARIABLE) else None


def is_over(run: Path | None) -> bool:
    """Say whether a run has ended, so that its jobs must stop."""
    try:
        return run is not None and not (run / _LIVE).exists()
    except OSError:  # a network disk's hiccup is no reason to give up a fit
        return False


def end_run(run: Path) -> None:
    """Tell a run's jobs to stop."""
    (run / _LIVE).unlink(missing_ok=True)


def end_other_runs(runs: Path, current: Path) -> None:
    """Tell any jobs of earlier runs to stop."""
    for folder in runs.glob("*"):
        if folder.name != current.name:
            shutil.rmtree(folder, ignore_errors=True)


class Journal:
    """One writer's file, since appends from several nodes to one file can be lost."""

    def __init__(self) -> None:
        run = current_run()
        self.file = None
        if run is not None and (run / _WATCHED).exists():
            self.file = run / f"{time.time_ns()}-{uuid.uuid4().hex[:8]}.jsonl"

    def post(self, *events: Event) -> None:
        """Write events. Where nobody watches, or the disk is full, their texts are printed."""
        if self.file is not None:
            with contextlib.suppress(OSError), self.file.open("a", encoding="utf-8") as file:
                file.write("".join(json.dumps(asdict(event)) + "\n" for event in events))
                return
        for event in (event for event in events if event.text):
            say(event.label + event.text)


class Reader:
    """Follows the files of all of a run's writers."""

    def __init__(self, run: Path) -> None:
        self.run = run
        self.offsets: dict[Path, int] = {}

    def news(self) -> Iterator[Event]:
        """Yield the events that have been written whole since the last call."""
        for file in sorted(self.run.glob("*.jsonl")):
            try:
                with file.open("rb") as opened:
                    opened.seek(self.offsets.get(file, 0))
                    whole, end, _ = opened.read().rpartition(b"\n")
            except OSError:
                continue
            self.offsets[file] = self.offsets.get(file, 0) + len(whole + end)
            for line in whole.splitlines():
                try:
                    event = Event(**json.loads(line))
                except ValueError:  # cut short by a full disk
                    continue
                if event.kind == "ended":
                    file.unlink(missing_ok=True)
                yield event
