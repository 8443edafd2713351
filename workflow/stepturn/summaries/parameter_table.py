"""The table of summary.csv."""

import numpy as np
import pandas as pd

from stepturn.arrays import Floats
from stepturn.model.parameters import Parameters
from stepturn.model.quantities import KEYS, is_fixed, scalars
from stepturn.model.spec import Model
from stepturn.summaries.circular import circular_mean, circular_sd, unwrapped
from stepturn.summaries.mixing import diagnose

STATISTICS = ["mean", "sd", "q05", "q50", "q95", "ess_bulk", "ess_tail", "r_hat"]


def summarise(model: Model, draws: Parameters, mixing: bool = True) -> pd.DataFrame:
    """Return summary.csv, from draws on the axes (chain, draw)."""
    rows = [
        (*key, *describe(values, circular, mixing))
        for key, values, circular in scalars(model, draws)
    ]
    return pd.DataFrame(rows, columns=[*KEYS, *STATISTICS]).astype(
        {"state": "Int64", "to_state": "Int64"}
    )


def describe(draws: Floats, circular: bool = False, mixing: bool = True) -> list[float]:
    """Return STATISTICS for one scalar's (chains, draws). An angle's quantiles may pass ±π, so that
    they stay in order around its mean.
    """
    if is_fixed(draws):
        value = float(draws.flat[0])
        return [value, 0.0, value, value, value, np.nan, np.nan, np.nan]
    if circular:
        mean, sd = circular_mean(draws), circular_sd(draws)
        draws = unwrapped(draws)
    else:
        mean, sd = float(draws.mean()), float(draws.std(ddof=1))
    quantiles = np.quantile(draws, [0.05, 0.5, 0.95])
    return [mean, sd, *map(float, quantiles), *(diagnose(draws) if mixing else [np.nan] * 3)]
