"""`stepturn run --improve`: run a study, and then follow each dataset's next.yaml."""

import itertools
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import yaml

from stepturn.commands.plain_view import printable
from stepturn.commands.run import run_study
from stepturn.commands.snakemake_command import only_looks
from stepturn.config.load import read_config, validate
from stepturn.jobs.journal import PREFIX

ROUNDS = 3


def _say(text: str) -> None:
    print(printable(f"{PREFIX}{text}"), file=sys.stderr, flush=True)


def _following(folder: Path) -> dict[str, Any]:
    """Without any other reading of the fixes, whose scores could not decide anything."""
    config = read_config(folder / "next.yaml")
    models = {name: own | {"datasets": [folder.name]} for name, own in config["models"].items()}
    datasets = {folder.name: config["datasets"][folder.name]}
    return config | {"results": str(folder.parent), "datasets": datasets, "models": models}


def improve_study(
    config: dict[str, Any], extra: Sequence[str], profile: str | None, quick: bool
) -> None:
    study = validate(config)
    run_study(config, extra, profile, quick, announce=False)
    if only_looks(extra):
        return
    for dataset in sorted(study.datasets):
        folder, fitted = Path(study.results, dataset), set(study.models_of(dataset))
        if not (folder / "next.yaml").exists():  # Snakemake was told to stop before the report
            continue
        for number in itertools.count(1):
            following = _following(folder)
            added = [name for name in following["models"] if name not in fitted]
            if not added:
                _say(f"{dataset}: no misfit calls for another model that is worth the wait")
                break
            if number > ROUNDS:
                _say(f"{dataset}: that was the last round; {folder / 'next.yaml'} would go on")
                break
            for name in added:
                mends = ", ".join(following["models"][name]["origin"]["mends"])
                _say(f"{dataset}: round {number} of at most {ROUNDS} tries {name}, for {mends}")
            run_study(following, extra, profile, announce=False)
            fitted |= set(added)
            text = yaml.safe_dump(following, allow_unicode=True, sort_keys=False)
            (folder / "improved.yaml").write_text(text, encoding="utf-8")
        print(f"Report{' (approximate)' * quick}: {folder / 'report.html'}")
