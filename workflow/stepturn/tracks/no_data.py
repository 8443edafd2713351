"""Numbers that stand for no data, in a table or a raster."""

from collections.abc import Collection

import numpy as np

from stepturn.arrays import Floats, Mask

# What loggers, GIS programs and climate models write.
CODES = (-999, -9999, -99999, -999999, -999.9, -999.99, -9999.9, -32767, -32768, -(2**31), 1e20)
_HUGE = 1e30  # float32 ends at 3.4e38, and NetCDF fills with 9.97e36
_APART = 0.1  # the share of a code by which it must lie beyond the other values


def _equal(values: Floats, code: float) -> Mask:
    return np.abs(values - code) <= 1e-7 * abs(code)  # as a float32 holds it


def may_be_codes(values: Floats, codes: Collection[float] = CODES) -> Mask:
    """Say which values are one of the codes, or too large to be real."""
    return np.logical_or.reduce([np.abs(values) > _HUGE, *(_equal(values, c) for c in codes)])


def missing_codes(values: Floats, codes: Collection[float] = CODES) -> list[float]:
    """Give the codes that lie well beyond all other values. A sea can really be 999 m deep."""
    suspect = may_be_codes(values, codes)
    if not suspect.any():
        return []
    others = values[~suspect & ~np.isnan(values)]
    low, high = others.min(initial=np.inf), others.max(initial=-np.inf)
    return [
        float(code)
        for code in np.unique(values[suspect])
        if abs(code) > _HUGE or not low - _APART * abs(code) < code < high + _APART * abs(code)
    ]
