import contextlib
import subprocess
import sys

from stepturn.engine.build import ensure_built, executable_path
from stepturn.engine.toolchain import choose_toolchain
from stepturn.stages.files import write_json
from stepturn.stages.job import Job


def run(job: Job) -> None:
    toolchain = choose_toolchain()
    with contextlib.ExitStack() as running:
        if not executable_path(toolchain).exists():
            command = [sys.executable, "-P", "-m", "stepturn.stages.warm_up"]
            warm_up = running.enter_context(subprocess.Popen(command, stderr=job.log))
            running.callback(warm_up.terminate)
        executable = ensure_built(toolchain, say=job.say)
    record = {"engine": toolchain.engine, "stan": toolchain.stan_version, "path": str(executable)}
    write_json(record, job.folder / "engine.json")
