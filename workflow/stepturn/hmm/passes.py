"""All that follows from a chain, Markov or not, and the densities of its rows."""

import numpy as np

from stepturn.arrays import Floats, Ints
from stepturn.hmm import ages, recursions, scaled, simulate
from stepturn.hmm.ages import AgedChain
from stepturn.hmm.chain import Chain, LogitChain
from stepturn.numerics.compiling import sized
from stepturn.numerics.elementary import exps, logs
from stepturn.numerics.threads import cached_property

AnyChain = Chain | LogitChain | AgedChain
_MILD_LOGIT = -scaled.LEAST_LOG_PROBABILITY / 2 - 2  # so no move is less probable than that


def _mild_gamma(chain: AnyChain) -> Floats | None:
    return chain.gamma(_MILD_LOGIT) if isinstance(chain, LogitChain) else None


def _logged(chain: AnyChain) -> Chain | AgedChain:
    return chain.logged() if isinstance(chain, LogitChain) else chain


def simulate_path(chain: AnyChain, uniforms: Floats) -> Ints:
    """A path, (T,), from the chain alone, given one uniform for each row."""
    if isinstance(chain, AgedChain):
        return ages.simulate_states(*chain, uniforms)
    if (gamma := _mild_gamma(chain)) is None:
        gamma = exps((chain.logged() if isinstance(chain, LogitChain) else chain).log_gamma)
    return simulate.simulate_states(chain.log_delta, gamma, chain.matrix, chain.bounds, uniforms)


class _Plain:
    """The passes of a Markov chain on probabilities, with each row's densities over e^`top`."""

    def __init__(self, chain: Chain | LogitChain, gamma: Floats, log_density: Floats) -> None:
        self.moves = gamma, chain.matrix, chain.bounds
        self.size = sized(log_density.shape[1])
        self.density, self.top = recursions.relative(log_density)
        self.forecast = scaled.forward(exps(chain.log_delta), *self.moves, self.density, self.size)

    @cached_property
    def from_others(self) -> Floats:
        beta = scaled.backward(*self.moves, self.density, self.size)
        return np.multiply(self.forecast, beta, out=beta)


class Passes:
    """`ruled_out`, (T, N), is added to the log densities where a state is known. A row's own known
    state counts as given, like a covariate, in its forecast and in its score."""

    def __init__(
        self, chain: AnyChain, log_density: Floats, ruled_out: Floats | None = None
    ) -> None:
        self._given, self.log_density, self._ruled_out = chain, log_density, ruled_out
        self._evidence = self._given_known(log_density)

    def _given_known(self, log_weights: Floats) -> Floats:
        return log_weights if self._ruled_out is None else log_weights + self._ruled_out

    @cached_property
    def chain(self) -> Chain | AgedChain:
        return _logged(self._given)

    @cached_property
    def _plain(self) -> _Plain | None:
        """Where nothing can underflow."""
        given, least = self._given, scaled.LEAST_LOG_PROBABILITY
        if isinstance(given, AgedChain) or given.log_delta.min() < least:
            return None
        if (gamma := _mild_gamma(given)) is None:
            assert isinstance(self.chain, Chain)
            if self.chain.log_gamma.min() < least:
                return None
            gamma = exps(self.chain.log_gamma)
        return _Plain(given, gamma, self._evidence)

    @cached_property
    def _forward(self) -> tuple[Floats, Floats]:
        """The forecast of the states, and of their ages if they have any."""
        if self._plain:
            return logs(self._plain.forecast), np.empty(0)
        if isinstance(self.chain, AgedChain):
            return ages.forward(*self.chain, self._evidence)
        return recursions.forward(self.chain, self._evidence)[0], np.empty(0)

    @cached_property
    def forecast(self) -> Floats:
        """log P(state at t | the track's earlier rows), (T, N), less a constant in each row."""
        return self._given_known(self._forward[0])

    @cached_property
    def from_others(self) -> Floats:
        """log P(state at t | all the track's other rows), (T, N), less a constant in each row."""
        if self._plain:
            return self._given_known(logs(self._plain.from_others))
        if isinstance(self.chain, AgedChain):
            return self.forecast + ages.backward(*self.chain[:2], self._forward[1], self._evidence)
        return self.forecast + recursions.backward(self.chain, self._evidence)

    def smoothed(self) -> Floats:
        """P(state at t | the whole track), (T, N)."""
        if self._plain:
            return recursions.as_shares(self._plain.from_others * self._plain.density)
        return recursions.normalised(self.from_others + self.log_density)

    def forecast_probabilities(self) -> Floats:
        """P(state at t | the track's earlier rows), (T, N)."""
        if self._plain and self._ruled_out is None:
            return self._plain.forecast
        return recursions.normalised(self.forecast)

    def left_out(self) -> Floats:
        """(T,): log p(y_t | all the track's other rows)."""
        if (plain := self._plain) and self._ruled_out is None:
            joint = recursions.row_sums(plain.from_others * plain.density)
            return plain.top + logs(joint / recursions.row_sums(plain.from_others))
        return recursions.predictive(self.from_others, self.log_density)

    def row_log_likelihood(self) -> Floats:
        """(T,): log p(all that is known of a row | the track's earlier rows)."""
        return recursions.predictive(self._forward[0], self._evidence)

    def viterbi(self) -> Ints:
        if isinstance(self.chain, AgedChain):
            return ages.viterbi(*self.chain, self._evidence)
        return recursions.viterbi(self.chain, self._evidence)

    def sample_path(self, uniforms: Floats) -> Ints:
        """A path, (T,), from the states' posterior."""
        if plain := self._plain:
            filtered = plain.forecast * plain.density
            return scaled.sample_path(*plain.moves, filtered, uniforms, plain.size)
        filtered = self._forward[0] + self._evidence
        if isinstance(self.chain, AgedChain):
            return ages.sample_path(*self.chain[:2], self._forward[1], filtered, uniforms)
        return simulate.sample_path(self.chain, filtered, uniforms)
