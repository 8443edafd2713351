from pathlib import Path

import numpy as np
import pandas as pd

from stepturn.checks import comparison
from stepturn.checks.sensitivity import SHIFT_COLUMNS, prior_shifts
from stepturn.grid import GridPoint
from stepturn.model.records import from_record
from stepturn.model.slots import Layout
from stepturn.model.spec import Model
from stepturn.stages.files import marked, read_csv, read_json, write_csv, write_json
from stepturn.stages.job import Job


def _candidate(folder: Path, model: Model, folds: int) -> comparison.Candidate:
    point, diagnostics = GridPoint.named(folder.name), read_json(folder / "diagnostics.json")
    if folds:
        held_out = [pd.read_parquet(folder / f"fold-{fold + 1}.parquet") for fold in range(folds)]
        scores = pd.concat(held_out).set_index("position").sort_index()
    else:
        scores = pd.read_parquet(folder / "loo.parquet", columns=["elpd", "pareto_k"])
        scores = scores.dropna(subset="elpd")
    columns = [f"p{state + 1}" for state in range(model.states)]
    states = pd.read_parquet(folder / "states.parquet", columns=["state", *columns])
    states = states.loc[scores.index]
    path = states["state"].to_numpy(np.int8)
    return comparison.Candidate(
        name=folder.name,
        model=point.model,
        prior=point.prior,
        states=point.states,
        group=comparison.group_name(model),
        parameters=Layout(model).free,
        converged=diagnostics["converged"],
        flagged=diagnostics["flagged"],
        elpd=scores["elpd"].to_numpy(),
        path=path,
        confidence=states[columns].to_numpy(np.float32)[np.arange(len(path)), path - 1],
        pareto_k=None if folds else scores["pareto_k"].to_numpy(np.float32),
        unconverged_folds=sum(not fold["converged"].all() for fold in held_out) if folds else None,
        failed_checks=int((~read_csv(folder / "checks.csv")["passed"]).sum()),
    )


def _shifts(fits: Path, models: dict[str, Model]) -> pd.DataFrame:
    """The reference is the default prior, or else the first by name."""
    points = sorted(map(GridPoint.named, models), key=lambda p: (p.prior != "default", p.prior))
    references: dict[tuple[str, int], str] = {}
    tables = []
    for point in points:
        reference = references.setdefault((point.model, point.states), point.name)
        if reference != point.name:
            own, other = (read_csv(fits / name / "summary.csv") for name in (point.name, reference))
            tables.append(prior_shifts(point.name, own, reference, other, models[point.name]))
    return pd.concat(tables) if tables else pd.DataFrame(columns=SHIFT_COLUMNS)


def run(job: Job) -> None:
    folder, method = job.folder / "fits", job.settings["method"]
    records = {name: read_json(folder / name / "model.json") for name in job.settings["fits"]}
    models = {name: from_record(record["model"]) for name, record in records.items()}
    approximate = any(record.get("approximate") for record in records.values())
    fits = [_candidate(folder / name, models[name], job.settings["folds"]) for name in models]
    failed = [GridPoint.named(name) for name in job.settings["failed"]]
    rows, recommendations = [], []
    for group in comparison.groups_of(fits):
        alike = [point.states for point in failed if point.model in {fit.model for fit in group}]
        found = comparison.recommend(group, alike)
        recommendations.append(found)
        rows += comparison.comparison_rows(group, found["fit"], method)
        chosen = (found["fit"] or "none, as all are flagged") + " (approximate)" * approximate
        job.say(f"recommended for {found['group']}: {chosen}")
    for point in failed:
        group_of = {fit.model: fit.group for fit in fits}
        rows.append(
            {"fit": point.name, **vars(point), "group": group_of.get(point.model), "failed": True}
            | {"converged": False, "flagged": True, "recommended": False}
        )
    counts = ["rows", "parameters", "pareto_k_high", "pareto_k_very_high"]
    counts += ["unconverged_folds", "failed_checks"]
    table = pd.DataFrame(rows, columns=comparison.COLUMNS).astype(dict.fromkeys(counts, "Int64"))
    record = {"method": method, "groups": recommendations, "approximate": approximate}
    write_csv(marked(table, approximate), job.folder / "comparison.csv")
    write_json(record, job.folder / "recommendation.json")
    write_csv(marked(comparison.splits(fits), approximate), job.folder / "splits.csv")
    write_csv(marked(_shifts(folder, models), approximate), job.folder / "prior_shifts.csv")
