"""Run `stepturn run` in a process of its own, so that a notebook keeps its signals and memory."""

import os
import re
import signal
import subprocess
import sys
from collections.abc import Callable, Sequence

from stepturn.errors import InputError, StepturnError
from stepturn.jobs.journal import PREFIX

_OF_A_FIT = re.compile(r"\w+ \w+-\d+-\w+(?=: )")


def _in_place() -> Callable[[str], None] | None:
    """In Jupyter, one output that keeps the latest line of each fit."""
    ipython = sys.modules.get("IPython")
    if not (ipython and hasattr(ipython.get_ipython(), "kernel")):
        return None
    lines: dict[str, str] = {}
    handle = ipython.display.display({"text/plain": "Starting."}, raw=True, display_id=True)

    def show(line: str) -> None:
        line = line.removeprefix(PREFIX)
        about = _OF_A_FIT.match(line)
        lines[f"{about[0]} {': fold ' in line}" if about else line] = line
        handle.update({"text/plain": "\n".join(lines.values())}, raw=True)

    return show


def follow_run(arguments: Sequence[str], progress: bool) -> None:
    """Run with these arguments, show any progress, and raise the cause of a failure."""
    show = (_in_place() or (lambda line: print(line, file=sys.stderr))) if progress else None
    last: list[str] = []  # the latest message, which after a failure is its cause
    with subprocess.Popen(
        [sys.executable, "-P", "-m", "stepturn", "run", *arguments],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        env=os.environ | {"PYTHONIOENCODING": "utf-8"},
        encoding="utf-8",
        errors="replace",
    ) as run:
        assert run.stderr is not None
        try:
            for line in run.stderr:
                last = [line] if line.startswith(PREFIX) else [*last, line]
                if show:
                    show(line.rstrip("\n"))
        except BaseException:  # finished jobs are kept, and the same call carries on from them
            run.send_signal(signal.SIGINT)
            run.communicate()
            raise
    if run.returncode:
        error = InputError if run.returncode == InputError.exit_status else StepturnError
        cause = "".join(last).removeprefix(PREFIX).strip()
        raise error(cause if run.returncode > 0 else f"The run was killed, after: {cause}")
