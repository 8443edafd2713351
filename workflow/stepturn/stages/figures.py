import pandas as pd

from stepturn.model.held import is_categorical, values_along
from stepturn.report.figures.catalogue import draw_figures
from stepturn.report.figures.inputs import FigureInputs
from stepturn.report.geojson import geojson
from stepturn.stages.figure_files import write_figures
from stepturn.stages.files import atomically, read_csv, read_json
from stepturn.stages.job import Job
from stepturn.stages.stored_fit import open_fit

PLACE = ["animal", "track", "time", "x", "y"]


def run(job: Job) -> None:
    fit = open_fit(job.folder)
    model = fit.model
    columns = list({*PLACE, *model.design.columns, *(stream.name for stream in model.streams)})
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
        state_names=job.settings["state_names"],
        budgets=read_csv(job.folder / "budgets.csv"),
        effects=read_csv(job.folder / "effects.csv"),
        held_at=read_json(job.folder / "effects.json")["held_at"],
        # Read back from effects.csv, a level such as 007 would be the number 7.
        levels={
            name: [str(level) for level in values_along(model, features[name].dropna())]
            for name in model.design.columns
            if is_categorical(model, features[name])
        },
    )
    write_figures(draw_figures(inputs), job.folder / "figures")
    crs = read_json(job.dataset_folder / "ingest.json")["crs"]
    rows = inputs.rows.assign(state=inputs.path)
    with (
        atomically(job.folder / "tracks.geojson") as partial,
        partial.open("w", encoding="utf-8") as file,
    ):
        file.writelines(geojson(rows, inputs.probabilities, crs, inputs.state_names))
