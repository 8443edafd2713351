"""The table behind the figures of checks: a curve from the data, and a band from the model."""

import numpy as np
import pandas as pd

from stepturn.arrays import Floats

LAGS = 60
LEAST_PAIRS = 10  # a lag with fewer pairs of rows is left out
LEVELS = {"q05": 0.05, "q50": 0.5, "q95": 0.95}
COLUMNS = [
    *("curve", "stream", "state", "x", "label", "logarithmic", "observed", *LEVELS),
    *("low", "high", "envelope_low", "envelope_high"),
]


def band(draws: Floats) -> dict[str, Floats]:
    """The median and central 90% of (draws, points), at each point."""
    levels = list(LEVELS.values())
    if np.isfinite(draws).all():
        return dict(zip(LEVELS, np.quantile(draws, levels, axis=0), strict=True))
    finite = pd.DataFrame(np.where(np.isfinite(draws), draws, np.nan))
    return dict(zip(LEVELS, finite.quantile(levels).to_numpy(), strict=True))


def curve(name: str, stream: str, x: Floats, **columns: object) -> pd.DataFrame:
    return pd.DataFrame({"curve": name, "stream": stream, "x": np.asarray(x, float), **columns})


def gathered(*tables: pd.DataFrame) -> pd.DataFrame:
    """One table, with the same columns whichever curves it holds."""
    curves = pd.concat([table for table in tables if len(table)], ignore_index=True)
    curves = curves.reindex(columns=COLUMNS)
    curves["logarithmic"] = curves["logarithmic"].eq(True)
    return curves.astype({"state": "Int64", "label": "string"})
