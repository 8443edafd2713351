"""Whether bouts last as the model says: the decoded ones beside those of its chain alone."""

import itertools
from collections.abc import Sequence

import numpy as np
import pandas as pd

from stepturn.arrays import Floats, Ints
from stepturn.checks.envelopes import Check
from stepturn.hmm.passes import simulate_path
from stepturn.model.drawn_paths import FittedPath
from stepturn.model.evaluate import chain_at, passes_at
from stepturn.model.parameters import Parameters
from stepturn.model.series import Series
from stepturn.model.spec import Model
from stepturn.summaries.curves import band, curve

BOUTS = "bout_length:"  # and the state
PATHS = 20
LEAST_BOUTS, MOST_BINS = 20, 8


def whole_bouts(path: Ints, bounds: Ints) -> tuple[Ints, Ints]:
    """The state and length of each bout whose beginning and end are both within its track."""
    is_end = np.zeros(len(path) + 1, bool)
    is_end[bounds] = True
    edges = np.flatnonzero(is_end | np.r_[False, path[1:] != path[:-1], False])
    inside = ~is_end[edges]
    whole = inside[:-1] & inside[1:]
    return path[edges[:-1][whole]], np.diff(edges)[whole]


def _shares(state: int, bouts: tuple[Ints, Ints], longest: Ints) -> Floats:
    """The share of a state's bouts that last at most each length."""
    lengths = np.sort(bouts[1][bouts[0] == state])
    return np.searchsorted(lengths, longest, side="right") / (len(lengths) or np.nan)


def bout_checks(
    model: Model,
    series: Series,
    draws: Parameters,
    rng: np.random.Generator,
    count: int,
    paths: Sequence[FittedPath] = (),
    walked: Sequence[tuple[Ints, Ints]] = (),
) -> tuple[list[Check], list[pd.DataFrame]]:
    """Under a right model, a path drawn from the states' posterior is one more path of the chain.
    The mean of several is steadier than that, so the check errs towards passing. Where the chain
    depends on the positions that it leads to, `walked` has the bouts of whole replicates."""
    paths = paths or [FittedPath(series, draws)]
    decoded = [
        whole_bouts(
            passes_at(model, path.series, draw).sample_path(rng.random(series.rows)), series.bounds
        )
        for path in paths
        for draw in path.draws.thinned(max(PATHS // len(paths), 1))
    ]
    lengths = {}
    for state in range(model.states):
        own = np.concatenate([length[states == state] for states, length in decoded])
        if len(own) >= LEAST_BOUTS * len(decoded):
            shares = np.linspace(0.05, 0.95, MOST_BINS)
            lengths[state] = np.unique([1, *np.quantile(own, shares, method="nearest")])
    replicated: dict[int, list[Floats]] = {state: [] for state in lengths}
    alone = (
        whole_bouts(
            simulate_path(chain_at(model, series, draw), rng.random(series.rows)), series.bounds
        )
        for draw in itertools.islice(itertools.cycle(draws), count if lengths else 0)
    )
    for bouts in walked or alone:
        for state, longest in lengths.items():
            replicated[state].append(_shares(state, bouts, longest))
    checks, tables = [], []
    for state, longest in lengths.items():
        observed = np.nanmean([_shares(state, bouts, longest) for bouts in decoded], axis=0)
        name, others = f"{BOUTS}{state + 1}", np.array(replicated[state])
        checks.append(Check(model.order_by, name, observed, others))
        columns = {"state": state + 1, "observed": observed, **band(others)}
        tables.append(curve(name, model.order_by, longest, **columns))
    return checks, tables
