"""Run one stage for Snakemake."""

import argparse
import importlib
import json
import os
import sys
import traceback
import warnings
from pathlib import Path

from stepturn.errors import StepturnError
from stepturn.stages.job import FAILURES_VARIABLE, PREFIX, Job


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("stage")
    parser.add_argument("--beside", type=Path, required=True, help="one of the outputs")
    parser.add_argument("--settings", type=json.loads, required=True)
    parser.add_argument("--log", type=Path, required=True)
    parser.add_argument("--threads", type=int, default=1)
    given = parser.parse_args()
    with given.log.open("w", encoding="utf-8") as log:
        warnings.showwarning = lambda *warning, **_: print(*warning[:4], file=log)
        job = Job(given.beside.parent, given.settings, given.threads, log)
        try:
            importlib.import_module(f"stepturn.stages.{given.stage}").run(job)
        except StepturnError as error:
            print(error, file=log)
            return _fail(job, str(error), error.exit_status)
        except Exception as error:
            traceback.print_exc(file=log)
            cause = f"{type(error).__name__}: {error}"
            return _fail(job, f"{given.stage} failed with {cause}\nSee {given.log}.", 1)
    return 0


def _fail(job: Job, message: str, status: int) -> int:
    message = job.label + message
    folder = Path(os.environ.get(FAILURES_VARIABLE) or os.devnull)
    if folder.is_dir():  # not so under plain Snakemake, or on another node
        (folder / f"{os.getpid()}.json").write_text(json.dumps([status, job.label, message]))
    else:
        print(f"{PREFIX}{message}", file=sys.stderr)
    return status


if __name__ == "__main__":
    sys.exit(main())
