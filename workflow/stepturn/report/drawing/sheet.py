"""A figure with its table, laid out in inches from the lengths of its labels.

matplotlib's own layout draws a figure in order to measure it, which doubles the time of each.
"""

import io
import math
import textwrap
from collections.abc import Sequence

import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path
from matplotlib.ticker import FixedLocator, MaxNLocator

from stepturn.report.drawing.palette import MODEL

NARROW, WIDE = 4.8, 9.6  # half of the page's column, and all of it
SMALL_POINTS = 8.5  # the size of ticks and legends
_LINE = 0.17  # inches for a line of text
_AROUND_CIRCLE = 0.3  # inches for the labels of a rose


def _inches(texts: Sequence[str], points: float) -> float:
    """The width of the widest. Only the few longest are measured."""
    font = FontProperties(size=points)
    lines = sorted((line for text in texts for line in text.splitlines()), key=len)[-3:]
    widths = [text_to_path.get_text_width_height_descent(line, font, False)[0] for line in lines]
    return max(widths, default=0) / 72


def _height(text: str) -> float:
    return _LINE * len(text.splitlines())


def _tick_width(axis: Axis) -> float:
    labels = axis.get_major_formatter().format_ticks(list(axis.get_majorticklocs()))
    return _inches(labels, SMALL_POINTS)


def _margins(axes: Axes) -> tuple[float, float, float]:
    """To the left, below and above."""
    above = _height(axes.get_title()) + 0.1
    if axes.name == "polar":
        return _AROUND_CIRCLE, _AROUND_CIRCLE, above + _AROUND_CIRCLE
    # A map's limits, and so its ticks, are settled only as it is drawn.
    spare = 0 if axes.get_aspect() == "auto" else 0.16
    left = _tick_width(axes.yaxis) + _height(axes.get_ylabel()) + 0.22 + spare
    upright = axes.xaxis.majorTicks[0].label1.get_rotation() == 90
    ticks = _tick_width(axes.xaxis) if upright else _LINE
    return left, ticks + _height(axes.get_xlabel()) + 0.17, above


def _fewer_ticks(axes: Axes) -> None:
    """Along x, so that the labels keep apart on a narrow sheet."""
    axis, room = axes.xaxis, NARROW - 1.3
    locator = axis.get_major_locator()
    if isinstance(locator, AutoDateLocator):
        locator = AutoDateLocator(minticks=2, maxticks=5)
        axis.set_major_locator(locator)
        axis.set_major_formatter(ConciseDateFormatter(locator))
    elif isinstance(locator, MaxNLocator):
        axes.locator_params(axis="x", nbins=4)
    elif isinstance(locator, FixedLocator) and len(locator()) * (_tick_width(axis) + 0.05) > room:
        places = axis.get_majorticklocs()
        every = math.ceil(len(places) * _LINE / room)
        labels = axis.get_major_formatter().format_ticks(list(places))
        axes.set_xticks(places[::every], labels[::every], rotation=90)


class Picture(Figure):
    """A figure that shows in a notebook, though pyplot did not make it."""

    def _repr_png_(self) -> bytes:
        self.savefig(buffer := io.BytesIO(), format="png", dpi=100)
        return buffer.getvalue()


class Sheet:
    """`count` panels, each `height` tall, at most `columns` across in rows as even as can be."""

    def __init__(
        self,
        table: pd.DataFrame,
        count: int = 1,
        columns: int = 3,
        height: float = 2.4,
        wide: bool = False,
        projection: str | None = None,
    ) -> None:
        self.table, self.height = table, height
        self.rows = math.ceil(count / columns)
        self.columns = math.ceil(count / self.rows)
        self.width = WIDE if wide or self.columns > 1 else NARROW
        self.figure = Picture(figsize=(self.width, height))
        self.panels: list[Axes] = [
            self.figure.add_axes((0, 0, 1, 1), projection=projection) for _ in range(count)
        ]
        self.handles: Sequence[Artist] = []  # of the legend
        # What was left out goes in the image itself, which may be used without its caption.
        self.notes: list[str] = []
        # Once it is arranged, each panel with its labels: left, top, right, bottom, from the top.
        self.cells: list[tuple[float, float, float, float]] = []

    def _add_legend(self, figure: Figure, width: float) -> float:
        if not self.handles:
            return 0
        labels = [str(handle.get_label()) for handle in self.handles]
        fitting = int((width - 0.1) / (_inches(labels, SMALL_POINTS) + 0.45))
        rows = math.ceil(len(labels) / max(fitting, 1))
        columns = math.ceil(len(labels) / rows)
        figure.legend(self.handles, labels, loc="upper center", ncols=columns)
        return 0.18 * rows + 0.12

    def stack(self) -> None:
        """Put the panels in one narrow column, for a phone. Call `arrange` afterwards."""
        self.width, self.rows, self.columns = NARROW, len(self.panels), 1
        for part in (*self.figure.legends, *self.figure.texts):
            part.remove()
        for axes in self.panels:
            if axes.name != "polar":
                _fewer_ticks(axes)

    def _frame(self, figure: Figure, width: float, between: float) -> float:
        """Gives it the legend and the notes, so far apart. Returns where the legend ends."""
        note = textwrap.fill(" ".join(self.notes), int(width * 15))
        top = self._add_legend(figure, width)
        total = top + between + 0.85 * _height(note) + 0.08
        figure.set_size_inches(width, total)
        if note:
            figure.text(0.1 / width, 0.05 / total, note, va="bottom", size=8, color=MODEL)
        return top

    def frame_of_a_column(self) -> tuple[Figure, float]:
        """Return the legend and the notes alone, one column wide, and where they part."""
        figure = Figure()
        return figure, self._frame(figure, self.width / self.columns, 0)

    def arrange(self) -> Figure:
        """Place the panels, the legend and the notes, once all is drawn."""
        lefts, belows, aboves = zip(*map(_margins, self.panels), strict=True)
        row_height, self.cells = max(aboves) + self.height + max(belows), []
        top = self._frame(self.figure, self.width, self.rows * row_height)
        total, column_width = self.figure.get_figheight(), self.width / self.columns
        for n, axes in enumerate(self.panels):
            row, column = divmod(n, self.columns)
            corner = column * column_width, top + row * row_height
            self.cells.append((*corner, corner[0] + column_width, corner[1] + row_height))
            left = max(lefts[column :: self.columns])
            x, y = column * column_width + left, total - top - (row + 1) * row_height + max(belows)
            width = column_width - left - 0.3
            axes.set_position((x / self.width, y / total, width / self.width, self.height / total))
            if axes.name != "polar":  # to find these places itself, matplotlib lays out the ticks
                axes.xaxis.set_label_coords(
                    0.5, (_height(axes.get_xlabel()) + 0.04 - belows[n]) / self.height
                )
                axes.yaxis.set_label_coords((_height(axes.get_ylabel()) + 0.05 - left) / width, 0.5)
        return self.figure
