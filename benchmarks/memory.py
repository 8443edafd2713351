"""The peak memory of all the processes that this one has started, and theirs in turn."""

import contextlib
import threading
from collections.abc import Iterator
from dataclasses import dataclass

import psutil

# PSS shares a library's pages among the processes that map it. Only Linux has it.
SHARED_OUT = "pss" if psutil.LINUX else "rss"


@dataclass
class Peak:
    megabytes: float = 0


def _summed(kind: str) -> float:
    total, own = 0, psutil.Process()
    for child in own.children(recursive=True):
        with contextlib.suppress(psutil.Error):  # it has just ended
            if child.cmdline() == own.cmdline():  # just forked, and still with our memory
                continue
            total += child.memory_full_info().pss if kind == "pss" else child.memory_info().rss
    return total / 1e6


@contextlib.contextmanager
def watching(kind: str, every: float) -> Iterator[Peak]:
    """Looks every so many seconds, so a briefer peak can be missed."""
    peak, done = Peak(), threading.Event()

    def watch() -> None:
        while not done.wait(every):
            peak.megabytes = max(peak.megabytes, _summed(kind))

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        yield peak
    finally:
        done.set()
        watcher.join()
