"""Run one stage for Snakemake."""

import argparse
import importlib
import json
import sys
import traceback
import warnings
from pathlib import Path

from stepturn.errors import StepturnError
from stepturn.stages.job import Job, report_failure
from stepturn.stages.stamps import stamp


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("stage")
    parser.add_argument("--beside", type=Path, required=True, help="one of the outputs")
    parser.add_argument("--settings", required=True, help="as JSON")
    parser.add_argument("--log", type=Path, required=True)
    parser.add_argument("--threads", type=int, default=1)
    given = parser.parse_args()
    with given.log.open("w", encoding="utf-8") as log:
        warnings.showwarning = lambda *warning, **_: print(*warning[:4], file=log)
        job = Job(given.beside.parent, json.loads(given.settings), given.threads, log)
        try:
            importlib.import_module(f"stepturn.stages.{given.stage}").run(job)
            stamp(given.beside, given.stage, given.settings)
        except StepturnError as error:
            print(error, file=log)
            return report_failure(job.label, str(error), error.exit_status)
        except Exception as error:
            traceback.print_exc(file=log)
            cause = f"{type(error).__name__}: {error}"
            return report_failure(
                job.label, f"{given.stage} failed with {cause}\nSee {given.log}.", 1
            )
    return 0


if __name__ == "__main__":
    sys.exit(main())
