"""What the rules ask as Snakemake plans a run. Nothing of Snakemake's is changed or replaced.

Every job has the file `planned` among its inputs. A job that is due gets it as a new file, and any
other gets it as `ancient`. So the receipts decide through Snakemake's plainest rule, that of times,
while a job's inputs, params and code stay the same and give Snakemake's own record nothing to see.
This needs no flag and no `onstart`, and so holds under plain `snakemake` and in a `module` too.

Never mark another rule's output `ancient`: Snakemake would then skip changed jobs downstream
whenever that rule runs. Every job on a cluster reads the Snakefile, so nothing that this module
imports may load numpy or pandas.
"""

import contextlib
import os
import shlex
import sys
import time
import traceback
import uuid
from collections.abc import Callable, Iterator
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from stepturn.errors import StepturnError
from stepturn.grid import Grid, Wildcards
from stepturn.inference.engine.build import SHARED_VARIABLE
from stepturn.inference.engine.choice import choose_engine, is_ready, ready_engine
from stepturn.jobs import journal
from stepturn.jobs.checksums import read_note, write_note
from stepturn.jobs.claims import claim, require_room
from stepturn.jobs.code import SAMPLING
from stepturn.jobs.disk import unwritable
from stepturn.jobs.job import Order, quickly_imported
from stepturn.jobs.journal import Event, Journal, Kind
from stepturn.jobs.ledger import Ledger
from stepturn.jobs.locks import take_results
from stepturn.jobs.receipts import identity, is_receipt
from stepturn.jobs.supervisor import OWNER_VARIABLE
from stepturn.running.needs import Needs
from stepturn.running.preemption import note_slurm_job, requeue_preempted
from stepturn.running.stopping import FRONT_VARIABLE, end_with_front
from stepturn.running.tasks import SHOWN_BY, Task, Tasks, set_time, time_of
from stepturn.running.warm_parent import MOST_ROWS, start_warm_parent

_PLANNED, _ENGINE, _SOURCES = "planned", "engine.json", "sources.json"
# Snakemake fails a job whose input is newer than its outputs, and a dry run may come at any moment.
_BACKDATED_NS = 5_000_000_000


class Plan:
    """One run's decisions. `workflow` and `rules` are the Snakefile's, and are only read.

    `as_it_is` marks an input that sets off no job and waits for none.
    """

    def __init__(self, workflow: Any, rules: Any, grid: Grid, as_it_is: Callable[[str], str]):
        self.workflow, self.rules, self.grid, self.as_it_is = workflow, rules, grid, as_it_is
        self.results = Path(rules.all.input[0]).parent.parent  # with a module's `prefix`
        self.study = self.results / ".stepturn"
        self.tasks, self.journal = Tasks(grid, self.results), Journal()
        self._has_front = FRONT_VARIABLE in os.environ
        # These happen once, and only when a job has need of them.
        self._begin_once, self._check_once = cache(self._begin), cache(self._check)
        self._announce_once, self._patterns = cache(self._announce), cache(self._patterns_of)
        self._name_engine_once = cache(self._name_engine)
        os.environ[OWNER_VARIABLE] = str(os.getpid())
        with self._without_traceback():
            if workflow.is_main_process:
                end_with_front()
            elif journal.is_over(journal.current_run()):  # before Snakemake deletes any output
                raise StepturnError("The run that submitted this job is over.")
            else:
                note_slurm_job()
        if grid.failed or not workflow.is_main_process:  # either is part of a run already planned
            grid.follow(read_note(self.study / _SOURCES))

    def when_due(self, stage: str) -> Callable[[Wildcards], list[str]]:
        """Return a rule's last input, which sets its job off if that is due."""

        def inputs(wildcards: Wildcards) -> list[str]:
            if self._on_cluster:
                os.environ[SHARED_VARIABLE] = str((self.study / "engine").absolute())
            if not self.workflow.is_main_process:  # on a node, the job has been decided on
                return []
            with self._without_traceback():
                return self._inputs(Task.of(stage, wildcards))

        return inputs

    def params(self, stage: str) -> dict[str, Callable[..., str]]:
        """Return a rule's params. Snakemake does not record those that are made from its files."""

        def order(wildcards: Wildcards, input: list[str], output: list[str]) -> str:
            task = Task.of(stage, wildcards)
            made = self._order(task, input)
            path = made.path_in(journal.current_run() or self.study / "runs" / "unknown")
            if self._runs_jobs:
                made.write(path)
                self._keep_changed(task)  # again, as it may have waited long
                if stage in SAMPLING and self.workflow.is_main_process:
                    self._name_engine_once()
            return str(path)

        # This interpreter even under conda, whose environment only brings CmdStan.
        return {"python": lambda wildcards, output: sys.executable, "order": order}

    def may_split_chains(self) -> bool:
        """Say whether a chain may have several threads. A cluster may refuse a job so many."""
        with contextlib.suppress(StepturnError):  # the engine's job reports it
            return not self._on_cluster and not choose_engine().is_portable
        return False

    def local_cores(self) -> int:
        """Count the cores that the short jobs may share out. On a cluster each keeps to one."""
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

    def _patterns_of(self, rule: str) -> list[str]:
        return list(map(str, getattr(self.rules, rule).output))

    def _declared(self, task: Task) -> list[Path]:
        """List the outputs of a job's own rule, which Snakemake deletes as it sees fit."""
        return [Path(pattern.format(**task._asdict())) for pattern in self._patterns(task.stage)]

    def _outputs(self, task: Task) -> list[Path]:
        """List what a job always makes, beginning with its first output."""
        rules = [*SHOWN_BY.get(task.stage, []), task.stage]
        paths = (path for rule in rules for path in self._declared(task._replace(stage=rule)))
        return [path for path in paths if not is_receipt(path)]

    def _inputs(self, task: Task) -> list[str]:
        self._begin_once()
        due = self.tasks.is_due(task)
        if self._runs_jobs:
            self._announce_once(task, due)
        if due:  # Snakemake goes by a job's oldest output, and without any, by those of later jobs
            planned_at = self._planned_at
            for path in {*self._declared(task), *self._outputs(task), self.tasks.benchmark(task)}:
                if time_of(path) >= planned_at:
                    set_time(path, planned_at - _BACKDATED_NS)
        inputs = [self._input(_PLANNED, counts=due)]
        if task.stage in SAMPLING:  # a finished job must not wait for a build, or it would rerun
            inputs.append(self._input(_ENGINE, counts=due and not self._engine_is_ready))
        return inputs

    def _input(self, name: str, counts: bool) -> str:
        named = f"{self.grid.results}/.stepturn/{name}"  # Snakemake adds a module's prefix
        if not counts and not (self.study / name).exists():
            (self.study / name).touch()
        return named if counts else self.as_it_is(named)

    def _begin(self) -> None:
        for dataset in self.grid.datasets:
            jobs = self.tasks.of_dataset(dataset)
            wanted = [*map(self.tasks.log, jobs), *map(self.tasks.benchmark, jobs)]
            outputs = [path for job in jobs for path in self._outputs(job)]
            require_room(
                self.results / dataset, outputs + wanted, self.grid.sources.get(dataset, [])
            )
        self.study.mkdir(parents=True, exist_ok=True)
        if self._runs_jobs:
            run = take_results(self.study)
            write_note(self.grid.as_planned(), self.study / _SOURCES)
            if self._on_cluster:
                _require_plain_interpreter()
                requeue_preempted(run, self._say)
            self.journal.post(Event("started"))

    def _announce(self, task: Task, due: bool) -> None:
        if due:
            self._check_once()
            self._keep_changed(task)
        if task.stage in ("ingest", "simulate"):
            files = self.grid.files.get(task.dataset, [])
            claim(self.results / task.dataset, files, self.grid.checksums)
        kind: Kind = "planned" if due else "current"
        if due or task.stage in ("report", "calibration"):
            log = str(self.tasks.log(task))
            self.journal.post(Event(kind, task.dataset, task.fit, task.stage, log))

    def _keep_changed(self, task: Task) -> None:
        """Keep a copy of the user's files among a job's outputs, before Snakemake deletes those."""
        if task.stage != "engine":
            ledger = Ledger(self.tasks.first_output(task), self._say)
            ledger.adopt(self._outputs(task))
            ledger.give_up(path for path in self._declared(task) if not is_receipt(path))

    def _check(self) -> None:
        """This is no rule. As one that every fit waited for, it would set them all off."""
        if self._has_front and not self._on_cluster:  # first, so that it loads during the check
            rows = map(Needs(self.grid, self.results).rows, self.grid.datasets)
            if max(rows) <= MOST_ROWS:
                start_warm_parent()
        jobs = (job for dataset in self.grid.datasets for job in self.tasks.of_dataset(dataset))
        due = [job for job in jobs if job.stage in ("judge", "fold") and self.tasks.is_due(job)]
        if due:
            quickly_imported("stepturn.running.validate").check_study(self.tasks, due)

    @cached_property
    def _planned_at(self) -> int:
        """With new content too, or Snakemake would see by its checksum that nothing changed."""
        path = self.study / _PLANNED
        write_note({"plan": uuid.uuid4().hex}, path)
        set_time(path, time.time_ns() - _BACKDATED_NS)
        return time_of(path)

    def _order(self, task: Task, inputs: list[str]) -> Order:
        tasks = self.tasks
        batches = tasks.near(task, "ranks") if task.stage == "fit" else []
        return Order(
            settings=tasks.settings(task),
            inputs=[str(path) for path in inputs if Path(path).parent != self.study],
            outputs=list(map(str, self._outputs(task))),
            sources=self.grid.sources_read(task.stage, task.dataset),
            outdated={
                str(tasks.benchmark(later)): list(map(str, self._outputs(later)))
                for later in tasks.outdated_by(task)
            },
            ranks={tasks.first_output(b).name: identity(tasks.settings(b)) for b in batches},
            forced=self.workflow.is_main_process and not tasks.is_due(task),
        )

    @cached_property
    def _engine_is_ready(self) -> bool:
        return is_ready()

    def _name_engine(self) -> None:
        """If the portable one must do, that is said here rather than on a node."""
        if self._engine_is_ready:
            ready_engine(self._say)

    def _say(self, text: str) -> None:
        self.journal.post(Event("said", text=text))

    @contextlib.contextmanager
    def _without_traceback(self) -> Iterator[None]:
        """End the run with a failure's message alone, where Snakemake would add a traceback."""
        try:
            yield
        except (StepturnError, OSError) as cause:
            error = unwritable(self.results, cause) if isinstance(cause, OSError) else cause
            self.journal.post(Event("failed", text=str(error), status=error.exit_status))
            raise SystemExit(error.exit_status) from None
        except Exception as fault:
            # Snakemake would drop the rule, and take its old outputs for up to date.
            traceback.print_exc()
            text = f"Planning the run failed with {type(fault).__name__}: {fault}"
            self.journal.post(Event("failed", text=text, status=1))
            raise SystemExit(1) from None


def _require_plain_interpreter() -> None:
    if shlex.quote(sys.executable) != sys.executable:
        raise StepturnError(
            f"Snakemake cannot start a cluster's jobs with {sys.executable}, as it does not quote "
            "that path. Use `stepturn run`, or install stepturn where the path has no space."
        )
