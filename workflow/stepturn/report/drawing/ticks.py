"""An axis's ticks, drawn with one line and one text.

matplotlib makes five artists for each tick and lays out every label twice, which is a third of
the time of a figure. This gives the same picture.
"""

from typing import Any, cast

import matplotlib as mpl
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backend_bases import RendererBase
from matplotlib.dates import ConciseDateFormatter
from matplotlib.lines import Line2D
from matplotlib.markers import TICKDOWN, TICKLEFT
from matplotlib.text import Text
from matplotlib.ticker import NullLocator, ScalarFormatter


class _Ticks(Artist):
    def __init__(self, axes: Axes, along_x: bool) -> None:
        super().__init__()
        self.panel, self.along_x = axes, along_x
        self.set_zorder(axes.xaxis.get_zorder())

    def draw(self, renderer: RendererBase) -> None:
        axes, name = self.panel, "xtick" if self.along_x else "ytick"
        axis = axes.xaxis if self.along_x else axes.yaxis
        style: Any = mpl.rcParams
        places = axis.get_majorticklocs()
        labels = axis.get_major_formatter().format_ticks(list(places))
        axis.label.draw(renderer)
        if not len(places):
            return
        low, high = sorted(axis.get_transform().transform(axis.get_view_interval()))
        scaled, slack = axis.get_transform().transform(places).ravel(), 1e-10 * (high - low)
        shown = np.flatnonzero((scaled >= low - slack) & (scaled <= high + slack))
        points = np.column_stack([places[shown], np.zeros(len(shown))])
        points = points if self.along_x else points[:, ::-1]

        size, width, pad = (style[f"{name}.major.{key}"] for key in ("size", "width", "pad"))
        marks = Line2D(*points.T, ls="", color=style[f"{name}.color"], ms=size, mew=width)
        marks.set_marker(cast(Any, TICKDOWN if self.along_x else TICKLEFT))
        on_axis = axes.get_xaxis_transform if self.along_x else axes.get_yaxis_transform
        marks.set_transform(on_axis("tick1"))
        marks.set_figure(axes.figure)
        marks.draw(renderer)

        beside = axes.get_xaxis_text1_transform if self.along_x else axes.get_yaxis_text1_transform
        transform, va, ha = beside(size + pad)
        text = Text(va=va, ha=ha, size=style[f"{name}.labelsize"], transform=transform)
        text.set_rotation(axis.majorTicks[0].label1.get_rotation())
        text.set_figure(axes.figure)
        for point, number in zip(points, shown, strict=True):
            text.set_position(point)
            text.set_text(labels[number])
            text.draw(renderer)


def _is_plain(axis: Axis) -> bool:
    """With no minor ticks, and no date or power of ten beside the labels."""
    formatter, largest = axis.get_major_formatter(), np.abs(axis.get_view_interval()).max()
    if isinstance(formatter, ConciseDateFormatter):
        return False
    scientific = isinstance(formatter, ScalarFormatter) and not 1e-5 < largest < 1e8
    return not scientific and isinstance(axis.get_minor_locator(), NullLocator)


def quicken_ticks(axes: Axes) -> None:
    """For a panel that is only to be saved, once it is arranged."""
    for axis in (axes.xaxis, axes.yaxis) if axes.name == "rectilinear" else ():
        if axis.get_visible() and _is_plain(axis):
            axis.set_visible(False)
            axes.add_artist(_Ticks(axes, axis is axes.xaxis))
