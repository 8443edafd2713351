"""Write a dataset's report, with the figures of its data and next.yaml."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import pandas as pd

from stepturn.config.model import ModelSettings
from stepturn.grid import GridPoint
from stepturn.jobs.job import Job
from stepturn.jobs.ledger import free_name
from stepturn.posterior.groups import columns_of
from stepturn.report.alone.figures import data_drawings_alone
from stepturn.report.drawing.saving import saved_figures
from stepturn.report.figures.catalogue import GRID, RELIABILITY, data_drawings
from stepturn.report.geojson import areas_geojson
from stepturn.report.next_config import next_config, proposals
from stepturn.report.page.explorer import build_explorer
from stepturn.report.page.methods import methods_paragraph
from stepturn.report.page.overview import seen_ranges
from stepturn.report.page.references import bibliography
from stepturn.report.page.results import DatasetResults, FitResults
from stepturn.report.page.sending import SIDECAR, Alone, page_and_sidecar
from stepturn.report.words.labels import state_names
from stepturn.store.figure_files import ALONE, screen_images, write_figures
from stepturn.store.figure_inputs import data_inputs
from stepturn.store.files import (
    AREAS,
    PHASES,
    TRIPS,
    read_csv,
    read_json,
    write_geojson,
    write_text,
)
from stepturn.store.findings import read_records
from stepturn.store.stored_behaviours import earned_names, read_behaviours, read_composition
from stepturn.store.stored_fit import read_states
from stepturn.store.stored_paths import POSITION_SHARES, paths_record
from stepturn.tracks.record import IngestRecord


def _read_fit(folder: Path, names: list[str]) -> FitResults:
    findings, shares = read_records(folder), folder / POSITION_SHARES
    areas = read_json(folder / AREAS)["features"]
    return FitResults(
        **vars(findings),
        prior=GridPoint.named(folder.name).prior,
        state_names=state_names(findings.model, names, earned_names(folder, findings.model.states)),
        composition=read_composition(folder),
        record=read_json(folder / "model.json"),
        contrasts=read_csv(folder / "contrasts.csv"),
        bandwidth=areas[0]["properties"]["bandwidth_m"] if areas else None,
        trips=read_csv(folder / TRIPS) if (folder / TRIPS).exists() else None,
        phases=read_csv(folder / PHASES) if (folder / PHASES).exists() else None,
        angles=read_csv(folder / "angles.csv"),
        position_shares=read_csv(shares) if "paths" in findings.diagnostics else None,
        images=screen_images(folder / "figures"),
    )


def _with_ranges(fit: FitResults, folder: Path, rows: pd.DataFrame) -> FitResults:
    model, stream = fit.model, fit.model.stream(fit.model.order_by)
    if stream.family.circular or not any(p.lags for p in model.predictors if p.stream == stream):
        return fit
    path = read_states(folder, model.states)[0]
    return replace(fit, seen=seen_ranges(stream.read(rows), path, model.states))


def run(job: Job) -> None:
    """Render the page from the results of the dataset's fits."""
    folder, settings = job.folder, job.settings
    ingested, names = IngestRecord.read(folder), settings["state_names"]
    comparison = read_csv(folder / "comparison.csv")
    fits = [_read_fit(folder / "fits" / name, names[name]) for name in settings["fits"]]
    streams = [
        stream for m in settings["config"]["models"].values() for stream in m["streams"].items()
    ]
    categorical = [name for name, stream in streams if stream["family"] == "categorical"]
    models = [ModelSettings.model_validate(m) for m in settings["config"]["models"].values()]
    others = [name for m in models for name in (*m.covariates, *m.groupings, *m.conditions)]
    others += [name for m in models for name in m.selected]
    others += columns_of(settings["config"]["datasets"][folder.name].get("by", []))
    bandwidth = settings["config"]["report"].get("bandwidth")
    data = data_inputs(folder, [name for name, _ in streams], categorical, others, bandwidth)
    fits = [_with_ranges(fit, folder / "fits" / fit.name, data.rows) for fit in fits]
    behaviours = read_behaviours(folder)
    drawings = data_drawings(data) | {GRID.name: partial(GRID.draw, comparison)}
    drawings[RELIABILITY.name] = partial(RELIABILITY.draw, behaviours)
    how = data_drawings_alone(data, drawings), settings["config"]["report"]["all_figures"]
    saved = saved_figures(drawings, job.threads, *how)
    write_figures(saved, folder / "figures")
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
        behaviours=behaviours,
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
            data.locating,
            data.places,
        )
    proposed = proposals(dataset, dataset.config)
    following = next_config(dataset, dataset.config, proposed, folder.parent.as_posix())
    next_file = free_name(folder / "next.yaml")
    alone = Alone(
        images=screen_images(folder / "figures" / ALONE),
        fit_images={
            f.name: screen_images(folder / "fits" / f.name / "figures" / ALONE) for f in fits
        },
        animals=[str(animal) for animal in data.rows["animal"].unique()],
        locating=data.locating,
    )
    page, sidecar = page_and_sidecar(dataset, explorer, proposed, alone, next_file.name)
    write_text(following, next_file)
    write_text(
        bibliography(methods_paragraph(dataset, fit) for fit in fits),
        free_name(folder / "references.bib"),
    )
    if data.behaviours:
        subjects = [{"behaviour": name} for name in data.behaviours]
        write_geojson(areas_geojson(data.areas, subjects, bandwidth), folder / AREAS)
    write_text(sidecar, folder / SIDECAR)
    write_text(page, folder / "report.html")
