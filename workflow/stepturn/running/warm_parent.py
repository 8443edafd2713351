"""The process that a local run's jobs are forked from. See jobs/forking.py.

It saves about a tenth of the processor time of a default run, even with one job after each fit.
A forked job gets its command's folder, environment and output only after its modules were loaded,
so no module may read those as it is imported.
"""

import atexit
import contextlib
import gc
import importlib
import os
import socket
import subprocess
import sys
from collections.abc import Iterator

from stepturn.jobs.forking import open_listener, serve
from stepturn.stages.__main__ import ONE_THREAD, run_job

# Snakemake cannot see the memory of a forked job. Beyond this it matters, and start-up does not.
MOST_ROWS = 100_000
# In the order of their need. Those outside stepturn are the ones that stages import late.
_BEFORE_FITS = ["stages.ingest", "pyarrow.parquet", "pyarrow.dataset", "stages.features"]
_BEFORE_FITS += ["stages.fit", "stages.fold", "arviz_stats.base.array", "h5netcdf"]
_AFTER_FITS = ["stages.judge", "scipy.stats", "stages.figures", "stages.compare", "stages.report"]


def start_warm_parent() -> None:
    """Start the parent, which ends with this process. Without it, each job starts on its own."""
    if sys.platform == "linux":
        with contextlib.suppress(OSError), open_listener() as listener:
            parent = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, str(listener.fileno())],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                pass_fds=[listener.fileno()],
                env=os.environ | ONE_THREAD,
            )
            atexit.register(parent.communicate)


def _imports(names: list[str]) -> Iterator[object]:
    for name in names:
        yield importlib.import_module(f"stepturn.{name}" if name.startswith("stages.") else name)


def _loading() -> Iterator[object]:
    yield from _imports(_BEFORE_FITS)
    yield from _imports(_AFTER_FITS)


if __name__ == "__main__":
    gc.disable()  # each job turns it on again
    serve(socket.socket(fileno=int(sys.argv[1])), _loading(), run_job)
