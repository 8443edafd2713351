"""Estimated positions: the fixes, the paths drawn through them, and the errors."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from stepturn.arrays import Floats
from stepturn.report.drawing import canvas
from stepturn.report.drawing.maps import Map
from stepturn.report.drawing.palette import ALARM, INK, STATE_COLOURS
from stepturn.report.drawing.sheet import Sheet
from stepturn.report.figures.data import DataInputs

PATHS_DRAWN = 12  # enough to show the spread, and few enough to follow
MAX_POINTS = 20_000  # more would only cover each other
_CLOSE_UP = 30  # steps
_PATH = STATE_COLOURS[1]
_OF_A_FIX = ["animal", "time", "x", "y", "discounted"]


def _broken(values: Floats, track: Floats) -> Floats:
    return np.insert(values, np.flatnonzero(np.diff(track)) + 1, np.nan)


def _draw(
    axes: Axes, data: DataInputs, rows: slice, fixes: pd.DataFrame, paths: int, size: float
) -> list[str]:
    """The frame is the paths', so a wild fix may lie outside it. Gives the map's notes."""
    assert data.drawn
    mean = data.rows[rows]
    lines = [imputation[rows] for imputation in data.drawn.paths[:paths]] + [mean]
    x, y = pd.concat(lines)[["x", "y"]].to_numpy(float).T
    panel = Map.around(axes, x, y, data.drawn.crs)
    for line in lines:
        style: dict[str, Any] = (
            {"color": INK, "lw": 0.7} if line is mean else {"color": _PATH, "lw": 0.6, "alpha": 0.3}
        )
        placed = panel.place(*line[["x", "y"]].to_numpy(float).T)
        axes.plot(*(_broken(part, mean["track"].to_numpy()) for part in placed), **style, zorder=2)
    wild, (x, y) = fixes["discounted"].to_numpy(), panel.place(*fixes[["x", "y"]].to_numpy(float).T)
    axes.plot(
        x[~wild], y[~wild], ".", color=STATE_COLOURS[0], ms=size, mew=0, zorder=1 + 2 * (paths > 0)
    )
    axes.plot(x[wild], y[wild], "x", color=ALARM, ms=0.7 * size + 1, mew=0.7, zorder=3)
    axes.margins(0.12)
    return panel.finish(2 if paths else 5, data.step_unit)


def _handles(with_paths: bool) -> list[Line2D]:
    return [
        Line2D([], [], color=STATE_COLOURS[0], marker=".", ls="", ms=8, label="fix"),
        Line2D([], [], color=ALARM, marker="x", ls="", label="discounted fix"),
        *[Line2D([], [], color=_PATH, alpha=0.5, label="drawn paths")] * with_paths,
        Line2D([], [], color=INK, label="mean path"),
    ]


def whole(data: DataInputs) -> Sheet | None:
    """Draw all the fixes and the mean path."""
    if not data.drawn:
        return None
    sheet, fixes = Sheet(pd.DataFrame(), height=4.6, wide=True), data.drawn.fixes
    every = -(-len(fixes) // MAX_POINTS)
    shown = fixes[fixes["discounted"] | (np.arange(len(fixes)) % every == 0)]
    notes = _draw(sheet.panels[0], data, slice(None), shown, 0, 3.5)
    sheet.table, sheet.handles = shown[_OF_A_FIX], _handles(False)
    sheet.notes = ["Fixes far from every path are outside the frame.", *notes]
    if every > 1:
        sheet.notes.append(f"Of the fixes that were not discounted, one in {every} is drawn.")
    return sheet


def close_up(data: DataInputs) -> Sheet | None:
    """Draw the imputations along a slow, a middling and a fast stretch."""
    if not data.drawn:
        return None
    rows, fixes = data.rows, data.drawn.fixes
    length = min(_CLOSE_UP, int(rows.groupby("track").size().max()) - 1)
    pace = np.log(rows["step"] + 1e-12).rolling(length).mean().dropna().sort_values()
    names = {"slow": 0.1, "middling": 0.5, "fast": 0.9}
    sheet, tables = Sheet(pd.DataFrame(), 3, 3, 2.6), []
    notes = [f"Each panel has {length} steps, and its own scale."]
    for axes, (name, share) in zip(sheet.panels, names.items(), strict=True):
        last = int(pace.index[int(share * len(pace))])
        first = last - length + 1
        near = fixes[fixes["step_row"].between(first, last)]
        notes += _draw(axes, data, slice(first, last + 2), near, PATHS_DRAWN, 5)
        animal = canvas.short(str(rows["animal"].iloc[first]), 22)
        axes.set_title(
            f"a {name} stretch\nanimal {animal}\nfrom {rows['time'].iloc[first]:%Y-%m-%d %H:%M}"
        )
        tables.append(near[_OF_A_FIX].assign(stretch=name))
    sheet.table, sheet.handles = pd.concat(tables), _handles(True)
    sheet.notes = list(dict.fromkeys(notes))
    return sheet


def errors(data: DataInputs) -> Sheet | None:
    """Draw how far each kind of fix lies from the imputations."""
    if not data.drawn:
        return None
    sheet, tables = Sheet(pd.DataFrame(), height=2.8, wide=True), []
    axes, fixes = sheet.panels[0], data.drawn.fixes
    for number, (kind, of_kind) in enumerate(fixes.groupby("kind")):
        ranks = np.unique(np.geomspace(1, len(of_kind), 200).round().astype(int))
        table = pd.DataFrame({"kind": kind, "share_further": ranks / len(of_kind)})
        tables.append(table.assign(distance=np.sort(of_kind["distance"])[::-1][ranks - 1]))
        colour = STATE_COLOURS[number % len(STATE_COLOURS)]
        axes.loglog(tables[-1]["distance"], 100 * table["share_further"], color=colour, label=kind)
    low, high = fixes["distance"].quantile(0.05), fixes["distance"].max()
    axes.set(xlim=(low, 1.2 * high), xlabel="distance from the path (m), log scale")
    axes.set(ylabel="% of fixes further out")
    canvas.plain_log_ticks(axes.xaxis, np.array([low, high]))
    canvas.plain_log_ticks(axes.yaxis, np.array(axes.get_ylim()))
    sheet.table, sheet.handles = pd.concat(tables), axes.get_lines()
    return sheet
