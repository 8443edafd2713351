from pathlib import Path

import pandas as pd

from stepturn.grid import GridPoint
from stepturn.model.records import from_record
from stepturn.report.explorer import build_explorer
from stepturn.report.figures.catalogue import data_drawings
from stepturn.report.figures.saving import saved_figures
from stepturn.report.labels import state_names
from stepturn.report.page import render_page
from stepturn.report.results import DatasetResults, FitResults
from stepturn.stages.figure_files import screen_images, write_figures
from stepturn.stages.figure_inputs import data_inputs
from stepturn.stages.files import read_csv, read_json, write_text
from stepturn.stages.job import Job


def _read_fit(folder: Path, names: list[str]) -> FitResults:
    record = read_json(folder / "model.json")
    model = from_record(record["model"])
    return FitResults(
        name=folder.name,
        prior=GridPoint.named(folder.name).prior,
        model=model,
        state_names=state_names(model, names),
        record=record,
        diagnostics=read_json(folder / "diagnostics.json"),
        summary=read_csv(folder / "summary.csv"),
        angles=read_csv(folder / "angles.csv"),
        checks=read_csv(folder / "checks.csv"),
        prior_checks=read_csv(folder / "prior_checks.csv"),
        budgets=read_csv(folder / "budgets.csv"),
        # Elsewhere `prior` is a name, so it is read as text.
        sensitivity=read_csv(folder / "sensitivity.csv").astype({"prior": float}),
        images=screen_images(folder / "figures"),
    )


def _read_states(folder: Path) -> pd.DataFrame:
    count = GridPoint.named(folder.name).states
    columns = ["state", *(f"p{state + 1}" for state in range(count))]
    return pd.read_parquet(folder / "states.parquet", columns=columns)


def run(job: Job) -> None:
    folder, settings = job.folder, job.settings
    ingested, names = read_json(folder / "ingest.json"), settings["state_names"]
    fits = [_read_fit(folder / "fits" / name, names[name]) for name in settings["fits"]]
    streams = [own for m in settings["config"]["models"].values() for own in m["streams"].items()]
    categorical = [name for name, own in streams if own["family"] == "categorical"]
    data = data_inputs(folder, [name for name, _ in streams], categorical)
    write_figures(saved_figures(data_drawings(data)), folder / "figures")
    dataset = DatasetResults(
        name=folder.name,
        ingested=ingested,
        config=settings["config"],
        checksums=settings["checksums"],
        truth=read_csv(folder / "truth.csv") if settings["simulated"] else None,
        fits=fits,
        failed=settings["failed"],
        comparison=read_csv(folder / "comparison.csv"),
        recommendation=read_json(folder / "recommendation.json"),
        splits=read_csv(folder / "splits.csv"),
        prior_shifts=read_csv(folder / "prior_shifts.csv"),
        images=screen_images(folder / "figures"),
    )
    explorer = None
    if fits:
        explorer = build_explorer(
            data.rows, ingested, fits, lambda name: _read_states(folder / "fits" / name)
        )
    write_text(render_page(dataset, explorer), folder / "report.html")
