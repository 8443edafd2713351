"""`stepturn decode` and `stepturn simulate`: put a finished fit to use."""

import os
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from stepturn.api.fit import Fit
from stepturn.commands.inspect import dataset_settings
from stepturn.config.load import validate
from stepturn.errors import InputError
from stepturn.jobs.claims import claimed_files, holds_results
from stepturn.jobs.journal import say
from stepturn.jobs.ledger import Ledger
from stepturn.store.files import write_csv, write_parquet
from stepturn.tracks.source_files import source_files


def _say(text: str) -> None:
    say(text.replace(" under datasets.tracks", " with --set"))


def _ledger(out: Path) -> Ledger:
    """It is apart from any job's, so that no result of a run counts as an earlier --out."""
    return Ledger(out, _say, kind="out")


def _require_writable(out: Path, folder: Path, inputs: Sequence[Path]) -> None:
    if out.is_dir() or not out.parent.is_dir():
        raise InputError(f"Cannot write {out}: give a file in a folder that exists.")
    if not os.path.lexists(out):
        return
    datasets = filter(holds_results, folder.resolve().parent.parent.parent.glob("*"))
    fitted = [file for dataset in datasets for file in claimed_files(dataset)]
    if any(out.resolve() == file.resolve() for file in (*inputs, *fitted)):
        raise InputError(f"{out} is one of the tracking files. Choose another name for --out.")
    if not _ledger(out).may_replace(out):
        raise InputError(
            f"{out} exists, and is not as `stepturn decode` or `stepturn simulate` left it. Choose "
            "another name for --out, or delete it."
        )


def _write(table: pd.DataFrame, out: Path, folder: Path) -> None:
    _require_writable(out, folder, [])  # again, as decoding can take minutes
    try:
        with _ledger(out).recording():
            (write_parquet if out.suffix == ".parquet" else write_csv)(table, out)
    except OSError as error:
        raise InputError(f"Cannot write {out}: {error.strerror}.") from None
    print(f"Wrote {len(table):,} rows to {out}")


def _files_of(entries: Sequence[str]) -> list[Path]:
    config = {"datasets": {"tracks": {"path": list(entries)}}}
    return source_files(validate(config).datasets["tracks"]) if entries else []


def decode_files(
    folder: Path, files: Sequence[str], out: Path, lines: Sequence[str], by_fix: bool = False
) -> None:
    """Write the states of tracking files under a fit. `lines` are those of --set."""
    _require_writable(out, folder, _files_of(files))
    settings = {key: value for key, value in dataset_settings("", lines).items() if key != "path"}
    try:
        fit = Fit(folder, _say)
        states = (fit.decode_fixes if by_fix else fit.decode)(files, **settings)
    except InputError as error:
        raise InputError(str(error).replace(" under datasets.tracks", " with --set")) from None
    _write(states, out, folder)


def simulate_file(
    folder: Path,
    out: Path,
    animals: int | None,
    length: int | None,
    seed: int,
    like: str | None,
    **fixes: str | None,
) -> None:
    """Write tracks that are drawn from a fit."""
    _require_writable(out, folder, _files_of([like] if like else []))
    _write(Fit(folder, _say).simulate(animals, length, seed, like, **fixes), out, folder)
