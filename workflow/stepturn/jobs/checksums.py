"""Checksums of files, remembered so that a large file is read only when it may have changed."""

import contextlib
import hashlib
import json
import os
import time
from pathlib import Path
from typing import Any

# A file written twice within one tick of its disk's clock would look the same.
_SETTLED_NS = 2_000_000_000


def text_digest(text: str) -> str:
    """Return the SHA-256 of a text."""
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()


def checksum(path: Path) -> str:
    """Return the SHA-256 of a file."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def read_note(path: Path) -> dict[str, Any]:
    """Read a small JSON file of stepturn's own, which is empty if missing or damaged."""
    try:
        note = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return {}
    return note if isinstance(note, dict) else {}


def write_note(note: dict[str, Any], path: Path) -> None:
    """Write a small JSON file of stepturn's own, whole or not at all."""
    partial = path.with_name(f".{path.name.lstrip('.')}.{os.getpid()}.partial")
    try:
        partial.write_text(json.dumps(note), encoding="utf-8")
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def state_of(path: Path) -> list[int]:
    """Give what any write changes. No program can set ctime back, as `cp -p` does to mtime."""
    with path.open("rb") as file:  # opening makes a network disk ask its server
        status = os.fstat(file.fileno())
    return [status.st_size, status.st_mtime_ns, status.st_ino, status.st_ctime_ns]


class Checksums:
    """The checksums of the user's files, remembered among the results once that folder exists."""

    def __init__(self, results: Path) -> None:
        self.memory = results / ".stepturn" / "checksums"
        self.known: dict[str, str] = {}

    def of(self, file: str) -> str:
        """Return a file's checksum, as it was when this run first asked."""
        if file not in self.known:
            self.known[file] = self._recall(Path(file).absolute())
        return self.known[file]

    def _recall(self, path: Path) -> str:
        state, note = state_of(path), self.memory / f"{text_digest(str(path))[:16]}.json"
        if (remembered := read_note(note)).get("state") == state:
            return str(remembered["sha256"])
        settled = time.time_ns() - state[-1] > _SETTLED_NS
        digest = checksum(path)
        if settled and os.name == "posix":  # elsewhere ctime is the time of creation
            with contextlib.suppress(OSError):
                self.memory.mkdir(exist_ok=True)
                write_note({"state": state, "sha256": digest}, note)
        return digest
