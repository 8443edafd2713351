"""Draw a fit's figures, and write its tracks for a GIS."""

import json

from stepturn.jobs.job import Job
from stepturn.report.alone.figures import drawings_alone
from stepturn.report.drawing.saving import saved_figures
from stepturn.report.figures.catalogue import drawings
from stepturn.report.geojson import geojson
from stepturn.store.figure_files import write_figures
from stepturn.store.figure_inputs import fit_inputs
from stepturn.store.files import write_text


def run(job: Job) -> None:
    """Write figures/ and tracks.geojson."""
    inputs = fit_inputs(job.folder, job.settings["state_names"])
    whole = drawings(inputs)
    saved = saved_figures(whole, job.threads, drawings_alone(inputs, whole))
    write_figures(saved, job.folder / "figures")
    rows = inputs.rows.assign(state=inputs.sequence)
    tracks = geojson(rows, inputs.probabilities, inputs.crs, inputs.state_names, inputs.approximate)
    text = json.dumps(tracks, ensure_ascii=False, separators=(",", ":"))
    write_text(text, job.folder / "tracks.geojson")
