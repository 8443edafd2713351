"""Tells `stepturn run` what Snakemake starts and finishes. Snakemake finds a plugin by its name."""

from dataclasses import replace
from logging import LogRecord

from snakemake_interface_logger_plugins.base import LogHandlerBase
from snakemake_interface_logger_plugins.common import LogEvent

from stepturn.jobs.journal import Event, Journal


class LogHandler(LogHandlerBase):
    """Turns Snakemake's records into events of the run's journal."""

    writes_to_stream = writes_to_file = needs_rulegraph = False
    has_filter = has_formatter = True  # so that --quiet hides nothing from it

    def __post_init__(self) -> None:
        self.journal = Journal()
        self.submitted: dict[int, Event] = {}

    def emit(self, record: LogRecord) -> None:
        """Post which rules will run, and each job as it is submitted and as it is done."""
        told = vars(record)
        if (kind := told.get("event")) == LogEvent.RUN_INFO:
            self.journal.post(*(Event("listed", stage=rule) for rule in told["stats"]))
        elif kind == LogEvent.JOB_INFO and told["log"]:
            dataset, fit = (told["wildcards"].get(name, "") for name in ("dataset", "fit"))
            event = Event("submitted", dataset, fit, told["rule_name"], str(told["log"][0]))
            self.submitted[told["jobid"]] = event
            self.journal.post(event)
        elif kind == LogEvent.JOB_FINISHED and told["job_id"] in self.submitted:
            self.journal.post(replace(self.submitted[told["job_id"]], kind="done"))
