"""Which state each row is in."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from stepturn.arrays import Floats, Ints, Mask
from stepturn.model.evaluate import passes_at
from stepturn.model.parameters import Parameters
from stepturn.model.series import Series
from stepturn.model.spec import Model
from stepturn.states.without_data import in_tracks_with_data


@dataclass(frozen=True)
class Decoding:
    path: Ints  # (T,): the Viterbi path at `point`, from 0
    agreement: Floats  # (T,): the share of draws whose own path agrees
    probabilities: Floats  # (T, N): P(state | whole track), averaged over draws
    informed: Mask  # (T,): false in a track with no data, where all of these are the chain's alone


def decode(
    model: Model,
    series: Series,
    point: Parameters,
    draws: Parameters,
    on_path: Callable[[Ints], None] | None = None,
    seed: int = 0,
) -> Decoding:
    """`on_path` is given one path for each draw, sampled from the states' posterior."""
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
