"""The files of a dataset whose positions are estimated."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from stepturn.errors import InputError
from stepturn.imputation.tables import each_path
from stepturn.store.files import read_json, write_json, write_parquet
from stepturn.tracks.record import IngestRecord

PATHS, FIX_ERRORS, RECORD = "paths.parquet", "fix_errors.parquet", "paths.json"
FIX_STATES, POSITION_SHARES = "fix_states.csv", "position_shares.csv"  # in each fit's folder


def save_paths(
    paths: pd.DataFrame, fixes: pd.DataFrame, record: dict[str, Any], folder: Path
) -> None:
    """Write the imputations, the fixes' errors and the record of their sampling."""
    write_parquet(paths, folder / PATHS)
    write_parquet(fixes, folder / FIX_ERRORS)
    write_json(record, folder / RECORD)


def paths_record(folder: Path) -> dict[str, Any] | None:
    """Read paths.json, or return None if the dataset's positions are exact."""
    if not IngestRecord.read(folder).estimation:
        return None
    if not (folder / RECORD).exists():
        raise InputError(f"{folder / RECORD} has not been made. Run the study again.")
    return dict(read_json(folder / RECORD))


def read_paths(
    folder: Path, features: pd.DataFrame, most: int | None = None
) -> Sequence[pd.DataFrame]:
    """Return the features as each imputation has them. Exact positions are one imputation."""
    if paths_record(folder) is None:
        return [features]
    first = None if most is None else [("path", "<=", most)]
    return each_path(features, pd.read_parquet(folder / PATHS, filters=first))
