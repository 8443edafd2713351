"""Draw a fit's figures, and write its tracks and areas for a GIS."""

from stepturn.jobs.job import Job
from stepturn.report.alone.figures import drawings_alone
from stepturn.report.drawing.saving import saved_figures
from stepturn.report.figures.catalogue import OVERVIEW, drawings
from stepturn.report.geojson import areas_geojson, geojson
from stepturn.store.figure_files import write_figures
from stepturn.store.figure_inputs import fit_inputs
from stepturn.store.files import AREAS, read_json, write_geojson


def run(job: Job) -> None:
    """Write figures/, tracks.geojson and areas.geojson."""
    inputs = fit_inputs(job.folder, job.settings["state_names"], job.settings["bandwidth"])
    whole, everything = drawings(inputs), job.settings["all_figures"]
    chosen = [g["fit"] for g in read_json(job.dataset_folder / "recommendation.json")["groups"]]
    # Where all are flagged, their figures help to find the fault.
    in_full = everything or job.folder.name in chosen or not any(chosen)
    wanted = whole if in_full else {OVERVIEW: whole[OVERVIEW]}
    saved = saved_figures(wanted, job.threads, drawings_alone(inputs, whole), everything)
    write_figures(saved, job.folder / "figures")
    rows = inputs.rows.assign(state=inputs.sequence)
    tracks = geojson(rows, inputs.probabilities, inputs.crs, inputs.state_names, inputs.approximate)
    write_geojson(tracks, job.folder / "tracks.geojson")
    names = inputs.state_names or [""] * inputs.model.states
    states = [{"state": n, "state_name": name or None} for n, name in enumerate(names, start=1)]
    areas = areas_geojson(inputs.areas, states, job.settings["bandwidth"], inputs.approximate)
    write_geojson(areas, job.folder / AREAS)
