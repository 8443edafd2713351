"""The chain and the densities that a point of the parameters gives to some rows."""

import operator
from collections.abc import Mapping
from functools import reduce

import numpy as np

from stepturn.arrays import Floats, Ints
from stepturn.hmm.ages import AgedChain, bouts
from stepturn.hmm.chain import Chain, LogitChain, log_stationary, log_transition_matrices
from stepturn.hmm.passes import Passes
from stepturn.model.families.circular import Angles
from stepturn.model.formulas.regression import Regression
from stepturn.model.parameters import DWELL_SHAPE, Parameters
from stepturn.model.places import mean_turn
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


def of_groups(
    own: Regression, point: Parameters, groups: Mapping[str, Ints], centred: Floats
) -> Floats:
    """What the rows' groups add to a formula: (rows, N), or (rows, N, N) for the moves. `centred`
    holds its first terms in those rows."""
    total = np.zeros(())
    for grouped in own.grouped:
        effects = point.more[own.key(grouped)][..., groups[grouped.column]]
        total = total + effects * (centred[:, own.terms.index(grouped.term)] if grouped.term else 1)
    return np.moveaxis(total, -1, 0)


def logit_chain_at(model: Model, series: Series, point: Parameters) -> LogitChain | AgedChain:
    rows, matrix = series.distinct
    offsets = None
    if model.states > 1 and model.regressions[0].grouped:
        groups = {column: levels[rows] for column, levels in series.groups.items()}
        centred = (series.distinct_design - model.design.centre)[:, 1:]
        offsets = of_groups(model.regressions[0], point, groups, centred)
    design, (starts, of_track) = series.distinct_design, series.first_matrices
    at_starts = None if offsets is None else offsets[starts]
    first = log_transition_matrices(design[starts], point.coefficients, at_starts)
    if model.ages > 1:
        first, first_ages = bouts(first, ageing_at(model, point))
    if model.initial == "stationary":
        log_delta = log_stationary(first)
    else:
        with np.errstate(divide="ignore"):
            log_delta = np.tile(np.log(point.initial), (len(first), 1))
    chain = LogitChain(
        log_delta[of_track], design, point.coefficients, offsets, matrix, series.bounds
    )
    if model.ages == 1:
        return chain
    return AgedChain(chain.logged(), ageing_at(model, point), first_ages[of_track])


def chain_at(model: Model, series: Series, point: Parameters) -> Chain | AgedChain:
    chain = logit_chain_at(model, series, point)
    return chain.logged() if isinstance(chain, LogitChain) else chain


def change_at(predictor: Predictor, series: Series, point: Parameters) -> Floats:
    """(T, N): what a formula adds to its parameter."""
    change, matrix = np.zeros((series.rows, len(point.initial))), series.matrix(predictor)
    if matrix.size:
        change += matrix @ point.more[f"{predictor.name}.coefficient"].T
    if predictor.regression.grouped:
        change += of_groups(predictor.regression, point, series.groups, matrix)
    return change


def stream_at(model: Model, series: Series, point: Parameters, stream: Stream) -> dict[str, Floats]:
    """A stream's parameters: each (N,), or (T, N) where a formula or a place changes it."""
    changes = {
        predictor.parameter: change_at(predictor, series, point)
        for predictor in model.predictors
        if predictor.stream.name == stream.name
    }
    own = point.streams[stream.name]
    own = stream.family.shifted(own, changes) if changes else own
    if not stream.towards:
        return own
    assert isinstance(stream.family, Angles)
    by = np.zeros((series.rows, model.states))
    for state, place in stream.places(model.states).items():
        by[:, state] = mean_turn(point.more[stream.bias][state], series.turns[place])
    return stream.family.turned(own, by)


def log_density_at(model: Model, series: Series, point: Parameters) -> Floats:
    """(T, N): each state's log density of all that is measured in each row."""
    each = (series.likelihood(own)(stream_at(model, series, point, own)) for own in model.streams)
    return reduce(operator.iadd, each)


def passes_at(model: Model, series: Series, point: Parameters) -> Passes:
    known = None if series.known is None else series.ruled_out(model.states)
    return Passes(logit_chain_at(model, series, point), log_density_at(model, series, point), known)
