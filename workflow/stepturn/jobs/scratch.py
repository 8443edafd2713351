"""A job's temporary folder, which a later job clears if a kill left it behind."""

import contextlib
import os
import shutil
import socket
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path


def _lock(folder: Path) -> int | None:
    """A descriptor that holds the folder's lock, or None if that cannot be had."""
    if sys.platform == "win32":
        return None
    import fcntl

    try:
        descriptor = os.open(folder, os.O_RDONLY | os.O_NOFOLLOW | os.O_DIRECTORY)
    except OSError:
        return None
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        os.close(descriptor)
        return None
    return descriptor


@contextlib.contextmanager
def scratch_folder() -> Iterator[Path]:
    """Becomes the temporary folder of this process and its children."""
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
