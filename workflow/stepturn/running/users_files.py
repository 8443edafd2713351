"""Get the user's files out of the way of Snakemake, which deletes a job's outputs unseen."""

import os
from collections.abc import Callable
from pathlib import Path

from stepturn.errors import InputError
from stepturn.jobs.claims import holds_results
from stepturn.jobs.ledger import Ledger, input_in_the_way
from stepturn.jobs.receipts import is_receipt, read_receipt
from stepturn.running.tasks import Task, Tasks


def require_room(tasks: Tasks, folder: Path) -> None:
    """Stop where results would replace the dataset's input, or files in a folder of the user's."""
    if not os.path.lexists(folder):
        return
    sources = {Path(file).resolve() for file in tasks.grid.sources.get(folder.name, [])}
    jobs = tasks.of_dataset(folder.name)
    if any(file.is_relative_to(folder.resolve()) for file in sources):
        for outputs in map(tasks.outputs, jobs):
            made = map(outputs[0].with_name, read_receipt(outputs[0]).get("outputs", {}))
            for path in (*outputs, *made):
                if path.resolve() in sources:
                    raise input_in_the_way(path)
    if holds_results(folder):
        return
    wanted = [path for job in jobs for path in (*tasks.outputs(job), tasks.benchmark(job))]
    wanted += [tasks.log(job) for job in jobs]
    for path in filter(os.path.lexists, wanted if folder.is_dir() else [folder]):
        raise InputError(
            f"{path} is not stepturn's, and the results of datasets.{folder.name} would go there. "
            "Choose another folder with --out or `results`, or give the dataset another name."
        )


def keep_changed(tasks: Tasks, task: Task, say: Callable[[str], None]) -> None:
    """Keep a copy of whatever is not stepturn's among the outputs of a job that is about to run."""
    if task.stage != "engine":
        outputs = tasks.outputs(task)
        ledger = Ledger(outputs[0], say)
        ledger.adopt(outputs)
        ledger.give_up(path for path in tasks.declared(task) if not is_receipt(path))
