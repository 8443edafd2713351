"""What each added term would gain, with no refit.

Under a right model, the data and a path drawn from the states' posterior are together one draw of
the model. Given the path, each move and each state's stream is a regression, whose score statistic
for new columns is twice the log likelihood that they would gain. Doubt about the states shrinks it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.special import chdtrc, expit

from stepturn.arrays import Floats, Ints
from stepturn.config.formula import backticked
from stepturn.diagnostics.misfits.misfit import LEAST_GAIN, LEVEL, Change, Misfit
from stepturn.diagnostics.misfits.terms import Term
from stepturn.hmm.ages import AgedChain
from stepturn.model.evaluate import chain_at, stream_at
from stepturn.model.parameters import Parameters
from stepturn.model.predictors import learn_lag
from stepturn.model.series import Series
from stepturn.model.spec import Model
from stepturn.model.streams import Stream

LEAST_EVENTS = 20  # moves or values; the statistic of fewer is no chi-squared
MOST_FOUND = 5
WORTH_ADDING = 0.1  # of what the same term gains in its best formula
# When harmonics are chosen. A strong first one, through the link, leaves a tenth for the second.
PRICE_OF_A_COLUMN, NEARLY_ALL = 4, 0.8
LEAST_RESULTANT, CLEAR_RESULTANT = 0.15, 5  # of a state's angles, and that in standard errors
_NUDGE, _DWELL_LIMITS = 1e-5, (10, 15, 20, 30)


@dataclass(frozen=True)
class Completed:
    """The data with their states, at one draw of the parameters."""

    series: Series
    point: Parameters
    path: Ints


class _Regression:
    """The scores and information of all candidate columns, beyond those that are in already."""

    def __init__(self, given: Floats, terms: Sequence[Floats], scores: Floats, weights: Floats):
        blocks = [np.ones((len(scores), 1)), given, *terms]
        columns = np.hstack(blocks)
        information = columns.T @ (columns * weights[:, None])
        scale = 1 / np.sqrt(np.maximum(np.diag(information), 1e-100))
        self.information, self.score = (
            information * np.outer(scale, scale),
            scores @ columns * scale,
        )
        ends = np.cumsum([block.shape[1] for block in blocks])
        self.places = list(map(slice, ends[1:-1], ends[2:]))
        self.include(slice(0, ends[1]))

    def _directions(self, place: slice) -> Floats:
        sizes, directions = np.linalg.eigh(self.information[place, place])
        return directions[:, sizes > 1e-7] / np.sqrt(sizes[sizes > 1e-7])

    def test(self, place: slice) -> tuple[float, int]:
        """The statistic, and its degrees of freedom."""
        along = self.score[place] @ self._directions(place)
        return float(along @ along), len(along)

    def include(self, place: slice) -> None:
        directions = self._directions(place)
        shared = self.information[:, place] @ directions
        self.score = self.score - shared @ (self.score[place] @ directions)
        self.information = self.information - shared @ shared.T


@dataclass
class _Formula:
    """The transitions, or one stream's first parameter: a regression for each cell and path."""

    terms: list[Term]
    changes: list[Change]
    regressions: list[_Regression] = field(default_factory=list)


def _ages(path: Ints, bounds: Ints) -> tuple[Ints, Floats]:
    """How long each row's bout has lasted, and whether it is the first of its track."""
    begins = np.r_[True, path[1:] != path[:-1]]
    begins[bounds[:-1]] = True
    began = np.maximum.accumulate(np.arange(len(path)) * begins)
    return np.arange(len(path)) - began + 1, 1.0 * np.isin(began, bounds)


def _of_moves(model: Model, terms: Sequence[Term], each: Sequence[Completed]) -> _Formula:
    terms = [term for term in terms if not term.is_in(model.transitions.design)]
    formula = _Formula(terms, [Change("transitions", term.text) for term in terms])
    ages = [_ages(own.path, own.series.bounds) for own in each]
    usual = np.quantile(ages[0][0], 0.95)
    limit = next((own for own in _DWELL_LIMITS if own >= usual), _DWELL_LIMITS[-1])
    if model.transitions.geometric:
        formula.terms = [*terms, Term("dwell_times", "", np.empty((0, 1)), "")]
        formula.changes.append(Change("dwell_limit", limit))
    for own, (age, first) in zip(each, ages, strict=True):
        chain, path = chain_at(model, own.series, own.point), own.path
        markov = chain.chain if isinstance(chain, AgedChain) else chain
        usable = np.ones(len(path), bool)
        usable[own.series.bounds[:-1]] = False
        if isinstance(chain, AgedChain):
            usable &= np.roll(first == 0, 1)
        for start, end in np.argwhere(model.transitions.free):
            t = np.flatnonzero(usable & (np.roll(path, 1) == start) & np.isin(path, (start, end)))
            log_gamma = markov.log_gamma[markov.matrix[t], start]
            logit = log_gamma[:, end] - log_gamma[:, start]
            if isinstance(chain, AgedChain):
                logit += np.log(
                    chain.ageing[
                        start,
                        np.minimum(age[t - 1], model.transitions.options.get("dwell_limit", 1)) - 1,
                    ]
                )
            chance = expit(logit)
            if min(chance.sum(), (1 - chance).sum()) < LEAST_EVENTS:
                continue
            lasted = (np.log(np.minimum(age, limit)) * (1 - first))[t - 1, None]
            given = np.column_stack(
                [(own.series.design - model.transitions.design.centre)[t, 1:], first[t - 1]]
            )
            columns = [term.columns[t] for term in terms] + [lasted] * (model.transitions.geometric)
            surprise = (path[t] == end) - chance
            formula.regressions.append(_Regression(given, columns, surprise, chance * (1 - chance)))
    return formula


def _lag_columns(stream: Stream, series: Series) -> Floats:
    values, firsts = series.values[stream.name], np.isin(np.arange(series.rows), series.bounds)
    lag = learn_lag(stream, values, firsts, series.observed)
    return lag.columns(np.where(firsts, np.nan, np.roll(values, 1)))[:, :1]


def _open_to_terms(model: Model, stream: Stream, data: Completed) -> list[int]:
    """The states, from 1. A term multiplies a concentration, so where that may be 0 the term can be
    anything, and the posterior is a funnel that the sampler cannot follow."""
    states = range(1, model.states + 1)
    if not stream.family.circular:
        return list(states)
    turns = np.exp(1j * data.series.values[stream.name])
    each = (turns[(data.path == state - 1) & ~np.isnan(turns)] for state in states)
    return [
        state
        for state, own in zip(states, each, strict=True)
        if abs(own.sum()) > max(LEAST_RESULTANT * len(own), CLEAR_RESULTANT * np.sqrt(len(own) / 2))
    ]


def _of_stream(
    model: Model, stream: Stream, terms: Sequence[Term], each: Sequence[Completed], lags: bool
) -> _Formula:
    name, parameter = next(iter(stream.family.varied.items()))
    predictor = next((p for p in model.predictors if p.name == f"{stream.name}.{name}"), None)
    terms = [term for term in terms if not (predictor and term.is_in(predictor.design))]
    lag = Term("lag", f"lag({backticked(stream.name)})", np.empty((0, 1)), stream.name)
    lags &= not (predictor and any(own.stream.name == stream.name for own in predictor.lags))
    lags &= bool(np.isfinite(stream.family.lagged(each[0].series.values[stream.name])).any())
    tried = terms + [lag] * lags
    states = _open_to_terms(model, stream, each[0])
    only = states if len(states) < model.states else ()
    formula = _Formula(tried, [Change("formula", t.text, stream.name, name, only) for t in tried])
    nudge = np.full(model.states, _NUDGE * (stream.unit if parameter.link == "identity" else 1))
    for own in each:
        series, values = own.series, own.series.values[stream.name]
        p, density = stream_at(model, series, own.point, stream), series.likelihood(stream)
        slopes = (density(stream.family.shifted(p, {name: nudge})) - density(p)) / _NUDGE
        given = series.matrix(predictor) if predictor else np.empty((series.rows, 0))
        columns = [term.columns for term in terms] + (
            [_lag_columns(stream, series)] if lags else []
        )
        usable = ~np.isnan(values) & ~stream.family.is_mass(values)
        for state in (number - 1 for number in states):
            t = np.flatnonzero(usable & (own.path == state) & np.isfinite(slopes[:, state]))
            if len(t) >= LEAST_EVENTS and (variance := slopes[t, state].var()) > 1e-12:
                found = given[t], [own[t] for own in columns], slopes[t, state]
                formula.regressions.append(_Regression(*found, np.full(len(t), variance)))
    return formula


@dataclass(frozen=True)
class _Trial:
    formula: _Formula
    number: int  # of the term
    statistic: float  # the mean over the paths, which is steadier than a chi-squared
    freedom: float

    @property
    def term(self) -> Term:
        return self.formula.terms[self.number]

    @property
    def gain(self) -> float:
        return (self.statistic - self.freedom) / 2


def _clear_trials(formulas: Sequence[_Formula], paths: int) -> Iterator[_Trial]:
    """For each formula and each source of terms, the best term, if chance cannot explain it."""
    tests = sum(len(formula.terms) for formula in formulas)
    for formula in (formula for formula in formulas if formula.regressions):
        by_source: dict[tuple[str, str], list[_Trial]] = {}
        for number, term in enumerate(formula.terms):
            found = np.sum([own.test(own.places[number]) for own in formula.regressions], axis=0)
            trial = _Trial(formula, number, *(found / paths))
            if trial.freedom and chdtrc(trial.freedom, trial.statistic) * tests <= LEVEL / 2:
                by_source.setdefault((term.kind, term.source), []).append(trial)
        for trials in by_source.values():
            worth = np.array([own.statistic - PRICE_OF_A_COLUMN * own.freedom for own in trials])
            yield trials[np.argmax(worth >= min(worth.max(), NEARLY_ALL * worth.max()))]


def missing_terms(
    model: Model, terms: Sequence[Term], each: Sequence[Completed], lags: bool = True
) -> list[Misfit]:
    """Each gain is beyond those before it, so that one fault is not told twice."""
    formulas = [_of_moves(model, terms, each)] if model.states > 1 else []
    streams = [stream for stream in model.streams if not stream.family.levels]
    formulas += [_of_stream(model, stream, terms, each, lags) for stream in streams]
    rows, found = int(each[0].series.observed.sum()), list[Misfit]()
    while len(found) < MOST_FOUND:
        by_fault: dict[tuple[str, str], list[_Trial]] = {}
        for trial in _clear_trials(formulas, len(each)):
            covariate = trial.term.source if trial.term.kind == "covariate" else ""
            by_fault.setdefault((trial.term.kind, covariate), []).append(trial)
        for told in found:
            by_fault.pop((told.kind, told.covariate), None)
        if not by_fault:
            break
        fault = max(by_fault, key=lambda key: sum(trial.gain for trial in by_fault[key]))
        trials = sorted(by_fault[fault], key=lambda trial: -trial.gain)
        least = max(WORTH_ADDING * trials[0].gain, LEAST_GAIN * rows)
        trials = trials[:1] + [trial for trial in trials[1:] if trial.gain >= least]
        for trial in trials:
            for regression in trial.formula.regressions:
                regression.include(regression.places[trial.number])
        gain = float(sum(trial.gain for trial in trials)) / rows
        changes = [trial.formula.changes[trial.number] for trial in trials]
        found.append(Misfit(trials[0].term.kind, gain, changes, fault[1]))
    return found
