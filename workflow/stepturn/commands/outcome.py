"""What came of one run of Snakemake, gathered from its events."""

from collections import deque
from dataclasses import dataclass, field, replace
from pathlib import Path

from stepturn.jobs.journal import Event


@dataclass
class Outcome:
    """The state of a run of Snakemake, which its events bring up to date."""

    log: Path
    status: int = 0
    last_lines: deque[str] = field(default_factory=lambda: deque(maxlen=15))
    started: bool = False  # unlike a dry run, --touch or --dag
    interrupted: bool = False
    out_of_time: bool = False
    reports_due: set[str] = field(default_factory=set)  # the datasets still without a new one
    stages: set[str] = field(default_factory=set)  # of the jobs that Snakemake meant to run
    _current: set[tuple[str, str, str]] = field(default_factory=set)
    # These are by log, which tells one job from another.
    _unfinished: dict[str, Event] = field(default_factory=dict)
    _causes: dict[str, Event] = field(default_factory=dict)  # of each job's last try
    _begun: set[str] = field(default_factory=set)  # a log on the disk may be an earlier run's
    _abandoned: list[Event] = field(default_factory=list)

    def note(self, event: Event) -> None:
        """Take in one event."""
        job = event.stage, event.dataset, event.fit
        if event.stage == "report" and event.kind == "planned":
            self.reports_due.add(event.dataset)
        elif event.stage == "report" and event.kind == "done":
            self.reports_due.discard(event.dataset)
        if event.kind == "started":
            self.started = True
        elif event.kind == "listed":
            self.stages.add(event.stage)
        elif event.kind == "submitted":
            self._unfinished[event.log] = event
            self._current.discard(job)
        elif event.kind == "began":
            self._begun.add(event.log)
            self._causes.pop(event.log, None)
        elif event.kind == "failed":
            self._causes[event.log] = event
        elif event.kind in ("current", "done"):
            self._unfinished.pop(event.log, None)
            self._current.add(job)
        elif event.kind == "abandoned":
            self._abandoned.append(event)

    def is_current(self, stage: str, dataset: str, fit: str = "") -> bool:
        """Tell whether this run made a job's results, or found them up to date."""
        return (stage, dataset, fit) in self._current

    @property
    def unfinished(self) -> list[Event]:
        """Return the jobs that were submitted and never ended."""
        return [replace(job, kind="abandoned") for job in self._unfinished.values()]

    @property
    def failures(self) -> list[Event]:
        """Return what failed for good, and why. A cluster fails a group for one of its jobs."""
        failures = {event.label: event for event in self._causes.values() if not event.log}
        for job in self._abandoned:
            if job.log in self._causes:
                failures[job.label] = self._causes[job.log]
        for job in sorted(self._abandoned, key=lambda job: job.log not in self._begun):
            if job.log in self._begun:
                text = f"was stopped, perhaps for lack of memory or time.\nSee {job.log} and"
            else:
                text = "could not start or was stopped before it began.\nSee"
            text = f"Its {job.stage} job {text} {self.log}."
            failures.setdefault(job.label, replace(job, text=text, status=1))
        return list(failures.values())
