"""The table of summary.csv."""

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats

from stepturn.arrays import Floats
from stepturn.checks.circular import circular_mean, circular_sd, unwrapped
from stepturn.model.parameters import Parameters
from stepturn.model.quantities import KEYS, is_fixed, scalars
from stepturn.model.spec import Model

STATISTICS = ["mean", "sd", "q05", "q50", "q95", "ess_bulk", "ess_tail", "r_hat"]


def summarise(model: Model, draws: Parameters) -> pd.DataFrame:
    """From draws on the axes (chain, draw)."""
    rows = [(*key, *describe(values, circular)) for key, values, circular in scalars(model, draws)]
    return pd.DataFrame(rows, columns=[*KEYS, *STATISTICS]).astype({"to_state": "Int64"})


def describe(draws: Floats, circular: bool = False) -> list[float]:
    """STATISTICS for one scalar's (chains, draws). An angle's quantiles may pass ±π, so that
    they stay in order around its mean."""
    if is_fixed(draws):
        value = float(draws.flat[0])
        return [value, 0.0, value, value, value, np.nan, np.nan, np.nan]
    if circular:
        mean, sd = circular_mean(draws), circular_sd(draws)
        draws = unwrapped(draws)
    else:
        mean, sd = float(draws.mean()), float(draws.std(ddof=1))
    quantiles = np.quantile(draws, [0.05, 0.5, 0.95])
    # ArviZ takes a quantity of small magnitude for a constant, and needs two chains for R-hat.
    z = np.ldexp(draws, -np.frexp(np.ptp(draws))[1])  # exact, so no tie in the ranks moves
    chains = z if len(z) > 1 else z[0, : z.size // 2 * 2].reshape(2, -1)
    mixing = [
        array_stats.ess(z, method="bulk"),
        array_stats.ess(z, method="tail", prob=(0.05, 0.95)),
        array_stats.rhat(chains),
    ]
    return [mean, sd, *map(float, [*quantiles, *mixing])]
