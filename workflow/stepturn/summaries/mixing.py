"""Rank-normalised R-hat and effective sample sizes, from ArviZ."""

import numpy as np

from stepturn.arrays import Floats

MIXING = ["ess_bulk", "ess_tail", "r_hat"]


def diagnose(draws: Floats) -> list[float]:
    """Return MIXING for one scalar's (chains, draws). For R-hat, one chain counts as two."""
    from arviz_stats.base import array_stats  # slow to import

    chains = draws if len(draws) > 1 else draws[0, : draws.size // 2 * 2].reshape(2, -1)
    with np.errstate(divide="ignore", invalid="ignore"):  # a chain may never have moved
        bulk = array_stats.ess(draws, method="bulk")
        tail = array_stats.ess(draws, method="tail", prob=(0.05, 0.95))
        return [float(bulk), float(tail), float(array_stats.rhat(chains))]
