"""`stepturn run`: a thin front on the Snakefile."""

import json
import os
import re
import subprocess
import sys
import tempfile
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from stepturn.config.load import validate
from stepturn.errors import InputError, StepturnError
from stepturn.grid import FAILED_KEY, Failures, Grid
from stepturn.sources import SNAKEFILE
from stepturn.stages.job import FAILURES_VARIABLE, PREFIX
from stepturn.stages.stamps import outdated

_CHOOSES_CORES = re.compile(r"-[cj](\d+|all)?|--(cores|jobs|profile|executor)(=.*)?|-e")
_CHANGES_CONFIG = re.compile(r"-C|--config.*|-d|--directory.*")
_FAILED_LOG = re.compile(r"^ +log: (.*\.log) \(check log file", re.MULTILINE)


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
    outcome = _snakemake(grid, study, extra)
    if outcome.status == 0:
        if outcome.nothing_to_do and not extra:
            print(f"{PREFIX}Nothing to be done: all results are up to date.", file=sys.stderr)
        _print_reports(grid, extra)
        return
    if outcome.failures:
        job_status, _, message = max(outcome.failures)
        if job_status == InputError.exit_status:
            raise InputError(message)
    failed = _failed_fits(grid, outcome)
    if failed:
        # No placeholder stands for a failed fit, so the next run tries it again.
        only = [*extra, "--allowed-rules", "all", "compare", "figures", "report"]
        if _snakemake(Grid(grid.study, failed), study, only, bool(extra)).status == 0:
            _print_reports(grid, extra)
        lines = [f"{d} {fit}: {why}" for d, fits in failed.items() for fit, why in fits.items()]
        raise StepturnError(
            "\n".join(["These fits failed, and the next run tries them again.", *lines])
        )
    if outcome.failures:
        raise StepturnError(max(outcome.failures)[2])
    shown = "" if extra else "".join(outcome.last_lines)
    raise StepturnError(f"Snakemake stopped. Its full output is in {outcome.log}.\n{shown}".strip())


@dataclass(frozen=True)
class _Outcome:
    status: int
    failures: list[tuple[int, str, str]]  # each job's exit status, label and message
    failed_logs: list[Path]  # also of jobs that were killed, or ran on another machine
    last_lines: list[str]
    log: Path

    @property
    def nothing_to_do(self) -> bool:
        return any(line.startswith("Nothing to be done") for line in self.last_lines)


def _snakemake(
    grid: Grid, study: Path, extra: Sequence[str], verbose: bool | None = None
) -> _Outcome:
    config = grid.study.model_dump(mode="json", exclude_unset=True)
    # Beside the results, where a cluster's nodes can read it too.
    resolved = study / "config.json"
    resolved.write_text(json.dumps(config | {FAILED_KEY: grid.failed}, indent=2))
    command = [sys.executable, "-P", "-m", "snakemake", f"--configfile={resolved}"]
    if not any(_CHOOSES_CORES.fullmatch(argument) for argument in extra):
        command += ["--cores=all"]
    if not any(_CHANGES_CONFIG.fullmatch(argument) for argument in extra):
        command += ["--forcerun", *stale] if (stale := outdated(grid)) else []
    command += [f"--snakefile={SNAKEFILE}", "--rerun-incomplete", "--keep-going", *extra]
    log = study / "logs" / ("snakemake-rest.log" if grid.failed else "snakemake.log")
    with tempfile.TemporaryDirectory(prefix="stepturn-") as folder:
        status, last_lines = _relay(
            command, folder, log, bool(extra) if verbose is None else verbose
        )
        failures = [tuple(json.loads(file.read_text())) for file in Path(folder).glob("*.json")]
    named = _FAILED_LOG.findall(log.read_text(encoding="utf-8"))
    return _Outcome(status, failures, sorted(set(map(Path, named))), last_lines, log)


def _failed_fits(grid: Grid, outcome: _Outcome) -> Failures:
    """Empty unless every job that failed belongs to a single fit."""
    said = {label: message.removeprefix(label) for _, label, message in outcome.failures}
    failed: Failures = {}
    for log in outcome.failed_logs:
        dataset, (fit, stage, *_) = log.parent.parent.name, log.name.split(".")
        if fit not in grid.fits.get(dataset, []):
            return {}
        stopped = f"Its {stage} job was stopped, perhaps for lack of memory or time. See {log}."
        failed.setdefault(dataset, {})[fit] = said.get(f"{dataset} {fit}: ", stopped)
    return failed


def _print_reports(grid: Grid, extra: Sequence[str]) -> None:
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
