"""Values of a model's parameters, and the chain and densities that they give."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from stepturn.arrays import Floats, Ints
from stepturn.hmm.chain import Chain, log_stationary, log_transition_matrices
from stepturn.model.spec import Model, Series

APART = 0.995  # the share of draws in which a parameter must order two states the same way


@dataclass(frozen=True)
class Parameters:
    """In the user's units. The leading axes (...) are none for one point, or chain and draw."""

    streams: dict[str, dict[str, Floats]]  # stream, then parameter: (..., N)
    coefficients: Floats  # (..., N, N, K), for the formula as written; zeros on the diagonal
    initial: Floats  # (..., N); uniform unless estimated, and unused if stationary

    def map(self, change: Callable[[Floats], Floats]) -> Self:
        streams = {
            stream: {name: change(value) for name, value in values.items()}
            for stream, values in self.streams.items()
        }
        return type(self)(streams, change(self.coefficients), change(self.initial))

    def flat(self) -> Self:
        """With one leading axis, of all draws."""
        leading = self.initial.ndim - 1
        return self.map(lambda value: value.reshape(-1, *value.shape[leading:]))

    def mean(self) -> Self:
        return self.flat().map(lambda value: value.mean(axis=0))

    def take(self, index: int | Ints) -> Self:
        return self.map(lambda value: value[index])

    def thinned(self, count: int) -> Self:
        """At most `count` evenly spaced draws, on one leading axis."""
        flat = self.flat()
        total = len(flat.initial)
        return flat.take(np.linspace(0, total - 1, min(count, total)).round().astype(int))

    def __len__(self) -> int:
        return len(self.initial)

    def __iter__(self) -> Iterator[Self]:
        return (self.take(draw) for draw in range(len(self)))


def _order_keys(model: Model, parameters: Parameters) -> list[Floats]:
    return model.stream(model.order_by).family.order_keys(parameters.streams[model.order_by])


def sort_states(model: Model, parameters: Parameters) -> Parameters:
    """Number the states of each draw by the ordering stream."""
    return _renumber(parameters, np.lexsort(_order_keys(model, parameters)[::-1], axis=-1))


def order_states(model: Model, parameters: Parameters) -> Parameters:
    """Number the states of draws that were sampled in no order.

    Sorting each draw would blend two distinct states that happen to have about the same mean. So
    where some parameter keeps every pair of states apart, they are numbered once, by their
    posterior means. That is the same as sorting wherever the means never cross.
    """
    flat = parameters.flat()
    values = [value for stream in flat.streams.values() for value in stream.values()]
    values += _order_keys(model, flat)
    above = np.array([(value[:, :, None] > value[:, None, :]).mean(axis=0) for value in values])
    apart = above.max(axis=0) >= APART
    if not (apart | apart.T | np.eye(model.states, dtype=bool)).all():
        return sort_states(model, parameters)
    order = np.lexsort([key.mean(axis=0) for key in _order_keys(model, flat)[::-1]])
    return _renumber(parameters, np.broadcast_to(order, parameters.initial.shape))


def out_of_order(model: Model, draws: Parameters) -> Floats:
    """(N - 1,): the share of draws in which each state is above the next."""
    return (np.diff(_order_keys(model, draws.flat())[0], axis=-1) < 0).mean(axis=0)


def _renumber(parameters: Parameters, order: Ints) -> Parameters:
    streams = {
        stream: {name: np.take_along_axis(value, order, -1) for name, value in values.items()}
        for stream, values in parameters.streams.items()
    }
    coefficients = np.take_along_axis(parameters.coefficients, order[..., :, None, None], -3)
    coefficients = np.take_along_axis(coefficients, order[..., None, :, None], -2)
    return Parameters(streams, coefficients, np.take_along_axis(parameters.initial, order, -1))


def chain_at(model: Model, series: Series, point: Parameters) -> Chain:
    design, matrix = series.distinct_design
    log_gamma = log_transition_matrices(design, point.coefficients)
    if model.initial == "stationary":
        log_delta = log_stationary(log_gamma[matrix[series.bounds[:-1]]])
    else:
        with np.errstate(divide="ignore"):
            log_delta = np.tile(np.log(point.initial), (len(series.bounds) - 1, 1))
    return Chain(log_delta, log_gamma, matrix, series.bounds)


def log_density_at(model: Model, series: Series, point: Parameters) -> Floats:
    """(T, N): each state's log density of all that is observed in each row."""
    total = np.zeros((series.rows, model.states))
    for stream in model.streams:
        total += series.likelihood(stream)(point.streams[stream.name])
    return total
