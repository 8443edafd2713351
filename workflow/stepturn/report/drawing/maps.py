"""A panel as a map: with coasts, a graticule and a scale where the place on Earth is known."""

import math
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.collections import PolyCollection
from matplotlib.lines import Line2D
from matplotlib.text import Text
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

from stepturn.arrays import Floats
from stepturn.report.drawing.canvas import short
from stepturn.report.drawing.palette import COAST, INK, LAND, MODEL, PALE
from stepturn.report.maps.backdrop import backdrop
from stepturn.report.maps.chart import Box, Chart, frame_of
from stepturn.report.words.numbers import significant

TRUE_TO_SCALE = 3000  # km; across a wider map the scale is off by over 1%


class _Label(Text):
    """It is left out where it would run into an earlier one, which only the panel's size tells."""

    def __init__(self, x: float, y: float, text: str, earlier: list[Artist], **style: Any) -> None:
        super().__init__(x, y, text, **style)
        self._earlier = earlier

    def draw(self, renderer: RendererBase) -> None:
        self.set_visible(True)
        box = self.get_window_extent(renderer)
        shown = (
            label.get_window_extent(renderer) for label in self._earlier if label.get_visible()
        )
        self.set_visible(not any(box.overlaps(other) for other in shown))
        super().draw(renderer)


def _scale_bar(axes: Axes, frame: Box) -> Artist:
    power = 10.0 ** math.floor(math.log10(frame.side / 3))
    km = max(digit * power for digit in (1, 2, 5) if digit * power <= frame.side / 3)
    label = f"{significant(km)} km" if km >= 1 else f"{significant(1000 * km)} m"
    bar = AnchoredSizeBar(
        axes.transData, km, label, "upper right", 0.3, 0.3, color=INK, fontproperties={"size": 8}
    )
    bar.patch.set(alpha=0.7, lw=0)
    return axes.add_artist(bar)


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

    def finish(self, ticks: int) -> list[str]:
        """Draw the backdrop and set the frame. Return the notes that the figure needs."""
        axes, notes = self.axes, []
        if self.chart:
            notes = self._draw_earth(self.chart, ticks)
        else:
            axes.set(xlabel="x (units of the data)", ylabel="y (units of the data)")
            axes.locator_params(nbins=ticks)
        axes.dataLim.set_points(np.reshape(self.frame, (2, 2)))
        axes.autoscale_view()
        axes.set_aspect(1, adjustable="datalim")
        return notes

    def _draw_earth(self, chart: Chart, ticks: int) -> list[str]:
        axes, behind = self.axes, backdrop(chart, self.frame, min(ticks, 5))
        colours = [LAND if is_land else "white" for is_land, _ in behind.areas]
        rings = [ring for _, ring in behind.areas]
        areas = PolyCollection(rings, facecolors=colours, edgecolors="face", lw=0.3, zorder=0)
        axes.add_collection(areas, autolim=False)
        axes.add_artist(Line2D(*behind.graticule.T, color=PALE, lw=0.5, zorder=0.4))
        axes.add_artist(Line2D(*behind.coast.T, color=COAST, lw=0.5, zorder=0.5))
        written = [_scale_bar(axes, self.frame)]
        style = {"size": 7, "color": MODEL, "va": "center", "zorder": 4}
        for x, y, text, side in behind.labels:
            written.append(axes.add_artist(_Label(x, y, text, written.copy(), ha=side, **style)))
        axes.set(xticks=[], yticks=[])
        axes.spines[:].set(visible=True, color=MODEL, lw=0.6)
        wide = ["The scale is true at the centre."] * (self.frame.side > TRUE_TO_SCALE)
        return [behind.credit] * bool(behind.credit) + wide
