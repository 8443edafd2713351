"""The share of time that a typical animal would spend in each state, were a covariate set.

`points` have a row for each value of that covariate, with every covariate of the transitions.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from stepturn.arrays import Floats
from stepturn.hmm.cycles import memory_of, periodically_stationary
from stepturn.hmm.passes import Passes
from stepturn.model.evaluate import chain_at
from stepturn.model.initial import Initial
from stepturn.model.parameters import Parameters
from stepturn.model.series import Series, bounds_of
from stepturn.model.spec import Model
from stepturn.posterior.covariate_coverage import Coverage
from stepturn.posterior.covariate_values import Cycle, with_values

_MOST_ROWS = 120_000  # over all points, for each draw
_STRETCH = 96  # rows; long against most bouts, so that a stretch forgets how it began
_MOST_COMBINATIONS = 24  # of the other covariates, each of which is followed round the clock


def along_tracks(
    model: Model, draws: Parameters, points: pd.DataFrame, steps: pd.DataFrame
) -> Floats:
    """Return (draws, points, N): the chain's mean over `steps`, which hold `track` and the
    covariates that keep their observed values, in their observed order."""
    rows = np.arange(len(steps))
    if len(rows) * len(points) > _MOST_ROWS:
        count = max(_MOST_ROWS // len(points) // _STRETCH, 1)
        middles = (np.arange(count) + 0.5) * len(rows) / count
        rows = np.unique(
            (middles[:, None] + np.arange(_STRETCH) - _STRETCH / 2).astype(int) % len(rows)
        )
    track = steps["track"].to_numpy()[rows] + np.cumsum(np.diff(rows, prepend=0) > 1)
    observed = steps.drop(columns="track").iloc[np.tile(rows, len(points))]
    table = points.iloc[np.repeat(np.arange(len(points)), len(rows))]
    table = with_values(table, {str(name): column.to_numpy() for name, column in observed.items()})
    tracks = (track + (track.max() + 1) * np.arange(len(points))[:, None]).ravel()
    series = Series({}, model.transitions.design.matrix(table), bounds_of(pd.Series(tracks)))
    settled = replace(model, initial=Initial("stationary").with_states(model.states))
    unseen, mean = np.zeros((series.rows, model.states)), np.full(len(rows), 1 / len(rows))
    each = (
        Passes(chain_at(settled, series, draw), unseen).forecast_probabilities() for draw in draws
    )
    return np.array([mean @ shares.reshape(len(points), len(rows), -1) for shares in each])


def _leading_up(points: pd.DataFrame, cycle: Cycle) -> tuple[Floats, pd.DataFrame]:
    """Return the clock round the cycle that ends at each point, and the rows of all of those."""
    clock = cycle.leading_to(points[cycle.column].to_numpy(float))
    rows = points.iloc[np.repeat(np.arange(len(clock)), cycle.places)]
    return clock, with_values(rows, {cycle.column: clock.ravel().round(9)})


def _combinations(others: pd.DataFrame, most: int) -> tuple[pd.DataFrame, Floats]:
    """Return a few rows that stand for all, and their weights."""
    if others.columns.empty:
        return others[:1], np.ones(1)
    ranked = others.sort_values(list(others.nunique().sort_values().index), kind="stable")
    if len(ranked.drop_duplicates()) > most:
        ranked = ranked.iloc[((np.arange(most) + 0.5) * len(ranked) / most).astype(int)]
    counts = ranked.value_counts(sort=False)
    return counts.index.to_frame(index=False), counts.to_numpy() / len(ranked)


def round_the_clock(
    model: Model, draws: Parameters, points: pd.DataFrame, cycle: Cycle, others: pd.DataFrame
) -> Floats:
    """Return (draws, points, N): the periodically stationary distribution, averaged over the
    observed values of some `others`, each of which lasts through the cycle."""
    transitions, room = model.transitions, _MOST_ROWS // (len(points) * cycle.places)
    combinations, weights = _combinations(others, int(np.clip(room, 6, _MOST_COMBINATIONS)))
    rows = _leading_up(points, cycle)[1]
    each = (
        with_values(rows, {n: combinations[n].iloc[k] for n in others}) for k in range(len(weights))
    )
    design = np.vstack([transitions.design.matrix(table) for table in each])
    usual_step = np.empty((len(design), 0))

    def stationary(draw: Parameters) -> Floats:
        logits = transitions.chain_logits(draw, transitions.logits(draw, design, {}), usual_step)
        logits = logits.reshape(-1, cycle.places, *logits.shape[1:])
        shares = periodically_stationary(logits, cycle.stride, transitions.substates(draw))
        return np.tensordot(weights, shares.reshape(len(weights), len(points), -1), 1)

    return np.array([stationary(draw) for draw in draws])


def unseen_memory(
    model: Model, point: Parameters, points: pd.DataFrame, cycle: Cycle, coverage: Coverage
) -> Floats:
    """Return how far hours without data can still change each point's probabilities."""
    clock, rows = _leading_up(points, cycle)
    log_gamma = model.transitions.long_run(point, model.transitions.predict(point, rows))
    unseen = coverage.lacks(cycle.column, clock.ravel()).reshape(clock.shape)
    return memory_of(log_gamma.reshape(*clock.shape, *log_gamma.shape[1:]), unseen, cycle.stride)
