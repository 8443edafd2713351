"""As a job starts, all that was made from its old outputs goes, but for the report.

The job does this itself, so it holds if the job fails, and whichever jobs Snakemake goes on to.
"""

import shutil
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from stepturn.jobs.job import Job
from stepturn.jobs.journal import Event
from stepturn.jobs.ledger import Ledger
from stepturn.jobs.order import Order
from stepturn.jobs.receipts import contents_of, read_receipt, receipt_path


def remove(path: Path) -> None:
    shutil.rmtree(path, ignore_errors=True)
    path.unlink(missing_ok=True)


def remove_partials(outputs: Iterable[Path]) -> None:
    """What a killed job was writing."""
    for output in outputs:
        for partial in output.parent.glob(f".{output.stem}.*.partial"):
            remove(partial)


def remove_job(outputs: Sequence[Path], say: Callable[[str], None]) -> None:
    ledger = Ledger(outputs[0], say)
    ledger.adopt(outputs)
    receipt_path(outputs[0]).unlink(missing_ok=True)
    ledger.discard_earlier()
    ledger.make_way(path for path in outputs if not path.is_dir())


def clear(order: Order, job: Job) -> Ledger:
    """Clear the way for a job, and give its ledger."""
    outputs = list(map(Path, order.outputs))
    remove_partials(outputs)
    if job.stage == "engine":
        receipt_path(outputs[0]).unlink(missing_ok=True)
    elif job.stage != "report":
        remove_job(outputs, job.say)
    for benchmark, files in reversed(order.outdated.items()):  # the last first, if cut short
        remove_job(list(map(Path, files)), job.say)
        Path(benchmark).unlink(missing_ok=True)
    if job.stage == "fit":
        _clear_calibration(order, job)
    return Ledger(outputs[0], job.say, order.sources)


def _clear_calibration(order: Order, job: Job) -> None:
    """A fit's calibration is in no plain run's plan."""
    folder = job.folder
    made = {file: note for file in folder.glob("ranks-*.parquet") if (note := read_receipt(file))}
    if not made:
        return
    data = contents_of(order.inputs, folder)
    for file, note in made.items():
        if note.get("settings") == order.ranks.get(file.name) and note.get("inputs") == data:
            return
    remove_job([folder / f"calibration{end}" for end in (".csv", ".json", "")], job.say)
    for file in made:
        remove_job([file], job.say)
    text = "its calibration was for other settings, data or code, and is removed."
    job.journal.post(Event("said", job.dataset_folder.name, folder.name, text=text))
