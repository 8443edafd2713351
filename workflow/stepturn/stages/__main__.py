"""Run one stage for Snakemake: python -m stepturn.stages THREADS LOG ORDER STAGE

A stage begins by deleting what was made from its old outputs, and ends by writing a receipt. It
writes only through store/files.py, which enters each file in the job's ledger.
"""

import contextlib
import json
import os
import signal
import sys
import tempfile
import time
import traceback
import warnings
from collections.abc import Sequence
from pathlib import Path

from stepturn import __version__
from stepturn.errors import StepturnError
from stepturn.jobs.clearing import clear, remove_partials
from stepturn.jobs.disk import disk_full, first_full, is_disk_error, scratch_folder
from stepturn.jobs.forking import forked
from stepturn.jobs.job import Job, Order, quickly_imported
from stepturn.jobs.ledger import Ledger
from stepturn.jobs.receipts import contents_of, write_receipt
from stepturn.jobs.sources import unchanged
from stepturn.jobs.supervisor import peak_memory, supervise

# A job's threads are for Stan's chains. Sums split over threads would round by their number.
ONE_THREAD = {
    f"{name}_THREADS": "1" for name in ("OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "VECLIB_MAXIMUM")
}
_LIKELY_CAUSES = {
    "SIGKILL": ", perhaps for lack of memory",
    "SIGTERM": ": cancelled, or out of time",
}


def _note(job: Job, text: str) -> None:
    with contextlib.suppress(OSError):
        print(text, file=job.log, flush=True)


def _fail(job: Job, error: StepturnError) -> int:
    error = first_full(job.folder, Path(tempfile.gettempdir()).parent) or error
    _note(job, str(error))
    job.journal.post(job.event("failed", f"{error}\nSee {job.log.name}.", error.exit_status))
    return error.exit_status


def _run(job: Job, order: Order, outputs: Sequence[Path]) -> int:
    warnings.showwarning = lambda *warning, **_: print(*warning[:4], file=job.log, flush=True)
    try:
        with unchanged(order.sources, job.dataset_folder.parent):
            clear(order, job)
            read = contents_of(order.inputs, job.folder)
            ledger = Ledger(outputs[0], job.say, order.sources)
            with ledger.recording() if job.stage != "engine" else contextlib.nullcontext():
                quickly_imported(f"stepturn.stages.{job.stage}").run(job)
        ledger.discard_earlier()
        write_receipt(job.stage, order.settings, read, [*outputs, *ledger.written])
    except StepturnError as error:
        return _fail(job, error)
    except Exception as error:
        _note(job, traceback.format_exc())
        if is_disk_error(error):
            return _fail(job, disk_full(Path(getattr(error, "filename", None) or job.folder)))
        return _fail(job, StepturnError(f"{job.stage} failed with {type(error).__name__}: {error}"))
    return 0


def run_job(arguments: Sequence[str]) -> int:
    """Run a stage under a supervisor, tell the run how it went, and return its exit status."""
    # Not argparse, which would take a folder named -x for an option.
    threads, log_path, order_path, stage = arguments
    order = Order.read(Path(order_path))
    outputs, settings = list(map(Path, order.outputs)), json.loads(order.settings)
    os.environ.update(ONE_THREAD)
    # Snakemake has removed the last log. Appending lets two processes share this one.
    log = open(log_path, "a", encoding="utf-8")  # noqa: PTH123, SIM115
    job = Job(outputs[0].parent, settings, int(threads), log, stage, order.sources, order.forced)
    began = time.time()
    _note(job, f"{time.strftime('%F %T')} {stage}, stepturn {__version__}, threads: {threads}")
    job.journal.post(job.event("began"))
    with scratch_folder():
        status = supervise(lambda: _run(job, order, outputs))
        if status < 0:
            remove_partials(outputs)
            name = signal.Signals(-status).name
            cause = f"Its {stage} job was ended by {name}{_LIKELY_CAUSES.get(name, '')}."
            status = _fail(job, StepturnError(cause))
    took = f"{time.time() - began:.1f} s{peak_memory()}"
    _note(job, f"{'failed' if status else 'finished'} after {took}")
    job.journal.post(job.event("ended", status=status))
    return status


if __name__ == "__main__":
    ended = forked(sys.argv[1:])
    # The log is flushed, or else its disk is full and closing it would raise.
    os._exit(run_job(sys.argv[1:]) if ended is None else ended)
