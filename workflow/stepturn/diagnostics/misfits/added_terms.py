"""What each added term would gain, with no refit.

Under a right model, the data and a state sequence drawn from its posterior are together one draw of
the model. Given the sequence, each transition and each state's stream is a regression, whose score
statistic for new columns is twice the log likelihood that they would gain. Doubt about the states
shrinks it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.special import chdtrc, expit

from stepturn.arrays import Floats, Ints
from stepturn.config.formula import backticked
from stepturn.diagnostics.misfits.misfit import LEAST_GAIN, LEVEL, Change, Misfit
from stepturn.diagnostics.misfits.terms import Term
from stepturn.model.evaluate import stream_at
from stepturn.model.parameters import Parameters
from stepturn.model.series import Series
from stepturn.model.spec import Model
from stepturn.model.streams import Stream, learn_lag

LEAST_EVENTS = 20  # transitions or values; the statistic of fewer is no chi-squared
MOST_MISFITS = 5  # later ones would be shadows of the first
WORTH_ADDING = 0.1  # of what the same term gains in its best formula
# When harmonics are chosen. A strong first one, through the link, leaves a tenth for the second.
PRICE_OF_A_COLUMN, NEARLY_ALL = 4, 0.8
LEAST_RESULTANT, CLEAR_RESULTANT = 0.15, 5  # of a state's angles, and that in standard errors
_NUDGE = 1e-5  # of a finite difference
_DWELL_LIMITS = (10, 15, 20, 30)  # round ones; the least that covers 95% of the rows is proposed


@dataclass(frozen=True)
class Completed:
    """The data with their states, at one draw of the parameters."""

    series: Series
    point: Parameters
    states: Ints


class _Regression:
    """The scores and information of all candidate columns, beyond those that are in already."""

    def __init__(self, given: Floats, terms: Sequence[Floats], scores: Floats, weights: Floats):
        blocks = [np.ones((len(scores), 1)), given, *terms]
        columns = np.hstack(blocks)
        information = columns.T @ (columns * weights[:, None])
        scale = 1 / np.sqrt(np.maximum(np.diag(information), 1e-100))
        self.information = information * np.outer(scale, scale)
        self.score = scores @ columns * scale
        ends = np.cumsum([block.shape[1] for block in blocks])
        self.places = list(map(slice, ends[1:-1], ends[2:]))
        self.include(slice(0, ends[1]))

    def _directions(self, place: slice) -> Floats:
        sizes, directions = np.linalg.eigh(self.information[place, place])
        return directions[:, sizes > 1e-7] / np.sqrt(sizes[sizes > 1e-7])

    def test(self, place: slice) -> tuple[float, int]:
        """Return the score statistic of some columns, and its degrees of freedom."""
        along = self.score[place] @ self._directions(place)
        return float(along @ along), len(along)

    def include(self, place: slice) -> None:
        """Take some columns as being in the model from now on."""
        directions = self._directions(place)
        shared = self.information[:, place] @ directions
        self.score = self.score - shared @ (self.score[place] @ directions)
        self.information = self.information - shared @ shared.T


@dataclass
class _Formula:
    """The transitions, or one stream's first parameter: a regression for each cell and sequence."""

    terms: list[Term]
    changes: list[Change]
    regressions: list[_Regression] = field(default_factory=list)


def _dwell_times(data: Completed) -> tuple[Ints, Floats]:
    """Return how long each row's bout has lasted, and whether it is the first of its track."""
    states, bounds = data.states, data.series.bounds
    begins = np.r_[True, states[1:] != states[:-1]]
    begins[bounds[:-1]] = True
    began = np.maximum.accumulate(np.arange(len(states)) * begins)
    return np.arange(len(states)) - began + 1, 1.0 * np.isin(began, bounds)


def _of_transitions(
    model: Model, terms: Sequence[Term], samples: Sequence[Completed], given: Floats
) -> _Formula:
    transitions = model.transitions
    terms = [term for term in terms if term.source not in transitions.design.columns]
    formula = _Formula(list(terms), [Change("transitions", term.text) for term in terms])
    usual = np.quantile(_dwell_times(samples[0])[0], 0.95)
    limit = next((limit for limit in _DWELL_LIMITS if limit >= usual), _DWELL_LIMITS[-1])
    if transitions.geometric:
        formula.terms.append(Term("dwell_times", "", np.empty((0, 1)), ""))
        formula.changes.append(Change("dwell_limit", limit))
    for data in samples:
        states, (dwell, first) = data.states, _dwell_times(data)
        log_odds = transitions.log_odds_along(data.series, data.point, states)
        design = (data.series.design - transitions.design.centre)[:, 1:]
        lasted = np.log(np.minimum(dwell, limit)) * (1 - first)
        for start, end in np.argwhere(transitions.free):
            at_risk = (np.roll(states, 1) == start) & np.isin(states, (start, end))
            t = np.flatnonzero(at_risk & ~np.isnan(log_odds[:, end]))
            chance = expit(log_odds[t, end])
            if min(chance.sum(), (1 - chance).sum()) >= LEAST_EVENTS:
                known = np.column_stack([design[t], first[t - 1], given[t]])
                tried = [term.columns[t] for term in terms]
                tried += [lasted[t - 1, None]] * transitions.geometric
                surprise = (states[t] == end) - chance
                formula.regressions.append(_Regression(known, tried, surprise, chance - chance**2))
    return formula


def _lag_columns(stream: Stream, series: Series) -> Floats:
    values, firsts = series.values[stream.name], np.isin(np.arange(series.rows), series.bounds)
    lag = learn_lag(stream, values, firsts, series.observed)
    return lag.columns(np.where(firsts, np.nan, np.roll(values, 1)))[:, :1]


def open_to_terms(model: Model, stream: Stream, data: Completed) -> tuple[int, ...]:
    """Return the states, from 1, in which a stream's first parameter can take a term.

    A term multiplies a concentration, so where that may be 0 the term can be anything, and the
    posterior is a funnel that the sampler cannot follow.
    """
    if not stream.family.circular:
        return tuple(range(1, model.states + 1))
    turns = np.exp(1j * data.series.values[stream.name])
    member = (data.states[:, None] == np.arange(model.states)) & ~np.isnan(turns)[:, None]
    resultant, count = np.abs(np.nan_to_num(turns) @ member), member.sum(axis=0)
    least = np.maximum(LEAST_RESULTANT * count, CLEAR_RESULTANT * np.sqrt(count / 2))
    return tuple(int(state) + 1 for state in np.flatnonzero(resultant > least))


def _of_stream(
    model: Model,
    stream: Stream,
    terms: Sequence[Term],
    samples: Sequence[Completed],
    given: Floats,
    lags: bool,
) -> _Formula:
    name, parameter = next(iter(stream.family.varied.items()))
    predictor = next((p for p in model.predictors if p.name == f"{stream.name}.{name}"), None)
    terms = [term for term in terms if not (predictor and term.source in predictor.design.columns)]
    lags &= not (predictor and any(lag.stream.name == stream.name for lag in predictor.lags))
    lags &= bool(np.isfinite(stream.family.lagged(samples[0].series.values[stream.name])).any())
    lag = Term("lag", f"lag({backticked(stream.name)})", np.empty((0, 1)), stream.name)
    tried = terms + [lag] * lags
    states = open_to_terms(model, stream, samples[0])
    only = states if len(states) < model.states else ()
    formula = _Formula(tried, [Change("formula", t.text, stream.name, name, only) for t in tried])
    nudge = np.full(model.states, _NUDGE * (stream.unit if parameter.link == "identity" else 1))
    for data in samples:
        series, values = data.series, data.series.values[stream.name]
        p, density = stream_at(model, series, data.point, stream), series.likelihood(stream)
        slopes = (density(stream.family.shifted(p, {name: nudge})) - density(p)) / _NUDGE
        known = np.hstack([series.matrix(predictor), given]) if predictor else given
        columns = [_lag_columns(stream, series) if t is lag else t.columns for t in tried]
        usable = ~np.isnan(values) & ~stream.family.is_mass(values)
        for state in (number - 1 for number in states):
            t = np.flatnonzero(usable & (data.states == state) & np.isfinite(slopes[:, state]))
            if len(t) >= LEAST_EVENTS and (variance := slopes[t, state].var()) > 1e-12:
                blocks, weights = [block[t] for block in columns], np.full(len(t), variance)
                formula.regressions.append(_Regression(known[t], blocks, slopes[t, state], weights))
    return formula


@dataclass(frozen=True)
class _Trial:
    formula: _Formula
    number: int  # of the term
    statistic: float  # the mean over the sequences, which is steadier than a chi-squared
    freedom: float

    @property
    def gain(self) -> float:
        return (self.statistic - self.freedom) / 2


def _clear_trials(formulas: Sequence[_Formula], sequences: int) -> Iterator[_Trial]:
    """Yield the best term of each formula and each source, if chance cannot explain it."""
    tests = sum(len(formula.terms) for formula in formulas)
    for formula in (formula for formula in formulas if formula.regressions):
        by_source: dict[tuple[str, str], list[_Trial]] = {}
        for number, term in enumerate(formula.terms):
            total = np.sum([cell.test(cell.places[number]) for cell in formula.regressions], axis=0)
            trial = _Trial(formula, number, *(total / sequences))
            if trial.freedom and chdtrc(trial.freedom, trial.statistic) * tests <= LEVEL / 2:
                by_source.setdefault((term.kind, term.source), []).append(trial)
        for trials in by_source.values():
            worth = np.array([t.statistic - PRICE_OF_A_COLUMN * t.freedom for t in trials])
            yield trials[np.argmax(worth >= min(worth.max(), NEARLY_ALL * worth.max()))]


def missing_terms(
    model: Model, terms: Sequence[Term], samples: Sequence[Completed], given: Floats, lags: bool
) -> list[Misfit]:
    """Return the terms that the model lacks, beyond the `given` columns.

    Each gain is also beyond those before it, so that one fault is not told twice.
    """
    formulas = [_of_transitions(model, terms, samples, given)] if model.states > 1 else []
    streams = [stream for stream in model.streams if not stream.family.levels]
    formulas += [_of_stream(model, stream, terms, samples, given, lags) for stream in streams]
    rows, misfits = int(samples[0].series.observed.sum()), dict[tuple[str, str], Misfit]()
    while len(misfits) < MOST_MISFITS:
        by_fault: dict[tuple[str, str], list[_Trial]] = {}
        for trial in _clear_trials(formulas, len(samples)):
            term = trial.formula.terms[trial.number]
            fault = term.kind, term.source if term.kind == "covariate" else ""
            if fault not in misfits:
                by_fault.setdefault(fault, []).append(trial)
        if not by_fault:
            break
        fault = max(by_fault, key=lambda key: sum(trial.gain for trial in by_fault[key]))
        best, *others = sorted(by_fault[fault], key=lambda trial: -trial.gain)
        least = max(WORTH_ADDING * best.gain, LEAST_GAIN * rows)
        trials = [best, *(trial for trial in others if trial.gain >= least)]
        for trial in trials:
            for regression in trial.formula.regressions:
                regression.include(regression.places[trial.number])
        gain = float(sum(trial.gain for trial in trials)) / rows
        changes = [trial.formula.changes[trial.number] for trial in trials]
        misfits[fault] = Misfit(fault[0], gain, changes, fault[1])
    return list(misfits.values())
