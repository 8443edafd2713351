"""The table behind the figures of checks: a curve from the data, and a band from the model."""

from collections.abc import Container

import numpy as np
import pandas as pd

from stepturn.arrays import Floats
from stepturn.config.report import USUAL_INTERVAL

LEVELS = {"q05": 0.05, "q50": 0.5, "q95": 0.95}
_ENDS = ["lower", "upper"]
COLUMNS = [
    *("curve", "stream", "state", "x", "label", "logarithmic", "observed", *LEVELS),
    *("low", "high", "envelope_low", "envelope_high"),
]


def other_ends(interval: float) -> dict[str, float]:
    """Return the columns and levels that a table gains for an interval other than the usual."""
    if interval == USUAL_INTERVAL:
        return {}
    return dict(zip(_ENDS, [(1 - interval) / 2, (1 + interval) / 2], strict=True))


def ends(table: Container[str]) -> list[str]:
    """Name the two columns that hold the report's interval."""
    return _ENDS if _ENDS[0] in table else ["q05", "q95"]


def band(draws: Floats, interval: float = USUAL_INTERVAL) -> dict[str, Floats]:
    """Return the median, central 90% and any other `interval` of (draws, points), at each point."""
    names = LEVELS | other_ends(interval)
    levels = list(names.values())
    if np.isfinite(draws).all():
        return dict(zip(names, np.quantile(draws, levels, axis=0), strict=True))
    finite = pd.DataFrame(np.where(np.isfinite(draws), draws, np.nan))
    return dict(zip(names, finite.quantile(levels).to_numpy(), strict=True))


def curve(name: str, stream: str, x: Floats, **columns: object) -> pd.DataFrame:
    """Return one curve's rows of the table."""
    return pd.DataFrame({"curve": name, "stream": stream, "x": np.asarray(x, float), **columns})


def gathered(*tables: pd.DataFrame) -> pd.DataFrame:
    """Join tables of curves into one, with the same columns whichever curves it holds."""
    curves = pd.concat([table for table in tables if len(table)], ignore_index=True)
    curves = curves.reindex(columns=COLUMNS + [name for name in _ENDS if name in curves])
    curves["logarithmic"] = curves["logarithmic"].eq(True)
    return curves.astype({"state": "Int64", "label": "string"})
