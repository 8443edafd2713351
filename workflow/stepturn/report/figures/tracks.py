"""Maps of the tracks, coloured by the Viterbi state."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from stepturn.arrays import Floats, Ints
from stepturn.report.drawing import canvas
from stepturn.report.drawing.maps import Map
from stepturn.report.drawing.palette import INK, state_colour
from stepturn.report.drawing.sheet import Sheet
from stepturn.report.figures.inputs import FigureInputs

MAX_STEPS = 20_000  # in one figure
MAX_ANIMALS = 6
_OVERLAP = "Lower states are drawn on top, so the amount of a colour is not a share of time."


@dataclass(frozen=True)
class Steps:
    x: Floats  # (steps, 2): from, to
    y: Floats
    state: Ints
    start: Ints  # the row that each leaves
    stride: int  # one step in this many was kept


def steps(rows: pd.DataFrame, path: Ints, limit: int) -> Steps:
    """Row t's step leaves fix t. Thinning drops whole steps, so no line drawn is invented."""
    x, y, track = (rows[name].to_numpy(float) for name in ("x", "y", "track"))
    located = ~np.isnan(x + y) & (path > 0)
    starts = np.flatnonzero(located[:-1] & located[1:] & (track[:-1] == track[1:]))
    stride = max(math.ceil(len(starts) / limit), 1)
    # One at random from each block: every 24th hourly step would show a single time of day.
    blocks = np.arange(0, len(starts), stride)
    kept = np.random.default_rng(0).integers(blocks, np.minimum(blocks + stride, len(starts)))
    ends = starts[kept, None] + np.arange(2)
    return Steps(x[ends], y[ends], path[ends[:, 0]], ends[:, 0], stride)


def _places(fit: FigureInputs) -> dict[str, Floats]:
    """Those that the model uses, and that are the same for all rows."""
    ground = fit.model.ground
    return {
        name: np.array(place, float) * ground.metres
        for name, place in (ground.places.items() if ground else ())
        if ground and not isinstance(place[0], str)
    }


def draw_map(
    axes: Axes, fit: FigureInputs, drawn: Steps, ticks: int, places: bool = True
) -> list[str]:
    """Gives the notes that it needs."""
    marked = _places(fit) if places else {}
    x, y = np.vstack([*marked.values(), np.column_stack([drawn.x.ravel(), drawn.y.ravel()])]).T
    panel = Map(axes, x, y, fit.crs)
    x, y = panel.place(x, y)
    # Low states last, wider and with round ends, or their short steps would be hidden.
    for state in np.unique(drawn.state)[::-1]:
        ends = (part[len(marked) :].reshape(-1, 2)[drawn.state == state] for part in (x, y))
        lines = (np.c_[part, np.full(len(part), np.nan)].ravel() for part in ends)
        colour, width = state_colour(int(state)), 1.5 if state == 1 else 0.8
        axes.plot(*lines, color=colour, lw=width, solid_capstyle="round", snap=False)
    for name, *at in zip(marked, x, y, strict=False):
        axes.plot(*at, "^", color=INK, mec="white", ms=8)
        axes.annotate(canvas.short(name, 16), (at[0], at[1]), (5, 5), textcoords="offset points")
    return panel.finish(ticks)


def _table(rows: pd.DataFrame, drawn: Steps) -> pd.DataFrame:
    here, there = rows.iloc[drawn.start], rows.iloc[drawn.start + 1]
    ends = {f"to_{name}": there[name].to_numpy() for name in ("x", "y")}
    return here[["animal", "track", "x", "y"]].assign(**ends, state=drawn.state)


def all_tracks(fit: FigureInputs) -> Sheet | None:
    drawn = steps(fit.rows, fit.path, MAX_STEPS)
    if len(drawn.state) == 0:
        return None
    sheet = Sheet(_table(fit.rows, drawn), height=4.6, wide=True)
    of_map = draw_map(sheet.panels[0], fit, drawn, 7)
    sheet.handles = canvas.state_handles(fit.model.states, fit.state_names)
    notes = [_OVERLAP] if fit.model.states > 1 else []
    if drawn.stride > 1:
        notes.append(f"Thinned: one step in {drawn.stride:,} is drawn.")
    if (fit.path == 0).any():
        notes.append("Tracks without data have no states, and are left out.")
    sheet.notes = notes + of_map
    return sheet


def animal_tracks(fit: FigureInputs) -> Sheet | None:
    animal, names = pd.factorize(fit.rows["animal"])
    located, track = fit.rows["x"].notna().to_numpy() & (fit.path > 0), fit.rows["track"].to_numpy()
    moved = np.unique(animal[:-1][located[:-1] & located[1:] & (track[:-1] == track[1:])])
    if len(names) == 1 or len(moved) == 0:
        return None
    chosen = moved[np.linspace(0, len(moved) - 1, min(len(moved), MAX_ANIMALS)).round().astype(int)]
    sheet, tables = Sheet(pd.DataFrame(), len(chosen), 3, 2.0), []
    notes = ["Each panel has its own scale."]
    for axes, number in zip(sheet.panels, chosen, strict=True):
        own = animal == number
        drawn = steps(fit.rows[own], fit.path[own], MAX_STEPS // len(chosen))
        notes += draw_map(axes, fit, drawn, 3, places=False)
        thinned = f"\none step in {drawn.stride:,} is drawn" if drawn.stride > 1 else ""
        axes.set_title(f"animal {canvas.short(str(names[number]), 22)}{thinned}")
        tables.append(_table(fit.rows[own], drawn))
    sheet.handles = canvas.state_handles(fit.model.states, fit.state_names)
    sheet.table = pd.concat(tables)
    if len(chosen) < len(names):
        notes.append(f"{len(chosen)} of {len(names):,} animals are drawn, spread through the ids.")
    sheet.notes = list(dict.fromkeys(notes))
    return sheet
