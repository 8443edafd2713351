"""Say whose data a dataset's folder holds, so that a default name never takes over another's."""

import itertools
import os
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from stepturn.errors import InputError
from stepturn.jobs.checksums import Checksums, read_note, write_note
from stepturn.jobs.ledger import input_in_the_way
from stepturn.jobs.receipts import read_receipt

_CLAIM = ".source.json"
_LONGEST_NAME = 80  # that a config allows


def _places(folder: Path, files: Sequence[str]) -> dict[str, list[str]]:
    """A study may be moved as a whole, or its results may be moved alone."""
    absolute = sorted(str(Path(file).resolve()) for file in files)
    base = folder.parent.resolve()
    relative = [os.path.relpath(file, base) for file in absolute if Path(file).drive == base.drive]
    return {"absolute": absolute, "relative": relative}


def claim(folder: Path, files: Sequence[str], checksums: Checksums) -> None:
    """Record the tracking files that a dataset's folder is for. A simulation has none."""
    note = _places(folder, files) | {"checksums": sorted(map(checksums.of, files))}
    if read_note(folder / _CLAIM) != note:
        folder.mkdir(parents=True, exist_ok=True)
        write_note(note, folder / _CLAIM)


def _claim_on(folder: Path) -> dict[str, Any]:
    """Earlier releases made no claim, and a copy may lack hidden files. ingest.json then serves."""
    if note := read_note(folder / _CLAIM):
        return note
    named = map(Path, read_note(folder / "ingest.json").get("files", []))
    # It names a sheet, a layer or an archive's member as if its file were a folder.
    files = {next(filter(os.path.isfile, path.parents), path) for path in named}
    return _places(folder, list(map(str, files)))


def claimed_files(folder: Path) -> list[Path]:
    """List where the tracking files of a dataset's folder may now lie."""
    note, base = _claim_on(folder), folder.parent.resolve()
    return [*map(Path, note["absolute"]), *(base / file for file in note["relative"])]


def holds_results(folder: Path) -> bool:
    """Say whether stepturn has worked in a folder, which may otherwise be the user's own."""
    if read_note(folder / _CLAIM) or "set_aside" in read_note(folder / "ingest.json"):
        return True
    logs = (folder / "logs" / name for name in ("ingest.log", "simulate.log"))
    return any(os.access(log, os.R_OK) and b", stepturn " in log.read_bytes() for log in logs)


def require_room(folder: Path, wanted: Sequence[Path], sources: Sequence[str]) -> None:
    """Stop where the `wanted` paths hold the dataset's input, or are in a folder of the user's."""
    inputs = {Path(file).resolve() for file in sources}
    if any(file.is_relative_to(folder.resolve()) for file in inputs):
        made = [p.with_name(name) for p in wanted for name in read_receipt(p).get("outputs", ())]
        for path in (path for path in (*wanted, *made) if path.resolve() in inputs):
            raise input_in_the_way(path)
    if not holds_results(folder):
        for path in filter(os.path.lexists, wanted if folder.is_dir() else [folder]):
            raise InputError(
                f"{path} is not stepturn's, and the results of datasets.{folder.name} would go "
                "there. Choose another folder with --out or `results`, or give the dataset another "
                "name."
            )


def _is_free(folder: Path) -> bool:
    return not os.path.lexists(folder) or (folder.is_dir() and not any(folder.iterdir()))


def name_for(files: Sequence[str], default: str, results: Path, say: Callable[[str], None]) -> str:
    """Give the name that these files had before, or else the first free one of deer, deer_2, …

    Hold the lock `naming` from here until the run has ended.
    """

    def numbered(number: int) -> str:
        suffix = f"_{number}" * (number > 1)
        return default[: _LONGEST_NAME - len(suffix)] + suffix

    def is_numbered(name: str) -> bool:
        ending = re.search(r"_(\d+)$", name)
        return name == default or bool(ending and name == numbered(int(ending[1])))

    folders = sorted(folder for folder in results.glob("*") if is_numbered(folder.name))
    claims = {folder: _claim_on(folder) for folder in folders if holds_results(folder)}
    for kind in ("relative", "absolute"):
        for folder, note in claims.items():
            if note[kind] and note[kind] == _places(folder, files)[kind]:
                return folder.name
    for folder, note in claims.items():
        has_moved = not any(map(os.path.exists, claimed_files(folder)))
        if has_moved and note.get("checksums") == sorted(map(Checksums(results).of, files)):
            return folder.name
    name = next(name for name in map(numbered, itertools.count(1)) if _is_free(results / name))
    if name != default:
        say(f"{results / default} is taken by other data, so these are named {name}")
    return name
