"""`stepturn.fit`: the workflow, from Python."""

import hashlib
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
from stepturn.api.tables import as_parquet
from stepturn.config.dataset import Dataset
from stepturn.config.load import validate
from stepturn.config.model import ModelSettings
from stepturn.config.naming import dataset_name
from stepturn.config.study import Study
from stepturn.errors import InputError, suggest
from stepturn.jobs.checksums import checksum
from stepturn.jobs.claims import name_for
from stepturn.jobs.journal import say
from stepturn.jobs.locks import holding
from stepturn.store.files import atomically
from stepturn.tracks.source_files import source_files

_OF_DATASET = Dataset.model_fields.keys() - {"path", "simulate"}
_OF_MODEL = ModelSettings.model_fields.keys() - {"datasets"}
_OF_STUDY = Study.model_fields.keys() - {"datasets", "models", "results", "priors"}


def _plain(value: Any) -> Any:
    """As a config would hold it."""
    if isinstance(value, Mapping):
        return {str(key): _plain(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple | range | np.ndarray | pd.Series):
        return [_plain(inner) for inner in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.item() if isinstance(value, np.generic) else value


def _config(name: str, files: list[str], out: str, settings: dict[str, Any]) -> dict[str, Any]:
    for key in sorted(settings.keys() - (known := _OF_DATASET | _OF_MODEL | _OF_STUDY)):
        raise InputError(f"stepturn.fit has no setting '{key}'. {suggest(key, sorted(known))}")
    dataset, model, study = (
        {key: value for key, value in settings.items() if key in keys}
        for keys in (_OF_DATASET, _OF_MODEL, _OF_STUDY)
    )
    if isinstance(model.get("priors"), dict):
        study["priors"], model["priors"] = model["priors"], list(model["priors"])
    sections = {"datasets": {name: dataset | {"path": files}}, "models": {"movement": model}}
    return validate(study | sections | {"results": out}).model_dump(mode="json", exclude_unset=True)


def _store(table: pd.DataFrame, results: Path, name: str) -> Path:
    """Keep a table under the checksum of its bytes, so that it finds its fits again in the cache
    and no other table ever takes its place."""
    content = as_parquet(table)
    digest = hashlib.sha256(content).hexdigest()
    path = results / ".stepturn" / "tables" / digest[:20] / f"{name}.parquet"
    if not (path.exists() and checksum(path) == digest):
        path.parent.mkdir(parents=True, exist_ok=True)
        with atomically(path) as partial:
            partial.write_bytes(content)
    return path


def fit(
    tracks: Files | pd.DataFrame,
    name: str | None = None,
    out: str | os.PathLike[str] = "results",
    states: int | Iterable[int] | None = None,
    *,
    behaviour: str | None = None,
    cores: int | None = None,
    improve: bool = False,
    progress: bool = True,
    **settings: Any,
) -> Results:
    """Fit, check and report, as `stepturn run` does and with the same cache.

    `tracks` is a file, a list of them, a DataFrame or a GeoDataFrame. `settings` are any keys of a
    dataset or a model, such as interval="1h" or transitions="cyclic(hour, 24)", or of the study,
    such as seed=2. `behaviour` names a column of observed behaviours. With `improve`, the models
    that the misfits call for are fitted too. All `cores` are used by default.

    Without a `name`, other data than before get another folder. With one, they replace its fits.
    """
    results, is_table = Path(out).expanduser(), isinstance(tracks, pd.DataFrame)
    files = ["tracks"] if isinstance(tracks, pd.DataFrame) else listed_files(tracks)
    if not files:
        raise InputError("stepturn.fit was given no files.")
    settings = _plain(settings | ({} if states is None else {"states": states}))
    if behaviour:
        settings["columns"] = settings.get("columns", {}) | {"behaviour": behaviour}
    chosen = name or dataset_name(files[0])
    checked = validate(_config(chosen, files, os.fspath(out), settings)).datasets[chosen]
    sources = [] if is_table else list(map(str, source_files(checked)))
    with holding(results, "naming"), tempfile.TemporaryDirectory(prefix="stepturn-") as scratch:
        if isinstance(tracks, pd.DataFrame):
            files = sources = [str(_store(tracks, results, chosen))]
        if not name:
            chosen = name_for(sources, chosen, results, say if progress else lambda _: None)
        file, config = Path(scratch, "study.json"), _config(chosen, files, os.fspath(out), settings)
        file.write_text(json.dumps(config, ensure_ascii=False), encoding="utf-8")
        options = ["--improve"] * improve + [f"--cores={cores}"] * (cores is not None)
        follow_run(["--config", str(file), *options], progress)
        return Results(results / chosen)
