from dataclasses import replace
from functools import partial
from pathlib import Path

import pandas as pd

from stepturn.config.report import USUAL_INTERVAL
from stepturn.grid import GridPoint
from stepturn.jobs.job import Job
from stepturn.report.drawing.saving import saved_figures
from stepturn.report.figures.catalogue import GRID, data_drawings
from stepturn.report.next_config import next_config, proposals
from stepturn.report.page.explorer import build_explorer
from stepturn.report.page.overview import seen_ranges
from stepturn.report.page.render import render_page
from stepturn.report.page.results import DatasetResults, FitResults
from stepturn.report.words.labels import state_names
from stepturn.store.figure_files import screen_images, write_figures
from stepturn.store.figure_inputs import data_inputs
from stepturn.store.files import read_csv, read_json, write_text
from stepturn.store.findings import read_findings
from stepturn.store.stored_fit import open_fit, read_states
from stepturn.store.stored_paths import POSITION_SHARES, paths_record
from stepturn.summaries.parameter_table import with_interval


def _read_fit(folder: Path, names: list[str], interval: float) -> FitResults:
    found, shares = read_findings(folder), folder / POSITION_SHARES
    if interval != USUAL_INTERVAL:
        summary = with_interval(found.summary, found.model, open_fit(folder).draws, interval)
        found = replace(found, summary=summary)
    return FitResults(
        **vars(found),
        prior=GridPoint.named(folder.name).prior,
        state_names=state_names(found.model, names),
        record=read_json(folder / "model.json"),
        angles=read_csv(folder / "angles.csv"),
        budgets=read_csv(folder / "budgets.csv"),
        position_shares=read_csv(shares) if "paths" in found.diagnostics else None,
        images=screen_images(folder / "figures"),
    )


def _with_ranges(fit: FitResults, folder: Path, rows: pd.DataFrame) -> FitResults:
    model, stream = fit.model, fit.model.stream(fit.model.order_by)
    if stream.family.circular or not any(p.lags for p in model.predictors if p.stream == stream):
        return fit
    path = read_states(folder, model.states)[0]
    return replace(fit, seen=seen_ranges(stream.read(rows), path, model.states))


def run(job: Job) -> None:
    folder, settings = job.folder, job.settings
    ingested, names = read_json(folder / "ingest.json"), settings["state_names"]
    interval, comparison = (
        settings["config"]["report"]["interval"],
        read_csv(folder / "comparison.csv"),
    )
    fits = [_read_fit(folder / "fits" / name, names[name], interval) for name in settings["fits"]]
    streams = [own for m in settings["config"]["models"].values() for own in m["streams"].items()]
    categorical = [name for name, own in streams if own["family"] == "categorical"]
    data = data_inputs(folder, [name for name, _ in streams], categorical)
    fits = [_with_ranges(fit, folder / "fits" / fit.name, data.rows) for fit in fits]
    drawings = data_drawings(data) | {GRID.name: partial(GRID.draw, comparison)}
    write_figures(saved_figures(drawings, job.threads), folder / "figures")
    dataset = DatasetResults(
        name=folder.name,
        ingested=ingested,
        config=settings["config"],
        checksums=settings["checksums"],
        truth=read_csv(folder / "truth.csv") if settings["simulated"] else None,
        fits=fits,
        failed=settings["failed"],
        comparison=comparison,
        recommendation=read_json(folder / "recommendation.json"),
        paths=paths_record(folder),
        splits=read_csv(folder / "splits.csv"),
        prior_shifts=read_csv(folder / "prior_shifts.csv"),
        images=screen_images(folder / "figures"),
    )
    explorer = None
    if fits:
        explorer = build_explorer(
            data.rows,
            ingested,
            fits,
            lambda f: read_states(folder / "fits" / f.name, f.model.states),
        )
    proposed = proposals(dataset, dataset.config)
    following = next_config(dataset, dataset.config, proposed, folder.parent.as_posix())
    write_text(following, folder / "next.yaml")
    write_text("// Nothing is withheld from report.html.\n", folder / "report.positions.js")
    write_text(render_page(dataset, explorer, proposed), folder / "report.html")
