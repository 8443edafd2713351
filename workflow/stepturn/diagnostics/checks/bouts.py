"""Whether bouts last as the model says: the decoded ones beside those of the replicates."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from stepturn.arrays import Floats, Ints
from stepturn.diagnostics.checks.statistics import Data, Statistic
from stepturn.model.drawn_paths import FittedPath
from stepturn.model.evaluate import passes_at
from stepturn.model.spec import Model
from stepturn.numerics.compiling import compiled

BOUTS = "bout_length:"  # and the state
PATHS = 20
LEAST_BOUTS, MOST_BINS = 20, 8


@compiled
def whole_bouts(path: Ints, bounds: Ints, state: int) -> Ints:
    """The length of each of a state's bouts whose beginning and end are both within its track."""
    lengths, count = np.empty(len(path) // 2 + 1, np.int64), 0
    for track in range(len(bounds) - 1):
        began = -1
        for t in range(bounds[track] + 1, bounds[track + 1]):
            if path[t] != path[t - 1]:
                if began >= 0 and path[t - 1] == state:
                    lengths[count] = t - began
                    count += 1
                began = t
    return lengths[:count].copy()


def _shares(lengths: Ints, longest: Ints) -> Floats:
    """The share of the bouts that last at most each length."""
    counts = np.bincount(np.minimum(lengths, longest[-1] + 1), minlength=longest[-1] + 1)
    return np.cumsum(counts)[longest] / (len(lengths) or np.nan)


def bout_statistics(
    model: Model, paths: Sequence[FittedPath], rng: np.random.Generator
) -> list[Statistic]:
    """Under a right model, a path drawn from the states' posterior is one more path of the chain.
    The mean of several is steadier than that, so the check errs towards passing."""
    series, found = paths[0].series, []
    sampled = (
        passes_at(model, path.series, draw).sample_path(rng.random(series.rows))
        for path in paths
        for draw in path.draws.thinned(max(PATHS // len(paths), 1))
    )
    decoded = [[whole_bouts(own, series.bounds, n) for n in range(model.states)] for own in sampled]

    def measure(state: int, longest: Ints, data: Data) -> Floats:
        assert data.path is not None
        return _shares(whole_bouts(data.path, series.bounds, state), longest)

    for state, each in enumerate(zip(*decoded, strict=True)):
        if len(lengths := np.concatenate(each)) >= LEAST_BOUTS * len(decoded):
            shares = np.linspace(0.05, 0.95, MOST_BINS)
            longest = np.unique([1, *np.quantile(lengths, shares, method="nearest")])
            observed = np.nanmean([_shares(own, longest) for own in each], axis=0)
            how = partial(measure, state, longest), longest, {"state": state + 1}, observed
            found.append(Statistic(model.order_by, f"{BOUTS}{state + 1}", *how))
    return found
