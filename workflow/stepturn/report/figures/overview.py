"""The picture on the first screen: the tracks by state, and each state's steps and turns."""

import pandas as pd
from matplotlib.ticker import LogLocator, MaxNLocator

from stepturn.report.drawing import canvas
from stepturn.report.drawing.sheet import Sheet
from stepturn.report.figures import densities, tracks
from stepturn.report.figures.inputs import FigureInputs

MAX_STEPS = 12_000


def at_a_glance(fit: FigureInputs) -> Sheet:
    drawn, model = tracks.steps(fit.rows, fit.path, MAX_STEPS), fit.model
    streams = sorted(model.streams, key=lambda s: (s.name != model.order_by, s.name != "angle"))
    streams = streams[: 2 if len(drawn.state) else 3]
    sheet = Sheet(pd.DataFrame(), len(streams) + bool(len(drawn.state)), 3, 2.1, wide=True)
    if len(drawn.state):
        drawn, left_out = tracks.at_the_main_site(drawn, fit.crs)
        sheet.notes = left_out + tracks.draw_map(sheet.panels[0], fit, drawn, 3, not left_out)
    tables = []
    for axes, stream in zip(sheet.panels[-len(streams) :], streams, strict=True):
        tables.append(densities.draw_states(axes, fit, stream)[0])
        axes.set_yticks([])
        if isinstance(locator := axes.xaxis.get_major_locator(), LogLocator):
            locator.set_params(numticks=5)
        elif isinstance(locator, MaxNLocator):
            locator.set_params(nbins=4)
    sheet.table = pd.concat(tables)
    sheet.handles = canvas.state_handles(model.states, fit.state_names)
    sheet.notes.insert(0, "Grey bars are the data, and the dashed line is all states together.")
    return sheet
