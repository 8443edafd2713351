"""`stepturn run`: a thin front on the Snakefile."""

import contextlib
import math
import tempfile
from collections.abc import Iterator, Sequence
from itertools import chain
from pathlib import Path
from typing import Any

from stepturn.commands.launch import Launch
from stepturn.commands.outcome import Outcome
from stepturn.commands.profiles import with_profiles
from stepturn.commands.snakemake_command import only_looks, wants_its_output
from stepturn.config.load import validate
from stepturn.config.naming import dataset_name
from stepturn.errors import InputError, StepturnError
from stepturn.grid import Failures, Grid
from stepturn.jobs.checksums import read_note
from stepturn.jobs.claims import name_for
from stepturn.jobs.disk import first_full
from stepturn.jobs.journal import say
from stepturn.jobs.locks import holding
from stepturn.running.tasks import SHOWN_BY

# A --forcerun among the user's arguments must not repeat the fits for the sake of the report.
_SUMMARY_RULES = ["all", "compare", "figures", "report", *chain(*SHOWN_BY.values())]
_INTERRUPTED = "Interrupted. The same command carries on from here."


def config_for_file(
    tracks: str | list[str],
    states: Sequence[int],
    transitions: str | None,
    interval: str | None,
    behaviour: str | None = None,
) -> dict[str, Any]:
    """Return the config that a tracking file and the command's options stand for."""
    dataset: dict[str, Any] = {"path": tracks, "interval": interval}
    dataset |= {"columns": {"behaviour": behaviour}} if behaviour else {}
    model = {"states": list(states) or None, "transitions": transitions}
    return {
        "datasets": {dataset_name(tracks): {k: v for k, v in dataset.items() if v is not None}},
        "models": {"movement": {k: v for k, v in model.items() if v is not None}},
    }


@contextlib.contextmanager
def under_free_name(config: dict[str, Any], extra: Sequence[str]) -> Iterator[dict[str, Any]]:
    """Give the config of `config_for_file`, renamed if its folder is that of other data."""
    grid, ((default, dataset),) = Grid(validate(config)), config["datasets"].items()
    results = Path(grid.results)
    with contextlib.nullcontext() if only_looks(extra) else holding(results, "naming"):
        yield config | {"datasets": {name_for(grid.files[default], default, results, say): dataset}}


def _quickly(config: dict[str, Any]) -> Grid:
    """A flag is easily added, so it must not cost fits that may have taken hours."""
    sampler = validate(config).sampler.model_dump(exclude_unset=True)
    grid = Grid(validate(config | {"sampler": sampler | {"quick": True}}))
    for dataset, fits in grid.fits.items():
        for folder in (Path(grid.results, dataset, "fits", fit) for fit in fits):
            for what, file in (("fit", "model.json"), ("calibration", "calibration.json")):
                if (record := read_note(folder / file)) and not record.get("approximate"):
                    raise InputError(
                        f"--quick would replace the full {what} in {folder}. Give it a folder of "
                        "its own, such as --out quick."
                    )
    return grid


def run_study(
    config: dict[str, Any],
    extra: Sequence[str],
    profile: str | None = None,
    quick: bool = False,
    calibrate: bool = False,
    announce: bool = True,
    deadline: float = math.inf,
) -> Outcome:
    """Run a study, and raise an error that names the causes if a job fails.

    Snakemake's own output is shown only with `extra` arguments for it, beyond cores. A run that
    another will follow does not `announce` its results. At the `deadline` it is stopped.
    """
    grid = _quickly(config) if quick else Grid(validate(config))
    arguments = [*["calibrate"] * calibrate, *with_profiles(extra, profile)]
    launch = Launch(Path(grid.results), arguments, wants_its_output(extra), deadline)
    with contextlib.nullcontext() if launch.is_dry else holding(launch.results, "run"):
        outcome = launch.run(grid) if arguments else launch.run_if_due(grid)
        if outcome.out_of_time:
            return outcome
        if outcome.interrupted:
            _name_earlier_reports(grid, outcome)
            raise StepturnError(_INTERRUPTED)
        if outcome.status:
            error = _explain(grid, launch, outcome)
            _name_earlier_reports(grid, outcome)
            raise error
    _name_earlier_reports(grid, outcome)
    if not (outcome.started and announce):
        return outcome
    if not outcome.stages and not launch.verbose:
        say("Nothing to be done: all results are up to date.")
    if calibrate:
        _print_calibrations(grid, outcome)
    else:
        _name_strays(grid)
        _print_reports(grid, outcome)
    return outcome


def _explain(grid: Grid, launch: Launch, outcome: Outcome) -> StepturnError:
    """If only single fits failed, the others first get their report."""
    if full := first_full(launch.results, Path(), Path(tempfile.gettempdir())):
        return full
    for failure in outcome.failures:
        if failure.status == InputError.exit_status:
            return InputError(failure.label + failure.text)
    causes = list(dict.fromkeys(failure.label + failure.text for failure in outcome.failures))
    if not causes:
        shown = "" if launch.verbose else "".join(outcome.last_lines)
        return StepturnError(
            f"Snakemake stopped. Its full output is in {outcome.log}.\n{shown}".strip()
        )
    if "report" not in outcome.stages or not all(failure.fit for failure in outcome.failures):
        return StepturnError("\n".join(causes))
    failed: Failures = {}
    for failure in outcome.failures:
        failed.setdefault(failure.dataset, {}).setdefault(failure.fit, failure.text)
    left = Grid(grid.study, failed)
    if not left.datasets:
        return StepturnError("\n".join(causes))
    # No placeholder stands for a failed fit, so the next run tries it again.
    rest = launch.run(left, ["--allowed-rules", *_SUMMARY_RULES])
    outcome.reports_due -= {name for name in left.datasets if rest.is_current("report", name)}
    if rest.interrupted:
        causes.append(_INTERRUPTED)
    elif rest.status == 0:
        _print_reports(grid, rest)
    else:
        causes.append(f"The report of the other fits failed too. See {rest.log}.")
    return StepturnError(
        "\n".join(["These fits failed, and the next run tries them again.", *causes])
    )


def _name_strays(grid: Grid) -> None:
    for dataset in grid.datasets:
        folder = Path(grid.results, dataset, "fits")
        stored = {file.parent.name for file in folder.glob("*/posterior.nc")}
        if strays := sorted(stored - set(grid.fits[dataset])):
            names = ", ".join(strays[:5]) + (", …" if len(strays) > 5 else "")
            text = f"{folder} also holds fits of an earlier config, which are not kept up to date"
            say(f"{text}: {names}")


def _report_of(grid: Grid, dataset: str) -> Path:
    return Path(grid.results, dataset, "report.html")


def _name_earlier_reports(grid: Grid, outcome: Outcome) -> None:
    for dataset in sorted(outcome.reports_due):
        if (report := _report_of(grid, dataset)).exists():
            say(f"{report} is from an earlier run, and stays until a new one is ready.")


def _print_reports(grid: Grid, outcome: Outcome) -> None:
    for dataset in grid.datasets:
        report = _report_of(grid, dataset)
        if outcome.is_current("report", dataset) and report.exists():
            print(f"Report{' (approximate)' * grid.study.sampler.quick}: {report}")


def _print_calibrations(grid: Grid, outcome: Outcome) -> None:
    for dataset, fits in grid.fits.items():
        for folder in (Path(grid.results, dataset, "fits", fit) for fit in fits):
            record = read_note(folder / "calibration.json")
            if record and outcome.is_current("calibration", dataset, folder.name):
                verdict = "Calibrated" if record["passed"] else "NOT calibrated"
                verdict += " (approximate fits)" * record["approximate"]
                print(f"{verdict}: {folder / 'calibration.csv'}")
