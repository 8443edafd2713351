"""One run at a time in a results folder. The system frees the lock however a run ends."""

from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout

from stepturn.errors import InputError, StepturnError
from stepturn.jobs.disk import disk_full, is_disk_error


def take_lock(study: Path, name: str, patience: float = 0) -> BaseFileLock:
    """Held until it is released or dropped. `study` is the .stepturn of a results folder."""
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


def unwritable(results: Path, error: OSError) -> StepturnError:
    if is_disk_error(error):
        return StepturnError(disk_full(results))
    return InputError(
        f"Cannot write results to {results}: {error.strerror}. Choose a folder with --out."
    )
