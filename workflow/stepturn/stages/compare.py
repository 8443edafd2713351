"""Rank a dataset's fits, recommend one from each group, and list what to worry about."""

from pathlib import Path

import numpy as np
import pandas as pd

from stepturn.diagnostics.compare import recommendation
from stepturn.diagnostics.compare.prior_sensitivity import SHIFT_COLUMNS, prior_shifts
from stepturn.findings import KINDS, Rank
from stepturn.grid import GridPoint
from stepturn.jobs.job import Job
from stepturn.model.for_stan.slots import Layout
from stepturn.report.words.concerns import concerns
from stepturn.report.words.misfits import misfit_rows
from stepturn.report.words.records import DatasetRecords, FitRecords
from stepturn.stages.behaviours import write_behaviours
from stepturn.store.files import marked, write_csv, write_json
from stepturn.store.findings import read_records
from stepturn.store.stored_fit import read_states
from stepturn.store.stored_paths import paths_record
from stepturn.tracks.record import IngestRecord


def _candidate(folder: Path, fit: FitRecords, method: str, folds: int) -> recommendation.Candidate:
    point, model, diagnostics = GridPoint.named(fit.name), fit.model, fit.diagnostics
    if folds:
        held_out = [pd.read_parquet(folder / f"fold-{fold + 1}.parquet") for fold in range(folds)]
        scores = pd.concat(held_out).set_index("position").sort_index()
    else:
        scores = pd.read_parquet(folder / "loo.parquet", columns=["elpd", "pareto_k"])
        scores = scores.dropna(subset="elpd")
    states, probabilities = (part[scores.index] for part in read_states(folder, model.states))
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
        path=states.astype(np.int8),
        confidence=probabilities[np.arange(len(states)), states - 1].astype(np.float32),
        pareto_k=None if folds else scores["pareto_k"].to_numpy(np.float32),
        unconverged_folds=sum(not fold["converged"].all() for fold in held_out) if folds else None,
        failed_checks=int((~fit.checks["passed"]).sum()),
        error_state=fit.error_state,
        strong_lag=fit.has("strong_lag"),
        animal=pd.factorize(scores["animal"])[0] if method == "animal" else None,
        own_terms="animal" in model.columns,
    )


def _shifts(fits: dict[str, FitRecords]) -> pd.DataFrame:
    """The reference is the default prior, or else the first by name."""
    points = sorted(map(GridPoint.named, fits), key=lambda p: (p.prior != "default", p.prior))
    references: dict[tuple[str, int], str] = {}
    tables = []
    for point in points:
        reference = references.setdefault((point.model, point.states), point.name)
        if reference != point.name:
            fit, other = fits[point.name], fits[reference]
            tables.append(prior_shifts(fit.name, fit.summary, reference, other.summary, fit.model))
    return pd.concat(tables) if tables else pd.DataFrame(columns=SHIFT_COLUMNS)


def _announce(job: Job, dataset: DatasetRecords[FitRecords]) -> None:
    for group in dataset.recommendation["groups"]:
        chosen = group["fit"] or "none, as all are flagged"
        chosen += " (approximate)" * dataset.approximate
        if group["largest_count_wins"]:
            chosen += f", so at least {GridPoint.named(group['fit']).states} states"
        job.say(f"recommended for {group['group']}: {chosen}")


def run(job: Job) -> None:
    """Write comparison.csv, recommendation.json, splits.csv, prior_shifts.csv and behaviours."""
    folder, method, folds = job.folder, job.settings["method"], job.settings["folds"]
    fits = {name: read_records(folder / "fits" / name) for name in job.settings["fits"]}
    candidates = [_candidate(folder / "fits" / name, fits[name], method, folds) for name in fits]
    failed = [GridPoint.named(name) for name in job.settings["failed"]]
    table, groups = recommendation.compare(candidates, failed, method)
    dataset = DatasetRecords(
        name=folder.name,
        ingested=IngestRecord.read(folder),
        fits=list(fits.values()),
        failed=dict.fromkeys(job.settings["failed"], ""),
        comparison=table,
        recommendation={"method": method, "groups": groups},
        prior_shifts=_shifts(fits),
        paths=paths_record(folder),
    )
    _announce(job, dataset)
    write_behaviours(job, dataset.ingested)
    record = {**dataset.recommendation, "approximate": dataset.approximate, "concerns": []}
    for finding in concerns(dataset):
        words = {"text": dataset.sentence(finding), "anchor": finding.anchor}
        record["concerns"].append(finding.model_dump(mode="json") | words)
        # The data's findings and the flags were told as they arose.
        is_grave = KINDS[finding.kind].rank <= Rank.BIASES or finding.kind == "animals_differ"
        if is_grave and finding.fit and finding.kind != "flagged":
            job.say(f"concern: {words['text']}")
    record["findings"] = [row for name in dataset.recommended for row in misfit_rows(fits[name])]
    write_json(record, folder / "recommendation.json")
    tables = {"splits": recommendation.splits(candidates), "prior_shifts": dataset.prior_shifts}
    for name, rows in {"comparison": table, **tables}.items():
        write_csv(marked(rows, dataset.approximate), folder / f"{name}.csv")
