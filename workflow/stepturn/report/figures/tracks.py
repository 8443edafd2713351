"""Maps of the tracks, coloured by the Viterbi state."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter

from stepturn.arrays import Floats, Ints
from stepturn.report.drawing import canvas
from stepturn.report.drawing.palette import INK, state_colour
from stepturn.report.drawing.sheet import Sheet
from stepturn.report.figures.inputs import FigureInputs
from stepturn.report.words.numbers import significant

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


def unbroken(longitude: Floats) -> Floats:
    """Cut the globe in the widest stretch of longitude that was never visited."""
    visited = np.unique(longitude % 360)
    west = visited[(np.diff(visited, append=visited[0] + 360).argmax() + 1) % len(visited)]
    return (longitude % 360 - west) % 360 + (west + 180) % 360 - 180


def steps(rows: pd.DataFrame, path: Ints, geographic: bool, limit: int) -> Steps:
    """Row t's step leaves fix t. Thinning drops whole steps, so no line drawn is invented."""
    x, y, track = (rows[name].to_numpy(float) for name in ("x", "y", "track"))
    located = ~np.isnan(x + y) & (path > 0)
    starts = np.flatnonzero(located[:-1] & located[1:] & (track[:-1] == track[1:]))
    stride = max(math.ceil(len(starts) / limit), 1)
    # One at random from each block: every 24th hourly step would show a single time of day.
    blocks = np.arange(0, len(starts), stride)
    kept = np.random.default_rng(0).integers(blocks, np.minimum(blocks + stride, len(starts)))
    ends = starts[kept, None] + np.arange(2)
    x = x[ends]
    if geographic and len(x):
        eastward = (x[:, 1] - x[:, 0] + 180) % 360 - 180
        x[:, 0] = unbroken(x[:, 0])
        x[:, 1] = x[:, 0] + eastward
    return Steps(x, y[ends], path[ends[:, 0]], ends[:, 0], stride)


def _longitude(value: float, _: int) -> str:
    return significant(round(180 - (180 - value) % 360, 9), 10)


def _draw(axes: Axes, drawn: Steps, geographic: bool, ticks: int) -> None:
    # Low states last, wider and with round ends, or their short steps would be hidden.
    for state in np.unique(drawn.state)[::-1]:
        own = drawn.state == state
        x, y = (np.c_[part[own], np.full(own.sum(), np.nan)].ravel() for part in (drawn.x, drawn.y))
        colour = state_colour(int(state))
        axes.plot(
            x, y, color=colour, lw=1.5 if state == 1 else 0.8, solid_capstyle="round", snap=False
        )
    as_map(axes, drawn.y, geographic, ticks)


def as_map(axes: Axes, y: Floats, geographic: bool, ticks: int) -> None:
    aspect = 1.0
    if geographic:
        aspect /= max(math.cos(math.radians((y.min() + y.max()) / 2)), 0.02)
        axes.xaxis.set_major_formatter(FuncFormatter(_longitude))
    axes.set_aspect(aspect, adjustable="datalim")
    axes.locator_params(nbins=ticks)


def _table(rows: pd.DataFrame, drawn: Steps) -> pd.DataFrame:
    here, there = rows.iloc[drawn.start], rows.iloc[drawn.start + 1]
    ends = {f"to_{name}": there[name].to_numpy() for name in ("x", "y")}
    return here[["animal", "track", "x", "y"]].assign(**ends, state=drawn.state)


def label_map(axes: Axes, geographic: bool) -> None:
    if geographic:
        axes.set(xlabel="longitude (°E)", ylabel="latitude (°N)")
    else:
        axes.set(xlabel="x (units of the data)", ylabel="y (units of the data)")


def _mark_places(axes: Axes, fit: FigureInputs, drawn: Steps) -> None:
    """Those that the model uses, and that are the same for all rows."""
    ground = fit.model.ground
    for name, place in ground.places.items() if ground else ():
        if ground and not isinstance(place[0], str):
            x, y = (float(own) * ground.metres for own in place)
            x -= fit.geographic * 360 * round((x - drawn.x.mean()) / 360)
            axes.plot(x, y, "^", color=INK, mec="white", ms=8)
            axes.annotate(canvas.short(name, 16), (x, y), (5, 5), textcoords="offset points")


def all_tracks(fit: FigureInputs) -> Sheet | None:
    drawn = steps(fit.rows, fit.path, fit.geographic, MAX_STEPS)
    if len(drawn.state) == 0:
        return None
    sheet = Sheet(_table(fit.rows, drawn), height=4.6, wide=True)
    axes = sheet.panels[0]
    _draw(axes, drawn, fit.geographic, 7)
    label_map(axes, fit.geographic)
    _mark_places(axes, fit, drawn)
    sheet.handles = canvas.state_handles(fit.model.states, fit.state_names)
    notes = [_OVERLAP] if fit.model.states > 1 else []
    if drawn.stride > 1:
        notes.append(f"Thinned: one step in {drawn.stride:,} is drawn.")
    if (fit.path == 0).any():
        notes.append("Tracks without data have no states, and are left out.")
    sheet.notes = notes
    return sheet


def animal_tracks(fit: FigureInputs) -> Sheet | None:
    animal, names = pd.factorize(fit.rows["animal"])
    located, track = fit.rows["x"].notna().to_numpy() & (fit.path > 0), fit.rows["track"].to_numpy()
    moved = np.unique(animal[:-1][located[:-1] & located[1:] & (track[:-1] == track[1:])])
    if len(names) == 1 or len(moved) == 0:
        return None
    chosen = moved[np.linspace(0, len(moved) - 1, min(len(moved), MAX_ANIMALS)).round().astype(int)]
    sheet, tables = Sheet(pd.DataFrame(), len(chosen), 3, 2.0), []
    for axes, number in zip(sheet.panels, chosen, strict=True):
        own = animal == number
        drawn = steps(fit.rows[own], fit.path[own], fit.geographic, MAX_STEPS // len(chosen))
        _draw(axes, drawn, fit.geographic, 3)
        thinned = f"\none step in {drawn.stride:,} is drawn" if drawn.stride > 1 else ""
        axes.set_title(f"animal {canvas.short(str(names[number]), 22)}{thinned}")
        tables.append(_table(fit.rows[own], drawn))
        label_map(axes, fit.geographic)
    sheet.handles = canvas.state_handles(fit.model.states, fit.state_names)
    sheet.table = pd.concat(tables)
    notes = ["Each panel has its own scale."]
    if len(chosen) < len(names):
        notes.append(f"{len(chosen)} of {len(names):,} animals are drawn, spread through the ids.")
    sheet.notes = notes
    return sheet
