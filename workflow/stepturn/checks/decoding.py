"""Which state each row is in."""

from dataclasses import dataclass

import numpy as np

from stepturn.arrays import Floats, Ints
from stepturn.hmm.recursions import smooth, viterbi
from stepturn.model.parameters import Parameters, chain_at, log_density_at
from stepturn.model.spec import Model, Series


@dataclass(frozen=True)
class Decoding:
    path: Ints  # (T,): the Viterbi path at `point`, from 0
    agreement: Floats  # (T,): the share of draws whose own path agrees
    probabilities: Floats  # (T, N): P(state | whole track), averaged over draws


def decode(model: Model, series: Series, point: Parameters, draws: Parameters) -> Decoding:
    path = viterbi(chain_at(model, series, point), log_density_at(model, series, point))
    agreement, probabilities = np.zeros(series.rows), np.zeros((series.rows, model.states))
    for draw in draws:
        chain, log_density = chain_at(model, series, draw), log_density_at(model, series, draw)
        agreement += viterbi(chain, log_density) == path
        probabilities += smooth(chain, log_density)
    return Decoding(path, agreement / len(draws), probabilities / len(draws))
