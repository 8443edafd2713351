"""All that follows from a chain and the log densities of its rows."""

from typing import NamedTuple

import numpy as np

from stepturn.arrays import Floats, Ints
from stepturn.hmm import recursions
from stepturn.hmm.chain import Chain
from stepturn.hmm.recursions import (
    LOGS,
    MAXIMA,
    PROBABILITIES,
    Weights,
    backward,
    by_state,
    forward,
)
from stepturn.hmm.weights import as_shares, normalised, predictive, relative, row_sums

_FLOOR = 1e-150  # under each forecast; the product of two such is still a number
_CLEAR = 1e-50  # a state that is forecast above this owes nothing to the floor


def simulate_path(chain: Chain, uniforms: Floats) -> Ints:
    """Draw the states, (T,), from the chain alone, given one uniform for each row."""
    return recursions.simulate(Weights.of(chain, PROBABILITIES), uniforms)


class _Filtered(NamedTuple):
    chain: Weights
    density: Floats  # (T, N), over e^`top` in each row
    top: Floats
    forecast: Floats  # (T, M)
    evidence: Floats  # (T,)
    of_states: Floats  # (T, N): the forecast, summed over each state's sub-states


def _filter(chain: Chain, log_density: Floats) -> _Filtered:
    """Filter on probabilities, unless something that matters underflows, and then on logs.

    A floor under the forecasts can only add weight, and underflow can only lose it. So where the
    runs with a floor and without one agree, both are right.
    """
    weights, (density, top) = Weights.of(chain, PROBABILITIES), relative(log_density)
    forecast, floored = forward(weights, density, _FLOOR)
    if (of_states := by_state(weights, forecast)).min() > _CLEAR:
        return _Filtered(weights, density, top, forecast, floored, of_states)
    forecast, evidence = forward(weights, density, 0.0)
    if not np.allclose(evidence, floored, rtol=1e-12, atol=0):
        weights, density = Weights.of(chain, LOGS), log_density
        top = np.zeros(len(density))
        forecast, evidence = forward(weights, density, -np.inf)
    return _Filtered(weights, density, top, forecast, evidence, by_state(weights, forecast))


class Passes:
    """The forward and backward passes over some rows, for one draw of the parameters.

    `log_density` is (T, N), with 0 for whatever is missing. `ruled_out` is added to it where a
    state is known. A row's own known state counts as given, like a covariate, in its forecast and
    in its score.
    """

    def __init__(self, chain: Chain, log_density: Floats, ruled_out: Floats | None = None) -> None:
        self.chain, self.log_density, self._ruled_out = chain, log_density, ruled_out
        self._filtered: _Filtered | None = None

    def _given_known(self, log_weights: Floats) -> Floats:
        return log_weights if self._ruled_out is None else log_weights + self._ruled_out

    def given_known(self) -> Floats:
        """Return the log densities, with the states that are ruled out."""
        return self._given_known(self.log_density)

    def _forward(self) -> _Filtered:
        if self._filtered is None:  # a cached_property would hold up other threads in Python 3.11
            self._filtered = _filter(self.chain, self.given_known())
        return self._filtered

    def _backward(self) -> Floats:
        run = self._forward()
        return backward(run.chain, run.density, run.forecast, run.evidence)

    def _logged(self, weights: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return weights if self._forward().chain.kind == LOGS else np.log(weights)

    @property
    def _is_plain(self) -> bool:
        """Whether results need not go by way of logs, which takes a third longer."""
        return self._forward().chain.kind != LOGS and self._ruled_out is None

    @property
    def forecast(self) -> Floats:
        """Return log P(state at t | earlier rows), (T, N), less a constant in each row."""
        return self._given_known(self._logged(self._forward().of_states))

    @property
    def from_others(self) -> Floats:
        """Return log P(state at t | all other rows), (T, N), less a constant in each row."""
        return self._given_known(self._logged(self._backward()))

    def forecast_probabilities(self) -> Floats:
        """Return P(state at t | the track's earlier rows), (T, N)."""
        return self._forward().of_states if self._is_plain else normalised(self.forecast)

    def smoothed(self) -> Floats:
        """Return P(state at t | the whole track), (T, N)."""
        if self._is_plain:
            return as_shares(self._backward() * self._forward().density)
        return normalised(self.from_others + self.log_density)

    def row_log_likelihood(self) -> Floats:
        """Return log p(all that is known of a row | the track's earlier rows), (T,)."""
        return self._forward().top + self._logged(self._forward().evidence)

    def left_out(self) -> Floats:
        """Return log p(y_t | all the track's other rows), (T,)."""
        if self._is_plain:
            return self.row_log_likelihood() - np.log(row_sums(self._backward()))
        return predictive(self.from_others, self.log_density)

    def viterbi(self) -> Ints:
        """Return the most probable sequence of states, (T,)."""
        chain = Weights.of(self.chain, MAXIMA)
        return recursions.viterbi(chain, self.given_known())

    def sample_path(self, uniforms: Floats) -> Ints:
        """Draw a sequence of states, (T,), from their posterior, given a uniform for each row."""
        run = self._forward()
        return recursions.trace_back(run.chain, run.density, run.forecast, uniforms)
