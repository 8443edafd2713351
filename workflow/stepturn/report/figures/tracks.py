"""Maps of the tracks, coloured by the Viterbi state."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from scipy.cluster.hierarchy import fclusterdata

from stepturn.arrays import Floats, Ints
from stepturn.report.drawing import canvas
from stepturn.report.drawing.maps import Map
from stepturn.report.drawing.palette import INK, state_colour
from stepturn.report.drawing.sheet import Sheet
from stepturn.report.figures.inputs import FigureInputs
from stepturn.report.maps.chart import Chart
from stepturn.report.words.numbers import percent

MAX_STEPS = 20_000  # in one figure
MAX_ANIMALS = 6  # two rows of three
SPECK = 0.03  # of a map's side
MOST_SPOTS = 6  # with more, the tracks are spread over the map and need no rings
_OVERLAP = "Lower states are drawn on top, so the amount of a colour is not a share of time."


@dataclass(frozen=True)
class Steps:
    """The steps that a map draws."""

    x: Floats  # (steps, 2): from, to
    y: Floats
    state: Ints
    start: Ints  # the row that each leaves
    stride: int  # one step in this many was kept


def steps(rows: pd.DataFrame, sequence: Ints, limit: int) -> Steps:
    """Choose at most `limit` steps. Thinning drops whole steps, so no line is invented."""
    x, y, track = (rows[name].to_numpy(float) for name in ("x", "y", "track"))
    located = ~np.isnan(x + y) & (sequence > 0)
    starts = np.flatnonzero(located[:-1] & located[1:] & (track[:-1] == track[1:]))
    stride = max(math.ceil(len(starts) / limit), 1)
    # One at random from each block: every 24th hourly step would show a single time of day.
    blocks = np.arange(0, len(starts), stride)
    kept = np.random.default_rng(0).integers(blocks, np.minimum(blocks + stride, len(starts)))
    ends = starts[kept, None] + np.arange(2)
    return Steps(x[ends], y[ends], sequence[ends[:, 0]], ends[:, 0], stride)


def _spots(x: Floats, y: Floats) -> Ints | None:
    """If all steps lie in a few specks far apart, as with two study sites, the spot of each.
    `x` and `y` are those of `Steps`, on the map."""
    side = max(np.ptp(x), np.ptp(y))
    if not side > 0 or np.hypot(np.diff(x), np.diff(y)).max() > SPECK * side:
        return None
    cells = (np.c_[x[:, 0], y[:, 0]] / (SPECK * side / 4)).round()
    cells, cell = np.unique(cells, axis=0, return_inverse=True)
    if len(cells) > 25 * MOST_SPOTS:
        return None
    spot = fclusterdata(cells, 4, "distance") - 1
    fits = all(np.ptp(cells[spot == number], axis=0).max() <= 4 for number in range(spot.max() + 1))
    return spot[cell] if fits and spot.max() < MOST_SPOTS else None


def at_the_main_site(drawn: Steps, crs: str | None) -> tuple[Steps, list[str]]:
    """Keep the fullest site's steps, with a note, if a map of all would show only specks."""
    chart = Chart.around(drawn.x, drawn.y, crs)
    spot = _spots(*(chart.place(drawn.x, drawn.y) if chart else (drawn.x, drawn.y)))
    if spot is None:
        return drawn, []
    at_site = spot == np.bincount(spot).argmax()
    kept = Steps(
        drawn.x[at_site], drawn.y[at_site], drawn.state[at_site], drawn.start[at_site], drawn.stride
    )
    return kept, [f"{percent(1 - at_site.mean())} of the steps lie far off this map."]


def draw_map(
    axes: Axes, fit: FigureInputs, drawn: Steps, ticks: int, places: bool = True
) -> list[str]:
    """Draw steps coloured by state, and return the notes. With `places`, the frame holds those."""
    framed = [np.column_stack([drawn.x.ravel(), drawn.y.ravel()]), *fit.places.values()]
    x, y = np.vstack(framed if places else framed[:1]).T
    panel = Map.around(axes, x, y, fit.crs)
    ends = [part.reshape(-1, 2) for part in panel.place(*framed[0].T)]
    # Low states last, wider and with round ends, or their short steps would be hidden.
    for state in np.unique(drawn.state)[::-1]:
        in_state = drawn.state == state
        lines = (np.c_[part[in_state], np.full(in_state.sum(), np.nan)].ravel() for part in ends)
        colour, width = state_colour(int(state)), 1.5 if state == 1 else 0.8
        axes.plot(*lines, color=colour, lw=width, solid_capstyle="round", snap=False)
    if (spot := _spots(*ends)) is not None:
        first = np.unique(spot, return_index=True)[1]
        axes.plot(*(coordinate[first, 0] for coordinate in ends), "o", mfc="none", mec=INK, ms=12)
    panel.mark(fit.places)
    ringed = ["Tracks that are too small to see are ringed."] * (spot is not None)
    return ringed + panel.finish(ticks, fit.step_unit)


def _table(rows: pd.DataFrame, drawn: Steps) -> pd.DataFrame:
    here, there = rows.iloc[drawn.start], rows.iloc[drawn.start + 1]
    ends = {f"to_{name}": there[name].to_numpy() for name in ("x", "y")}
    return here[["animal", "track", "x", "y"]].assign(**ends, state=drawn.state)


def all_tracks(fit: FigureInputs) -> Sheet | None:
    """Draw every track on one map."""
    drawn = steps(fit.rows, fit.sequence, MAX_STEPS)
    if len(drawn.state) == 0:
        return None
    sheet = Sheet(_table(fit.rows, drawn), height=4.6, wide=True)
    of_map = draw_map(sheet.panels[0], fit, drawn, 7)
    sheet.handles = canvas.state_handles(fit.model.states, fit.state_names)
    notes = [_OVERLAP] if fit.model.states > 1 else []
    if drawn.stride > 1:
        notes.append(f"Thinned: one step in {drawn.stride:,} is drawn.")
    if (fit.sequence == 0).any():
        notes.append("Tracks without data have no states, and are left out.")
    sheet.notes = notes + of_map
    return sheet


def animal_tracks(fit: FigureInputs) -> Sheet | None:
    """Draw a map for each of a few animals."""
    animal, names = pd.factorize(fit.rows["animal"])
    located, track = (
        fit.rows["x"].notna().to_numpy() & (fit.sequence > 0),
        fit.rows["track"].to_numpy(),
    )
    moved = np.unique(animal[:-1][located[:-1] & located[1:] & (track[:-1] == track[1:])])
    if len(names) == 1 or len(moved) == 0:
        return None
    chosen = moved[np.linspace(0, len(moved) - 1, min(len(moved), MAX_ANIMALS)).round().astype(int)]
    sheet, tables = Sheet(pd.DataFrame(), len(chosen), 3, 2.0), []
    notes = ["Each panel has its own scale."]
    for axes, number in zip(sheet.panels, chosen, strict=True):
        of_animal = animal == number
        drawn = steps(fit.rows[of_animal], fit.sequence[of_animal], MAX_STEPS // len(chosen))
        notes += draw_map(axes, fit, drawn, 3, places=False)
        thinned = f"\none step in {drawn.stride:,} is drawn" if drawn.stride > 1 else ""
        axes.set_title(f"animal {canvas.short(str(names[number]), 22)}{thinned}")
        tables.append(_table(fit.rows[of_animal], drawn))
    sheet.handles = canvas.state_handles(fit.model.states, fit.state_names)
    sheet.table = pd.concat(tables)
    if len(chosen) < len(names):
        notes.append(f"{len(chosen)} of {len(names):,} animals are drawn, spread through the ids.")
    sheet.notes = list(dict.fromkeys(notes))
    return sheet
