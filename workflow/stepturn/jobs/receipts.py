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
    return first_output.with_name(f".{first_output.name}.made")


def is_receipt(path: Path) -> bool:
    return path.suffix == ".made"


def read_receipt(first_output: Path) -> dict[str, Any]:
    return read_note(receipt_path(first_output))


def identity(settings: str, unused: Sequence[str] = ()) -> str:
    """Settings that hold more than the result depends on name their own identity, or else their
    stage names those that it did not use."""
    found = json.loads(settings)
    if unused:
        settings = json.dumps({key: found[key] for key in found if key not in unused})
    return str(found.get("identity") or text_digest(settings))


def content(path: Path) -> str:
    return FOLDER if path.is_dir() else checksum(path)


def contents_of(inputs: Iterable[str], folder: Path) -> dict[str, str]:
    """By each input's path from the folder of the job's outputs."""
    return {Path(os.path.relpath(path, folder)).as_posix(): content(Path(path)) for path in inputs}


def input_path(folder: Path, name: str) -> Path:
    """By the names alone, as it was recorded: a fit's folder may be a link to another disk."""
    return Path(os.path.normpath(folder / name))


def write_receipt(
    stage: str,
    settings: str,
    inputs: Mapping[str, str],
    outputs: Sequence[Path],
    unused: Sequence[str] = (),
) -> None:
    made = {}
    for path in outputs:
        if path.is_file():
            with path.open("r+b") as file:  # a network disk may say only now that it is full
                os.fsync(file.fileno())
        status = path.stat()
        made[path.name] = [status.st_size, status.st_mtime_ns, content(path)]
    note = {"stage": stage, "settings": identity(settings, unused), "unused": list(unused)}
    write_note(note | {"inputs": inputs, "outputs": made}, receipt_path(outputs[0]))
