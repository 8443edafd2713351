"""The name that a dataset gets when the user gives none."""

import os
import re
from pathlib import Path

_WILD = r"\*+|\?|\[[^\]]*\]"


def dataset_name(tracks: str | list[str]) -> str:
    """The file's name, less its extensions, with _ for what a name cannot hold.

    Several files are named for what their names share, or else for their folder.
    """
    paths = [Path(path) for path in ([tracks] if isinstance(tracks, str) else tracks)]
    stems = [re.sub(r"(?<=.)(\.[A-Za-z][A-Za-z0-9]*|\.7z|\.\*)+$", "", p.name) for p in paths]
    stem = stems[0]
    if len(paths) > 1 or (re.search(_WILD, stem) and not paths[0].is_file()):
        start = os.path.commonprefix(stems)  # noqa: RUF071
        shared = start.rstrip("0123456789") if paths[1:] else stem
        names = (re.sub(_WILD, "", name).strip("_-. ") for name in (shared, paths[0].parent.name))
        stem = next((name for name in names if len(name) > 1), "")
    return re.sub(r"[^A-Za-z0-9_]", "_", stem)[:80] or "tracks"
