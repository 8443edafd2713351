"""A folder for each run, through which its jobs speak to `stepturn run`, from whichever node.

A job stops when its run's folder is gone, so that none outlives its run to overwrite the next.
"""

import json
import os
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
        return f"{self.dataset} {self.fit}".strip() + ": " if self.dataset else ""


def open_run(runs: Path, watched: bool) -> Path:
    runs.mkdir(parents=True, exist_ok=True)
    folder = Path(tempfile.mkdtemp(prefix="", dir=runs)).absolute()
    for name in (_LIVE, _WATCHED) if watched else (_LIVE,):
        (folder / name).touch()
    return folder


def current_run() -> Path | None:
    return Path(os.environ[RUN_VARIABLE]) if os.environ.get(RUN_VARIABLE) else None


def is_over(run: Path | None) -> bool:
    try:
        return run is not None and not (run / _LIVE).exists()
    except OSError:  # a network disk's hiccup is no reason to give up a fit
        return False


def end_run(run: Path) -> None:
    (run / _LIVE).unlink(missing_ok=True)


def end_other_runs(runs: Path, own: Path) -> None:
    for folder in runs.glob("*"):
        if folder.name != own.name:
            shutil.rmtree(folder, ignore_errors=True)


class Journal:
    """One writer's file, since appends from several nodes to one file can be lost."""

    def __init__(self) -> None:
        run = current_run()
        self.file = None
        if run is not None and (run / _WATCHED).exists():
            self.file = run / f"{time.time_ns()}-{uuid.uuid4().hex[:8]}.jsonl"

    def post(self, *events: Event) -> None:
        """Where nobody watches, or the disk is full, what the user must hear is printed."""
        if self.file is not None:
            try:
                with self.file.open("a", encoding="utf-8") as file:
                    file.write("".join(json.dumps(asdict(event)) + "\n" for event in events))
                return
            except OSError:
                pass
        for event in events:
            if event.text:  # in one write, so that parallel jobs do not interleave
                sys.stderr.write(f"{PREFIX}{event.label}{event.text}\n")
                sys.stderr.flush()


class Reader:
    def __init__(self, run: Path) -> None:
        self.run = run
        self.offsets: dict[Path, int] = {}

    def news(self) -> Iterator[Event]:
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
