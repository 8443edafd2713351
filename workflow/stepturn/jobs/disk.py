"""Tell a full disk from other failures, which libraries report in many ways."""

import errno
import shutil
from pathlib import Path

_NEARLY_FULL = 2_000_000  # bytes; a failed write has by now given back what it took


def is_disk_error(error: BaseException) -> bool:
    return isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT)


def disk_full(folder: Path) -> str:
    return (
        f"The disk or quota that holds {folder} is full. Free some space; the same command then "
        "carries on from here."
    )


def first_full(*folders: Path) -> Path | None:
    for folder in folders:
        if folder.exists() and shutil.disk_usage(folder).free < _NEARLY_FULL:
            return folder
    return None
