"""Which state each row is in."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from stepturn.arrays import Floats, Ints, Mask
from stepturn.hmm.chain import Chain
from stepturn.hmm.recursions import viterbi
from stepturn.model.drawn_paths import FittedPath
from stepturn.model.evaluate import passes_at
from stepturn.model.parameters import Parameters
from stepturn.model.series import Series
from stepturn.model.spec import Model
from stepturn.model.transitions.base import FORBIDDEN
from stepturn.numerics.threads import in_order
from stepturn.posterior.without_data import in_tracks_with_data


@dataclass(frozen=True)
class Decoding:
    path: Ints  # (T,): the states, from 0
    agreement: Floats  # (T,): the share of draws whose own path agrees
    probabilities: Floats  # (T, N): P(state | whole track), averaged over draws
    informed: Mask  # (T,): false in a track with no data, where all of these are the chain's alone


def _likeliest(model: Model, probabilities: Floats, bounds: Ints) -> Ints:
    """Each row's likeliest state, as far as the forbidden moves allow."""
    start = np.zeros((len(bounds) - 1, model.states))
    moves, same = (
        np.where(model.transitions.allowed, 0, FORBIDDEN)[None],
        np.zeros(len(probabilities), np.int64),
    )
    return viterbi(Chain(start, moves, same, bounds), np.log(probabilities + 1e-300))


def _over_draws(
    model: Model,
    paths: Sequence[FittedPath],
    on_path: Callable[[Ints], None] | None,
    seed: int,
    threads: int,
) -> tuple[Floats, Floats]:
    """The share of the draws' Viterbi paths in each state, and its mean probability, each (T, N).
    `on_path` is given one path for each draw, sampled from the states' posterior."""
    rng, rows = np.random.default_rng(seed), paths[0].series.rows

    def decoded(task: tuple[Series, Parameters, Floats | None]) -> tuple[Ints, Floats, Ints | None]:
        passes = passes_at(model, *task[:2])
        sampled = None if task[2] is None else passes.sample_path(task[2])
        return passes.viterbi(), passes.smoothed(), sampled

    tasks = (
        (path.series, draw, rng.random(rows) if on_path else None)
        for path in paths
        for draw in path.draws
    )
    votes, probabilities = np.zeros((model.states, rows), np.int32), np.zeros((rows, model.states))
    for best, smoothed, sampled in in_order(decoded, tasks, threads):
        votes += best == np.arange(model.states)[:, None]
        probabilities += smoothed
        if on_path and sampled is not None:
            on_path(sampled)
    count = sum(len(path.draws) for path in paths)
    return votes.T / count, probabilities / count


def _with_states(series: Series, states: Ints, votes: Floats, probabilities: Floats) -> Decoding:
    agreement = votes[np.arange(series.rows), states]
    return Decoding(states, agreement, probabilities, in_tracks_with_data(series))


def decode_paths(
    model: Model,
    paths: Sequence[FittedPath],
    on_path: Callable[[Ints], None] | None = None,
    seed: int = 0,
    threads: int = 1,
) -> Decoding:
    """Over drawn paths, which have no one Viterbi path between them."""
    votes, probabilities = _over_draws(model, paths, on_path, seed, threads)
    series = paths[0].series
    states = _likeliest(model, probabilities, series.bounds)
    return _with_states(series, states, votes, probabilities)


def decode(
    model: Model,
    series: Series,
    point: Parameters,
    draws: Parameters,
    on_path: Callable[[Ints], None] | None = None,
    seed: int = 0,
    threads: int = 1,
) -> Decoding:
    """The states are the Viterbi path at `point`."""
    found = _over_draws(model, [FittedPath(series, draws)], on_path, seed, threads)
    return _with_states(series, passes_at(model, series, point).viterbi(), *found)
