"""Run one stage for Snakemake.

python -m stepturn.stages THREADS LOG SETTINGS OUTPUT... --from INPUT... STAGE
"""

import contextlib
import importlib
import json
import os
import shutil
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
from stepturn.jobs.disk import disk_full, first_full, is_disk_error
from stepturn.jobs.job import Job
from stepturn.jobs.receipts import digest_inputs, receipt_path, write_receipt
from stepturn.jobs.scratch import scratch_folder
from stepturn.jobs.supervisor import supervise

# A job's threads are for Stan's chains. Sums split over threads would round by their number.
_THREAD_COUNTS = ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"]
_THREAD_COUNTS += ["VECLIB_MAXIMUM_THREADS"]


def _note(job: Job, text: str) -> None:
    with contextlib.suppress(OSError):
        print(text, file=job.log, flush=True)


def _fail(job: Job, cause: str, status: int = 1) -> int:
    if full := first_full(job.folder, Path(tempfile.gettempdir()).parent):
        cause, status = disk_full(full), 1
    _note(job, cause)
    job.journal.post(job.event("failed", f"{cause}\nSee {job.log.name}.", status))
    return status


def _run(job: Job, settings: str, inputs: Sequence[str], outputs: Sequence[Path]) -> int:
    warnings.showwarning = lambda *warning, **_: print(*warning[:4], file=job.log, flush=True)
    try:
        receipt_path(outputs[0]).unlink(missing_ok=True)
        read = digest_inputs(job.stage, inputs)
        importlib.import_module(f"stepturn.stages.{job.stage}").run(job)
        write_receipt(job.stage, settings, read, outputs)
    except StepturnError as error:
        return _fail(job, str(error), error.exit_status)
    except Exception as error:
        _note(job, traceback.format_exc())
        if is_disk_error(error):
            return _fail(job, disk_full(Path(getattr(error, "filename", None) or job.folder)))
        return _fail(job, f"{job.stage} failed with {type(error).__name__}: {error}")
    return 0


def _ended_by(job: Job, number: int, outputs: Sequence[Path]) -> int:
    for output in outputs:
        for partial in output.parent.glob(f".{output.name}.*.partial"):
            shutil.rmtree(partial, ignore_errors=True)
            partial.unlink(missing_ok=True)
    name = signal.Signals(number).name
    reasons = {"SIGKILL": ", perhaps for lack of memory", "SIGTERM": ": cancelled, or out of time"}
    return _fail(job, f"Its {job.stage} job was ended by {name}{reasons.get(name, '')}.")


def main() -> int:
    # Not argparse, which would take a folder named -x for an option.
    threads, log_path, settings, *files, stage = sys.argv[1:]
    cut = files.index("--from")
    outputs, inputs = list(map(Path, files[:cut])), files[cut + 1 :]
    os.environ.update(dict.fromkeys(_THREAD_COUNTS, "1"))
    # Snakemake has removed the last log. Appending lets two processes share this one.
    log = open(log_path, "a", encoding="utf-8")  # noqa: PTH123, SIM115
    job, began = Job(outputs[0].parent, json.loads(settings), int(threads), log, stage), time.time()
    _note(job, f"{time.strftime('%F %T')} {stage}, stepturn {__version__}, threads: {threads}")
    job.journal.post(job.event("began"))
    with scratch_folder():
        status = supervise(lambda: _run(job, settings, inputs, outputs))
        if status < 0:
            status = _ended_by(job, -status, outputs)
    _note(job, f"{'failed' if status else 'finished'} after {time.time() - began:.1f} s")
    job.journal.post(job.event("ended", status=status))
    return status


if __name__ == "__main__":
    os._exit(main())  # the log is flushed, or else its disk is full and closing it would raise
