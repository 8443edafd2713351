"""A panel as a map: with coasts, a graticule and a scale where the place on Earth is known."""

import math
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.lines import Line2D
from matplotlib.ticker import Formatter, Locator
from matplotlib.transforms import ScaledTranslation
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

from stepturn.arrays import Floats
from stepturn.report.drawing.canvas import short
from stepturn.report.drawing.palette import COAST, INK, LAND, MODEL, PALE, WATER
from stepturn.report.maps.backdrop import backdrop
from stepturn.report.maps.chart import Box, Chart, frame_of
from stepturn.report.words.labels import planar_axes
from stepturn.report.words.numbers import significant

TRUE_TO_SCALE = 3000  # km; across a wider map the scale is off by over 1%


class _Crossings(Locator, Formatter):
    """Ticks where the graticule meets an edge, which is settled only as the panel is drawn."""

    def __init__(self, axes: Axes, lines: list[tuple[str, Floats]], along: int) -> None:
        self.axes, self.lines, self.along = axes, lines, along

    def _named(self) -> dict[float, str]:
        ends = self.axes.viewLim.get_points()
        length = self.axes.bbox.size[self.along] / self.axes.figure.dpi
        (low, high), edge = ends[:, self.along], ends[0, 1 - self.along]
        found = []
        for name, line in self.lines:
            at, away = line[:, self.along], line[:, 1 - self.along] - edge
            for n in np.flatnonzero(away[:-1] * away[1:] < 0):
                found.append(
                    (at[n] + (at[n + 1] - at[n]) * away[n] / (away[n] - away[n + 1]), name)
                )
        named, free = {}, low
        for place, name in sorted(found):
            if free <= place <= high:
                inches = 0.2 if self.along else 0.1 * len(name) + 0.1
                named[place], free = name, place + inches * (high - low) / length
        return named

    def __call__(self, place: float | None = None, _: int | None = None) -> Any:
        return list(self._named()) if place is None else self._named()[place]


def _scale_bar(axes: Axes, frame: Box) -> None:
    """It lies under the panel, where a blank label keeps room for it."""
    power = 10.0 ** math.floor(math.log10(frame.side / 3))
    km = max(digit * power for digit in (1, 2, 5) if digit * power <= frame.side / 3)
    label = f"{significant(km)} km" if km >= 1 else f"{significant(1000 * km)} m"
    below = axes.transAxes + ScaledTranslation(0, -0.26, axes.figure.dpi_scale_trans)
    style = {"color": INK, "frameon": False, "fontproperties": {"size": 8}}
    where = {"bbox_to_anchor": (1, 0), "bbox_transform": below}
    axes.add_artist(
        AnchoredSizeBar(axes.transData, km, label, "upper right", 0, 0, **style, **where)
    )
    axes.set_xlabel(" ")


class Map:
    """A panel framed on some positions. Draw at `place`, and then call `finish`."""

    def __init__(self, axes: Axes, chart: Chart | None, x: Floats, y: Floats) -> None:
        """`x` and `y` are on the chart."""
        self.axes, self.chart = axes, chart
        self.frame = frame_of(x, y) if chart else Box(*np.nanmin([x, y], 1), *np.nanmax([x, y], 1))

    @classmethod
    def around(cls, axes: Axes, x: Floats, y: Floats, crs: str | None) -> Self:
        """Frame positions as the data have them."""
        chart = Chart.around(x, y, crs)
        return cls(axes, chart, *(chart.place(x, y) if chart else (x, y)))

    def mark(self, places: Mapping[str, Floats]) -> None:
        """Draw the positions, (k, 2), of each place, and name its first."""
        for name, positions in places.items():
            x, y = self.place(*positions.T)
            self.axes.plot(x, y, "^", color=INK, mec="white", ms=8, zorder=5)
            self.axes.annotate(short(name, 16), (x[0], y[0]), (5, 5), textcoords="offset points")

    def place(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Convert the data's coordinates to the panel's."""
        return self.chart.place(x, y) if self.chart else (x, y)

    def finish(self, ticks: int, step_unit: str | None) -> list[str]:
        """Draw the backdrop and set the frame. Return the notes that the figure needs."""
        axes, notes = self.axes, []
        if self.chart:
            notes = self._draw_earth(self.chart, ticks)
        else:
            across, up = planar_axes(step_unit)
            axes.set(xlabel=across, ylabel=up)
            axes.locator_params(nbins=ticks)
        axes.dataLim.set_points(np.reshape(self.frame, (2, 2)))
        axes.autoscale_view()
        axes.set_aspect(1, adjustable="datalim")
        return notes

    def _draw_earth(self, chart: Chart, most: int) -> list[str]:
        axes, behind = self.axes, backdrop(chart, self.frame, min(most, 5))
        colours = [LAND if is_land else WATER for is_land, _ in behind.areas]
        rings = [ring for _, ring in behind.areas]
        areas = PolyCollection(rings, facecolors=colours, edgecolors="face", lw=0.3, zorder=0)
        axes.add_collection(areas, autolim=False)
        lines = [line for _, line in behind.meridians + behind.parallels]
        axes.add_collection(LineCollection(lines, color=PALE, lw=0.5, zorder=0.4), autolim=False)
        axes.add_artist(Line2D(*behind.coast.T, color=COAST, lw=0.5, zorder=0.5))
        _scale_bar(axes, self.frame)
        for along, named in enumerate((behind.meridians, behind.parallels)):
            axis, ticks = (axes.xaxis, axes.yaxis)[along], _Crossings(axes, named, along)
            axis.set_major_locator(ticks)
            axis.set_major_formatter(ticks)
        axes.spines[:].set(visible=True, color=MODEL, lw=0.6)
        wide = ["The scale is true at the centre."] * (self.frame.side > TRUE_TO_SCALE)
        return [behind.credit] * bool(behind.credit) + wide
