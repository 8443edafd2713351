"""All that follows from a chain, Markov or not, and the densities of its rows."""

from functools import cached_property

import numpy as np

from stepturn.arrays import Floats, Ints
from stepturn.hmm import ages, recursions, scaled, simulate
from stepturn.hmm.ages import AgedChain
from stepturn.hmm.chain import Chain


def simulate_path(chain: Chain | AgedChain, uniforms: Floats) -> Ints:
    """A path, (T,), from the chain alone, given one uniform for each row."""
    if isinstance(chain, AgedChain):
        return ages.simulate_states(*chain, uniforms)
    return simulate.simulate_states(chain, uniforms)


class Passes:
    """`ruled_out`, (T, N), is added to the log densities where a state is known. A row's own known
    state counts as given, like a covariate, in its forecast and in its score."""

    def __init__(
        self, chain: Chain | AgedChain, log_density: Floats, ruled_out: Floats | None = None
    ) -> None:
        self.chain, self.log_density, self._ruled_out = chain, log_density, ruled_out
        self._evidence = self._given_known(log_density)

    def _given_known(self, log_weights: Floats) -> Floats:
        return log_weights if self._ruled_out is None else log_weights + self._ruled_out

    @cached_property
    def _plain(self) -> tuple[Floats, Floats, Floats] | None:
        """Γ, the densities and the forecast as they are, where nothing can underflow."""
        chain = self.chain
        if isinstance(chain, AgedChain):
            return None
        if min(chain.log_gamma.min(), chain.log_delta.min()) < scaled.LEAST_LOG_PROBABILITY:
            return None
        gamma, density = np.exp(chain.log_gamma), recursions.relative(self._evidence)[0]
        return (
            gamma,
            density,
            scaled.forward(np.exp(chain.log_delta), gamma, chain.matrix, chain.bounds, density),
        )

    @cached_property
    def _forward(self) -> tuple[Floats, Floats]:
        """The forecast of the states, and of their ages if they have any."""
        if isinstance(self.chain, AgedChain):
            return ages.forward(*self.chain, self._evidence)
        if self._plain:
            return np.log(self._plain[2]), np.empty(0)
        return recursions.forward(self.chain, self._evidence)[0], np.empty(0)

    @cached_property
    def forecast(self) -> Floats:
        """log P(state at t | the track's earlier rows), (T, N), less a constant in each row."""
        return self._given_known(self._forward[0])

    @cached_property
    def from_others(self) -> Floats:
        """log P(state at t | all the track's other rows), (T, N), less a constant in each row."""
        if isinstance(self.chain, AgedChain):
            return self.forecast + ages.backward(*self.chain[:2], self._forward[1], self._evidence)
        if self._plain:
            gamma, density, forecast = self._plain
            beta = scaled.backward(gamma, self.chain.matrix, self.chain.bounds, density)
            return self._given_known(np.log(forecast * beta))
        return self.forecast + recursions.backward(self.chain, self._evidence)

    def smoothed(self) -> Floats:
        """P(state at t | the whole track), (T, N)."""
        return recursions.normalised(self.from_others + self.log_density)

    def row_log_likelihood(self) -> Floats:
        """(T,): log p(all that is known of a row | the track's earlier rows)."""
        return recursions.predictive(self._forward[0], self._evidence)

    def viterbi(self) -> Ints:
        if isinstance(self.chain, AgedChain):
            return ages.viterbi(*self.chain, self._evidence)
        return recursions.viterbi(self.chain, self._evidence)

    def sample_path(self, uniforms: Floats) -> Ints:
        """A path, (T,), from the states' posterior."""
        if isinstance(self.chain, Chain) and self._plain:
            gamma, density, forecast = self._plain
            return scaled.sample_path(
                gamma, self.chain.matrix, self.chain.bounds, forecast * density, uniforms
            )
        filtered = self._forward[0] + self._evidence
        if isinstance(self.chain, AgedChain):
            return ages.sample_path(*self.chain[:2], self._forward[1], filtered, uniforms)
        return simulate.sample_path(self.chain, filtered, uniforms)
