"""Read a tracking file, as it is or as a fit's own data were read."""

import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from stepturn.config.load import validate
from stepturn.errors import InputError
from stepturn.tracks.features import features
from stepturn.tracks.ingest import Ingested, ingest
from stepturn.tracks.notes import spelled

Files = str | Path | Sequence[str | Path]
Say = Callable[[str], None]
# These decide what the steps are. The other settings describe a file.
_OF_STEPS = ("interval", "unit", "tolerance", "max_missing", "interpolate", "max_speed", "rasters")


def _ingest(files: Files, settings: Mapping[str, Any]) -> Ingested:
    paths = [files] if isinstance(files, str | os.PathLike) else files
    dataset = {**settings, "path": [os.fspath(path) for path in paths]}
    return ingest(validate({"datasets": {"tracks": dataset}}).datasets["tracks"], "tracks")


def _table(ingested: Ingested) -> pd.DataFrame:
    table = features(ingested.fixes, ingested.record)
    table.attrs = ingested.record
    return table


def read_tracks(files: Files, **settings: Any) -> pd.DataFrame:
    """The table of features.parquet, with all of ingest.json in its `attrs`.

    `settings` are a dataset's keys in a config, such as interval="1h".
    """
    return _table(_ingest(files, settings))


def read_like(
    files: Files, record: Mapping[str, Any], given: Mapping[str, Any], say: Say
) -> pd.DataFrame:
    """With the unit and interval of the fit that `record` describes, and its settings for reading
    as far as they suit the file. Its `start` and `end` hold only for its own data."""
    data = record.get("data", {})
    stated = dict(data.get("settings", {}))
    steps = {key: stated[key] for key in _OF_STEPS if key in stated}
    steps |= {"unit": record["unit"]} if record["unit"] else {}
    if record["interval_seconds"]:
        steps["interval"] = f"{record['interval_seconds']:f}s"
    of_file = {key: stated[key] for key in stated.keys() - {*_OF_STEPS, "start", "end", *given}}
    try:
        ingested = _ingest(files, {**of_file, **steps, **given})
    except InputError:
        if not of_file:
            raise
        ingested, of_file = _ingest(files, {**steps, **given}), {}
    if ingested.record["rows"] == data.get("rows") and not given:
        own = _as_fitted(files, stated)
        if own and all(own.record[key] == data[key] for key in ("fixes", "animals")):
            return _table(own)
    if of_file:
        say(f"Read with the fit's own settings for {', '.join(sorted(of_file))}.")
    for warning in ingested.record["warnings"]:
        say(" ".join(warning.split()))
    return _table(ingested)


def _as_fitted(files: Files, stated: Mapping[str, Any]) -> Ingested | None:
    try:
        return _ingest(files, stated)
    except InputError:
        return None


def require_alike(
    read: Mapping[str, Any], record: Mapping[str, Any], moves: bool, say: Say
) -> None:
    """Refuse data whose rows or steps are unlike the fit's. `read` is their record."""
    ours, theirs = record["interval_seconds"], read.get("interval_seconds")
    if ours and theirs and abs(theirs - ours) > 0.01 * ours:
        raise InputError(
            f"The fit is of steps of {spelled(ours)}, and these are of {spelled(theirs)}. Read "
            "them at the fit's interval."
        )
    if bool(ours) != bool(theirs) and "interval_seconds" in read:
        say("Only one of the fit and these data has times. Their time steps are taken as equal.")
    if moves and read.get("unit", record["unit"]) != record["unit"]:
        ours, theirs = (own["unit"] or "the units of their coordinates" for own in (record, read))
        raise InputError(
            f"The fit's steps are in {ours}, and these are in {theirs}. Give the tracks in the "
            "fit's own kind of coordinates, or refit with `unit` set."
        )
