import pandas as pd

from stepturn.report.figures.catalogue import draw_figures
from stepturn.report.figures.inputs import FigureInputs
from stepturn.stages.files import atomically, read_csv
from stepturn.stages.job import Job
from stepturn.stages.stored_fit import open_fit

PLACE = ["animal", "track", "time", "x", "y"]


def run(job: Job) -> None:
    fit = open_fit(job.folder)
    model = fit.model
    columns = list(dict.fromkeys([*PLACE, *(stream.name for stream in model.streams)]))
    features = pd.read_parquet(job.dataset_folder / "features.parquet", columns=columns)
    probabilities = [f"p{state + 1}" for state in range(model.states)]
    states = pd.read_parquet(job.folder / "states.parquet", columns=["state", *probabilities])
    inputs = FigureInputs(
        model=model,
        draws=fit.draws,
        summary=read_csv(job.folder / "summary.csv"),
        curves=pd.read_parquet(job.folder / "curves.parquet"),
        rows=features[PLACE],
        values={stream.name: stream.read(features) for stream in model.streams},
        path=states["state"].to_numpy(),
        probabilities=states[probabilities].to_numpy(),
        step_unit=fit.record["unit"],
        interval_seconds=fit.record["interval_seconds"],
        geographic=fit.record["geographic"],
    )
    with atomically(job.folder / "figures") as folder:
        folder.mkdir()
        for name, image in draw_figures(inputs):
            (folder / f"{name}.png").write_bytes(image)
