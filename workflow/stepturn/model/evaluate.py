"""The δ, Γ and log densities that a point of the parameters gives to some rows."""

import operator
from functools import reduce

from stepturn.arrays import Floats, Ints
from stepturn.hmm.chain import Chain
from stepturn.hmm.passes import Passes
from stepturn.model.parameters import Parameters
from stepturn.model.series import Series
from stepturn.model.spec import Model
from stepturn.model.streams import Stream


def chain_at(model: Model, series: Series, point: Parameters) -> Chain:
    """Return the δ and Γ that a point lays over the rows."""
    transitions = model.transitions
    distinct, matrix = series.distinct
    logits = transitions.logits(point, distinct.design, distinct.groups)
    firsts, of_track = series.first_matrices
    log_delta = model.initial.log_delta(point, transitions.long_run(point, logits[firsts]))
    log_delta = log_delta[:, transitions.state_of] + transitions.log_shares(point, logits[firsts])
    logits = transitions.chain_logits(point, logits, distinct.transition_columns)
    return Chain(log_delta[of_track], logits, matrix, series.bounds, transitions.substates(point))


def stream_at(model: Model, series: Series, point: Parameters, stream: Stream) -> dict[str, Floats]:
    """Return a stream's parameters: each (N,), or (T, N) where it differs from row to row."""
    emission = model.emission(stream)
    return emission.in_rows(point, series.inputs(emission.predictors))


def log_density_at(model: Model, series: Series, point: Parameters) -> Floats:
    """Return each state's log density of all that is measured in each row, (T, N)."""
    measured = (emission for emission in model.emissions if emission is not model.known_states)
    return reduce(operator.iadd, (emission.log_density(series, point) for emission in measured))


def passes_at(model: Model, series: Series, point: Parameters) -> Passes:
    """Return the recursions over the rows at a point."""
    known = None if series.known is None else model.known_states.log_density(series)
    return Passes(chain_at(model, series, point), log_density_at(model, series, point), known)


class PhasePasses(Passes):
    """Take each state in each phase as a state of its own, and give back only the phase."""

    def __init__(self, model: Model, series: Series, point: Parameters) -> None:
        state_of = model.transitions.state_of
        log_density = passes_at(model, series, point).given_known()[:, state_of]
        super().__init__(chain_at(model, series, point)._replace(substates=None), log_density)
        self.count = len(state_of) // model.states

    def smoothed(self) -> Floats:
        """Return P(phase at t | the whole track)."""
        return super().smoothed().reshape(len(self.log_density), -1, self.count).sum(axis=1)

    def viterbi(self) -> Ints:
        """Return the phases of the most probable sequence."""
        return super().viterbi() % self.count

    def sample_path(self, uniforms: Floats) -> Ints:
        """Draw a sequence of phases."""
        return super().sample_path(uniforms) % self.count
