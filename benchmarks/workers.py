"""Run a contestant in a process of its own, which can be stopped when its time is up.

A worker takes one request a line. It answers each with a line of `answer ` and JSON, and gives a
first answer unasked once it has loaded, so that loading is in no one's time.
"""

import contextlib
import json
import os
import queue
import signal
import subprocess
import tempfile
import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

HERE = Path(__file__).resolve().parent
ANSWER = "answer "
LOADING_LIMIT = 180.0


class Failed(Exception):
    """A worker ended without an answer. Holds its last words."""


@dataclass(frozen=True)
class Command:
    words: Sequence[str | Path]
    variables: dict[str, str] = field(default_factory=dict)


class Worker:
    def __init__(self, command: Command, *arguments: object) -> None:
        self.process = subprocess.Popen(
            [str(word) for word in (*command.words, *arguments)],
            env=os.environ | command.variables,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            errors="replace",
            start_new_session=True,
        )
        self.answers: queue.Queue[dict | Failed] = queue.Queue()
        threading.Thread(target=self._listen, daemon=True).start()

    def _listen(self) -> None:
        said = []
        for line in self.process.stdout:
            if line.startswith(ANSWER):
                self.answers.put(json.loads(line.removeprefix(ANSWER)))
            elif line.strip():
                said.append(line.strip())
        last = " ".join(said[-3:])[-300:]
        self.answers.put(Failed(last or f"it ended with status {self.process.wait()}"))

    def wait(self, limit: float) -> dict:
        try:
            answer = self.answers.get(timeout=limit)
        except queue.Empty:
            self.stop()
            raise TimeoutError(f"not finished after {limit:.0f} s") from None
        if isinstance(answer, Failed):
            raise answer
        return answer

    def ask(self, request: str, limit: float) -> dict:
        with contextlib.suppress(BrokenPipeError):  # then `wait` says why
            print(request, file=self.process.stdin, flush=True)
        return self.wait(limit)

    def stop(self) -> None:
        if self.process.returncode is None:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(self.process.pid, signal.SIGKILL)
            self.process.wait()


@contextlib.contextmanager
def working(command: Command, *arguments: object) -> Iterator[Worker]:
    """A worker that has loaded. Its temporary files go with it, even if it is killed."""
    with tempfile.TemporaryDirectory(prefix="stepturn-bench-") as scratch:
        worker = Worker(Command(command.words, command.variables | {"TMPDIR": scratch}), *arguments)
        try:
            try:
                worker.wait(LOADING_LIMIT)
            except TimeoutError as error:  # which says nothing of its speed
                raise Failed(f"loading was {error}") from None
            yield worker
        finally:
            worker.stop()


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextlib.contextmanager
def on_cores(count: int) -> Iterator[None]:
    """Holds this thread and the processes that it starts to so many cores, where the system can."""
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    before = os.sched_getaffinity(0)
    os.sched_setaffinity(0, sorted(before)[:count])
    try:
        yield
    finally:
        os.sched_setaffinity(0, before)
