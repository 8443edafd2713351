"""Which jobs must run, by their receipts and the results as they stand."""

import contextlib
import os
from pathlib import Path

from stepturn.jobs.receipts import TIMESTAMP, content, identity, input_path, read_receipt
from stepturn.running.tasks import SHOWN_BY, Task, Tasks


def clock(path: Path) -> Path:
    """The file whose time Snakemake takes for this output's."""
    marker = path / TIMESTAMP
    return marker if marker.exists() else path


def set_time(path: Path, nanoseconds: int) -> None:
    with contextlib.suppress(OSError):
        os.utime(path, ns=(nanoseconds, nanoseconds))


class DueJobs:
    """Snakemake also compares times, so the files of a job that is not due are given times that
    set nothing off, whatever a copy, a touch or a node's clock made of them."""

    def __init__(self, tasks: Tasks) -> None:
        self.tasks = tasks
        self._due: dict[Task, bool] = {}
        self._files: dict[Path, tuple[str, int]] = {}  # the content and time of those not due

    def __contains__(self, task: Task) -> bool:
        if task not in self._due:
            self._due[task] = task.stage == "engine" or not self._is_current(task)
        return self._due[task]

    def _is_current(self, task: Task) -> bool:
        outputs = self.tasks.outputs(task)
        receipt, folder = read_receipt(outputs[0]), outputs[0].parent
        wanted = receipt and identity(self.tasks.settings(task), receipt.get("unused", ()))
        if not receipt or receipt.get("settings") != wanted:
            return False
        made, read = receipt["outputs"], receipt["inputs"]
        if not all(path.name in made for path in outputs):
            return False
        if not all(self._intact(folder / name, *was) for name, was in made.items()):
            return False
        if not isinstance(read, dict) or any(job in self for job in self.tasks.read_by(task)):
            return False
        inputs = [self._files.get(input_path(folder, name), ("", 0)) for name in read]
        if [found for found, _ in inputs] != list(read.values()):
            return False
        newest = max((time for _, time in inputs), default=0)
        times = {path: max(made[path.name][1], newest) for path in outputs}
        if task.stage in SHOWN_BY:  # some of its files are the inputs of the rules for the others
            times = dict.fromkeys([*outputs, *self.tasks.declared(task)], max(times.values()))
        for path in outputs:
            self._files[input_path(folder, path.name)] = made[path.name][2], times[path]
        for path, time in times.items():
            if clock(path).stat().st_mtime_ns != time:
                set_time(clock(path), time)
        with contextlib.suppress(OSError):  # Snakemake counts it among the outputs
            if (benchmark := self.tasks.benchmark(task)).stat().st_mtime_ns < newest:
                set_time(benchmark, newest)
        return True

    def _intact(self, path: Path, size: int, time: int, digest: str) -> bool:
        try:
            status = path.stat()
            return (status.st_size, status.st_mtime_ns) == (size, time) or content(path) == digest
        except OSError:
            return False
