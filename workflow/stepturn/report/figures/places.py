"""The turns of each biased state, against the way to its place."""

import numpy as np
import pandas as pd
from matplotlib.lines import Line2D

from stepturn.model.streams import Stream
from stepturn.report.drawing import canvas
from stepturn.report.drawing.palette import INK, state_colour
from stepturn.report.drawing.sheet import Sheet
from stepturn.report.figures.inputs import FigureInputs
from stepturn.summaries.curves import ends
from stepturn.tracks.features.places import TURN

MOST_POINTS = 1500


def biased_turns(fit: FigureInputs, stream: Stream) -> Sheet | None:
    withheld, angles = fit.withheld(stream.bias), fit.values[stream.name]
    states = {
        n: place for n, place in stream.places(fit.model.states).items() if n + 1 not in withheld
    }
    if not states:
        return None
    curves = fit.effects[fit.effects["quantity"] == f"{stream.name}.mean"]
    sheet = Sheet(pd.DataFrame(curves), len(states), 3, 2.4)
    for axes, (state, place) in zip(sheet.panels, states.items(), strict=True):
        rows = np.flatnonzero((fit.path == state + 1) & ~np.isnan(angles))
        rows, colour = rows[:: len(rows) // MOST_POINTS + 1], state_colour(state + 1)
        axes.plot(fit.series.turns[place][rows], angles[rows], ".", ms=2, color=colour, alpha=0.5)
        own = curves[(curves["state"] == state + 1) & (curves["covariate"] == TURN.format(place))]
        x, mean, low, high = own[["value", "mean", *ends(own)]].to_numpy(float).T
        for side in (x < 0, x > 0) if np.abs(np.diff(mean)).max() > np.pi else (slice(None),):
            axes.fill_between(x[side], low[side], high[side], color=INK, alpha=0.2, lw=0)
            axes.plot(x[side], mean[side], color=INK, lw=1.2)
        for axis in (axes.xaxis, axes.yaxis):
            canvas.angle_ticks(axis)
        axes.set(xlim=(-np.pi, np.pi), ylim=(-np.pi, np.pi), ylabel="turn that was made")
        axes.set_xlabel(f"turn that would face {canvas.short(place, 14)}")
        axes.set_title(canvas.state_name(state + 1, fit.state_names))
    sheet.handles = [
        Line2D([], [], color=INK, lw=1.2, label=f"mean turn, with its {fit.coverage} band")
    ]
    sheet.notes = ["Points are rows decoded as that state. Left turns are positive."]
    return sheet
