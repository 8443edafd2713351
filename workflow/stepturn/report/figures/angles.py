"""Figures of angles: each state's rose, and its turns towards a place."""

from typing import cast

import numpy as np
import pandas as pd
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.projections.polar import PolarAxes

from stepturn.arrays import Floats
from stepturn.diagnostics.checks.densities import mixed_density, typical_rows
from stepturn.model.streams import Stream
from stepturn.model.words import stream_name
from stepturn.report.drawing import canvas
from stepturn.report.drawing.palette import INK, MODEL, PALE, state_colour
from stepturn.report.drawing.sheet import Sheet
from stepturn.report.figures.inputs import FigureInputs
from stepturn.summaries.circular import circular_mean, unwrapped
from stepturn.summaries.curves import band, ends
from stepturn.tracks.features.places import TURN

SECTORS = 24  # of 15 degrees
DRAWS = 200  # enough for a smooth band
MOST_POINTS = 1500  # more would hide the line
_WIDTH = 2 * np.pi / SECTORS


def sector_densities(angles: Floats, weights: Floats) -> Floats:
    """Return the density per radian in sectors centred on 0 and π, among others."""
    sector = np.round(angles / _WIDTH).astype(int) % SECTORS
    return np.bincount(sector, weights, SECTORS) / max(float(weights.sum()), 1e-300) / _WIDTH


def _compass(axes: PolarAxes, turns: bool) -> None:
    # Anticlockwise from the top, so that a left turn is on the left.
    axes.set_theta_zero_location("N")
    names = ["0, ahead", "π/2\nleft", "±π, back", "−π/2\nright"]
    axes.set_xticks(np.arange(4) * np.pi / 2, names if turns else ["0", "π/2", "±π", "−π/2"])
    axes.set_yticks([])
    axes.tick_params(labelsize=8.5)
    axes.grid(color=PALE)
    axes.set_axisbelow(True)
    axes.spines["polar"].set_color(PALE)


def roses(fit: FigureInputs, stream: Stream) -> Sheet:
    """Draw each state's angles around the circle, with its fitted density and mean."""
    sheet, tables = Sheet(pd.DataFrame(), fit.model.states, 3, 2.0, projection="polar"), []
    present = ~np.isnan(fit.values[stream.name])
    angles, grid = fit.values[stream.name][present], np.linspace(0, 2 * np.pi, 15 * SECTORS + 1)
    shares = fit.probabilities * present[:, None]
    typical = typical_rows(fit.model, fit.series, fit.draws.thinned(DRAWS), stream, shares)
    densities = np.array([mixed_density(stream.family, grid, p) for p in typical])
    directions = stream.family.reported(fit.draws.flat().streams[stream.name])["mean"]
    for n, axes in enumerate(sheet.panels):
        axes.set_title(canvas.state_name(n + 1, fit.state_names), pad=26)
        _compass(cast(PolarAxes, axes), stream.name == "angle")
        name = f"{stream.name}.concentration"
        if n + 1 in fit.prior_only(name) | fit.withheld(name):
            label = "no data" if n + 1 in fit.prior_only(name) else "withheld"
            axes.text(0, 0, label, ha="center", va="center", backgroundcolor="white")
            continue
        # The square root makes a wedge's area, which is what the eye reads, its share.
        wedges = np.sqrt(sector_densities(angles, fit.probabilities[present, n]))
        fitted = band(np.sqrt(densities[..., n]), fit.interval)
        inner, outer = (fitted[name] for name in ends(fitted))
        rim, colour = 1.08 * float(max(wedges.max(), outer.max())), state_colour(n + 1)
        centres = np.arange(SECTORS) * _WIDTH
        # One outline for all the wedges: out along a side, round the arc, and back to the centre.
        theta = centres[:, None] + _WIDTH * np.array([-0.5, -0.5, -0.25, 0, 0.25, 0.5, 0.5])
        radius = wedges[:, None] * np.array([0, 1, 1, 1, 1, 1, 0])
        axes.fill(theta.ravel(), radius.ravel(), fc=colour, ec="white", lw=0.4)
        at_centres = {name: values[:-1:15] ** 2 for name, values in fitted.items()}
        angle = np.where(centres > np.pi + 1e-9, centres - 2 * np.pi, centres)
        tables.append(
            pd.DataFrame({"state": n + 1, "angle": angle, "observed": wedges**2, **at_centres})
        )
        axes.fill_between(grid, inner, outer, color=INK, alpha=0.2, lw=0, zorder=2)
        axes.plot(grid, fitted["q50"], color=INK, lw=1.1)
        axes.plot([circular_mean(directions[:, n])] * 2, [0, rim], color=INK, lw=1.1, ls="--")
        low, high = np.quantile(unwrapped(directions[:, n]), 0.5 + fit.interval * np.r_[-0.5, 0.5])
        arc = np.linspace(low, high, 90)
        axes.plot(arc, np.full(len(arc), rim), color=INK, lw=3, solid_capstyle="butt")
        axes.set_ylim(0, 1.03 * rim)
    sheet.table = pd.concat(tables or [sheet.table])
    sheet.handles = [
        Line2D([], [], color=INK, lw=1.1, label="fitted density"),
        Patch(color=MODEL, alpha=0.35, lw=0, label=f"its pointwise {fit.coverage} band"),
        Line2D([], [], color=INK, lw=1.1, ls="--", label="mean direction"),
        Line2D([], [], color=INK, lw=3, label=f"its {fit.coverage} interval"),
    ]
    note = (
        f"Wedges: {canvas.short(stream_name(stream))} (radians), each value weighted by the "
        "state's probability. A wedge's area shows its share; each panel has its own scale."
    )
    sheet.notes = [note]
    return sheet


def biased_turns(fit: FigureInputs, stream: Stream) -> Sheet | None:
    """Draw each biased state's turns against the turn that would face its place."""
    withheld, angles = fit.withheld(stream.bias), fit.values[stream.name]
    states = {
        n: place for n, place in stream.places(fit.model.states).items() if n + 1 not in withheld
    }
    if not states:
        return None
    curves = fit.effects[fit.effects["quantity"] == f"{stream.name}.mean"]
    sheet = Sheet(pd.DataFrame(curves), len(states), 3, 2.4)
    for axes, (state, place) in zip(sheet.panels, states.items(), strict=True):
        rows = np.flatnonzero((fit.sequence == state + 1) & ~np.isnan(angles))
        rows, colour = rows[:: len(rows) // MOST_POINTS + 1], state_colour(state + 1)
        axes.plot(
            fit.series.covariates[f"{place}_turn"][rows],
            angles[rows],
            ".",
            ms=2,
            color=colour,
            alpha=0.5,
        )
        curve = curves[(curves["state"] == state + 1) & (curves["covariate"] == TURN.format(place))]
        x, mean, low, high = curve[["value", "mean", *ends(curve)]].to_numpy(float).T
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
