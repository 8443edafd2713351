"""Which state each row is in."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from stepturn.arrays import Floats, Ints, Mask
from stepturn.hmm.chain import Chain
from stepturn.hmm.passes import Passes
from stepturn.hmm.recursions import MAXIMA, Weights, viterbi
from stepturn.model.evaluate import passes_at
from stepturn.model.imputations import Imputation
from stepturn.model.parameters import Parameters
from stepturn.model.series import Series
from stepturn.model.spec import Model
from stepturn.numerics.threads import in_order


@dataclass(frozen=True)
class Decoding:
    """The states of some rows, and how sure they are."""

    states: Ints  # (T,), from 0
    agreement: Floats  # (T,): the share of draws whose own Viterbi sequence agrees
    probabilities: Floats  # (T, N): P(state | whole track), averaged over draws
    of_first: Floats  # the same in the first imputation, to go with that one's values
    informed: Mask  # (T,): false in a track with no data, where all of these are the chain's alone


def _likeliest(allowed: Mask, probabilities: Floats, bounds: Ints) -> Ints:
    """Return each row's likeliest state, as far as the forbidden transitions allow."""
    free = np.where(allowed, 0, -np.inf)[None]
    start, same = np.zeros((len(bounds) - 1, len(allowed))), np.zeros(bounds[-1], np.int64)
    chain = Weights.of(Chain(start, free, same, bounds), MAXIMA)._replace(gamma=free)
    return viterbi(chain, np.log(probabilities + 1e-300))


def _in_tracks_with_data(series: Series) -> Mask:
    seen = series.observed if series.known is None else series.observed | (series.known > 0)
    return np.repeat(np.add.reduceat(seen, series.bounds[:-1]) > 0, np.diff(series.bounds))


def decode(
    model: Model,
    imputations: Sequence[Imputation],
    point: Parameters,
    on_sample: Callable[[Ints, Series, Parameters], None] | None = None,
    seed: int = 0,
    threads: int = 1,
    passes_of: Callable[[Model, Series, Parameters], Passes] = passes_at,
    allowed: Mask | None = None,
) -> Decoding:
    """Decode the rows under each draw of each imputation, of which exact positions are one.

    The states are the Viterbi sequence at `point`. Several imputations have no such sequence in
    common, and get the likeliest states. `on_sample` gets each draw's sampled sequence, its
    rows and the draw. Other `passes_of` decode something else, with its own `allowed` moves.
    """
    rng, series = np.random.default_rng(seed), imputations[0].series
    allowed = model.transitions.allowed if allowed is None else allowed

    def of_draw(task: tuple[Series, Parameters, Floats]) -> tuple[Ints, Floats, tuple]:
        passes = passes_of(model, *task[:2])
        return passes.viterbi(), passes.smoothed(), (passes.sample_path(task[2]), *task[:2])

    tasks = ((i.series, draw, rng.random(series.rows)) for i in imputations for draw in i.draws)
    votes = np.zeros((len(allowed), series.rows), np.int32)
    total = np.zeros((series.rows, len(allowed)))
    for count, (best, smoothed, sampled) in enumerate(in_order(of_draw, tasks, threads), 1):
        votes += best == np.arange(len(allowed))[:, None]
        total += smoothed
        if count == len(imputations[0].draws):
            of_first = total / count
        if on_sample:
            on_sample(*sampled)
    if len(imputations) == 1:
        states = passes_of(model, series, point).viterbi()
    else:
        states = _likeliest(allowed, total / count, series.bounds)
    agreement = votes[states, np.arange(series.rows)] / count
    return Decoding(states, agreement, total / count, of_first, _in_tracks_with_data(series))
