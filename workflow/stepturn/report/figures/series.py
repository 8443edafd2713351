"""The ordering stream through time, above the states' probabilities."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import date2num

from stepturn.arrays import Floats, Ints
from stepturn.report.drawing import canvas
from stepturn.report.drawing.palette import PALE, state_colour
from stepturn.report.drawing.sheet import Sheet
from stepturn.report.figures.inputs import FigureInputs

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
    canvas.date_ticks(axes)
    return np.asarray(date2num(time.dt.tz_localize(None).to_numpy()))


def time_series(fit: FigureInputs) -> Sheet:
    stream = fit.model.stream(fit.model.order_by)
    rows = _window(fit.rows["track"].to_numpy(), fit.values[stream.name])
    values, states = fit.values[stream.name][rows], range(1, fit.model.states + 1)
    table = fit.rows.iloc[rows][["animal", "track", "time"]].assign(
        value=values,
        state=fit.path[rows],
        **{f"p{n}": fit.probabilities[rows, n - 1] for n in states},
    )
    sheet = Sheet(table, min(len(states), 2), 1, 1.6, wide=True)
    above, below = sheet.panels[0], sheet.panels[-1]
    at = _time_axis(below, fit, rows)
    _time_axis(above, fit, rows)
    animal = canvas.short(str(fit.rows["animal"].iloc[rows[0]]))
    notes = [f"Animal {animal}: {len(rows):,} consecutive rows, of {len(fit.rows):,} in the data."]

    colours = np.array([state_colour(state) for state in states])[fit.path[rows] - 1]
    label = canvas.stream_label(stream, fit.step_unit, 20).replace(" (", "\n(")
    if fit.logarithmic(stream) and (values > 0).any():
        above.set_yscale("log")
        canvas.plain_log_ticks(above.yaxis, values[values > 0])
        label += "\nlog scale"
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
    margin = (at[-1] - at[0]) / 200 or 0.5
    for axes in sheet.panels:
        axes.set_xlim(at[0] - margin, at[-1] + margin)
    sheet.handles, sheet.notes = canvas.state_handles(len(states), fit.state_names), notes
    return sheet
