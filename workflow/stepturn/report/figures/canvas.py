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
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter
from PIL import Image

from stepturn.arrays import Floats
from stepturn.model.streams import Stream
from stepturn.report.labels import stream_name, stream_unit
from stepturn.report.numbers import significant
from stepturn.report.palette import MODEL, state_colour

NARROW, WIDE = 4.8, 9.6  # inches: half of the page's column, and all of it
STYLE: dict[str, Any] = {
    "text.parse_math": False,  # a name such as $x$ stays text
    "font.size": 9.5,
    "axes.titlesize": 10,
    "axes.titley": 1.0,  # placing titles automatically is slow
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 8),
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    "legend.columnspacing": 1.2,
    "legend.handlelength": 1.5,
    "figure.dpi": 140,
    "agg.path.chunksize": 5000,
}


def png(draw: Callable[[], Figure | None]) -> bytes | None:
    """Ticks are made as a figure is rendered, so the style must cover that as well."""
    with matplotlib.style.context(["default", STYLE]):
        figure = draw()
        if figure is None:
            return None
        surface = FigureCanvasAgg(figure)
        surface.draw()  # `savefig` would draw it twice
    image = Image.fromarray(np.asarray(surface.buffer_rgba())).convert("RGB")
    buffer = io.BytesIO()
    _paletted(image).save(buffer, format="png", dpi=(figure.dpi, figure.dpi))
    return buffer.getvalue()


def _paletted(image: Image.Image) -> Image.Image:
    """256 colours make a third of the file. They are averages, so white must be put back."""
    paletted = image.quantize(method=Image.Quantize.FASTOCTREE)
    colours = np.reshape(paletted.getpalette() or [], (-1, 3))
    colours[colours.sum(axis=1).argmax()] = 255
    paletted.putpalette(colours.ravel().tolist())
    return paletted


def is_wide(image: bytes) -> bool:
    pixels = int.from_bytes(image[16:20])  # where a PNG's header holds its width
    return bool(pixels > (NARROW + WIDE) / 2 * STYLE["figure.dpi"])


def new_figure(width: float, height: float) -> Figure:
    return Figure(figsize=(width, height), layout="constrained")


def single_panel(height: float = 3.6) -> tuple[Figure, Axes]:
    figure = new_figure(NARROW, height)
    return figure, figure.add_subplot()


def panel_grid(count: int, columns: int, row_height: float) -> tuple[Figure, list[Axes]]:
    """At most `columns` across, in rows that are as even as they can be."""
    rows = math.ceil(count / columns)
    columns = math.ceil(count / rows)
    figure = new_figure(WIDE, rows * row_height + 0.7)
    grid = figure.add_gridspec(rows, columns)
    return figure, [figure.add_subplot(grid[n]) for n in range(count)]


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


def _log_label(value: float, _: int) -> str:
    """Long labels would run into each other."""
    if 1e-3 <= value < 1e5:
        return significant(value)
    mantissa, power = f"{value:.0e}".split("e")
    return f"{mantissa}e{significant(int(power))}"


def plain_log_ticks(axis: Axis, values: Floats) -> None:
    """The usual labels of a log axis are mathtext, which is switched off."""
    if values.max() < 300 * values.min():
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter(FuncFormatter(_log_label))
    axis.set_minor_formatter(NullFormatter())


def angle_ticks(axis: Axis) -> None:
    axis.set_ticks(np.linspace(-np.pi, np.pi, 5), ["−π", "−π/2", "0", "π/2", "π"])
