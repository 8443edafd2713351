"""Where stepturn's own files are, and digests that change when they do."""

import hashlib
import os
from collections.abc import Iterable
from pathlib import Path

from platformdirs import user_cache_path

PACKAGE = Path(__file__).resolve().parent
# A wheel carries the Snakefile, rules and Stan sources in bundle/, laid out as in a clone.
ROOT = PACKAGE / "bundle" if (PACKAGE / "bundle").is_dir() else PACKAGE.parent.parent
SNAKEFILE = ROOT / "Snakefile"
STAN = ROOT / "stan"
BUILT = ROOT / "engine"  # only in a platform wheel
PROFILES = ROOT / "workflow" / "profiles"
DEFAULT_PROFILE = ROOT / "profiles" / "default" / "config.yaml"
ENVIRONMENT = ROOT / "envs" / "environment.yaml"


def cache_folder() -> Path:
    """Return the user's cache, which holds the built engine."""
    return Path(os.environ.get("STEPTURN_CACHE") or user_cache_path("stepturn")).absolute()


def digest(files: Iterable[Path]) -> str:
    """Return a digest of the files' contents, whatever their times and wherever they lie."""
    contents = sorted(hashlib.sha256(file.read_bytes()).digest() for file in files)
    return hashlib.sha256(b"".join(contents)).hexdigest()[:16]


def files_under(folder: Path) -> list[Path]:
    """List the files in and under a folder, but for hidden ones."""
    return [file for file in folder.rglob("*") if file.is_file() and file.name[0] != "."]
