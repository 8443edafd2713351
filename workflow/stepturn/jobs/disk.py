"""A job's temporary folder, and a full disk, which libraries report in many ways."""

import contextlib
import errno
import os
import shutil
import socket
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from stepturn.errors import InputError, StepturnError

_NEARLY_FULL = 2_000_000  # bytes; a failed write has by now given back what it took


def is_disk_error(error: BaseException) -> bool:
    """Say whether an error is that of a full disk or quota."""
    return isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT)


def disk_full(folder: Path) -> StepturnError:
    """Return the error for a full disk."""
    return StepturnError(
        f"The disk or quota that holds {folder} is full. Free some space; the same command then "
        "carries on from here."
    )


def first_full(*folders: Path) -> StepturnError | None:
    """Return the error for the first of these folders whose disk is full, if there is one."""
    for folder in folders:
        if folder.exists() and shutil.disk_usage(folder).free < _NEARLY_FULL:
            return disk_full(folder)
    return None


def unwritable(results: Path, error: OSError) -> StepturnError:
    """Return the error for a results folder that cannot be written to."""
    if is_disk_error(error):
        return disk_full(results)
    return InputError(
        f"Cannot write results to {results}: {error.strerror}. Choose a folder with --out."
    )


def _lock(folder: Path) -> int | None:
    """Return a descriptor that holds the folder's lock, or None if that cannot be had."""
    if sys.platform == "win32":
        return None
    import fcntl

    with contextlib.suppress(OSError), contextlib.ExitStack() as on_failure:
        descriptor = os.open(folder, os.O_RDONLY | os.O_NOFOLLOW | os.O_DIRECTORY)
        on_failure.callback(os.close, descriptor)
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        on_failure.pop_all()
        return descriptor
    return None


@contextlib.contextmanager
def scratch_folder() -> Iterator[Path]:
    """Give this process and its children a temporary folder, and clear those that kills left."""
    # Nodes may share the folder without sharing its locks.
    base, prefix = Path(tempfile.gettempdir()), f"stepturn-job-{socket.gethostname()}+"
    for left in base.glob(f"{prefix}*"):
        if (descriptor := _lock(left)) is not None:
            if os.fstat(descriptor).st_uid == os.getuid():
                shutil.rmtree(left, ignore_errors=True)
            os.close(descriptor)
    folder = Path(tempfile.mkdtemp(prefix="stepturn-", dir=base))
    if _lock(folder) is not None:  # named only now, or another job could take it for left behind
        folder = folder.rename(base / f"{prefix}{folder.name.removeprefix('stepturn-')}")
    tempfile.tempdir = os.environ["TMPDIR"] = str(folder)
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)
