"""The ordering stream through time, above the states' probabilities."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.figure import Figure

from stepturn.arrays import Floats, Ints
from stepturn.report.figures import canvas
from stepturn.report.figures.inputs import FigureInputs
from stepturn.report.palette import PALE, state_colour

MAX_ROWS = 400


def _window(track: Ints, observed: Floats) -> Ints:
    """The rows at the start of the track that has the most values."""
    fullest = np.bincount(track, ~np.isnan(observed)).argmax()
    return np.flatnonzero(track == fullest)[:MAX_ROWS]


def _time_axis(axes: Axes, fit: FigureInputs, rows: Ints) -> Floats:
    time = fit.rows["time"].iloc[rows]
    if time.isna().any():
        axes.set_xlabel("time step within the track")
        return np.arange(1.0, len(rows) + 1)
    locator = AutoDateLocator()
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    axes.set_xlabel("time (UTC)")
    return np.asarray(date2num(time.dt.tz_localize(None).to_numpy()))


def time_series(fit: FigureInputs) -> Figure:
    stream = fit.model.stream(fit.model.order_by)
    rows = _window(fit.rows["track"].to_numpy(), fit.values[stream.name])
    values, states = fit.values[stream.name][rows], range(1, fit.model.states + 1)
    figure = canvas.new_figure(canvas.WIDE, 4.8 if len(states) > 1 else 3.6)
    if len(states) > 1:
        above, below = figure.subplots(2, sharex=True, height_ratios=(5, 2))
    else:
        above = below = figure.add_subplot()
    at = _time_axis(below, fit, rows)
    animal = canvas.short(str(fit.rows["animal"].iloc[rows[0]]))
    notes = [f"Animal {animal}: {len(rows):,} consecutive rows, of {len(fit.rows):,} in the data."]

    colours = np.array([state_colour(state) for state in states])[fit.path[rows] - 1]
    label = canvas.stream_label(stream, fit.step_unit).replace(" (", "\n(")
    if fit.logarithmic(stream) and (values > 0).any():
        above.set_yscale("log")
        canvas.plain_log_ticks(above.yaxis, values[values > 0])
        label += ", log scale"
        if (zero := values == 0).any():
            floor, place = np.full(zero.sum(), 0.02), above.get_xaxis_transform()
            above.scatter(at[zero], floor, 22, colours[zero], marker="v", transform=place)
            notes.append("Triangles mark values of exactly zero.")
            values = np.where(zero, np.nan, values)
    if stream.family.circular:
        canvas.angle_ticks(above.yaxis)
    else:
        above.plot(at, values, color=PALE, lw=0.8, zorder=0)
    above.scatter(at, values, 11, colours, linewidths=0)
    above.set_ylabel(label)
    if len(states) > 1:
        palette = [state_colour(state) for state in states]
        below.stackplot(at, fit.probabilities[rows].T, colors=palette, step="mid", lw=0)
        below.set(ylim=(0, 1), ylabel="probability\nof each state")
    above.margins(x=0.005)
    below.margins(x=0.005)
    canvas.legend(figure, canvas.state_handles(len(states)), 6)
    canvas.footnote(figure, notes)
    return figure
