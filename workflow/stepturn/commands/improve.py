"""`stepturn run --improve`: run a study, and then follow each dataset's next.yaml."""

import itertools
import time
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import yaml

from stepturn.commands.run import run_study
from stepturn.commands.snakemake_command import only_looks
from stepturn.config.load import read_config, validate
from stepturn.config.study import Study
from stepturn.grid import Grid
from stepturn.jobs.checksums import read_note
from stepturn.jobs.journal import say
from stepturn.jobs.ledger import Ledger
from stepturn.jobs.receipts import read_receipt

ROUNDS = 3  # later ones gain little, and each makes the intervals a little too narrow
_RUNS, _LEAST_RUN = 10, 30  # the budget in first runs, and the seconds that one counts for at least


def _next_file(folder: Path) -> Path:
    """Give the config that the report wrote, which is not next.yaml if the user has edited that."""
    made = read_receipt(folder / "report.html")["outputs"]
    return folder / next(name for name in made if name.endswith(".yaml"))


def _keep_config(config: dict[str, Any], path: Path) -> None:
    from stepturn.store.files import write_text  # slow to import

    ledger = Ledger(path, say)
    text = yaml.safe_dump(config, allow_unicode=True, sort_keys=False)
    if (free := ledger.free_name(path)) != path:
        say(f"{path} is not as stepturn wrote it, so the improved config is {free}")
    with ledger.recording():
        write_text(text, free)


def _following(folder: Path) -> dict[str, Any]:
    """Without any other reading of the fixes, whose scores could not decide anything."""
    config = read_config(_next_file(folder))
    models = {name: model | {"datasets": [folder.name]} for name, model in config["models"].items()}
    datasets = {folder.name: config["datasets"][folder.name]}
    return config | {"results": str(folder.parent), "datasets": datasets, "models": models}


def _fitting_seconds(study: Study) -> float:
    """Stand in for a first run that had nothing left to do."""
    grid = Grid(study)
    folders = (
        Path(grid.results, name, "fits", fit) for name in grid.fits for fit in grid.fits[name]
    )
    return sum(read_note(folder / "diagnostics.json").get("seconds", 0) for folder in folders)


def improve_study(
    config: dict[str, Any],
    extra: Sequence[str],
    profile: str | None,
    quick: bool,
    budget: float | None = None,
) -> None:
    """Run a study, and then each dataset's next.yaml until that adds no model.

    A round that outlasts the `budget`, in seconds, is given up for the one before.
    """
    study, began = validate(config), time.monotonic()
    first = run_study(config, extra, profile, quick, announce=False)
    if only_looks(extra):
        return
    took = max(time.monotonic() - began, _fitting_seconds(study), _LEAST_RUN)
    deadline = time.monotonic() + (budget or _RUNS * took)
    for dataset in sorted(study.datasets):
        folder, fitted = Path(study.results, dataset), set(study.models_of(dataset))
        outcome, finished = first, partial(run_study, config, extra, profile, quick)
        for number in itertools.count(1):
            if not outcome.is_current("report", dataset):  # Snakemake was told to stop before it
                break
            following = _following(folder)
            added = [name for name in following["models"] if name not in fitted]
            if not added:
                say(f"{dataset}: no misfit calls for another model that is worth the wait")
                break
            if number > ROUNDS:
                say(f"{dataset}: that was the last round; {_next_file(folder)} would go on")
                break
            for name in added:
                mends = ", ".join(following["models"][name]["origin"]["mends"])
                say(f"{dataset}: round {number} of at most {ROUNDS} tries {name}, for {mends}")
            outcome = run_study(following, extra, profile, announce=False, deadline=deadline)
            if outcome.out_of_time:
                say(
                    f"{dataset}: round {number} was given up, as its time is spent. For more, add "
                    "--budget 2h. Finished fits are reused."
                )
                outcome = finished(announce=False)
                break
            finished = partial(run_study, following, extra, profile)
            fitted |= set(added)
            _keep_config(following, folder / "improved.yaml")
        if outcome.is_current("report", dataset):
            print(f"Report{' (approximate)' * quick}: {folder / 'report.html'}")
