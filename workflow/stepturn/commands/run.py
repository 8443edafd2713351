"""`stepturn run`: a thin front on the Snakefile."""

import json
import os
import re
import subprocess
import sys
import tempfile
from collections import deque
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from stepturn.config.load import validate
from stepturn.errors import InputError, StepturnError
from stepturn.grid import Grid
from stepturn.sources import SNAKEFILE
from stepturn.stages.job import FAILURES_VARIABLE, PREFIX

_CHOOSES_CORES = re.compile(r"-[cj](\d+|all)?|--(cores|jobs|profile|executor)(=.*)?|-e")


def dataset_name(tracks: str) -> str:
    """The file's name, less its extensions, with _ for what a name cannot hold."""
    stem = re.sub(r"(?<=.)(\.[A-Za-z][A-Za-z0-9]*|\.7z)+$", "", Path(tracks).name)
    return re.sub(r"[^A-Za-z0-9_]", "_", stem)[:80] or "tracks"


def config_for_file(
    tracks: str, states: Sequence[int], transitions: str | None, interval: str | None
) -> dict[str, Any]:
    dataset = {"path": tracks, "interval": interval}
    model = {"states": list(states) or None, "transitions": transitions}
    return {
        "datasets": {dataset_name(tracks): {k: v for k, v in dataset.items() if v is not None}},
        "models": {"movement": {k: v for k, v in model.items() if v is not None}},
    }


def run_study(config: dict[str, Any], extra: Sequence[str]) -> None:
    """With arguments for Snakemake, all of its output is shown; without, only stepturn's."""
    grid = Grid(validate(config))
    study = Path(grid.results) / ".stepturn"
    try:
        (study / "logs").mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot write results to {grid.results}: {error.strerror}. Choose a folder with --out."
        ) from None
    # Beside the results, where a cluster's nodes can read it too.
    resolved = study / "config.json"
    resolved.write_text(grid.study.model_dump_json(indent=2, exclude_unset=True), encoding="utf-8")
    command = [sys.executable, "-P", "-m", "snakemake", f"--configfile={resolved}"]
    if not any(_CHOOSES_CORES.fullmatch(argument) for argument in extra):
        command += ["--cores=all"]
    command += [f"--snakefile={SNAKEFILE}", "--rerun-incomplete", *extra]

    log = study / "logs" / "snakemake.log"
    with tempfile.TemporaryDirectory(prefix="stepturn-") as failures:
        status, last_lines = _relay(command, failures, log, verbose=bool(extra))
        reported = [json.loads(file.read_text()) for file in sorted(Path(failures).glob("*.json"))]
    if reported:
        job_status, message = max(reported)
        raise (InputError if job_status == InputError.exit_status else StepturnError)(message)
    if status:
        shown = "" if extra else "".join(last_lines)
        raise StepturnError(f"Snakemake stopped. Its full output is in {log}.\n{shown}".strip())
    if any(line.startswith("Nothing to be done") for line in last_lines) and not extra:
        print(f"{PREFIX}Nothing to be done: all results are up to date.", file=sys.stderr)
    for dataset in grid.datasets:
        report = Path(grid.results) / dataset / "report.html"
        if report.exists() and not {"-n", "--dry-run", "--dryrun"} & set(extra):
            print(f"Report: {report}")


def _relay(command: list[str], failures: str, log: Path, verbose: bool) -> tuple[int, list[str]]:
    last_lines: deque[str] = deque(maxlen=15)
    environment = os.environ | {FAILURES_VARIABLE: failures, "PYTHONIOENCODING": "utf-8"}
    with (
        log.open("w", encoding="utf-8", buffering=1) as kept,
        subprocess.Popen(
            command, stderr=subprocess.PIPE, env=environment, encoding="utf-8", errors="replace"
        ) as snakemake,
    ):
        assert snakemake.stderr is not None
        try:
            for line in snakemake.stderr:
                kept.write(line)
                last_lines.append(line)
                if verbose or line.startswith(PREFIX):
                    print(line, end="", file=sys.stderr, flush=True)
        except KeyboardInterrupt:
            # Snakemake got the signal too. Let it stop its jobs and remove its lock.
            kept.write(snakemake.stderr.read())
            raise StepturnError("Interrupted. The same command carries on from here.") from None
    return snakemake.returncode, list(last_lines)
