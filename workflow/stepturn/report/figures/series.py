"""The ordering stream through time, above the states' probabilities."""

import numpy as np
from matplotlib.axes import Axes

from stepturn.arrays import Floats, Ints
from stepturn.report.drawing import canvas
from stepturn.report.drawing.palette import PALE, state_colour
from stepturn.report.drawing.sheet import Sheet
from stepturn.report.figures.inputs import FigureInputs

MAX_ROWS = 400  # as many points as stay apart across a wide figure


def window(fit: FigureInputs) -> Ints:
    """Return the rows at the start of the track that has the most values."""
    track, observed = fit.rows["track"].to_numpy(), fit.values[fit.model.order_by]
    fullest = np.bincount(track, ~np.isnan(observed)).argmax()
    return np.flatnonzero(track == fullest)[:MAX_ROWS]


def _time_axis(axes: Axes, fit: FigureInputs, rows: Ints) -> Floats:
    time = fit.rows["time"].iloc[rows]
    if time.isna().any():
        axes.set_xlabel("time step within the track")
        return np.arange(1.0, len(rows) + 1)
    return canvas.time_axis(axes, time)


def draw_values(axes: Axes, fit: FigureInputs, rows: Ints) -> list[str]:
    """Draw the ordering stream in these rows, coloured by state. Gives the notes that it needs."""
    stream = fit.model.stream(fit.model.order_by)
    values, at, notes = fit.values[stream.name][rows], _time_axis(axes, fit, rows), []
    colours = np.array([state_colour(n + 1) for n in range(fit.model.states)])[
        fit.sequence[rows] - 1
    ]
    label = canvas.stream_label(stream, fit.step_unit, 20).replace(" (", "\n(")
    if fit.logarithmic(stream) and (values > 0).any():
        axes.set_yscale("log")
        canvas.plain_log_ticks(axes.yaxis, values[values > 0])
        label += "\nlog scale"
        if (zero := values == 0).any():
            floor, place = np.full(zero.sum(), 0.02), axes.get_xaxis_transform()
            axes.scatter(at[zero], floor, 22, colours[zero], marker="v", transform=place)
            notes.append("Triangles mark values of exactly zero.")
            values = np.where(zero, np.nan, values)
    if stream.family.circular:
        canvas.angle_ticks(axes.yaxis)
    else:
        axes.plot(at, values, color=PALE, lw=0.8, zorder=0)
    axes.scatter(at, values, 11, colours, linewidths=0)
    margin = (at[-1] - at[0]) / 200 or 0.5
    axes.set(ylabel=label, xlim=(at[0] - margin, at[-1] + margin))
    return notes


def time_series(fit: FigureInputs) -> Sheet:
    """Draw the ordering stream through time, above the states' probabilities."""
    rows, states = window(fit), range(1, fit.model.states + 1)
    table = fit.rows.iloc[rows][["animal", "track", "time"]].assign(
        value=fit.values[fit.model.order_by][rows],
        state=fit.sequence[rows],
        **{f"p{n}": fit.probabilities[rows, n - 1] for n in states},
    )
    sheet = Sheet(table, min(len(states), 2), 1, 1.6, wide=True)
    above, below = sheet.panels[0], sheet.panels[-1]
    animal = canvas.short(str(fit.rows["animal"].iloc[rows[0]]))
    notes = [f"Animal {animal}: {len(rows):,} consecutive rows, of {len(fit.rows):,} in the data."]
    notes += draw_values(above, fit, rows)
    if len(states) > 1:
        palette, at = [state_colour(state) for state in states], _time_axis(below, fit, rows)
        below.stackplot(at, fit.probabilities[rows].T, colors=palette, step="mid", lw=0)
        below.set(xlim=above.get_xlim(), ylim=(0, 1), ylabel="probability\nof each state")
    sheet.handles, sheet.notes = canvas.state_handles(len(states), fit.state_names), notes
    return sheet
