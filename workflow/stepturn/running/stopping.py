"""End Snakemake: when its work is done, or as on Ctrl-C when `stepturn run` is gone."""

import os
import signal
import sys
import threading
import time

import psutil

from stepturn.jobs import journal
from stepturn.jobs.supervisor import is_alive

FRONT_VARIABLE = "STEPTURN_FRONT"  # the process id of `stepturn run`
SECONDS_TO_STOP = 30  # for Snakemake to cancel a cluster's jobs, after which it is killed


def end_with_front() -> None:
    """Watch `stepturn run` in the background, if that started this Snakemake."""
    front, run = os.environ.pop(FRONT_VARIABLE, None), journal.current_run()
    if front is None or run is None or os.name != "posix":
        return

    def interrupt_once(*_: object) -> None:
        signal.signal(signal.SIGINT, lambda *_: None)  # a second would cut the cancelling short
        journal.end_run(run)
        raise KeyboardInterrupt

    def watch() -> None:
        while is_alive(process):
            time.sleep(0.2)
        signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGINT)
        time.sleep(SECONDS_TO_STOP)
        os._exit(1)

    try:
        process = psutil.Process(int(front))
    except psutil.NoSuchProcess:
        sys.exit(1)
    signal.signal(signal.SIGINT, interrupt_once)
    threading.Thread(target=watch, daemon=True).start()


def cancel_timers() -> None:
    """Python would wait a second for those with which the scheduler limits its rate of jobs."""
    for thread in threading.enumerate():
        if isinstance(thread, threading.Timer):
            thread.cancel()
