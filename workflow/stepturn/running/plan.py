"""What the rules ask as Snakemake plans a run. Nothing of Snakemake's is changed or replaced.

Every job has the file `planned` among its inputs. A job that is due gets it as a new file, and any
other gets it as `ancient`. So the receipts decide through Snakemake's plainest rule, that of times,
while a job's inputs, params and code stay the same and give Snakemake's own record nothing to see.
This needs no flag and no `onstart`, and so holds under plain `snakemake` and in a `module` too.
"""

import contextlib
import os
import shlex
import sys
import time
import uuid
from collections.abc import Callable
from functools import cache, cached_property
from pathlib import Path
from typing import Any, NoReturn

from stepturn.errors import StepturnError
from stepturn.grid import Grid, Wildcards
from stepturn.inference.engine.build import SHARED_VARIABLE
from stepturn.inference.engine.choice import choose_engine, is_ready, ready_engine
from stepturn.jobs import journal
from stepturn.jobs.checksums import read_note, write_note
from stepturn.jobs.claims import claim
from stepturn.jobs.journal import Event, Journal, Kind
from stepturn.jobs.locks import take_results, unwritable
from stepturn.jobs.order import Order
from stepturn.jobs.receipts import identity
from stepturn.jobs.supervisor import OWNER_VARIABLE
from stepturn.running.due_jobs import DueJobs, clock, set_time
from stepturn.running.needs import Needs
from stepturn.running.preemption import note_slurm_job, requeue_preempted
from stepturn.running.preflight import preflight
from stepturn.running.settled import note_rules
from stepturn.running.stopping import FRONT_VARIABLE, end_with_front
from stepturn.running.tasks import Rules, Task, Tasks
from stepturn.running.users_files import keep_changed, require_room
from stepturn.running.warm_parent import MOST_ROWS, start_warm_parent

Workflow = Any  # the Snakefile's `workflow`, which is only read
_PLANNED, _ENGINE, _SOURCES = "planned", "engine.json", "sources.json"
_SAMPLING = ("fit", "fold", "ranks")
# Snakemake fails a job whose input is newer than its outputs, and a dry run may come at any moment.
_BACKDATED_NS = 5_000_000_000


class Plan:
    def __init__(
        self, workflow: Workflow, rules: Rules, grid: Grid, as_it_is: Callable[[str], str]
    ) -> None:
        """`as_it_is` marks an input that sets off no job and waits for none."""
        self.workflow, self.grid, self.as_it_is = workflow, grid, as_it_is
        self.results = Path(rules.all.input[0]).parent.parent  # with a module's `prefix`
        self.study = self.results / ".stepturn"
        self.tasks, self.journal = Tasks(grid, rules), Journal()
        self.due, self._has_front = DueJobs(self.tasks), FRONT_VARIABLE in os.environ
        self._announced: set[Task] = set()
        # These happen once, and only when a job has need of them.
        self._begin_once, self._check_once = cache(self._begin), cache(self._check)
        self._name_engine_once = cache(self._name_engine)
        os.environ[OWNER_VARIABLE] = str(os.getpid())
        if workflow.is_main_process:
            end_with_front()
        elif journal.is_over(journal.current_run()):  # before Snakemake deletes any output
            self._stop(StepturnError("The run that submitted this job is over."))
        else:
            note_slurm_job()
        if grid.failed or not workflow.is_main_process:  # either is part of a run already planned
            grid.follow(read_note(self.study / _SOURCES))

    def when_due(self, stage: str) -> Callable[[Wildcards], list[str]]:
        """A rule's last input."""

        def inputs(wildcards: Wildcards) -> list[str]:
            if self._on_cluster:
                os.environ[SHARED_VARIABLE] = str((self.study / "engine").absolute())
            if not self.workflow.is_main_process:  # on a node, the job has been decided on
                return []
            try:
                return self._inputs(Task.of(stage, wildcards))
            except StepturnError as error:
                self._stop(error)
            except OSError as error:
                self._stop(unwritable(self.results, error))

        return inputs

    def params(self, stage: str) -> dict[str, Callable[..., str]]:
        """Snakemake does not record params that are made from a job's files."""

        def order(wildcards: Wildcards, input: list[str], output: list[str]) -> str:
            task = Task.of(stage, wildcards)
            made = self._order(task, input)
            path = made.path_in(journal.current_run() or self.study / "runs" / "unknown")
            if self._runs_jobs:
                made.write(path)
                keep_changed(self.tasks, task, self._say)  # again, as it may have waited long
                if stage in _SAMPLING and self.workflow.is_main_process:
                    self._name_engine_once()
            return str(path)

        # This interpreter even under conda, whose environment only brings CmdStan.
        return {"python": lambda wildcards, output: sys.executable, "order": order}

    def may_split_chains(self) -> bool:
        """Snakemake lowers a job's threads to the cores it has, but it does not know a cluster's
        nodes, which refuse a job that asks too much."""
        with contextlib.suppress(StepturnError):  # the engine's job reports it
            return not self._on_cluster and not choose_engine().is_portable
        return False

    def local_cores(self) -> int:
        """Those that the short jobs may share out. On a cluster they keep to one each."""
        return 1 if self._on_cluster else self.workflow.resource_settings.cores or 1

    @property
    def _on_cluster(self) -> bool:
        return bool(not self.workflow.local_exec or self.workflow.remote_exec)

    @property
    def _runs_jobs(self) -> bool:
        """Not for a dry run, --touch, --dag, --report and their like."""
        executor = self.workflow.executor_plugin
        return executor is not None and not (
            executor.common_settings.dryrun_exec or executor.common_settings.touch_exec
        )

    def _inputs(self, task: Task) -> list[str]:
        self._begin_once()
        due = task in self.due
        if self._runs_jobs and task not in self._announced:
            self._announce(task, due)
        if due:
            self._make_older(task)
        inputs = [self._input(_PLANNED, counts=due)]
        if task.stage in _SAMPLING:  # a finished job must not wait for a build, or it would rerun
            inputs.append(self._input(_ENGINE, counts=due and not self._engine_is_ready))
        return inputs

    def _input(self, name: str, counts: bool) -> str:
        named = f"{self.grid.results}/.stepturn/{name}"  # Snakemake adds a module's prefix
        if not counts and not (self.study / name).exists():
            (self.study / name).touch()
        return named if counts else self.as_it_is(named)

    def _begin(self) -> None:
        for dataset in self.grid.datasets:
            require_room(self.tasks, self.results / dataset)
        self.study.mkdir(parents=True, exist_ok=True)
        if self._runs_jobs:
            run = take_results(self.study)
            write_note(self.grid.as_planned(), self.study / _SOURCES)
            if self._has_front:
                note_rules(self.tasks, self.study)
            if self._on_cluster:
                _require_plain_interpreter()
                requeue_preempted(run, self._say)
            self.journal.post(Event("started"))

    def _announce(self, task: Task, due: bool) -> None:
        self._announced.add(task)
        if due:
            self._check_once()
            keep_changed(self.tasks, task, self._say)
        if task.stage in ("ingest", "simulate"):
            files = self.grid.files.get(task.dataset, [])
            claim(self.results / task.dataset, files, self.grid.checksums)
        kind: Kind = "planned" if due else "current"
        if due or task.stage in ("report", "calibration"):
            log = str(self.tasks.log(task))
            self.journal.post(Event(kind, task.dataset, task.fit, task.stage, log))

    def _check(self) -> None:
        if self._has_front and not self._on_cluster:  # first, so that it loads during the check
            rows = map(Needs(self.grid, self.results).rows, self.grid.datasets)
            self._warm_parent = start_warm_parent() if max(rows) <= MOST_ROWS else None
        preflight(self.grid, self.results, lambda name: Task("features", name) not in self.due)

    @cached_property
    def _planned_at(self) -> int:
        """With new content too, or Snakemake would see by its checksum that nothing changed."""
        path, at = self.study / _PLANNED, time.time_ns() - _BACKDATED_NS
        write_note({"plan": uuid.uuid4().hex}, path)
        os.utime(path, ns=(at, at))
        return path.stat().st_mtime_ns

    def _make_older(self, task: Task) -> None:
        """Snakemake goes by a job's oldest output, and without any, by those of later jobs."""
        limit, tasks = self._planned_at, self.tasks
        files = {*tasks.declared(task), *tasks.outputs(task), tasks.benchmark(task)}
        for path in map(clock, files):
            if path.exists() and path.stat().st_mtime_ns >= limit:
                set_time(path, limit - _BACKDATED_NS)

    def _order(self, task: Task, inputs: list[str]) -> Order:
        read = [str(path) for path in inputs if Path(path).parent != self.study]
        outdated = {
            str(self.tasks.benchmark(later)): list(map(str, self.tasks.outputs(later)))
            for later in self.tasks.outdated_by(task)
        }
        ranks = {
            self.tasks.outputs(batch)[0].name: identity(self.tasks.settings(batch))
            for batch in (self.tasks.near(task, "ranks") if task.stage == "fit" else [])
        }
        outputs = list(map(str, self.tasks.outputs(task)))
        sources = self.grid.sources_read(task.stage, task.dataset)
        return Order(self.tasks.settings(task), read, outputs, sources, outdated, ranks)

    @cached_property
    def _engine_is_ready(self) -> bool:
        return is_ready()

    def _name_engine(self) -> None:
        """If the portable one must do, that is said here rather than on a node."""
        if self._engine_is_ready:
            ready_engine(self._say)

    def _say(self, text: str) -> None:
        self.journal.post(Event("said", text=text))

    def _stop(self, error: StepturnError) -> NoReturn:
        """With the message alone, where Snakemake would add a traceback."""
        self.journal.post(Event("failed", text=str(error), status=error.exit_status))
        raise SystemExit(error.exit_status)


def _require_plain_interpreter() -> None:
    if shlex.quote(sys.executable) != sys.executable:
        raise StepturnError(
            f"Snakemake cannot start a cluster's jobs with {sys.executable}, as it does not quote "
            "that path. Use `stepturn run`, or install stepturn where the path has no space."
        )
