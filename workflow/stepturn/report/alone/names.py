"""Names that stand in for those of files and places."""

import re
from collections.abc import Iterable, Sequence
from pathlib import PureWindowsPath

from stepturn.report.alone.words import renamed
from stepturn.report.words.records import Record

_KINDS_OF_PLACE = (
    *("den", "nest", "colony", "roost", "burrow", "sett", "lair", "lek", "haulout", "home"),
    *("water", "waterhole", "feeder", "release", "capture", "start", "centre", "center", "mate"),
    *("partner", "mother", "site", "place"),
)


def files_of(dataset: Record) -> list[str]:
    """List every file that a dataset's settings name."""
    joined = [path for join in dataset.get("join", []) for path in join["path"]]
    rasters = [raster["path"] for raster in dataset.get("rasters", {}).values()]
    return [*dataset.get("path", []), *joined, *rasters]


def without_folders(files: Iterable[str]) -> dict[str, str]:
    """Map each path to its last part. A Windows path takes either kind of slash."""
    return {file: PureWindowsPath(file).name for file in files}


def _numbered(files: Iterable[str]) -> dict[str, str]:
    names = {}
    for number, file in enumerate(dict.fromkeys(files), start=1):
        suffix = re.search(r"(\.[A-Za-z]{1,7})?$", file)
        names[file] = f"file{number}{suffix[0] if suffix else ''}"
    return names


def animal_aliases(animals: Iterable[str], files: Sequence[str]) -> dict[str, str]:
    """Rename the animals whose id is a file's path, as where files in two folders share a name."""
    paths = {file: name for file, name in _numbered(files).items() if re.search(r"[/\\]", file)}
    return {animal: alias for animal in animals if (alias := renamed(animal, paths)) != animal}


def stand_ins(name: str, files: Sequence[str], places: Iterable[str]) -> dict[str, str]:
    """Map files and places to other names. Even a raster's tile is named for where it lies.

    The one file that gave the dataset its `name` keeps its own, since the title shows that anyway.
    """
    names, last_parts = _numbered(files), without_folders(files)
    for file, last in last_parts.items():
        if PureWindowsPath(last).stem == name and list(last_parts.values()).count(last) == 1:
            names[file] = last
    names = {last: names[file] for file, last in last_parts.items() if "." in last} | names
    # A file without a suffix could be named by a word of the page's own.
    names = {file: new for file, new in names.items() if not file.isalpha()}
    for number, place in enumerate(places, start=1):
        kind = place.lower().rstrip("_0123456789")
        if kind not in _KINDS_OF_PLACE and len(kind) > 2 and place != name:
            names[place] = f"place{number}"
    return names
