"""R-hat and effective sample sizes, by ArviZ."""

import numpy as np
from arviz_stats.base import array_stats

from stepturn.arrays import Floats


def diagnose(draws: Floats) -> list[float]:
    """Bulk ESS, tail ESS and R-hat of one scalar's (chains, draws)."""
    # ArviZ takes a quantity of small magnitude for a constant, and needs two chains for R-hat.
    z = np.ldexp(draws, -np.frexp(np.ptp(draws))[1])  # exact, so no tie in the ranks moves
    chains = z if len(z) > 1 else z[0, : z.size // 2 * 2].reshape(2, -1)
    return [
        float(array_stats.ess(z, method="bulk")),
        float(array_stats.ess(z, method="tail", prob=(0.05, 0.95))),
        float(array_stats.rhat(chains)),
    ]
