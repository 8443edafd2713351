"""Find that a study has nothing to do without starting Snakemake, which takes seconds.

The receipts decide, as in any run. Only the names of the rules' files are needed, and each run
leaves a note of those.
"""

import contextlib
from itertools import chain
from pathlib import Path
from types import SimpleNamespace

from stepturn.errors import StepturnError
from stepturn.grid import Grid
from stepturn.jobs.checksums import read_note, write_note
from stepturn.jobs.locks import take_lock
from stepturn.own_files import RULES, SNAKEFILE, digest, files_under
from stepturn.running.due_jobs import DueJobs
from stepturn.running.tasks import READS, SHOWN_BY, Task, Tasks

_NOTE = "rules.json"


def _source(grid: Grid) -> list[str]:
    return [digest([SNAKEFILE, *files_under(RULES)]), str(grid.results)]


def note_rules(tasks: Tasks, study: Path) -> None:
    files = {
        stage: {kind: tasks.patterns(stage, kind) for kind in ("output", "benchmark")}
        for stage in READS
    }
    for rule in chain(*SHOWN_BY.values()):
        files[rule] = {"output": tasks.patterns(rule, "output")}
    write_note({"source": _source(tasks.grid), "files": files}, study / _NOTE)


def is_settled(grid: Grid, study: Path) -> bool:
    """False at any doubt or error, which the run itself then meets and explains."""
    note = read_note(study / _NOTE)
    if note.get("source") != _source(grid):
        return False
    with contextlib.suppress(StepturnError, OSError), contextlib.ExitStack() as held:
        held.callback(take_lock(study, "snakemake").release)
        rules = {stage: SimpleNamespace(**own) for stage, own in note["files"].items()}
        due = DueJobs(Tasks(grid, SimpleNamespace(**rules)))
        return not any(Task("report", dataset) in due for dataset in grid.datasets)
    return False
