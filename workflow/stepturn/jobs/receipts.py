"""A hidden note beside each job's first output, of what went in and what came out.

It is written last, so a job without one did not finish. Its paths are relative, and it travels with
the results, unlike Snakemake's own record, which stays in the working directory.
"""

import json
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from stepturn.jobs.checksums import checksum, read_note, text_digest, write_note

FOLDER = "folder"  # in place of a checksum: folders hold figures, which users may add to
TIMESTAMP = ".snakemake_timestamp"  # in a folder, the file whose time Snakemake takes for it


def receipt_path(first_output: Path) -> Path:
    """Return the path of a job's receipt."""
    return first_output.with_name(f".{first_output.name}.made")


def is_receipt(path: Path) -> bool:
    """Say whether a path is that of a receipt."""
    return path.suffix == ".made"


def read_receipt(first_output: Path) -> dict[str, Any]:
    """Read a job's receipt, which is empty if the job did not finish."""
    return read_note(receipt_path(first_output))


def identity(settings: str) -> str:
    """Digest a job's settings. Those that hold more than its result depends on name their own."""
    return str(json.loads(settings).get("identity") or text_digest(settings))


def receipts_in(folder: Path) -> list[dict[str, Any]]:
    """Return the receipts of all the jobs that have finished in a folder."""
    return [receipt for file in folder.glob(".*.made") if (receipt := read_note(file))]


def content(path: Path) -> str:
    """Return what a receipt holds of a file or folder."""
    return FOLDER if path.is_dir() else checksum(path)


def contents_of(inputs: Iterable[str], folder: Path) -> dict[str, str]:
    """Return each input's checksum, by its path from the folder of the job's outputs."""
    return {Path(os.path.relpath(path, folder)).as_posix(): content(Path(path)) for path in inputs}


def input_path(folder: Path, name: str) -> Path:
    """Find a receipt's file by its name alone, since a fit's folder may be a link elsewhere."""
    return Path(os.path.normpath(folder / name))


def write_receipt(
    stage: str, settings: str, inputs: Mapping[str, str], outputs: Sequence[Path]
) -> None:
    """Record that a job has finished, once its outputs are safely on the disk."""
    made = {}
    for path in dict.fromkeys(outputs):
        if path.is_file():
            with path.open("r+b") as file:  # a network disk may say only now that it is full
                os.fsync(file.fileno())
        status = path.stat()
        made[path.name] = [status.st_size, status.st_mtime_ns, content(path)]
    note = {"stage": stage, "settings": identity(settings), "inputs": inputs, "outputs": made}
    write_note(note, receipt_path(outputs[0]))
