"""Put a run's preempted Slurm jobs back in the queue.

Snakemake's plugin leaves that to Slurm. Where Slurm cancels such jobs instead, it waits for ever.
"""

import contextlib
import os
import shutil
import subprocess
import threading
import time
from collections.abc import Callable
from pathlib import Path

from stepturn.jobs.journal import current_run, is_over

_PREFIX = "slurm-"
_SECONDS_BETWEEN_LOOKS = 20  # Slurm forgets a finished job after MinJobAge, 300 s by default


def note_slurm_job() -> None:
    """Note a node's job in its run's folder. No other is ever taken for this run's."""
    run, job = current_run(), os.environ.get("SLURM_JOB_ID", "")
    if run is not None and job.isdecimal():
        with contextlib.suppress(OSError):
            (run / f"{_PREFIX}{job}").touch()


def _slurm(*command: str) -> subprocess.CompletedProcess[str]:
    return subprocess.run(command, capture_output=True, text=True, timeout=60, check=False)


def requeue_preempted(run: Path, say: Callable[[str], None]) -> None:
    """Watch for preempted jobs in the background, until the run is over."""

    def look(refused: set[str]) -> None:
        ours = {note.name.removeprefix(_PREFIX) for note in run.glob(f"{_PREFIX}*")} - refused
        if not ours:
            return
        query = [f"--user={os.getuid()}", "--states=PREEMPTED", "--noheader", "--format=%A"]
        for job in sorted(ours.intersection(_slurm("squeue", *query).stdout.split())):
            if (done := _slurm("scontrol", "requeue", job)).returncode == 0:
                say(f"Slurm's job {job} was preempted, and is back in the queue.")
            else:
                refused.add(job)
                say(
                    f"Slurm's job {job} was preempted, and cannot be put back in the queue: "
                    f"{done.stderr.strip()}. Snakemake will wait for it without end. Once the "
                    "other jobs are done, press Ctrl-C and give the same command again."
                )

    def watch() -> None:
        refused: set[str] = set()
        while not is_over(run):
            with contextlib.suppress(OSError, subprocess.SubprocessError):
                look(refused)
            time.sleep(_SECONDS_BETWEEN_LOOKS)

    if shutil.which("squeue") and shutil.which("scontrol"):
        threading.Thread(target=watch, daemon=True).start()
