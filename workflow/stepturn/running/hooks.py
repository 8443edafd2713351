"""Where stepturn takes part in a Snakemake run. All use of Snakemake's internals is here.

The Snakefile installs these, so they hold for `stepturn run`, plain `snakemake` and a `module`
alike. They touch no job of an importing workflow.
"""

import contextlib
import os
import shutil
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterable
from functools import cached_property
from pathlib import Path
from typing import Any, NoReturn, Self

import psutil

from stepturn.engine.build import SHARED_VARIABLE
from stepturn.engine.choice import choose_engine, is_ready, ready_engine
from stepturn.errors import StepturnError
from stepturn.grid import Grid, Wildcards
from stepturn.jobs import journal
from stepturn.jobs.journal import Event, Journal, Kind
from stepturn.jobs.receipts import ENGINE_NOTE, Receipts, receipt_path
from stepturn.jobs.supervisor import OWNER_VARIABLE, is_alive
from stepturn.running.locks import take_lock, unwritable
from stepturn.running.preflight import features_are_current, preflight
from stepturn.running.stale_calibrations import outdated_calibration

Workflow = Any  # Snakemake's
Job = Any
FRONT_VARIABLE = "STEPTURN_FRONT"  # the process id of `stepturn run`
STAGES = "-m stepturn.stages"
_OWN_RECORD = ("params_changed", "input_changed", "code_changed", "software_stack_changed")
_SAMPLING = ("fit", "fold", "ranks")
_SECONDS_TO_STOP = 30


def _stage(job: Job) -> str:
    return str(job.rule.shellcmd.split()[-1])


def _event(kind: Kind, job: Job) -> Event:
    dataset, fit = (job.wildcards.get(name) or "" for name in ("dataset", "fit"))
    return Event(kind, dataset, fit, _stage(job), str(job.log[0]))


def _remove(path: Path) -> None:
    shutil.rmtree(path, ignore_errors=True)
    path.unlink(missing_ok=True)


def _before(owner: Any, name: str, first: Callable[..., None]) -> None:
    """Have `first` called ahead of one of an object's methods, with the same arguments."""
    original = getattr(owner, name)

    def both(*arguments: Any, **named: Any) -> Any:
        first(*arguments, **named)
        return original(*arguments, **named)

    setattr(owner, name, both)


class Hooks:
    def __init__(self, workflow: Workflow, grid: Grid) -> None:
        self.workflow, self.grid = workflow, grid
        # With the `prefix` of a module, if it has one.
        self.study = Path(workflow.modifier.modify_path(f"{grid.results}/.stepturn"))
        self.results = self.study.parent
        self.receipts, self.journal = Receipts(), Journal()
        self.jobs: set[Job] = set()  # ours, once they are reviewed
        self.cleared: set[Job] = set()

    @classmethod
    def install(cls, workflow: Workflow, grid: Grid) -> Self:
        """Once for each results folder, though a module is read for each `use rule`."""
        hooks, installed = cls(workflow, grid), workflow.__dict__.setdefault("_stepturn", {})
        if hooks.study not in installed:
            installed[hooks.study] = hooks
            _before(workflow, "_build_dag", hooks._prepare)
        return installed[hooks.study]

    def engine_for(self, stage: str, output: str) -> Callable[[Wildcards], list[str]]:
        """A sampling rule's input. A finished job must not wait for a build, or it would rerun."""

        def engine(job: Wildcards) -> list[str]:
            if not self.workflow.is_main_process:
                return []
            made = self.results / job.dataset / "fits" / job.fit / output.format(**job)
            finished = self.receipts.holds(
                made, getattr(self.grid, f"{stage}_settings")(job)
            ) and features_are_current(self.grid, self.results, job.dataset, self.receipts)
            if finished or self._engine_is_ready:
                return []
            return [f"{self.grid.results}/.stepturn/{ENGINE_NOTE}"]

        return engine

    def may_split_chains(self) -> bool:
        """Snakemake lowers a job's threads to the cores it has, but it does not know a cluster's
        nodes, which refuse a job that asks too much."""
        with contextlib.suppress(StepturnError):  # the preflight reports it
            return not self._on_cluster and not choose_engine().is_portable
        return False

    @property
    def _on_cluster(self) -> bool:
        return bool(not self.workflow.local_exec or self.workflow.remote_exec)

    @cached_property
    def _engine_is_ready(self) -> bool:
        return is_ready()

    def _stop(self, error: StepturnError) -> NoReturn:
        """With the message alone, where Snakemake would add a traceback."""
        self.journal.post(Event("failed", text=str(error), status=error.exit_status))
        raise SystemExit(error.exit_status)

    def _prepare(self) -> None:
        workflow = self.workflow
        os.environ[OWNER_VARIABLE] = str(os.getpid())
        if self._on_cluster:
            os.environ[SHARED_VARIABLE] = str((self.study / "engine").absolute())
        if not workflow.is_main_process:
            if journal.is_over(journal.current_run()):  # before Snakemake deletes any output
                self._stop(StepturnError("The run that submitted this job is over."))
            return
        _before(workflow.dag, "check_incomplete", self._review)
        if workflow.executor_plugin is not None and not (workflow.dryrun or workflow.touch):
            self._take_folder()
            _before(workflow, "_onstart", self._start)
            _before(workflow, "_onerror", self._name_failures)

    def _take_folder(self) -> None:
        try:
            # The Snakemake of a run that was just killed may still be ending its jobs.
            self.lock = take_lock(self.study, "snakemake", patience=5)
            run = journal.current_run() or journal.open_run(self.study / "runs", watched=False)
        except StepturnError as error:
            self._stop(error)
        except OSError as error:
            self._stop(unwritable(self.results, error))
        os.environ[journal.RUN_VARIABLE] = str(run)
        journal.end_other_runs(self.study / "runs", run)
        if front := os.environ.pop(FRONT_VARIABLE, None):
            _end_with(int(front), run)

    def _review(self) -> None:
        """Let the receipts say which jobs are out of date, in place of Snakemake's record."""
        dag = self.workflow.dag
        for level in dag.toposorted():
            for job in filter(self._is_ours, level):
                self.jobs.add(job)
                if _stage(job) == "engine" or not self.receipts.is_current(
                    job.params.settings, job.input, job.output
                ):
                    dag.forcefiles.add(job.output[0])
        # A group goes to a cluster as one job, though its parts may not be connected.
        whole = {job.rule.group: 99 for job in self.jobs if job.rule.group}
        if groups := self.workflow.group_settings:
            groups.group_components = whole | dict(groups.group_components)
        record = self.workflow.persistence
        for name in _OWN_RECORD:
            setattr(record, name, self._not_for_ours(getattr(record, name)))
        incomplete = record.incomplete

        async def incomplete_of_others(job: Job) -> Any:
            return [] if job in self.jobs else await incomplete(job)

        record.incomplete = incomplete_of_others

    def _is_ours(self, job: Job) -> bool:
        return STAGES in (job.rule.shellcmd or "") and self.results in Path(job.output[0]).parents

    def _not_for_ours(self, changed: Callable[..., Any]) -> Callable[..., Any]:
        return lambda job, *more, **named: () if job in self.jobs else changed(job, *more, **named)

    def _ours(self, jobs: Iterable[Job]) -> list[Job]:
        single = (one for job in jobs for one in (job if job.is_group() else [job]))
        return [job for job in single if job in self.jobs]

    def _start(self, _: object) -> None:
        planned = self._ours(self.workflow.dag.needrun_jobs())
        if not planned:
            return
        try:
            preflight(self.grid, self.results, self.receipts)
        except StepturnError as error:
            self._stop(error)
        for folder in {Path(job.output[0]).parent for job in planned} | {self.study}:
            for partial in folder.glob(".*.partial"):
                _remove(partial)
        for path in sorted(self.receipts.altered):
            text = f"{path} was changed after it was made, so it is made again."
            self.journal.post(Event("said", text=text))
        if any(_stage(job) in _SAMPLING for job in planned) and self._engine_is_ready:
            ready_engine(lambda text: self.journal.post(Event("said", text=text)))  # may fall back
        self.journal.post(*(_event("planned", job) for job in planned))
        _before(self.workflow.scheduler, "run", self._submit)

    def _submit(self, jobs: Iterable[Job], executor: object = None) -> None:
        """As a job starts, all that was made from its old outputs goes, in case it fails."""
        dag, starting = self.workflow.dag, self._ours(jobs)
        pending = [job for job in starting if _stage(job) != "engine"]
        while pending:
            job = pending.pop()
            if job in self.jobs and job not in self.cleared and dag.needrun(job):
                self.cleared.add(job)
                pending += dag.depending[job]
                made = [*job.output, *([job.benchmark] if job.benchmark else [])]
                for path in (receipt_path(Path(made[0])), *map(Path, made)):
                    _remove(path)
        for job in starting:
            if _stage(job) == "fit":
                self._clear_calibration(job.wildcards.dataset, job.wildcards.fit)
        self.journal.post(*(_event("submitted", job) for job in starting))

    def _clear_calibration(self, dataset: str, fit: str) -> None:
        files = outdated_calibration(self.grid, self.results, dataset, fit)
        if files and not any(_stage(job) == "ranks" for job in self.jobs):  # or those renew it
            for file in files:
                _remove(file)
            text = "its calibration was for other settings, data or code, and is removed."
            self.journal.post(Event("said", dataset, fit, text=text))

    def _name_failures(self, _: object) -> None:
        failed = self._ours(self.workflow.scheduler.failed)
        self.journal.post(*(_event("abandoned", job) for job in failed))


def _end_with(front: int, run: Path) -> None:
    """Stop as on Ctrl-C, which cancels a cluster's jobs, when `stepturn run` is gone."""

    def interrupt_once(*_: object) -> None:
        signal.signal(signal.SIGINT, lambda *_: None)  # a second would cut the cancelling short
        journal.end_run(run)
        raise KeyboardInterrupt

    def watch() -> None:
        while is_alive(process):
            time.sleep(0.2)
        signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGINT)
        time.sleep(_SECONDS_TO_STOP)
        os._exit(1)

    try:
        process = psutil.Process(front)
    except psutil.NoSuchProcess:
        sys.exit(1)
    if os.name == "posix":
        signal.signal(signal.SIGINT, interrupt_once)
        threading.Thread(target=watch, daemon=True).start()
