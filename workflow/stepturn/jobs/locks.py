"""One run at a time in a results folder. The system frees the lock however a run ends."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout

from stepturn.errors import InputError, StepturnError
from stepturn.jobs import journal
from stepturn.jobs.disk import unwritable

_taken: dict[Path, BaseFileLock] = {}  # a module's Snakefile is read again for each `use rule`


def take_lock(study: Path, name: str, patience: float = 0) -> BaseFileLock:
    """Take a lock in a results folder's .stepturn, which holds until it is released or dropped."""
    lock = FileLock(study / f"{name}.lock", thread_local=False)
    try:
        study.mkdir(parents=True, exist_ok=True)
        lock.acquire(timeout=patience)
    except Timeout:
        raise StepturnError(
            f"Another run is writing to {study.parent}. Wait for it, stop it, or choose another "
            "folder with --out or `results`."
        ) from None
    except NotImplementedError:
        raise InputError(
            f"The disk of {study.parent} has no file locks. Choose another folder with --out."
        ) from None
    except OSError as error:
        raise unwritable(study.parent, error) from None
    return lock


@contextlib.contextmanager
def holding(results: Path, name: str) -> Iterator[None]:
    """Hold one of a results folder's locks for the length of a block."""
    lock = take_lock(results / ".stepturn", name)
    try:
        yield
    finally:
        lock.release()


def take_results(study: Path) -> Path:
    """Lock the results until Snakemake ends, stop earlier runs, and give this run's folder."""
    if (run := journal.current_run()) and study.resolve() in _taken:
        return run
    # The Snakemake of a run that was just killed may still be ending its jobs.
    _taken[study.resolve()] = take_lock(study, "snakemake", patience=5)
    run = run or journal.open_run(study / "runs", watched=False)
    os.environ[journal.RUN_VARIABLE] = str(run)
    journal.end_other_runs(study / "runs", run)
    for partial in study.glob(".*.partial"):
        partial.unlink(missing_ok=True)
    return run
