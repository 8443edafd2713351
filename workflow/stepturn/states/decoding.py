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
from stepturn.model.spec import FORBIDDEN, Model
from stepturn.states.without_data import in_tracks_with_data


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
        np.where(model.allowed, 0, FORBIDDEN)[None],
        np.zeros(len(probabilities), np.int64),
    )
    return viterbi(Chain(start, moves, same, bounds), np.log(probabilities + 1e-300))


def decode_paths(
    model: Model,
    paths: Sequence[FittedPath],
    on_path: Callable[[Ints], None] | None = None,
    seed: int = 0,
) -> Decoding:
    """Over drawn paths, which have no one Viterbi path between them."""
    rng, series = np.random.default_rng(seed), paths[0].series
    votes, probabilities = np.zeros((2, series.rows, model.states))
    rows, count = np.arange(series.rows), sum(len(path.draws) for path in paths)
    for path in paths:
        for draw in path.draws:
            passes = passes_at(model, path.series, draw)
            votes[rows, passes.viterbi()] += 1
            probabilities += passes.smoothed()
            if on_path:
                on_path(passes.sample_path(rng.random(series.rows)))
    states = _likeliest(model, probabilities / count, series.bounds)
    informed = in_tracks_with_data(series)
    return Decoding(states, votes[rows, states] / count, probabilities / count, informed)


def decode(
    model: Model,
    series: Series,
    point: Parameters,
    draws: Parameters,
    on_path: Callable[[Ints], None] | None = None,
    seed: int = 0,
) -> Decoding:
    """The states are the Viterbi path at `point`. `on_path` is given one path for each draw,
    sampled from the states' posterior."""
    rng = np.random.default_rng(seed)
    path = passes_at(model, series, point).viterbi()
    agreement, probabilities = np.zeros(series.rows), np.zeros((series.rows, model.states))
    for draw in draws:
        passes = passes_at(model, series, draw)
        agreement += passes.viterbi() == path
        probabilities += passes.smoothed()
        if on_path:
            on_path(passes.sample_path(rng.random(series.rows)))
    informed = in_tracks_with_data(series)
    return Decoding(path, agreement / len(draws), probabilities / len(draws), informed)
