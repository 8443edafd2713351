"""The picture on the first screen: the tracks by state, and each state's steps and turns."""

from collections.abc import Container

import pandas as pd
from matplotlib.ticker import LogLocator, MaxNLocator

from stepturn.report.drawing import canvas
from stepturn.report.drawing.sheet import Sheet
from stepturn.report.figures import densities, series, tracks
from stepturn.report.figures.inputs import FigureInputs

MAX_STEPS = 12_000  # more would only cover each other in a small panel
MAX_ROWS = 120  # in place of the map


def _with_densities(
    fit: FigureInputs, first_is_free: bool, left_out: Container[str] = ()
) -> Sheet | None:
    model = fit.model
    streams = [stream for stream in model.streams if stream.name not in left_out]
    streams.sort(key=lambda s: (s.name != model.order_by, s.name != "angle"))
    if not (streams := streams[: 3 - first_is_free]):
        return None
    sheet, tables = Sheet(pd.DataFrame(), len(streams) + first_is_free, 3, 2.1, wide=True), []
    for axes, stream in zip(sheet.panels[-len(streams) :], streams, strict=True):
        tables.append(densities.draw_states(axes, fit, stream)[0])
        axes.set_yticks([])
        if isinstance(locator := axes.xaxis.get_major_locator(), LogLocator):
            locator.set_params(numticks=5)
        elif isinstance(locator, MaxNLocator):
            locator.set_params(nbins=4)
    sheet.table = pd.concat(tables)
    sheet.handles = canvas.state_handles(model.states, fit.state_names)
    sheet.notes = ["Grey bars are the data, and the dashed line is all states together."]
    return sheet


def at_a_glance(fit: FigureInputs) -> Sheet:
    """Draw the map of the states beside their distributions."""
    drawn = tracks.steps(fit.rows, fit.sequence, MAX_STEPS)
    sheet = _with_densities(fit, len(drawn.state) > 0)
    assert sheet
    if len(drawn.state):
        drawn, left_out = tracks.at_the_main_site(drawn, fit.crs)
        sheet.notes += left_out + tracks.draw_map(sheet.panels[0], fit, drawn, 3, not left_out)
    return sheet


def without_the_map(fit: FigureInputs, by_row: bool) -> Sheet | None:
    """Draw it for the page alone, with a stretch of the series if that may be shown `by_row`."""
    sheet = _with_densities(fit, by_row, fit.locating)
    if sheet and by_row:
        axes, rows = sheet.panels[0], series.window(fit)[:MAX_ROWS]
        animal = canvas.short(str(fit.rows["animal"].iloc[rows[0]]), 22)
        sheet.notes.insert(0, f"The points are {len(rows)} consecutive rows of animal {animal}.")
        sheet.notes += series.draw_values(axes, fit, rows)
        axes.locator_params(axis="x", nbins=4)
        axes.set_ylabel(axes.get_ylabel().replace("\n(", " (").replace("\nlog", ", log"))
    return sheet
