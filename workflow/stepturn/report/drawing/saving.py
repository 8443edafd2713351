"""The look of all figures, and the files that each becomes."""

import contextlib
import gc
import io
import sys
import zlib
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from multiprocessing import get_context
from typing import Any

import matplotlib.style
import numpy as np
import pandas as pd
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.backends.backend_pdf import FigureCanvasPdf
from matplotlib.figure import Figure
from PIL import Image

from stepturn.report.drawing.sheet import SMALL_POINTS, WIDE, Sheet
from stepturn.report.drawing.typeface import font_families

PRINT_DPI = 300  # what journals ask for
SCREEN_DPI = PRINT_DPI // 2
STYLE: dict[str, Any] = {
    "text.parse_math": False,  # a name such as $x$ stays text
    "text.hinting": "none",  # slow, and of no use at this resolution
    "font.size": 9.5,
    "axes.titlesize": 9.5,
    "axes.titley": 1.0,  # placing titles automatically is slow
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-7, 9),
    "xtick.labelsize": SMALL_POINTS,
    "ytick.labelsize": SMALL_POINTS,
    "legend.frameon": False,
    "legend.fontsize": SMALL_POINTS,
    "legend.columnspacing": 1.2,
    "legend.handlelength": 1.5,
    "figure.dpi": PRINT_DPI,
    "agg.path.chunksize": 5000,
    "pdf.fonttype": 42,  # many journals refuse the default, Type 3
}
Draw = Callable[[], Sheet | None]
Drawings = Mapping[str, Draw]


@dataclass(frozen=True)
class Screen:
    """A figure as the page takes it from its files."""

    png: bytes
    stacked_png: bytes | None = None
    csv: bytes = b""


@dataclass(frozen=True)
class Saved:
    """A figure as its files hold it."""

    png: bytes
    stacked_png: bytes | None  # of a wide figure, in one column for a phone
    pdf: bytes  # empty unless it was asked for
    table: pd.DataFrame
    alone: "Saved | None" = None  # what the page shows when it is sent alone


_inherited: dict[str, Callable[[], Saved | None]] = {}  # by a forked process; they do not pickle


def _png(image: Image.Image, dpi: int) -> bytes:
    """256 colours make a third of the file. They are averages, so white must be put back."""
    paletted = image.quantize(method=Image.Quantize.FASTOCTREE)
    colours = np.reshape(paletted.getpalette() or [], (-1, 3))
    colours[colours.sum(axis=1).argmax()] = 255
    paletted.putpalette(colours.ravel().tolist())
    buffer = io.BytesIO()
    paletted.save(buffer, format="png", dpi=(dpi, dpi), compress_type=zlib.Z_RLE)
    return buffer.getvalue()


def _pixels(figure: Figure) -> Image.Image:
    surface = FigureCanvasAgg(figure)
    surface.draw()
    return Image.fromarray(np.asarray(surface.buffer_rgba())).convert("RGB")


def _for_a_phone(sheet: Sheet, image: Image.Image) -> Image.Image:
    """One column. Panels that stand side by side are cut out, and wide ones drawn again."""
    if sheet.columns == 1:
        sheet.stack()
        sheet.figure.set_dpi(SCREEN_DPI)
        return _pixels(sheet.arrange())
    figure, legend = sheet.frame_of_a_column()
    figure.set_dpi(SCREEN_DPI)
    frame, whole = np.asarray(_pixels(figure)), np.asarray(image.reduce(PRINT_DPI // SCREEN_DPI))
    cells = np.rint(np.multiply(sheet.cells, SCREEN_DPI)).astype(int)
    panels = [whole[top:bottom, left : left + frame.shape[1]] for left, top, _, bottom in cells]
    above, below = np.split(frame, [round(legend * SCREEN_DPI)])
    return Image.fromarray(np.vstack([above, *panels, below]))


def _style() -> contextlib.AbstractContextManager[None]:
    """Ticks are made as a figure is rendered, so the style must cover that as well."""
    return matplotlib.style.context(["default", STYLE, {"font.family": font_families()}])


def save(draw: Draw, with_pdf: bool = False) -> Saved | None:
    """Draw a figure, for the page and for print. Return None if it has nothing to show."""
    with _style():
        sheet = draw()
        if sheet is None:
            return None
        image, pdf = _pixels(sheet.arrange()), io.BytesIO()
        if with_pdf:  # with no date, the same results give the same bytes
            FigureCanvasPdf(sheet.figure).print_pdf(pdf, metadata={"CreationDate": None})
        stacked = _png(_for_a_phone(sheet, image), SCREEN_DPI) if sheet.width == WIDE else None
    return Saved(_png(image, PRINT_DPI), stacked, pdf.getvalue(), sheet.table)


def _inherit(savers: Mapping[str, Callable[[], Saved | None]]) -> None:
    _inherited.update(savers)


def _save_inherited(name: str) -> Saved | None:
    return _inherited[name]()


def _as_shown(table: pd.DataFrame) -> pd.DataFrame:
    """For the page alone: no time of day, spans as days, and no more digits than are of use."""
    table = table.select_dtypes(exclude=["datetime", "datetimetz"]).copy()
    for name, values in table.select_dtypes(["floating", "timedelta"]).items():
        numbers = values.dt.total_seconds() / 86400 if values.dtype.kind == "m" else values
        table[name] = numbers.map("{:.7g}".format, na_action="ignore").astype(float)
    return table


def _tidily(draw: Draw, draw_alone: Draw | None, with_pdf: bool) -> Saved | None:
    saved = save(draw, with_pdf)
    if saved and draw_alone:
        alone = replace(saved, pdf=b"") if draw_alone is draw else save(draw_alone)
        saved = replace(saved, alone=alone and replace(alone, table=_as_shown(alone.table)))
    gc.collect()  # a figure refers to itself, and holds up to 20 MB of pixels
    return saved


def saved_figures(
    drawings: Drawings, processes: int = 1, alone: Drawings | None = None, with_pdf: bool = False
) -> Iterator[tuple[str, Saved]]:
    """Save those that have something to show. `alone` draws them for the page that is sent alone.

    Processes are forked, which only Linux does safely.
    """
    font_families()
    gc.freeze()  # or a tenth of the time goes on searching the libraries for garbage
    savers = {
        n: partial(_tidily, draw, (alone or {}).get(n), with_pdf) for n, draw in drawings.items()
    }
    with contextlib.ExitStack() as stack:
        each: Iterator[Saved | None] = (saver() for saver in savers.values())
        if processes > 1 and sys.platform == "linux":
            pool = ProcessPoolExecutor(processes, get_context("fork"), _inherit, (savers,))
            each = stack.enter_context(pool).map(_save_inherited, savers)
        yield from ((name, saved) for name, saved in zip(savers, each, strict=True) if saved)


def drawn(draw: Draw) -> Sheet | None:
    """Draw and render a figure, so that it keeps its style when it is shown or saved elsewhere."""
    with matplotlib.style.context(["default", STYLE, {"figure.dpi": SCREEN_DPI}]):
        if sheet := draw():
            _pixels(sheet.arrange())
    return sheet
