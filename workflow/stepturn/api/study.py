"""`stepturn.fit`: the workflow, from Python."""

import json
import os
import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from stepturn.api.following import follow_run
from stepturn.api.reading import Files, listed_files
from stepturn.api.results import Results
from stepturn.config.dataset import Dataset
from stepturn.config.load import validate
from stepturn.config.model import ModelSettings
from stepturn.config.naming import dataset_name
from stepturn.config.study import Study
from stepturn.errors import InputError, suggest
from stepturn.store.files import atomically

_OF_DATASET = Dataset.model_fields.keys() - {"path", "simulate"}
_OF_MODEL = ModelSettings.model_fields.keys() - {"datasets"}
_OF_STUDY = Study.model_fields.keys() - {"datasets", "models", "results", "priors"}


def _plain(value: Any) -> Any:
    """As a config would hold it."""
    if isinstance(value, Mapping):
        return {str(key): _plain(own) for key, own in value.items()}
    if isinstance(value, list | tuple | range | np.ndarray | pd.Series):
        return [_plain(own) for own in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.item() if isinstance(value, np.generic) else value


def _config(name: str, files: list[str], out: str, settings: dict[str, Any]) -> dict[str, Any]:
    for key in sorted(settings.keys() - (known := _OF_DATASET | _OF_MODEL | _OF_STUDY)):
        raise InputError(f"stepturn.fit has no setting '{key}'. {suggest(key, sorted(known))}")
    dataset, model, study = (
        {key: own for key, own in settings.items() if key in keys}
        for keys in (_OF_DATASET, _OF_MODEL, _OF_STUDY)
    )
    if isinstance(model.get("priors"), dict):
        study["priors"], model["priors"] = model["priors"], list(model["priors"])
    sections = {"datasets": {name: dataset | {"path": files}}, "models": {"movement": model}}
    return validate(study | sections | {"results": out}).model_dump(mode="json", exclude_unset=True)


def _store(table: pd.DataFrame, path: Path) -> None:
    """The same table gives the same bytes, and so finds its fits in the cache."""
    levels = [name for name in table.index.names if name is not None and name not in table]
    if isinstance(table.index, pd.DatetimeIndex) and table.index.name is None:
        table = table.copy()  # Parquet keeps it, and it is read as a time
    else:
        table = (table.reset_index(levels) if levels else table).reset_index(drop=True)
    table.columns, table.attrs = [str(name) for name in table.columns], {}
    for name in table.columns[table.columns.duplicated()]:
        raise InputError(f"The table has two columns named '{name}'. Rename or drop one.")
    for name in table:
        kind = table[name].dtype
        if pd.api.types.is_object_dtype(kind) or isinstance(kind, pd.CategoricalDtype):
            table[name] = table[name].astype(object).map(str, na_action="ignore").astype("string")
    path.parent.mkdir(parents=True, exist_ok=True)
    with atomically(path) as partial:
        table.to_parquet(partial)  # which for a GeoDataFrame is GeoParquet


def fit(
    tracks: Files | pd.DataFrame,
    name: str | None = None,
    out: str | os.PathLike[str] = "results",
    states: int | Iterable[int] | None = None,
    *,
    improve: bool = False,
    progress: bool = True,
    **settings: Any,
) -> Results:
    """Fit, check and report, as `stepturn run` does and with the same cache.

    `tracks` is a file, a list of them, a DataFrame or a GeoDataFrame. `settings` are any keys of a
    dataset or a model, such as interval="1h" or transitions="cyclic(hour, 24)", or of the study,
    such as seed=2. With `improve`, the models that the misfits call for are fitted too.
    """
    if isinstance(tracks, pd.DataFrame):
        name = name or "tracks"
        files = [str(Path(out, ".stepturn", "tables", f"{name}.parquet"))]
    elif not (files := listed_files(tracks)):
        raise InputError("stepturn.fit was given no files.")
    name = name or dataset_name(files[0])
    settings |= {} if states is None else {"states": states}
    config = _config(name, files, os.fspath(out), _plain(settings))
    if isinstance(tracks, pd.DataFrame):
        _store(tracks, Path(files[0]))
    with tempfile.TemporaryDirectory(prefix="stepturn-") as scratch:
        file = Path(scratch, "study.json")
        file.write_text(json.dumps(config, ensure_ascii=False), encoding="utf-8")
        follow_run(["--config", str(file), *["--improve"] * improve], progress)
    return Results(Path(out, name))
