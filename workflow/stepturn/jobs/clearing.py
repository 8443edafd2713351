"""As a job starts, all that was made from its old outputs goes, but for the report.

The job does this itself, so it holds if the job fails, and whichever jobs Snakemake goes on to.
"""

import shutil
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from stepturn.jobs.job import Job, Order
from stepturn.jobs.ledger import Ledger
from stepturn.jobs.receipts import contents_of, read_receipt, receipt_path


def remove_partials(outputs: Iterable[Path]) -> None:
    """Remove what a killed job was writing."""
    for output in outputs:
        for partial in output.parent.glob(f".{output.stem}.*.partial"):
            shutil.rmtree(partial, ignore_errors=True)
            partial.unlink(missing_ok=True)


def remove_job(outputs: Sequence[Path], say: Callable[[str], None]) -> None:
    """Remove a job's receipt and all that it wrote, but keep the user's changes."""
    ledger = Ledger(outputs[0], say)
    ledger.adopt(outputs)
    for path in outputs:  # in an earlier release, any of them may have had a job of its own
        receipt_path(path).unlink(missing_ok=True)
    ledger.discard_earlier()
    ledger.make_way(path for path in outputs if not path.is_dir())


def clear(order: Order, job: Job) -> None:
    """Clear the way for a job."""
    outputs = list(map(Path, order.outputs))
    remove_partials(outputs)
    for benchmark, files in reversed(order.outdated.items()):  # the last first, if cut short
        remove_job(list(map(Path, files)), job.say)
        Path(benchmark).unlink(missing_ok=True)
    if job.stage not in ("engine", "report"):
        remove_job(outputs, job.say)
    if job.stage == "fit":
        for fold in job.folder.glob("fold-*.parquet"):  # of an earlier config
            remove_job([fold], job.say)
        _clear_calibration(order, job)


def _clear_calibration(order: Order, job: Job) -> None:
    """A fit's calibration is in no plain run's plan, and may rightly have come before the fit."""
    folder = job.folder
    made = {file: note for file in folder.glob("ranks-*.parquet") if (note := read_receipt(file))}
    data = contents_of(order.inputs, folder) if made else {}
    holding = (
        (note["settings"], note["inputs"]) == (order.ranks.get(file.name), data)
        for file, note in made.items()
    )
    if made and not any(holding):
        remove_job([folder / f"calibration{end}" for end in (".csv", ".json", "")], job.say)
        for file in made:
            remove_job([file], job.say)
        job.say("its calibration was for other settings, data or code, and is removed.")
