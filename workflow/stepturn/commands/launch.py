"""Start Snakemake on a study, follow it, and stop it when asked."""

import contextlib
import json
import os
import queue
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import IO

from stepturn.commands.plain_view import View
from stepturn.commands.view import open_view
from stepturn.errors import StepturnError
from stepturn.grid import FAILED_KEY, Grid
from stepturn.jobs.journal import PREFIX, RUN_VARIABLE, Event, Reader, end_run, open_run
from stepturn.jobs.supervisor import on_stop_signals
from stepturn.own_files import SNAKEFILE
from stepturn.running.hooks import FRONT_VARIABLE
from stepturn.running.locks import unwritable

_CHOOSES_CORES = re.compile(r"-[nkpF]*[cj](\d+|all)?|--(cores|jobs|profile|executor)(=.*)?|-e")
_DRY = re.compile(r"-[kpqF]*n[kpqF]*|--dry-?run")
_POLL_SECONDS, _SECONDS_TO_STOP = 0.2, 30


@dataclass
class Outcome:
    log: Path
    status: int = 0
    last_lines: deque[str] = field(default_factory=lambda: deque(maxlen=15))
    nothing_to_do: bool = False
    stages: set[str] = field(default_factory=set)  # of the jobs that were planned
    _causes: dict[str, Event] = field(default_factory=dict)  # by log, of each job's last try
    _abandoned: list[Event] = field(default_factory=list)

    def note(self, event: Event) -> None:
        if event.kind == "planned":
            self.stages.add(event.stage)
        elif event.kind == "began":
            self._causes.pop(event.log, None)
        elif event.kind == "failed":
            self._causes[event.log] = event
        elif event.kind == "abandoned":
            self._abandoned.append(event)

    @property
    def failures(self) -> list[Event]:
        """What failed for good, and why. A cluster fails a whole group for one of its jobs."""
        failures = {event.label: event for event in self._causes.values() if not event.log}
        for job in self._abandoned:
            if job.log in self._causes:
                failures[job.label] = self._causes[job.log]
        for job in self._abandoned:
            logs = f"{job.log} and {self.log}" if Path(job.log).exists() else self.log
            text = (
                f"Its {job.stage} job could not start or was stopped, perhaps for lack of memory "
                f"or time.\nSee {logs}."
            )
            failures.setdefault(job.label, replace(job, text=text, status=1))
        return list(failures.values())


@dataclass(frozen=True)
class Launch:
    results: Path
    arguments: Sequence[str]
    verbose: bool  # whether Snakemake's own output is shown

    @property
    def study(self) -> Path:
        return self.results / ".stepturn"

    @property
    def is_dry(self) -> bool:
        return any(map(_DRY.fullmatch, self.arguments))

    def run(self, grid: Grid, more: Sequence[str] = ()) -> Outcome:
        name = "snakemake-plan" if self.is_dry else "snakemake-rest" if grid.failed else "snakemake"
        outcome = Outcome(self.study / "logs" / f"{name}.log")
        with contextlib.ExitStack() as stack:
            try:
                outcome.log.parent.mkdir(parents=True, exist_ok=True)
                log = stack.enter_context(outcome.log.open("wb", buffering=0))
                run = stack.enter_context(self._run_folder(grid))
            except OSError as error:
                raise unwritable(self.results, error) from None
            view = stack.enter_context(open_view(grid, plain=self.verbose))
            self._follow(self._command(run, more), run, log, view, outcome)
        return outcome

    @contextlib.contextmanager
    def _run_folder(self, grid: Grid) -> Iterator[Path]:
        """Among the results, where a cluster's nodes can read the config too."""
        runs = Path(tempfile.gettempdir()) if self.is_dry else self.study / "runs"
        run = open_run(runs, watched=True)
        try:
            config = grid.study.model_dump(mode="json", exclude_unset=True)
            (run / "config.json").write_text(json.dumps(config | {FAILED_KEY: grid.failed}))
            yield run
        finally:
            shutil.rmtree(run, ignore_errors=True)

    def _command(self, run: Path, more: Sequence[str]) -> list[str]:
        command = [sys.executable, "-P", "-m", "snakemake", f"--configfile={run / 'config.json'}"]
        if not any(map(_CHOOSES_CORES.fullmatch, self.arguments)):
            command += ["--cores=all"]
        # The workflow takes a lock of its own, which a kill does not leave behind.
        command += [f"--snakefile={SNAKEFILE}", "--scheduler=greedy", "--nolock", "--keep-going"]
        return [*command, *self.arguments, *more]

    def _follow(
        self, command: list[str], run: Path, log: IO[bytes], view: View, outcome: Outcome
    ) -> None:
        told = {RUN_VARIABLE: str(run), FRONT_VARIABLE: str(os.getpid())}
        environment = os.environ | told | {"PYTHONIOENCODING": "utf-8"}
        asked_to_stop: list[float] = []
        on_stop_signals(lambda *_: asked_to_stop.append(time.monotonic()))
        output = None if self.verbose else subprocess.DEVNULL
        snakemake = subprocess.Popen(
            command, stdout=output, stderr=subprocess.PIPE, env=environment
        )
        reader, lines = Reader(run), _lines(snakemake)
        for batch in lines:
            with contextlib.suppress(OSError):  # a full disk is reported by the job that meets it
                log.write(b"".join(batch))
            if asked_to_stop:
                _stop(snakemake, run, time.monotonic() - asked_to_stop[0])
                continue
            for line in (raw.decode(errors="replace") for raw in batch):
                outcome.last_lines.append(line)
                outcome.nothing_to_do |= line.startswith("Nothing to be done")
                if self.verbose or line.startswith(PREFIX):
                    view.print(line.rstrip("\n"))
            for event in reader.news():
                outcome.note(event)
                view.note(event)
            view.refresh()
        outcome.status = snakemake.wait()
        if asked_to_stop:
            raise StepturnError("Interrupted. The same command carries on from here.")


def _lines(process: subprocess.Popen[bytes]) -> Iterator[list[bytes]]:
    """What the process has printed, several times a second, until just after it ends."""
    printed: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def read() -> None:
        assert process.stderr is not None
        for line in process.stderr:
            printed.put(line)

    # Not waited for long, since a job that was started from here may keep the pipe open.
    reading = threading.Thread(target=read, daemon=True)
    reading.start()
    running = True
    while running:
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(_POLL_SECONDS)
            running = False
            reading.join(2)
        yield [printed.get() for _ in range(printed.qsize())]


def _stop(snakemake: subprocess.Popen[bytes], run: Path, waited: float) -> None:
    """On SIGINT Snakemake cancels a cluster's jobs. It heeds only the first."""
    if waited < _SECONDS_TO_STOP and os.name == "posix":
        snakemake.send_signal(signal.SIGINT)
    else:
        end_run(run)
        snakemake.kill()
