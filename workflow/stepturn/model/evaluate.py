"""The chain and the densities that a point of the parameters gives to some rows."""

import numpy as np

from stepturn.arrays import Floats
from stepturn.hmm.ages import AgedChain, bouts
from stepturn.hmm.chain import Chain, log_stationary, log_transition_matrices
from stepturn.hmm.passes import Passes
from stepturn.model.parameters import DWELL_SHAPE, Parameters
from stepturn.model.predictors import Predictor
from stepturn.model.series import Series
from stepturn.model.spec import Model
from stepturn.model.streams import Stream


def ageing_at(model: Model, parameters: Parameters) -> Floats:
    """(..., N, ages): what multiplies the odds of leaving each state at each row of a bout."""
    return np.exp(parameters.more[DWELL_SHAPE][..., None] * model.log_age)


def long_run(model: Model, parameters: Parameters, log_gamma: Floats) -> Floats:
    """log Γ, (..., U, N, N), averaged over the rows of a bout where they differ."""
    if model.ages == 1:
        return log_gamma
    return bouts(log_gamma, ageing_at(model, parameters)[..., None, :, :])[0]


def chain_at(model: Model, series: Series, point: Parameters) -> Chain | AgedChain:
    rows, matrix = series.distinct
    offsets = None
    if series.animal is not None and "transition.animal" in point.more:
        offsets = np.moveaxis(point.more["transition.animal"], -1, 0)[series.animal[rows]]
    log_gamma = log_transition_matrices(series.design[rows], point.coefficients, offsets)
    first = log_gamma[matrix[series.bounds[:-1]]]
    if model.ages > 1:
        first, first_ages = bouts(first, ageing_at(model, point))
    if model.initial == "stationary":
        log_delta = log_stationary(first)
    else:
        with np.errstate(divide="ignore"):
            log_delta = np.tile(np.log(point.initial), (len(first), 1))
    chain = Chain(log_delta, log_gamma, matrix, series.bounds)
    return AgedChain(chain, ageing_at(model, point), first_ages) if model.ages > 1 else chain


def change_at(predictor: Predictor, series: Series, point: Parameters, matrix: Floats) -> Floats:
    """(T, N): what the animals and the first columns of a formula add to its parameter."""
    change = np.zeros((series.rows, len(point.initial)))
    if matrix.size:
        change += matrix @ point.more[f"{predictor.name}.coefficient"].T[: matrix.shape[1]]
    if predictor.design.by_animal:
        change += point.more[f"{predictor.name}.animal"].T[series.animal]
    return change


def stream_at(model: Model, series: Series, point: Parameters, stream: Stream) -> dict[str, Floats]:
    """A stream's parameters: each (N,), or (T, N) where a formula changes it."""
    changes = {
        predictor.parameter: change_at(predictor, series, point, series.matrix(predictor))
        for predictor in model.predictors
        if predictor.stream.name == stream.name
    }
    own = point.streams[stream.name]
    return stream.family.shifted(own, changes) if changes else own


def log_density_at(model: Model, series: Series, point: Parameters) -> Floats:
    """(T, N): each state's log density of all that is measured in each row."""
    total = np.zeros((series.rows, model.states))
    for stream in model.streams:
        total += series.likelihood(stream)(stream_at(model, series, point, stream))
    return total


def passes_at(model: Model, series: Series, point: Parameters) -> Passes:
    known = None if series.known is None else series.ruled_out(model.states)
    return Passes(chain_at(model, series, point), log_density_at(model, series, point), known)
