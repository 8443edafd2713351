from dataclasses import asdict
from pathlib import Path

import numpy as np
import pandas as pd

from stepturn.diagnostics.compare import recommendation
from stepturn.diagnostics.compare.prior_sensitivity import SHIFT_COLUMNS, prior_shifts
from stepturn.grid import GridPoint
from stepturn.jobs.job import Job
from stepturn.model.for_stan.slots import Layout
from stepturn.report.words.findings import Findings, FitFindings
from stepturn.report.words.misfits import findings
from stepturn.report.words.worries import ANIMALS_DIFFER, DECEIVING, worries
from stepturn.store.files import marked, write_csv, write_json
from stepturn.store.findings import read_findings
from stepturn.store.stored_fit import read_states
from stepturn.store.stored_paths import paths_record
from stepturn.tracks.record import IngestRecord


def _candidate(folder: Path, fit: FitFindings, method: str, folds: int) -> recommendation.Candidate:
    point, model, diagnostics = GridPoint.named(fit.name), fit.model, fit.diagnostics
    if folds:
        held_out = [pd.read_parquet(folder / f"fold-{fold + 1}.parquet") for fold in range(folds)]
        scores = pd.concat(held_out).set_index("position").sort_index()
    else:
        scores = pd.read_parquet(folder / "loo.parquet", columns=["elpd", "pareto_k"])
        scores = scores.dropna(subset="elpd")
    path, probabilities = (own[scores.index] for own in read_states(folder, model.states))
    return recommendation.Candidate(
        name=folder.name,
        model=point.model,
        prior=point.prior,
        states=point.states,
        group=recommendation.group_name(model),
        parameters=Layout(model).free,
        converged=diagnostics["converged"],
        flagged=diagnostics["flagged"],
        elpd=scores["elpd"].to_numpy(),
        path=path.astype(np.int8),
        confidence=probabilities[np.arange(len(path)), path - 1].astype(np.float32),
        pareto_k=None if folds else scores["pareto_k"].to_numpy(np.float32),
        unconverged_folds=sum(not fold["converged"].all() for fold in held_out) if folds else None,
        failed_checks=int((~fit.checks["passed"]).sum()),
        error_state=fit.concerns["error_state"],
        strong_lag=fit.has("strong_lag"),
        animal=pd.factorize(scores["animal"])[0] if method == "animal" else None,
        own_terms="animal" in model.columns,
    )


def _shifts(fits: dict[str, FitFindings]) -> pd.DataFrame:
    """The reference is the default prior, or else the first by name."""
    points = sorted(map(GridPoint.named, fits), key=lambda p: (p.prior != "default", p.prior))
    references: dict[tuple[str, int], str] = {}
    tables = []
    for point in points:
        reference = references.setdefault((point.model, point.states), point.name)
        if reference != point.name:
            own, other = fits[point.name], fits[reference]
            tables.append(prior_shifts(own.name, own.summary, reference, other.summary, own.model))
    return pd.concat(tables) if tables else pd.DataFrame(columns=SHIFT_COLUMNS)


def run(job: Job) -> None:
    folder, method = job.folder / "fits", job.settings["method"]
    read = {name: read_findings(folder / name) for name in job.settings["fits"]}
    approximate = any(fit.diagnostics["approximate"] for fit in read.values())
    fits = [_candidate(folder / name, read[name], method, job.settings["folds"]) for name in read]
    failed = [GridPoint.named(name) for name in job.settings["failed"]]
    rows, recommendations = [], []
    for group in recommendation.groups_of(fits):
        alike = [point.states for point in failed if point.model in {fit.model for fit in group}]
        found = recommendation.recommend(group, alike)
        recommendations.append(found)
        rows += recommendation.comparison_rows(group, found["fit"], method)
        chosen = (found["fit"] or "none, as all are flagged") + " (approximate)" * approximate
        if found["largest_count_wins"]:
            chosen += f", so at least {GridPoint.named(found['fit']).states} states"
        job.say(f"recommended for {found['group']}: {chosen}")
    for point in failed:
        group_of = {fit.model: fit.group for fit in fits}
        rows.append(
            {"fit": point.name, **vars(point), "group": group_of.get(point.model), "failed": True}
            | {"converged": False, "flagged": True, "recommended": False}
        )
    counts = ["rows", "parameters", "pareto_k_high", "pareto_k_very_high"]
    counts += ["unconverged_folds", "failed_checks"]
    table = pd.DataFrame(rows, columns=recommendation.COLUMNS).astype(
        dict.fromkeys(counts, "Int64")
    )
    record = {"method": method, "groups": recommendations, "approximate": approximate}
    ingested, shifts = IngestRecord.read(job.folder), _shifts(read)
    unfitted = dict.fromkeys(job.settings["failed"], "")
    concerns = worries(
        Findings(
            *(job.folder.name, ingested, list(read.values()), unfitted, table, record, shifts),
            paths=paths_record(job.folder),
        )
    )
    for concern in concerns:
        told = concern.text in ingested.warnings
        if concern.kind in (*DECEIVING, "missed_fixes", ANIMALS_DIFFER) and not told:
            job.say(f"concern: {concern.text}")
    write_csv(marked(table, approximate), job.folder / "comparison.csv")
    missed = [
        own for group in recommendations if group["fit"] for own in findings(read[group["fit"]])
    ]
    listed = {"concerns": list(map(asdict, concerns)), "findings": list(map(asdict, missed))}
    write_json(record | listed, job.folder / "recommendation.json")
    write_csv(marked(recommendation.splits(fits), approximate), job.folder / "splits.csv")
    write_csv(marked(shifts, approximate), job.folder / "prior_shifts.csv")
