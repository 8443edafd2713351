"""The look that all figures share, and their common parts."""

import io
import math
import textwrap
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, NullFormatter

from stepturn.model.streams import Stream
from stepturn.report.labels import stream_name, stream_unit
from stepturn.report.numbers import significant
from stepturn.report.palette import MODEL, state_colour

NARROW, WIDE = 4.8, 9.6  # inches: half of the page's column, and all of it
STYLE: dict[str, Any] = {
    "text.parse_math": False,  # a name such as $x$ stays text
    "font.size": 9.5,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 8),
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    "legend.columnspacing": 1.2,
    "legend.handlelength": 1.5,
    "savefig.dpi": 140,
    "agg.path.chunksize": 5000,
}


def png(draw: Callable[[], Figure | None]) -> bytes | None:
    """Ticks are made as a figure is saved, so the style must cover both drawing and saving."""
    with matplotlib.style.context(["default", STYLE]):
        figure = draw()
        if figure is None:
            return None
        buffer = io.BytesIO()
        figure.savefig(buffer, format="png")
    return buffer.getvalue()


def new_figure(width: float, height: float) -> Figure:
    return Figure(figsize=(width, height), layout="constrained")


def single_panel(height: float = 3.6) -> tuple[Figure, Axes]:
    figure = new_figure(NARROW, height)
    return figure, figure.add_subplot()


def panel_grid(
    count: int, columns: int, row_height: float, projection: str | None = None
) -> tuple[Figure, list[Axes]]:
    """At most `columns` across, in rows that are as even as they can be."""
    rows = math.ceil(count / columns)
    columns = math.ceil(count / rows)
    figure = new_figure(WIDE, rows * row_height + 0.7)
    grid = figure.add_gridspec(rows, columns)
    return figure, [figure.add_subplot(grid[n], projection=projection) for n in range(count)]


def short(text: str, width: int = 28) -> str:
    """A user's name on one line. Ids often differ only at the end, so the middle is cut."""
    text, half = " ".join(text.split()), width // 2
    return text if len(text) <= width else f"{text[:half]}…{text[1 - half :]}"


def stream_label(stream: Stream, step_unit: str | None) -> str:
    return f"{short(stream_name(stream))} ({stream_unit(stream, step_unit)})"


def footnote(figure: Figure, notes: Iterable[str]) -> None:
    """What was left out goes in the image itself, which may be used without its caption."""
    if text := " ".join(notes):
        wrapped = textwrap.fill(text, int(figure.get_figwidth() * 15.5))
        figure.supxlabel(wrapped, fontsize=8, color=MODEL)


def legend(figure: Figure, handles: Sequence[Artist], columns: int) -> None:
    figure.legend(handles=handles, loc="outside upper center", ncols=columns)


def state_handles(states: int) -> list[Artist]:
    return [Patch(color=state_colour(n), label=f"state {n}") for n in range(1, states + 1)]


def plain_log_ticks(axis: Axis) -> None:
    """The usual labels of a log axis are mathtext, which is switched off."""
    axis.set_major_formatter(FuncFormatter(lambda value, _: significant(value)))
    axis.set_minor_formatter(NullFormatter())


def angle_ticks(axis: Axis) -> None:
    axis.set_ticks(np.linspace(-np.pi, np.pi, 5), ["−π", "−π/2", "0", "π/2", "π"])
