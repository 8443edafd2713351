"""A note beside each result of the settings that made it.

Snakemake keeps its own record in the working directory. Results that were copied, or made from
another directory, would pass for up to date whatever has changed since.
"""

import hashlib
import json
from pathlib import Path
from types import SimpleNamespace

from stepturn.grid import Grid


def _digest(settings: str) -> str:
    return hashlib.sha256(settings.encode()).hexdigest()


def stamp(output: Path, stage: str, settings: str) -> None:
    note = {"stage": stage, "fold": json.loads(settings).get("fold"), "digest": _digest(settings)}
    output.with_name(f".{output.name}.made").write_text(json.dumps(note))


def outdated(grid: Grid) -> list[str]:
    """The grid's results that were made with other settings, data or code than it has now."""
    found = []
    for dataset in grid.datasets:
        base = f"{grid.results}/{dataset}"
        for fit, folder in {
            "": base,
            **{f: f"{base}/fits/{f}" for f in grid.fits[dataset]},
        }.items():
            for file in sorted(Path(folder).glob(".*.made")):
                output = f"{folder}/{file.name[1:].removesuffix('.made')}"
                if Path(output).exists() and not _is_current(grid, dataset, fit, file):
                    found.append(output)
    return found


def _is_current(grid: Grid, dataset: str, fit: str, file: Path) -> bool:
    try:
        note = json.loads(file.read_text())
    except ValueError:  # cut short by a kill
        return False
    stage, fold = note["stage"], note["fold"]
    if stage in ("simulate", "ingest"):
        stage = "simulate" if dataset in grid.simulated else "ingest"
    settings = getattr(grid, f"{stage}_settings", None)
    if settings is None or (fold and fold not in grid.folds):  # no longer part of the study
        return True
    job = SimpleNamespace(dataset=dataset, fit=fit, fold=str(fold))
    return bool(note["digest"] == _digest(settings(job)))
