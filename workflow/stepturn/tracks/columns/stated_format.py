"""Times in the format that the config states."""

import re

import pandas as pd

from stepturn.config.spelling import TIME_CODE
from stepturn.tracks.formats.table import as_text
from stepturn.tracks.formats.typed_numbers import present

_DIGITS = {"Y": 4, "j": 3, "f": 1, **dict.fromkeys("ymdHIMS", 2)}


def _with_zeros(text: pd.Series, layout: str) -> pd.Series:
    """Put back the zeros that a number has lost at its front, as 90521 for 9 May 2021 has."""
    codes = TIME_CODE.findall(layout)
    if "".join(codes) != layout or any(code[-1] not in _DIGITS for code in codes):
        return text
    width = sum(int(code[1:-1] or _DIGITS[code[-1]]) for code in codes)
    is_number = text.str.isdigit()
    if "%f" in codes:
        width = max([width, *text[is_number].str.len().nlargest(1)])
    return text.mask(is_number, text.str.zfill(width))


def in_stated_format(columns: list[pd.Series], layout: str) -> pd.Series:
    """Join the columns with spaces, and spell their times as ISO does, or else as nonsense."""
    texts, parts = [present(as_text(values)) for values in columns], layout.split(" ")
    if len(parts) == len(texts):
        texts = list(map(_with_zeros, texts, parts))
    text = texts[0].str.cat(texts[1:], " ", join="inner") if texts[1:] else texts[0]
    times = pd.to_datetime(text, format=re.sub(r"%\df", "%f", layout), utc=True, errors="coerce")
    iso = as_text(times.dt.tz_localize(None)) + "Z" * ("%z" in layout)
    return iso.mask(times.isna(), "?")
