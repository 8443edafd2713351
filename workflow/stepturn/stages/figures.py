from stepturn.jobs.job import Job
from stepturn.report.alone.figures import drawings_alone
from stepturn.report.drawing.saving import saved_figures
from stepturn.report.figures.catalogue import drawings
from stepturn.report.geojson import geojson
from stepturn.store.figure_files import write_figures
from stepturn.store.figure_inputs import fit_inputs
from stepturn.store.files import atomically


def run(job: Job) -> None:
    inputs = fit_inputs(job.folder, job.settings["state_names"])
    whole = drawings(inputs)
    saved = saved_figures(whole, job.threads, drawings_alone(inputs, whole))
    write_figures(saved, job.folder / "figures")
    rows = inputs.rows.assign(state=inputs.path)
    with (
        atomically(job.folder / "tracks.geojson") as partial,
        partial.open("w", encoding="utf-8") as file,
    ):
        file.writelines(
            geojson(rows, inputs.probabilities, inputs.crs, inputs.state_names, inputs.approximate)
        )
