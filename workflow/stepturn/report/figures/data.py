"""The data before any model: when each animal was seen, and what was measured."""

import math
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from stepturn.arrays import Floats
from stepturn.diagnostics.checks.densities import WIDE
from stepturn.model.formulas.covariates import as_labels
from stepturn.report.drawing import canvas
from stepturn.report.drawing.palette import ALARM, FAINT, MODEL
from stepturn.report.drawing.sheet import Sheet
from stepturn.report.maps.areas import Areas
from stepturn.report.words.numbers import percent

MAX_NAMED_ANIMALS = 50  # as many names as fit down the tallest timeline


@dataclass(frozen=True)
class Imputations:
    """The estimated positions that the figures show."""

    paths: Sequence[pd.DataFrame]  # the first few, each as the rows
    fixes: pd.DataFrame  # fix_errors.parquet
    crs: str | None


@dataclass(frozen=True)
class DataInputs:
    """What the figures of a dataset are drawn from."""

    rows: pd.DataFrame  # of the features: animal, track, row, time, x, y, streams, any interpolated
    streams: list[str]  # those to draw
    positions: bool
    step_unit: str | None
    interval_seconds: float | None
    categorical: Container[str] = ()
    drawn: Imputations | None = None  # where positions are estimated
    locating: frozenset[str] = frozenset()  # the models' columns that tell where
    files: Sequence[str] = ()  # that the fixes were read from
    places: Mapping[str, Floats] = field(default_factory=dict)  # (k, 2), of those that stay put
    behaviours: Sequence[str] = ()
    areas: Areas | None = None  # of those


def stretches(data: DataInputs) -> pd.DataFrame:
    """Return each run of rows within a track that all have a fix, or all lack one."""
    rows = data.rows
    present = rows["x" if data.positions and not data.drawn else "row"].notna()
    if "interpolated" in rows:
        present &= ~rows["interpolated"]
    timed = rows["time"].notna().all()
    at = rows["time"] if timed else rows.groupby("animal", sort=False).cumcount() + 1
    run = ((present != present.shift()) | (rows["track"] != rows["track"].shift())).cumsum()
    table = rows[["animal", "track"]].assign(has_fix=present, at=at).groupby(run.to_numpy())
    firsts = {name: (name, "first") for name in ("animal", "track", "has_fix")}
    return table.agg(**firsts, first=("at", "first"), last=("at", "last"), rows=("at", "size"))


def timeline(data: DataInputs) -> Sheet:
    """Draw when each animal was recorded, with its missed fixes."""
    table = stretches(data)
    line, animals = pd.factorize(table["animal"])
    sheet = Sheet(table, height=float(np.clip(0.2 * len(animals), 0.7, 7.5)), wide=True)
    axes, ends, step = sheet.panels[0], table[["first", "last"]], 1.0
    if ends["first"].dtype.kind in "Mm":
        ends = ends.apply(lambda time: canvas.time_axis(axes, time))
        step = (data.interval_seconds or 0) / 86400
    else:
        axes.set_xlabel("time step within the animal's record")
    points = min(0.6 * 72 * sheet.height / len(animals), 9)
    spans, has_fix = ends.to_numpy(float) + np.array([-step, step]) / 2, table["has_fix"].to_numpy()
    # Missed fixes go under the bar and not over it, where many short gaps would hide the rest.
    # Their square ends keep a single one visible.
    bars = (has_fix, MODEL, -0.1, 1, "butt"), (~has_fix, ALARM, 0.33, 0.22, "projecting")
    for chosen, colour, drop, width, cap in bars:
        x = np.c_[spans[chosen], np.full(chosen.sum(), np.nan)].ravel()
        y = np.repeat(line[chosen] + drop, 3)
        axes.plot(x, y, color=colour, lw=max(width * points, 1), solid_capstyle=cap, snap=False)
    every = math.ceil(len(animals) / MAX_NAMED_ANIMALS)
    names = [canvas.short(str(animal), 22) for animal in animals[::every]]
    axes.set_yticks(range(0, len(animals), every), names)
    axes.set(ylim=(len(animals) - 0.4, -0.6), ylabel="animal")
    axes.margins(x=0.01)
    noun = "fixes" if data.positions else "records"
    sheet.handles = [Patch(color=MODEL, label=noun)]
    lacking = "estimated far from a fix" if data.drawn else f"missed {noun} within a track"
    if not has_fix.all():
        sheet.handles = [*sheet.handles, Patch(color=ALARM, label=lacking)]
    if every > 1:
        sheet.notes = [f"All {len(animals):,} animals are drawn, and one in {every} is named."]
    return sheet


def _bars(axes: Axes, name: str, values: pd.Series) -> pd.DataFrame:
    counts = as_labels(values).value_counts().sort_index()
    axes.bar(range(len(counts)), counts, fc=FAINT, ec=MODEL, lw=0.8)
    canvas.category_ticks(axes, list(counts.index), most=20, room=40)
    axes.set(xlabel=canvas.short(name), ylabel="count")
    return pd.DataFrame({"stream": name, "label": counts.index, "count": counts.to_numpy()})


def histograms(data: DataInputs) -> Sheet | None:
    """Draw the histogram of each stream."""
    rows = data.drawn.paths[0] if data.drawn else data.rows
    values = {name: column for name in data.streams if len(column := rows[name].dropna())}
    if not values:
        return None
    sheet, tables = Sheet(pd.DataFrame(), len(values), 2, 2.0), []
    for axes, (name, column) in zip(sheet.panels, values.items(), strict=True):
        if name in data.categorical or not pd.api.types.is_numeric_dtype(column):
            tables.append(_bars(axes, name, column))
            continue
        y = column.to_numpy(float)
        label, positive = canvas.short(name), y[y > 0]
        if name == "step":
            label = f"step length ({data.step_unit or 'units of the data'})"
        edges = np.histogram_bin_edges(y, int(np.clip(np.sqrt(len(y)), 8, 50)))
        if name == "angle" and np.abs(y).max() <= np.pi:
            label, edges = "turning angle (radians)", np.linspace(-np.pi, np.pi, 25)
            canvas.angle_ticks(axes.xaxis)
        elif (
            np.ptp(y) < 60 and (y == y.round()).all()
        ):  # or bins would hold unlike numbers of values
            edges = np.arange(y.min(), y.max() + 2) - 0.5
            axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        elif y.min() >= 0 and len(positive) and y.max() > WIDE * np.quantile(positive, 0.25):
            edges = np.geomspace(positive.min(), positive.max(), len(edges))
            axes.set_xscale("log")
            canvas.plain_log_ticks(axes.xaxis, edges)
            if zeros := len(y) - len(positive):
                share = percent(zeros / len(y))
                sheet.notes.append(f"Left out of {label}: {zeros:,} at exactly zero ({share}).")
            label += ", log scale"
        else:
            axes.locator_params(axis="x", nbins=5)
        counts, _ = np.histogram(y, edges)
        axes.stairs(counts, edges, fill=True, fc=FAINT, ec=MODEL, lw=0.8)
        axes.set(xlabel=label, ylabel="count")
        bins = {"stream": name, "from": edges[:-1], "to": edges[1:], "count": counts}
        tables.append(pd.DataFrame(bins))
    sheet.table = pd.concat(tables)
    sheet.notes += ["Steps and angles are those of one drawn path."] * bool(data.drawn)
    return sheet
