from pathlib import Path

from stepturn.grid import GridPoint
from stepturn.model.spec import Model
from stepturn.report.page import DatasetResults, FitResults, render_page
from stepturn.stages.files import read_csv, read_json, write_text
from stepturn.stages.job import Job


def _read_fit(folder: Path) -> FitResults:
    record = read_json(folder / "model.json")
    return FitResults(
        name=folder.name,
        prior=GridPoint.named(folder.name).prior,
        model=Model.from_record(record["model"]),
        record=record,
        diagnostics=read_json(folder / "diagnostics.json"),
        summary=read_csv(folder / "summary.csv"),
        angles=read_csv(folder / "angles.csv"),
        images={file.stem: file.read_bytes() for file in (folder / "figures").glob("*.png")},
    )


def run(job: Job) -> None:
    dataset = DatasetResults(
        name=job.folder.name,
        ingested=read_json(job.folder / "ingest.json"),
        seed=job.settings["seed"],
        truth=read_csv(job.folder / "truth.csv") if job.settings["simulated"] else None,
        fits=[_read_fit(job.folder / "fits" / name) for name in job.settings["fits"]],
    )
    write_text(render_page(dataset), job.folder / "report.html")
