"""Whether the chains have converged, by statistics of the trajectory that no regime's label enters.

They are what any fit rests on: how often steps of each length occur, how they turn, and which
lengths follow one another. Each is judged against all the doubt about it, which is its variance
between imputations and what it would have if the positions were known. So the better the fixes
settle a statistic, the less the chains need to run for it.
"""

from dataclasses import dataclass

import numpy as np

from stepturn.arrays import Floats, Mask

_KNOTS = 0.05, 0.35, 0.65, 0.95  # the quantiles of length that the classes are centred on
_BATCH = 20  # successive steps, which are alike, count as one sample


class Monitor:
    """Gives the statistics of a trajectory, whose steps are complex numbers."""

    def __init__(self, step: np.ndarray, linked: Mask) -> None:
        """The classes of length are set by this first trajectory."""
        self._linked = linked
        self._knots = np.quantile(np.log(np.abs(step[linked]) + 1e-300), _KNOTS)
        terms = self._terms(step)
        batches = np.array_split(terms, max(terms.shape[1] // _BATCH, 1), axis=1)
        of_batches = np.var([batch.mean(axis=1) for batch in batches], axis=0) / len(batches)
        of_steps = terms.var(axis=1) / terms.shape[1]
        self.sampling_variance: Floats = np.maximum(of_batches, of_steps) + 1e-12

    def _terms(self, step: np.ndarray) -> Floats:
        length, turn = np.abs(step) + 1e-300, step * np.roll(step, 1).conj()
        turn, size = turn / (np.abs(turn) + 1e-300), np.log(length)
        share = np.array([np.interp(size, self._knots, one) for one in np.eye(len(_KNOTS))])
        again = share * np.roll(share * self._linked, 1, axis=1)
        terms = [size, length / np.exp(self._knots.mean()), share, share * turn.real, again]
        return np.vstack([*terms, share * turn.imag])[:, self._linked]

    def statistics(self, step: np.ndarray) -> Floats:
        """Return the statistics of one trajectory."""
        return self._terms(step).mean(axis=1)


@dataclass(frozen=True)
class Mixing:
    """`chains` of paths.json."""

    r_hat: float  # the largest
    ess: float  # the least
    cycles: int  # of each chain


def mixing(traces: Floats, sampling_variance: Floats, cycles: int) -> Mixing:
    """Judge the statistics, (chains, draws, statistics), by split R-hat and bulk ESS."""
    from arviz_stats.base import array_stats  # slow to import

    between = traces.var(axis=(0, 1))
    missing = between / (between + sampling_variance)  # Rubin's share of missing information
    varies = missing > 1e-6
    if not varies.any():
        return Mixing(1.0, float(traces[..., 0].size), cycles)
    traces, missing, axes = traces[..., varies], missing[varies], {"chain_axis": 0, "draw_axis": 1}
    apart = 1 - array_stats.rhat(traces, method="split", **axes) ** -2.0
    ess = array_stats.ess(traces, method="bulk", **axes) / missing
    return Mixing(float((1 - apart * missing).min() ** -0.5), float(ess.min()), cycles)
