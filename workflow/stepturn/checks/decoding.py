"""Which state each row is in."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from stepturn.arrays import Floats, Ints
from stepturn.hmm.recursions import backward, forward, normalised, viterbi
from stepturn.hmm.simulate import sample_path
from stepturn.model.parameters import Parameters, chain_at, log_density_at
from stepturn.model.spec import Model, Series


@dataclass(frozen=True)
class Decoding:
    path: Ints  # (T,): the Viterbi path at `point`, from 0
    agreement: Floats  # (T,): the share of draws whose own path agrees
    probabilities: Floats  # (T, N): P(state | whole track), averaged over draws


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
    path = viterbi(chain_at(model, series, point), log_density_at(model, series, point))
    agreement, probabilities = np.zeros(series.rows), np.zeros((series.rows, model.states))
    for draw in draws:
        chain, log_density = chain_at(model, series, draw), log_density_at(model, series, draw)
        agreement += viterbi(chain, log_density) == path
        filtered = forward(chain, log_density)[0] + log_density
        probabilities += normalised(filtered + backward(chain, log_density))
        if on_path:
            on_path(sample_path(chain, filtered, rng.random(series.rows)))
    return Decoding(path, agreement / len(draws), probabilities / len(draws))
