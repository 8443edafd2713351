"""Whether bouts last as the model says: the decoded ones beside those of the replicates."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from stepturn.arrays import Floats, Ints
from stepturn.diagnostics.checks.statistics import Data, Statistic
from stepturn.model.evaluate import passes_at
from stepturn.model.imputations import Imputation
from stepturn.model.spec import Model

BOUTS = "bout_length:"  # and the state
SAMPLED_SEQUENCES = 20  # whose mean is far steadier than one replicate
LEAST_BOUTS, MOST_BINS = 20, 8  # so that a bin holds a few bouts


def whole_bouts(states: Ints, bounds: Ints, state: int) -> Ints:
    """Return the lengths of a state's bouts whose beginning and end are both within a track."""
    inside, is_bound = states == state, np.zeros(len(states) + 1, bool)
    is_bound[bounds] = True
    is_edge = is_bound.copy()
    is_edge[1:-1] |= inside[1:] != inside[:-1]
    edges = np.flatnonzero(is_edge)
    is_cut = is_bound[edges]
    return np.diff(edges)[inside[edges[:-1]] & ~is_cut[:-1] & ~is_cut[1:]]


def _shares(lengths: Ints, longest: Ints) -> Floats:
    """Return the share of the bouts that last at most each length."""
    counts = np.bincount(np.minimum(lengths, longest[-1] + 1), minlength=longest[-1] + 1)
    return np.cumsum(counts)[longest] / (len(lengths) or np.nan)


def bout_statistics(
    model: Model, imputations: Sequence[Imputation], rng: np.random.Generator
) -> list[Statistic]:
    """List the distribution of each state's bouts, for the states that have enough.

    Under a right model, states drawn from their posterior are one more draw of the chain. The mean
    of several is steadier than that, so the check errs towards passing.
    """
    series, measures = imputations[0].series, []
    sampled = (
        passes_at(model, imputation.series, draw).sample_path(rng.random(series.rows))
        for imputation in imputations
        for draw in imputation.draws.thinned(max(SAMPLED_SEQUENCES // len(imputations), 1))
    )
    decoded = [[whole_bouts(one, series.bounds, n) for n in range(model.states)] for one in sampled]

    def measure(state: int, longest: Ints, data: Data) -> Floats:
        assert data.states is not None
        return _shares(whole_bouts(data.states, series.bounds, state), longest)

    for state, each in enumerate(zip(*decoded, strict=True)):
        if len(lengths := np.concatenate(each)) >= LEAST_BOUTS * len(decoded):
            shares = np.linspace(0.05, 0.95, MOST_BINS)
            longest = np.unique([1, *np.quantile(lengths, shares, method="nearest")])
            observed = np.nanmean([_shares(bouts, longest) for bouts in each], axis=0)
            how = partial(measure, state, longest), longest, {"state": state + 1}, observed
            measures.append(Statistic(model.order_by, f"{BOUTS}{state + 1}", *how))
    return measures
