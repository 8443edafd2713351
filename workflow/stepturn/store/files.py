"""Write files whole or not at all."""

import json
import os
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from stepturn.jobs.ledger import ledger_of

JOINED = "joined.parquet"  # the columns of `join`, on their way from ingest to the features
TRIPS, PHASES, AREAS = "trips.csv", "phases.csv", "areas.geojson"
_TEXT = (
    *("parameter", "term", "stream", "animal", "covariate", "group", "model", "prior", "clock"),
    *("behaviour", "by", "versus"),
)
_FORMULA_START = ("=", "+", "-", "@", "\t", "\r")
_PLAIN_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


@contextmanager
def atomically(path: Path) -> Iterator[Path]:
    """Yield a temporary name for a file or folder, whose files get their names once all are done.

    Within a job, its ledger sees to it that none of the user's files is replaced.
    """
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        yield partial
        files = sorted(filter(Path.is_file, partial.rglob("*"))) if partial.is_dir() else [partial]
        moves = {file: path / file.relative_to(partial) for file in files}
        if ledger := ledger_of(path):
            ledger.admit(moves)
            ledger.discard_earlier(under=path)
        if partial.is_dir():  # the user's own files may lie among them
            shutil.copytree(partial, path, copy_function=shutil.move, dirs_exist_ok=True)
        else:
            partial.replace(path)
    finally:
        shutil.rmtree(partial, ignore_errors=True)
        partial.unlink(missing_ok=True)


def write_text(text: str, path: Path) -> None:
    """Write text as UTF-8."""
    with atomically(path) as partial:
        partial.write_text(text, encoding="utf-8")


def write_json(content: Any, path: Path) -> None:
    """Write JSON, which may hold numpy's numbers."""
    text = json.dumps(content, indent=2, ensure_ascii=False, default=lambda number: number.item())
    write_text(text + "\n", path)


def write_geojson(collection: Any, path: Path) -> None:
    """Write JSON without spaces, as it holds many numbers."""
    write_text(json.dumps(collection, ensure_ascii=False, separators=(",", ":")), path)


def read_json(path: Path) -> Any:
    """Read what `write_json` wrote."""
    return json.loads(path.read_text(encoding="utf-8"))


def marked(table: pd.DataFrame, approximate: bool) -> pd.DataFrame:
    """Have a table of approximate results say so in every row."""
    return table.assign(approximate=True) if approximate else table


def write_parquet(table: pd.DataFrame, path: Path) -> None:
    """Write a table without its index."""
    with atomically(path) as partial:
        table.to_parquet(partial, index=False)


def _is_formula(text: str) -> bool:
    return text.startswith(_FORMULA_START) and not _PLAIN_NUMBER.fullmatch(text)


def as_spreadsheet_text(value: Any) -> Any:
    """Keep a spreadsheet from running a user's text as a formula."""
    return f"'{value}" if isinstance(value, str) and _is_formula(value) else value


def _text_columns(table: pd.DataFrame) -> list[str]:
    return [name for name in table.columns if table[name].dtype.kind == "O"]


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write a table in which no spreadsheet will take a user's text for a formula."""
    table = table.copy()
    for name in _text_columns(table):
        safe = {value: as_spreadsheet_text(value) for value in table[name].dropna().unique()}
        table[name] = table[name].map(safe)
    with atomically(path) as partial:
        # With this line end the writer quotes a field that holds either of its characters.
        table.rename(columns=as_spreadsheet_text).to_csv(
            partial, index=False, lineterminator="\r\n"
        )


def read_csv(path: Path) -> pd.DataFrame:
    """Read a table of `write_csv`, with its text as it was."""
    text = dict.fromkeys(_TEXT, str)
    table = pd.read_csv(path, dtype=text, keep_default_na=False, na_values=[""])
    for name in _text_columns(table):
        table[name] = table[name].map(
            lambda value: value[1:] if value[0] == "'" and _is_formula(value[1:]) else value,
            na_action="ignore",
        )
    counts = {name: "Int64" for name in ("state", "to_state") if name in table.columns}
    return table.astype(counts)
