"""Run one stage for Snakemake.

python -m stepturn.stages THREADS LOG ORDER STAGE
"""

import contextlib
import gc
import importlib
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
from types import ModuleType

from stepturn import __version__
from stepturn.errors import StepturnError
from stepturn.jobs.clearing import clear, remove_partials
from stepturn.jobs.disk import disk_full, first_full, is_disk_error
from stepturn.jobs.forking import forked
from stepturn.jobs.job import Job
from stepturn.jobs.order import Order
from stepturn.jobs.receipts import contents_of, write_receipt
from stepturn.jobs.scratch import scratch_folder
from stepturn.jobs.sources import unchanged
from stepturn.jobs.supervisor import peak_memory, supervise

# A job's threads are for Stan's chains. Sums split over threads would round by their number.
ONE_THREAD = {
    f"{name}_THREADS": "1" for name in ("OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "VECLIB_MAXIMUM")
}


def _note(job: Job, text: str) -> None:
    with contextlib.suppress(OSError):
        print(text, file=job.log, flush=True)


def _fail(job: Job, cause: str, status: int = 1) -> int:
    if full := first_full(job.folder, Path(tempfile.gettempdir()).parent):
        cause, status = disk_full(full), 1
    _note(job, cause)
    job.journal.post(job.event("failed", f"{cause}\nSee {job.log.name}.", status))
    return status


def _imported(stage: str) -> ModuleType:
    """The libraries hold no garbage, and searching them for it takes a fifth of their loading."""
    gc.disable()
    module = importlib.import_module(f"stepturn.stages.{stage}")
    gc.freeze()
    gc.enable()
    return module


def _run(job: Job, order: Order, outputs: Sequence[Path]) -> int:
    warnings.showwarning = lambda *warning, **_: print(*warning[:4], file=job.log, flush=True)
    try:
        with unchanged(order.sources, job.dataset_folder.parent):
            ledger = clear(order, job)
            read = contents_of(order.inputs, job.folder)
            with ledger.recording() if job.stage != "engine" else contextlib.nullcontext():
                _imported(job.stage).run(job)
        ledger.discard_earlier()
        made = list(dict.fromkeys([*outputs, *ledger.written]))
        write_receipt(job.stage, order.settings, read, made, job.unused_settings)
    except StepturnError as error:
        return _fail(job, str(error), error.exit_status)
    except Exception as error:
        _note(job, traceback.format_exc())
        if is_disk_error(error):
            return _fail(job, disk_full(Path(getattr(error, "filename", None) or job.folder)))
        return _fail(job, f"{job.stage} failed with {type(error).__name__}: {error}")
    return 0


def _ended_by(job: Job, number: int, outputs: Sequence[Path]) -> int:
    remove_partials(outputs)
    name = signal.Signals(number).name
    reasons = {"SIGKILL": ", perhaps for lack of memory", "SIGTERM": ": cancelled, or out of time"}
    return _fail(job, f"Its {job.stage} job was ended by {name}{reasons.get(name, '')}.")


def run_job(arguments: Sequence[str]) -> int:
    # Not argparse, which would take a folder named -x for an option.
    threads, log_path, order_path, stage = arguments
    order = Order.read(Path(order_path))
    outputs, settings = list(map(Path, order.outputs)), json.loads(order.settings)
    os.environ.update(ONE_THREAD)
    # Snakemake has removed the last log. Appending lets two processes share this one.
    log = open(log_path, "a", encoding="utf-8")  # noqa: PTH123, SIM115
    job = Job(outputs[0].parent, settings, int(threads), log, stage, sources=order.sources)
    began = time.time()
    _note(job, f"{time.strftime('%F %T')} {stage}, stepturn {__version__}, threads: {threads}")
    job.journal.post(job.event("began"))
    with scratch_folder():
        status = supervise(lambda: _run(job, order, outputs))
        if status < 0:
            status = _ended_by(job, -status, outputs)
    took = f"{time.time() - began:.1f} s{peak_memory()}"
    _note(job, f"{'failed' if status else 'finished'} after {took}")
    job.journal.post(job.event("ended", status=status))
    return status


if __name__ == "__main__":
    ended = forked(sys.argv[1:])
    # The log is flushed, or else its disk is full and closing it would raise.
    os._exit(run_job(sys.argv[1:]) if ended is None else ended)
