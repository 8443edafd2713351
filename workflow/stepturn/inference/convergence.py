"""The numbers that say whether the sampler's draws can be trusted."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

# The limits of Vehtari, Gelman, Simpson, Carpenter and Bürkner.
MAX_R_HAT, MIN_ESS = 1.01, 400
WORST_R_HAT = 1.1  # Gelman and Rubin's, for chains of few draws, whose R-hat is noisy


@dataclass(frozen=True)
class Standards:
    """What draws must meet, and how hard the sampler tries to meet it."""

    max_r_hat: float = MAX_R_HAT
    min_ess: float = MIN_ESS
    most_divergent: float = 0  # as a share of the draws
    budget: int = 2048  # of the second try: leapfrog steps for each kept draw, times states²
    gives_up: bool = True  # whether trajectories are held short, so that no fit can stall a run


OF_A_FIT = Standards()
# Falling short of these only earns a second try. All imputations together are held to OF_A_FIT.
# Each has a quarter of the draws, and so may spend four times the steps on one.
OF_AN_IMPUTATION = Standards(1.05, 50, budget=4 * OF_A_FIT.budget)
# A fold gives only a mean over its draws, and no interval.
OF_A_FOLD = Standards(WORST_R_HAT, 30, most_divergent=0.01)


@dataclass(frozen=True)
class Convergence:
    """The diagnostics of a set of draws, under their names in diagnostics.json."""

    converged: bool  # for an approximation, whether it stands on a proper optimum
    # An approximation has no chains, and so none of these.
    max_r_hat: float | None = None
    min_ess_bulk: float | None = None
    min_ess_tail: float | None = None
    divergences: int = 0
    max_treedepth_hits: int = 0
    min_bfmi: float | None = None

    @property
    def min_ess(self) -> float:
        """Return the smaller of the bulk and the tail ESS."""
        return min(self.min_ess_bulk or 0, self.min_ess_tail or 0)


def mixing_of(summary: pd.DataFrame) -> pd.DataFrame:
    """Return R-hat and ESS for the rows that vary. An undefined diagnostic is a failed one."""
    varies = summary["sd"] > 0
    rows = summary[varies] if varies.any() else summary  # the chains never moved
    mixing = rows[["ess_bulk", "ess_tail"]].fillna(0)
    return mixing.assign(r_hat=rows["r_hat"].fillna(np.inf).clip(upper=1e6))


def assess(
    summary: pd.DataFrame,
    statistics: Mapping[str, np.ndarray],
    max_treedepth: int | np.ndarray,
    standards: Standards = OF_A_FIT,
) -> Convergence:
    """Hold a summary and the sampler's statistics, each (chains, draws), to the standards.

    Tree depth and energy do not count. They slow the sampler, but any harm would show in the rest.
    """
    mixing, diverging, energy = mixing_of(summary), statistics["diverging"], statistics["energy"]
    bfmi = np.square(np.diff(energy)).mean(axis=1) / energy.var(axis=1, ddof=1)
    return Convergence(
        converged=bool(
            mixing["r_hat"].max() <= standards.max_r_hat
            and mixing[["ess_bulk", "ess_tail"]].min(axis=None) >= standards.min_ess
            and diverging.mean() <= standards.most_divergent
        ),
        max_r_hat=float(mixing["r_hat"].max()),
        min_ess_bulk=float(mixing["ess_bulk"].min()),
        min_ess_tail=float(mixing["ess_tail"].min()),
        divergences=int(diverging.sum()),
        max_treedepth_hits=int((statistics["tree_depth"] >= max_treedepth).sum()),
        min_bfmi=float(bfmi.min()),
    )
