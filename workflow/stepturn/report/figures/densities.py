"""A stream's histogram, under the states' densities and under the replicates' band."""

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from stepturn.arrays import Floats
from stepturn.diagnostics.checks.prior_predictive import MOST_ROWS
from stepturn.model.streams import Stream
from stepturn.report.drawing import canvas
from stepturn.report.drawing.palette import FAINT, INK, MODEL, state_colour
from stepturn.report.drawing.sheet import Sheet
from stepturn.report.figures.checks import draw_check, lag_axis, linear_name
from stepturn.report.figures.inputs import FigureInputs, curve_table
from stepturn.report.words.numbers import percent
from stepturn.summaries.curves import ends

MOST_POINTS = 25  # of a discrete stream; more are joined by a line


def _edges(histogram: pd.DataFrame) -> Floats:
    logarithmic, centres = histogram["logarithmic"].any(), histogram["x"].to_numpy()
    at = np.log10(centres) if logarithmic else centres
    half = (at[1] - at[0]) / 2
    edges = np.append(at - half, at[-1] + half)
    return 10**edges if logarithmic else edges


def _left_out(stream: Stream, values: Floats, edges: Floats) -> list[str]:
    values = values[~np.isnan(values)]
    zero = stream.family.is_mass(values)
    slack = 1e-9 * np.diff(edges)[[0, -1]]
    beyond = ~zero & ((values < edges[0] - slack[0]) | (values > edges[-1] + slack[1]))
    edges_held = ["zero"] * stream.family.zero_mass + ["one"] * stream.family.one_mass
    parts = [
        f"{mask.sum():,} {what} ({percent(mask.mean())})"
        for mask, what in (
            (zero, f"at exactly {' or '.join(edges_held)}"),
            (beyond, "beyond the axis"),
        )
        if mask.any()
    ]
    return [f"Left out, of {len(values):,} values: {' and '.join(parts)}."] if parts else []


def _value_axis(axes: Axes, fit: FigureInputs, stream: Stream, curve: pd.DataFrame) -> None:
    edges = _edges(curve)
    label = canvas.stream_label(stream, fit.step_unit)
    if curve["logarithmic"].any():
        axes.set(xscale="log", xlabel=f"{label}, log scale", ylabel="density per tenfold range")
        canvas.plain_log_ticks(axes.xaxis, edges)
    elif curve["label"].notna().any():
        axes.set(xlabel=canvas.short(stream.name), ylabel="probability")
        canvas.category_ticks(axes, list(curve["label"]), most=20, room=40)
    else:
        axes.set(xlabel=label, ylabel="probability" if stream.family.discrete else "density")
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=stream.family.discrete))
    if stream.family.circular:
        canvas.angle_ticks(axes.xaxis)
    axes.set_xlim(edges[0], edges[-1])
    axes.set_ylim(bottom=0)
    axes.locator_params(axis="y", nbins=5)


def _lacking(fit: FigureInputs, stream: Stream) -> list[int]:
    return sorted(fit.prior_only(f"{stream.name}.{stream.family.ordered_by}"))


def draw_states(axes: Axes, fit: FigureInputs, stream: Stream) -> tuple[pd.DataFrame, list[Artist]]:
    """Draw the states' densities over a histogram. Return their table and legend."""
    histogram, curves = fit.curve("density", stream), fit.curve("state_density", stream)
    curves = curves[~curves["state"].isin(_lacking(fit, stream))]
    data = histogram[["curve", "stream", "x", "label", "logarithmic", "observed"]]
    edges, (low, high) = _edges(histogram), ends(curves)
    bars = axes.stairs(
        histogram["observed"], edges, fill=True, fc=FAINT, ec=MODEL, lw=0.5, label="data"
    )
    handles: list[Artist] = [bars]
    withheld, parts = fit.withheld(f"{stream.name}.{stream.family.ordered_by}"), []
    for state, part in curves.groupby("state"):
        label, colour = canvas.state_name(int(state), fit.state_names), state_colour(int(state))
        if state in withheld:
            parts.append((part, f"{label}, withheld", colour, ":"))
        else:
            parts.append((part, label, colour, "-"))
    if fit.model.states > 1:
        parts.append((curves[curves["state"].isna()], "sum", INK, "--"))
    for k, (part, label, colour, dashes) in enumerate(parts):
        if stream.family.discrete and len(part) <= MOST_POINTS:
            x = part["x"] + 0.6 * ((k + 0.5) / len(parts) - 0.5)
            axes.vlines(x, part[low], part[high], color=colour, lw=1.1)
            handles += axes.plot(x, part["q50"], "o", ms=3, color=colour, label=label)
            continue
        if dashes != ":":
            axes.fill_between(part["x"], part[low], part[high], color=colour, alpha=0.2, lw=0)
        handles += axes.plot(part["x"], part["q50"], color=colour, ls=dashes, lw=1.4, label=label)
    _value_axis(axes, fit, stream, histogram)
    return curve_table(pd.concat([data, curves])), handles


def state_densities(fit: FigureInputs, stream: Stream) -> Sheet:
    """Draw a stream's distribution in each state."""
    sheet, lacking = Sheet(pd.DataFrame()), _lacking(fit, stream)
    sheet.table, handles = draw_states(sheet.panels[0], fit, stream)
    bands = Patch(color=MODEL, alpha=0.35, lw=0, label=f"pointwise {fit.coverage} bands")
    sheet.handles = [*handles, bands]
    sheet.notes = _left_out(stream, fit.values[stream.name], _edges(fit.curve("density", stream)))
    sheet.notes += [f"State {state} showed no such values, and is left out." for state in lacking]
    return sheet


def predictive_density(fit: FigureInputs, stream: Stream) -> Sheet:
    """Draw a stream's histogram against those of replicates."""
    histogram = fit.curve("density", stream)
    sheet = Sheet(curve_table(histogram))
    sheet.handles = draw_check(sheet.panels[0], histogram)
    sheet.notes = _left_out(stream, fit.values[stream.name], _edges(histogram))
    _value_axis(sheet.panels[0], fit, stream, histogram)
    return sheet


def prior_predictive(fit: FigureInputs) -> Sheet | None:
    """Draw the data against data simulated from the priors."""
    curves = fit.curves[fit.curves["curve"].str.startswith("prior_")]
    if curves.empty:
        return None
    groups = curves.groupby(["stream", "curve"], sort=False)
    sheet = Sheet(curve_table(curves), groups.ngroups, 2, 1.8)
    for axes, (_, curve) in zip(sheet.panels, groups, strict=True):
        stream = fit.model.stream(curve["stream"].iloc[0])
        sheet.handles = draw_check(axes, curve, "simulated from the priors")
        if curve["curve"].iloc[0] == "prior_density":
            _value_axis(axes, fit, stream, curve)
        else:
            lag_axis(axes, fit)
            axes.set_title(linear_name(stream))
    if len(fit.rows) > MOST_ROWS:
        sheet.notes = ["The record is long, so this check may use only stretches of it."]
    return sheet
