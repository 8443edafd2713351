"""Have the grid checked before the first job, sparing what has passed as it now stands.

This is no rule. As a rule that every fit waited for, it would refit everything whenever it ran.
"""

import gc
import json
from collections.abc import Callable
from pathlib import Path

from stepturn.grid import Grid
from stepturn.jobs.checksums import read_note, text_digest, write_note
from stepturn.jobs.receipts import identity
from stepturn.own_files import stage_digest


def _digests(grid: Grid, dataset: str) -> dict[str, str]:
    """For each of a dataset's models, all that its check depends on."""
    study = grid.study.model_dump(mode="json", exclude={"datasets", "report"})
    shared = [stage_digest("validate", "running"), identity(grid.source_of(dataset))]
    shared += [study["effects"], study["comparison"], grid.study.method_of(dataset)]
    return {
        name: text_digest(
            json.dumps(
                [shared, study["models"][name], [study["priors"].get(p) for p in model.priors]],
                sort_keys=True,
            )
        )
        for name, model in grid.study.models_of(dataset).items()
    }


def preflight(grid: Grid, results: Path, has_features: Callable[[str], bool]) -> None:
    """Raises at the first mistake."""
    record = results / ".stepturn" / "validated.json"
    passed = read_note(record)
    named = grid.study.model_dump(mode="json", include={"models", "priors", "effects"})
    names = text_digest(json.dumps([stage_digest("validate", "running"), named], sort_keys=True))
    digests = {dataset: _digests(grid, dataset) for dataset in grid.datasets}
    wanted = {"names": names, "models": digests}
    if passed == wanted:
        return
    gc.disable()  # the libraries hold no garbage, and searching them slows the start and the exit
    try:
        from stepturn.running.validate import check_dataset, check_names  # takes seconds
    finally:
        gc.freeze()
        gc.enable()

    check_names(grid.study)
    for dataset, models in digests.items():
        before = passed.get("models", {}).get(dataset, {})
        if changed := [name for name, digest in models.items() if before.get(name) != digest]:
            stored = results / dataset / "features.parquet" if has_features(dataset) else None
            check_dataset(grid, dataset, changed, stored)
    write_note(wanted, record)
