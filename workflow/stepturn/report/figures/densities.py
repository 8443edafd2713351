"""A stream's histogram, under the states' densities and under the replicates' band."""

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from stepturn.arrays import Floats
from stepturn.model.streams import Stream
from stepturn.report.figures import canvas
from stepturn.report.figures.inputs import FigureInputs
from stepturn.report.numbers import percent
from stepturn.report.palette import FAINT, INK, MODEL, PALE, state_colour


def _edges(histogram: pd.DataFrame) -> Floats:
    logarithmic, centres = histogram["logarithmic"].any(), histogram["x"].to_numpy()
    at = np.log10(centres) if logarithmic else centres
    half = (at[1] - at[0]) / 2
    edges = np.append(at - half, at[-1] + half)
    return 10**edges if logarithmic else edges


def _left_out(stream: Stream, values: Floats, edges: Floats) -> list[str]:
    values = values[~np.isnan(values)]
    zero = stream.family.is_atom(values)
    slack = 1e-9 * np.diff(edges)[[0, -1]]
    beyond = ~zero & ((values < edges[0] - slack[0]) | (values > edges[-1] + slack[1]))
    parts = [
        f"{mask.sum():,} {what} ({percent(mask.mean())})"
        for mask, what in ((zero, "at exactly zero"), (beyond, "beyond the axis"))
        if mask.any()
    ]
    return [f"Left out, of {len(values):,} values: {' and '.join(parts)}."] if parts else []


def _finish(figure: Figure, axes: Axes, fit: FigureInputs, stream: Stream, edges: Floats) -> None:
    label = canvas.stream_label(stream, fit.step_unit)
    if fit.logarithmic(stream):
        axes.set(xscale="log", xlabel=f"{label}, log scale", ylabel="density per tenfold range")
        canvas.plain_log_ticks(axes.xaxis, edges)
    else:
        axes.set(xlabel=label, ylabel="density")
        axes.locator_params(axis="x", nbins=6)
    if stream.family.circular:
        canvas.angle_ticks(axes.xaxis)
    axes.set_xlim(edges[0], edges[-1])
    axes.set_ylim(bottom=0)
    canvas.footnote(figure, _left_out(stream, fit.values[stream.name], edges))


def state_densities(fit: FigureInputs, stream: Stream) -> Figure:
    figure, axes = canvas.single_panel(3.7 + 0.06 * fit.model.states)
    histogram, curves = fit.curve("density", stream), fit.curve("state_density", stream)
    edges = _edges(histogram)
    bars = axes.stairs(
        histogram["observed"], edges, fill=True, fc=FAINT, ec=MODEL, lw=0.5, label="data"
    )
    handles: list[Artist] = [bars]
    parts = [
        (part, f"state {state}", state_colour(int(state)), "-")
        for state, part in curves.groupby("state")
    ]
    if fit.model.states > 1:
        parts.append((curves[curves["state"].isna()], "sum", INK, "--"))
    for part, label, colour, dashes in parts:
        axes.fill_between(part["x"], part["q05"], part["q95"], color=colour, alpha=0.2, lw=0)
        handles += axes.plot(part["x"], part["q50"], color=colour, ls=dashes, lw=1.4, label=label)
    handles.append(Patch(color=MODEL, alpha=0.35, lw=0, label="pointwise 90% bands"))
    canvas.legend(figure, handles, 3)
    _finish(figure, axes, fit, stream, edges)
    return figure


def predictive_density(fit: FigureInputs, stream: Stream) -> Figure:
    figure, axes = canvas.single_panel()
    histogram = fit.curve("density", stream)
    edges, low = _edges(histogram), histogram["q05"].to_numpy()
    label = "replicates, pointwise 90% band"
    band = axes.stairs(histogram["q95"], edges, baseline=low, fill=True, color=PALE, label=label)
    points = axes.plot(histogram["x"], histogram["observed"], "o", ms=3, color=INK, label="data")
    canvas.legend(figure, [*points, band], 2)
    _finish(figure, axes, fit, stream, edges)
    return figure
