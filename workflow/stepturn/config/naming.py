"""The name that a dataset gets when the user gives none."""

import re
from pathlib import Path


def dataset_name(tracks: str) -> str:
    """The file's name, less its extensions, with _ for what a name cannot hold."""
    stem = re.sub(r"(?<=.)(\.[A-Za-z][A-Za-z0-9]*|\.7z)+$", "", Path(tracks).name)
    return re.sub(r"[^A-Za-z0-9_]", "_", stem)[:80] or "tracks"
