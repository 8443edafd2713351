"""As a job starts, all that was made from its old outputs goes.

The job does this itself, so it holds if the job fails, and whichever jobs Snakemake goes on to.
"""

import shutil
from collections.abc import Iterable
from pathlib import Path

from stepturn.jobs.order import Order
from stepturn.jobs.receipts import all_made, contents_of, read_receipt, receipt_path


def remove(path: Path) -> None:
    shutil.rmtree(path, ignore_errors=True)
    path.unlink(missing_ok=True)


def remove_partials(outputs: Iterable[Path]) -> None:
    """What a killed job was writing."""
    for output in outputs:
        for partial in output.parent.glob(f".{output.name}.*.partial"):
            remove(partial)


def _remove_job(files: list[Path]) -> None:
    for path in (receipt_path(files[0]), *files, *all_made(files[0])):
        remove(path)


def clear(order: Order) -> None:
    outputs = list(map(Path, order.outputs))
    also_made = set(all_made(outputs[0])) - set(outputs)
    receipt_path(outputs[0]).unlink(missing_ok=True)
    for path in also_made:
        remove(path)
    remove_partials(outputs)
    for files in reversed(order.outdated):  # the report first, in case this is cut short
        _remove_job(list(map(Path, files)))


def clear_calibration(order: Order) -> bool:
    """A fit's calibration is in no plain run's plan. Says whether there was an outdated one."""
    folder = Path(order.outputs[0]).parent
    made = {file: note for file in folder.glob("ranks-*.parquet") if (note := read_receipt(file))}
    if not made:
        return False
    data = contents_of(order.inputs, folder)
    for file, note in made.items():
        if note.get("settings") == order.ranks.get(file.name) and note.get("inputs") == data:
            return False
    _remove_job([folder / f"calibration{end}" for end in (".csv", ".json", "")])
    for file in made:
        _remove_job([file])
    return True
