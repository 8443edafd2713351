"""A hidden note beside each job's first output, of what went in and what came out.

It is written last, so a job without one did not finish. It holds no path and travels with the
results, unlike Snakemake's own record, which stays in the working directory.
"""

import contextlib
import json
import os
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from stepturn.jobs.checksums import checksum, read_note, text_digest, write_note

ENGINE_NOTE = "engine.json"


def receipt_path(first_output: Path) -> Path:
    return first_output.with_name(f".{first_output.name}.made")


def identity(settings: str) -> str:
    """Settings that hold more than the result depends on name their own identity."""
    return str(json.loads(settings).get("identity") or text_digest(settings))


def _content(path: Path) -> str:
    """Folders hold figures, which users may add to."""
    return "folder" if path.is_dir() else checksum(path)


def _clock(path: Path) -> Path:
    """The file whose time Snakemake takes for this output's."""
    marker = path / ".snakemake_timestamp"
    return marker if marker.exists() else path


def _inputs_digest(stage: str, inputs: Iterable[str], content: Callable[[Path], str]) -> str:
    """Source files count through the settings, and the engine does not count."""
    counted = [] if stage == "ingest" else map(Path, inputs)
    return text_digest(" ".join(content(path) for path in counted if path.name != ENGINE_NOTE))


def digest_inputs(stage: str, inputs: Iterable[str]) -> str:
    return _inputs_digest(stage, inputs, _content)


def write_receipt(stage: str, settings: str, inputs: str, outputs: Sequence[Path]) -> None:
    made = {}
    for path in outputs:
        if path.is_file():
            with path.open("r+b") as file:  # a network disk may say only now that it is full
                os.fsync(file.fileno())
        status = path.stat()
        made[path.name] = [status.st_size, status.st_mtime_ns, _content(path)]
    note = {"stage": stage, "settings": identity(settings), "inputs": inputs, "outputs": made}
    write_note(note, receipt_path(outputs[0]))


class Receipts:
    """Judges the results as they stand. Ask about a job after the jobs that it reads from."""

    def __init__(self) -> None:
        self._contents: dict[Path, str] = {}
        self.altered: set[Path] = set()  # results that were changed after they were made

    def holds(self, first_output: Path, settings: str) -> bool:
        """Whether these settings made the outputs, and all are as they were made."""
        return self._holds(read_note(receipt_path(first_output)), first_output.parent, settings)

    def is_current(self, settings: str, inputs: Sequence[str], outputs: Sequence[str]) -> bool:
        """Whether, besides, they were made from the inputs as those now are."""
        paths = list(map(Path, outputs))
        note = read_note(receipt_path(paths[0]))
        if not self._holds(note, paths[0].parent, settings):
            return False
        try:
            same_inputs = note["inputs"] == _inputs_digest(note["stage"], inputs, self._content)
        except FileNotFoundError:
            return False
        return same_inputs and all(path.name in note["outputs"] for path in paths)

    def _holds(self, note: dict, folder: Path, settings: str) -> bool:
        return (
            bool(note)
            and note.get("settings") == identity(settings)
            and all(self._intact(folder / name, *made) for name, made in note["outputs"].items())
        )

    def _content(self, path: Path) -> str:
        if path not in self._contents:
            self._contents[path] = _content(path)
        return self._contents[path]

    def _intact(self, path: Path, size: int, time: int, content: str) -> bool:
        """An unchanged file gets its time back, so that a copy or a touch sets off no job."""
        clock = _clock(path) if content == "folder" else path
        try:
            status = clock.stat()
        except OSError:
            return False
        if (status.st_size, status.st_mtime_ns) != (size, time):
            if self._content(path) != content:
                self.altered.add(path)
                return False
            with contextlib.suppress(OSError):
                os.utime(clock, ns=(status.st_atime_ns, time))
        self._contents[path] = content
        return True
