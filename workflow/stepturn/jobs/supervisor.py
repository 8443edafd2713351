"""Run a stage in a child process, so that whichever of the two is killed, the other is left to end
the samplers and the compiler. Both stay in the process group that a terminal or a cluster signals.
"""

import contextlib
import ctypes
import os
import select
import signal
import sys
import threading
from collections.abc import Callable
from typing import NoReturn

import psutil

from stepturn.jobs.journal import current_run, is_over

# The process ids of the Snakemake that started the job, and of any command that stands in for it.
OWNER_VARIABLE = "STEPTURN_OWNER"
_PR_SET_CHILD_SUBREAPER = 36  # from Linux's prctl.h
_POLL_SECONDS = 0.25  # how soon a job notices that its run is over


def on_stop_signals(handler: Callable[..., object] | signal.Handlers) -> None:
    """Handle the signals that stop a run, but for those that are ignored, as under nohup."""
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        number = getattr(signal, name, None)
        if number is not None and signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, handler)


def is_alive(process: psutil.Process) -> bool:
    """Say whether a process still runs."""
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False


def _kill_descendants() -> None:
    """Again and again, since one may start another at the last moment."""
    for _ in range(100):
        living = [child for child in psutil.Process().children(recursive=True) if is_alive(child)]
        if not living:
            return
        for child in living:
            with contextlib.suppress(psutil.Error):
                child.kill()
        select.select([], [], [], 0.01)


def _work(work: Callable[[], int], lifeline: int) -> NoReturn:
    def end_with_parent() -> None:
        os.read(lifeline, 1)
        _kill_descendants()
        os._exit(1)

    status = 1
    try:
        on_stop_signals(signal.SIG_DFL)
        threading.Thread(target=end_with_parent, daemon=True).start()
        status = work()
        sys.stdout.flush()
    finally:
        os._exit(status)


def peak_memory() -> str:
    """Give, for a log, the memory of the largest process that has ended under this one."""
    if sys.platform != "linux":
        return ""
    import resource

    megabytes = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024
    return f", with at most {megabytes:,.0f} MB in one process"


def supervise(work: Callable[[], int]) -> int:
    """Return the status that `work` gives in a child, or minus the signal that ended it."""
    if not hasattr(os, "fork"):
        return work()
    named, run = os.environ.get(OWNER_VARIABLE, str(os.getppid())), current_run()
    try:
        owners = [psutil.Process(int(number)) for number in named.split()]
    except psutil.NoSuchProcess:
        return -signal.SIGTERM
    if sys.platform == "linux":  # the samplers of a killed child then become this one's children
        ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    received: list[int] = []
    on_stop_signals(lambda number, _: received.append(number))
    # Nothing is written to these. Each reads as ended once the other process is gone.
    (parent_gone, parent_holds), (child_gone, child_holds) = os.pipe(), os.pipe()
    child = os.fork()
    if child == 0:
        os.close(parent_holds)
        _work(work, parent_gone)
    os.close(child_holds)
    try:
        # What the child forks holds its pipe open too.
        worker = psutil.Process(child)
        while not select.select([child_gone], [], [], _POLL_SECONDS)[0] and is_alive(worker):
            if received or not all(map(is_alive, owners)) or is_over(run):
                return -(received[0] if received else signal.SIGTERM)
        return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    finally:
        _kill_descendants()
