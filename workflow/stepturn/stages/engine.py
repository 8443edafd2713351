from stepturn.engine.build import ensure_built
from stepturn.engine.toolchain import choose_toolchain
from stepturn.stages.files import write_json
from stepturn.stages.job import Job


def run(job: Job) -> None:
    toolchain = choose_toolchain()
    executable = ensure_built(toolchain, say=job.say)
    record = {"engine": toolchain.engine, "stan": toolchain.stan_version, "path": str(executable)}
    write_json(record, job.folder / "engine.json")
