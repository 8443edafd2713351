"""`stepturn decode` and `stepturn simulate`: put a finished fit to use."""

import sys
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from stepturn.api.fit import Fit
from stepturn.commands.inspect import dataset_settings
from stepturn.errors import InputError
from stepturn.jobs.journal import PREFIX
from stepturn.store.files import write_csv, write_parquet


def _say(text: str) -> None:
    print(PREFIX + text.replace(" under datasets.tracks", " with --set"), file=sys.stderr)


def _require_writable(out: Path, inputs: Sequence[str]) -> None:
    if out.is_dir() or not out.parent.is_dir():
        raise InputError(f"Cannot write {out}: give a file in a folder that exists.")
    if out.exists() and any(Path(file).exists() and out.samefile(file) for file in inputs):
        raise InputError(f"{out} is one of the tracking files. Choose another name for --out.")


def _write(table: pd.DataFrame, out: Path) -> None:
    try:
        (write_parquet if out.suffix == ".parquet" else write_csv)(table, out)
    except OSError as error:
        raise InputError(f"Cannot write {out}: {error.strerror}.") from None
    print(f"Wrote {len(table):,} rows to {out}")


def decode_files(
    folder: Path, files: Sequence[str], out: Path, lines: Sequence[str], by_fix: bool = False
) -> None:
    _require_writable(out, files)
    settings = {key: value for key, value in dataset_settings("", lines).items() if key != "path"}
    try:
        fit = Fit(folder, _say)
        states = (fit.decode_fixes if by_fix else fit.decode)(files, **settings)
    except InputError as error:
        raise InputError(str(error).replace(" under datasets.tracks", " with --set")) from None
    _write(states, out)


def simulate_file(
    folder: Path,
    out: Path,
    animals: int | None,
    length: int | None,
    seed: int,
    like: str | None,
    **fixes: str | None,
) -> None:
    _require_writable(out, [like] if like else [])
    _write(Fit(folder, _say).simulate(animals, length, seed, like, **fixes), out)
