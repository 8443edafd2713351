"""Where stepturn's own files are, and digests that change when they do."""

import hashlib
import re
from collections.abc import Iterable
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).resolve().parent
# A wheel carries the Snakefile, rules and Stan sources in bundle/, laid out as in a clone.
ROOT = PACKAGE / "bundle" if (PACKAGE / "bundle").is_dir() else PACKAGE.parent.parent
SNAKEFILE = ROOT / "Snakefile"
RULES = ROOT / "workflow" / "rules"
STAN = ROOT / "stan"
BUILT = ROOT / "engine"  # only in a platform wheel
PROFILES = ROOT / "workflow" / "profiles"
DEFAULT_PROFILE = ROOT / "profiles" / "default" / "config.yaml"
ENVIRONMENT = ROOT / "envs" / "environment.yaml"

_IMPORT = re.compile(r"^\s*from stepturn([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_ASSETS = {
    "fit": STAN,
    "fold": STAN,
    "ranks": STAN,
    "report": PACKAGE / "report" / "page" / "templates",
}
# These decide where and when a job runs, or reach it only through its settings. Neither they nor
# what they import count as a stage's code, so nothing that computes a result belongs in them.
_PLUMBING = {
    PACKAGE / name
    for name in (
        "__init__.py",  # a new version number alone changes no result
        "config/report.py",
        "inference/engine/build.py",
        "inference/engine/choice.py",
        "inference/engine/progress.py",
        "inference/engine/toolchain.py",
        "grid.py",
        "jobs/journal.py",
        "jobs/ledger.py",
        "own_files.py",
        "jobs/job.py",
    )
}


def digest(files: Iterable[Path]) -> str:
    """Depends on the files' contents alone, not on their times or where they are installed."""
    contents = sorted(hashlib.sha256(file.read_bytes()).digest() for file in files)
    return hashlib.sha256(b"".join(contents)).hexdigest()[:16]


def files_under(folder: Path) -> list[Path]:
    return [file for file in folder.rglob("*") if file.is_file() and file.name[0] != "."]


@cache
def stage_digest(stage: str, folder: str = "stages") -> str:
    """Covers a stage's module and all of stepturn that it imports, which Snakemake cannot see.

    It follows `from stepturn… import …`, the only form of import that the package uses.
    """
    seen: set[Path] = set()
    pending = [PACKAGE / folder / f"{stage}.py"]
    while pending:
        file = pending.pop()
        if file in seen or file in _PLUMBING or not file.is_file():
            continue
        seen.add(file)
        for module, names in _IMPORT.findall(file.read_text(encoding="utf-8")):
            base = PACKAGE.joinpath(*module.split("."))
            for path in (base, *(base / name for name in re.findall(r"\w+", names))):
                pending += [path.with_name(f"{path.name}.py"), path / "__init__.py"]
    return digest([*seen, *(files_under(_ASSETS[stage]) if stage in _ASSETS else [])])
