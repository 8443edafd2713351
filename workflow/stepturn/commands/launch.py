"""Start Snakemake on a study, follow it, and stop it when asked."""

import contextlib
import json
import math
import os
import queue
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from stepturn.commands.outcome import Outcome
from stepturn.commands.snakemake_command import only_looks, snakemake_command
from stepturn.commands.view import View
from stepturn.errors import StepturnError
from stepturn.grid import FAILED_KEY, Grid
from stepturn.jobs.disk import unwritable
from stepturn.jobs.journal import PREFIX, RUN_VARIABLE, Event, Reader, end_run, open_run
from stepturn.jobs.locks import holding
from stepturn.jobs.supervisor import on_stop_signals
from stepturn.running.stopping import FRONT_VARIABLE, SECONDS_TO_STOP
from stepturn.running.tasks import Task, Tasks

_POLL_SECONDS = 0.2  # often enough for the progress to look live


@dataclass(frozen=True)
class Launch:
    """The runs of Snakemake on one results folder."""

    results: Path
    arguments: Sequence[str]
    verbose: bool  # whether Snakemake's own output is shown
    deadline: float = math.inf  # on the monotonic clock, at which the run is stopped

    @property
    def study(self) -> Path:
        """The hidden folder of the study as a whole."""
        return self.results / ".stepturn"

    @property
    def is_dry(self) -> bool:
        """Whether the arguments have Snakemake only look."""
        return only_looks(self.arguments)

    def run_if_due(self, grid: Grid) -> Outcome:
        """Run, unless the receipts show that nothing is due."""
        if not is_settled(grid):
            return self.run(grid)
        outcome = Outcome(self.study / "logs" / "snakemake.log", started=True)
        for dataset in grid.datasets:
            outcome.note(Event("current", dataset, stage="report"))
        return outcome

    def run(self, grid: Grid, more: Sequence[str] = ()) -> Outcome:
        """Run Snakemake to its end, with `more` arguments, and show its progress."""
        name = "snakemake-plan" if self.is_dry else "snakemake-rest" if grid.failed else "snakemake"
        outcome = Outcome(self.study / "logs" / f"{name}.log")
        with contextlib.ExitStack() as stack:
            try:
                outcome.log.parent.mkdir(parents=True, exist_ok=True)
                log = stack.enter_context(outcome.log.open("wb", buffering=0))
                run = stack.enter_context(self._run_folder(grid))
                command = snakemake_command(self.arguments, run / "config.json", self.study)
            except OSError as error:
                raise unwritable(self.results, error) from None
            view = stack.enter_context(contextlib.closing(_view(grid, plain=self.verbose)))
            self._follow([*command, *more], run, log, view, outcome)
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
            if not asked_to_stop and time.monotonic() > self.deadline:
                outcome.out_of_time = True
                asked_to_stop.append(time.monotonic())
            if asked_to_stop:
                _stop(snakemake, run, time.monotonic() - asked_to_stop[0])
                continue
            for line in (raw.decode(errors="replace") for raw in batch):
                outcome.last_lines.append(line)
                if self.verbose or line.startswith(PREFIX):
                    view.print(line.rstrip("\n"))
            for event in reader.news():
                outcome.note(event)
                view.note(event)
            view.refresh()
        outcome.status = snakemake.wait()
        if asked_to_stop:
            outcome.interrupted = True
        elif outcome.status > 0:  # if Snakemake itself was killed, no job is to blame
            for event in outcome.unfinished:
                outcome.note(event)
                view.note(event)


def is_settled(grid: Grid) -> bool:
    """Say whether nothing is due, without Snakemake, which takes seconds to start.

    At any error the answer is no, and the run itself then meets it and explains it.
    """
    tasks = Tasks(grid)
    with contextlib.suppress(StepturnError, OSError), holding(tasks.results, "snakemake"):
        return not any(tasks.is_due(Task("report", dataset)) for dataset in grid.datasets)
    return False


def _view(grid: Grid, plain: bool) -> View:
    """Return a table on a terminal that can redraw one, and plain lines elsewhere."""
    if plain or not sys.stderr.isatty():
        return View()
    from rich.console import Console  # slow to import

    from stepturn.commands.live_table import TableView

    console = Console(stderr=True, highlight=False)
    return View() if console.is_dumb_terminal else TableView(grid, console)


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
    if waited < SECONDS_TO_STOP and os.name == "posix":
        snakemake.send_signal(signal.SIGINT)
    else:
        end_run(run)
        snakemake.kill()
