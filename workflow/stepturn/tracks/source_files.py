"""The files that a dataset names. The Snakefile imports this, so it stays light."""

import glob
import re
from pathlib import Path

from stepturn.config.dataset import Dataset
from stepturn.config.join import Join
from stepturn.errors import InputError, suggest
from stepturn.tracks.limits import check_file_size

SHAPEFILE_PARTS = (".dbf", ".shx", ".prj", ".cpg")


def source_files(dataset: Dataset | Join) -> list[Path]:
    """List each file once: in the order listed, and in natural order within a glob."""
    files: dict[Path, Path] = {}
    for entry in dataset.path or []:
        for path in matching_files(entry):
            check_file_size(path.stat().st_size, str(path))
            files.setdefault(path.resolve(), path)
    parts = {part for path in files.values() for part in _parts(path)}  # which a glob matches too
    return [path for path in files.values() if path not in parts]


def file_beside(path: Path, extension: str) -> Path | None:
    """Return the file of the same name with another extension, in either case."""
    for sibling in (path.with_suffix(extension), path.with_suffix(extension.upper())):
        if sibling.is_file():
            check_file_size(sibling.stat().st_size, str(sibling))
            return sibling
    return None


def _parts(path: Path) -> list[Path]:
    if path.suffix.lower() != ".shp":
        return []
    return list(filter(None, (file_beside(path, extension) for extension in SHAPEFILE_PARTS)))


def all_files(dataset: Dataset) -> list[Path]:
    """List every file that reading a dataset depends on."""
    tracks = source_files(dataset)
    joined = [path for join in dataset.join for path in source_files(join)]
    parts = [part for path in (*tracks, *joined) for part in _parts(path)]
    return [*tracks, *raster_files(dataset), *joined, *parts]


def raster_files(dataset: Dataset) -> list[Path]:
    """List a dataset's rasters, with the files beside them that can place or mask one."""
    files = []
    each = (matching_files(dataset.rasters[name].path) for name in sorted(dataset.rasters))
    for path in (path for paths in each for path in paths):
        beside = [path.with_name(path.name + end) for end in (".aux.xml", ".msk")]
        beside += [path.with_suffix(end) for end in (".tfw", ".tifw", ".tiffw", ".wld", ".tab")]
        files += [path, *(file for file in beside if file.is_file())]
    return files


def natural_key(text: str) -> tuple[list[str | tuple[int, str]], str]:
    """Return a sort key that puts 2 before 10, and elk-2 before elk-10."""
    parts = re.split(r"([0-9]+)", text.casefold())
    return [
        (len(part.lstrip("0")), part.lstrip("0")) if i % 2 else part for i, part in enumerate(parts)
    ], text


def matching_files(entry: str) -> list[Path]:
    """List the file that an entry names, or those that match it as a glob."""
    try:
        path = Path(entry).expanduser()
        if path.is_file():
            return [path]
        if path.is_dir():
            raise InputError(
                f"'{entry}' is a folder. Name a file in it, or several with a glob: "
                f'`path: "{path / "*.csv"}"`.'
            )
        if not re.search(r"[*?\[]", entry):
            raise InputError(_not_found(path))
    except (OSError, RuntimeError) as error:
        raise InputError(f"Cannot open '{entry}': {error}.") from None
    # Path.glob takes no absolute pattern, and would match hidden files such as macOS's ._a.csv.
    matches = sorted(glob.glob(str(path), recursive=True), key=natural_key)  # noqa: PTH207
    files = [Path(match) for match in matches if Path(match).is_file()]
    if not files:
        raise InputError(f"No file matches '{entry}'.{_starting_point(path)}")
    return files


def _not_found(path: Path) -> str:
    siblings = sorted(file.name for file in path.parent.glob(f"*{path.suffix}") if file.is_file())
    nearest = suggest(path.name, siblings)
    hint = f" {nearest}" if nearest.startswith("Did you") else ""
    return f"The file '{path}' does not exist.{hint}{_starting_point(path)}"


def _starting_point(path: Path) -> str:
    return "" if path.is_absolute() else f" Relative paths start at {Path.cwd()}."
