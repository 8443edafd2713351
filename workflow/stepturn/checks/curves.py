"""The table behind the figures of checks: a curve from the data, and a band from the model."""

import numpy as np
import pandas as pd

from stepturn.arrays import Floats

LAGS = 60
LEAST_PAIRS = 10  # a lag with fewer pairs of rows is left out
LEVELS = {"q05": 0.05, "q50": 0.5, "q95": 0.95}


def band(draws: Floats) -> dict[str, Floats]:
    """The median and central 90% of (draws, points), at each point."""
    return dict(zip(LEVELS, np.quantile(draws, list(LEVELS.values()), axis=0), strict=True))


def curve(name: str, stream: str, x: Floats, **columns: object) -> pd.DataFrame:
    return pd.DataFrame({"curve": name, "stream": stream, "x": np.asarray(x, float), **columns})
