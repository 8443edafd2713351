"""Build Stan, if this machine has not yet."""

import contextlib
import subprocess
import sys

from stepturn.inference.engine.build import is_built
from stepturn.inference.engine.choice import choose_engine, ready_engine
from stepturn.jobs.job import Job
from stepturn.store.files import write_json


def run(job: Job) -> None:
    """Write engine.json, once the engine is ready."""
    engine = choose_engine()
    with contextlib.ExitStack() as running:
        if not engine.is_portable and not is_built(engine.toolchain):
            command = [sys.executable, "-P", "-m", "stepturn.running.warm_up"]
            warm_up = running.enter_context(subprocess.Popen(command, stderr=job.log))
            running.callback(warm_up.terminate)
        engine = ready_engine(job.say)
    toolchain, path = engine.toolchain, engine.executable or engine.toolchain.folder
    record = {"engine": toolchain.engine, "stan": toolchain.stan_version, "path": str(path)}
    write_json(record, job.folder / "engine.json")
