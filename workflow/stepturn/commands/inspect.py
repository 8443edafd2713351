"""`stepturn inspect`: what is understood of a file."""

import json
from typing import Any

from stepturn.commands.run import dataset_name
from stepturn.config.dataset import Dataset
from stepturn.tracks.ingest import ingest


def _in_words(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key}: {_in_words(inner)}" for key, inner in value.items()) or "none"
    if isinstance(value, list):
        return ", ".join(map(_in_words, value)) or "none"
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "none" if value is None else str(value)


def describe_file(tracks: str, as_json: bool) -> str:
    record = ingest(Dataset(path=[tracks]), dataset_name(tracks)).record
    if as_json:
        return json.dumps(record, indent=2)
    lines = [
        f"{key.replace('_', ' '):18}{_in_words(value)}"
        for key, value in record.items()
        if key != "warnings"
    ]
    return "\n".join([*lines, *(f"warning: {warning}" for warning in record["warnings"])])
