"""Draw a fit's figures, and write its tracks and areas for a GIS."""

from stepturn.jobs.job import Job
from stepturn.report.alone.figures import drawings_alone
from stepturn.report.drawing.saving import saved_figures
from stepturn.report.figures.catalogue import drawings
from stepturn.report.geojson import areas_geojson, geojson
from stepturn.store.figure_files import write_figures
from stepturn.store.figure_inputs import fit_inputs
from stepturn.store.files import AREAS, write_geojson


def run(job: Job) -> None:
    """Write figures/, tracks.geojson and areas.geojson."""
    inputs = fit_inputs(job.folder, job.settings["state_names"], job.settings["bandwidth"])
    whole = drawings(inputs)
    saved = saved_figures(whole, job.threads, drawings_alone(inputs, whole), job.settings["print"])
    write_figures(saved, job.folder / "figures")
    rows = inputs.rows.assign(state=inputs.sequence)
    tracks = geojson(rows, inputs.probabilities, inputs.crs, inputs.state_names, inputs.approximate)
    write_geojson(tracks, job.folder / "tracks.geojson")
    names = inputs.state_names or [""] * inputs.model.states
    states = [{"state": n, "state_name": name or None} for n, name in enumerate(names, start=1)]
    areas = areas_geojson(inputs.areas, states, job.settings["bandwidth"], inputs.approximate)
    write_geojson(areas, job.folder / AREAS)
