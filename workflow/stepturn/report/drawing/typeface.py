"""A light copy of the figures' font.

matplotlib cuts a font down to the letters in use for every PDF. Cutting the whole of DejaVu Sans
each time makes the figures a quarter slower, and a default run about 6% slower.
"""

from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

from fontTools import subset
from matplotlib import font_manager

FULL = "DejaVu Sans"
_LIGHT = "stepturn figures"
_LETTERS = "".join(map(chr, range(32, 127))) + "°±π…−"


@cache
def _folder() -> TemporaryDirectory[str]:
    """Held until the process ends, since matplotlib reopens the font for each PDF."""
    return TemporaryDirectory(prefix="stepturn-", ignore_cleanup_errors=True)


@cache
def font_families() -> list[str]:
    """Return the light font, and the full one for other letters, as in an animal's name."""
    options = subset.Options(layout_features=[], hinting=False, notdef_outline=True)
    options.drop_tables += ["FFTM", "MATH", "GPOS", "GSUB", "GDEF"]
    whole = font_manager.findfont(
        font_manager.FontProperties(family=[FULL], style="normal", weight="normal")
    )
    path = str(Path(_folder().name) / "light.ttf")
    with subset.load_font(str(whole), options) as font:
        cutter = subset.Subsetter(options)
        cutter.populate(text=_LETTERS)
        cutter.subset(font)
        font.save(path)
    font_manager.fontManager.ttflist.append(
        font_manager.FontEntry(path, name=_LIGHT, size="scalable")
    )
    return [_LIGHT, FULL]
