"""Values of a model's parameters, and the numbering of their states."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from stepturn.arrays import Floats, Ints
from stepturn.model.formulas.regression import TRANSITION
from stepturn.model.spec import FORBIDDEN, Model

DWELL_SHAPE = "dwell.shape"
TYPICAL_SD = 0.4  # of pooled effects, on their standardised scale
APART = 0.995  # the share of draws in which a parameter must order two states the same way


@dataclass(frozen=True)
class Parameters:
    """In the user's units. The leading axes (...) are none for one point, or chain and draw."""

    streams: dict[str, dict[str, Floats]]  # stream, then parameter: (..., N)
    coefficients: Floats  # (..., N, N, K), for the formula as written; zeros on the diagonal
    initial: Floats  # (..., N); uniform unless estimated, and unused if stationary
    # By their names in posterior.nc, such as step.mean.coefficient. Each has an axis of states,
    # or for those of the transitions two, and those of formulas one more, of terms or of groups.
    more: dict[str, Floats] = field(default_factory=dict)

    def map(self, change: Callable[[Floats], Floats]) -> Self:
        streams = {
            stream: {name: change(value) for name, value in values.items()}
            for stream, values in self.streams.items()
        }
        more = {name: change(value) for name, value in self.more.items()}
        return type(self)(streams, change(self.coefficients), change(self.initial), more)

    def arrays(self) -> list[Floats]:
        """In the order in which `map` takes them."""
        streams = [value for values in self.streams.values() for value in values.values()]
        return [*streams, *self.more.values(), self.coefficients, self.initial]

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


def is_of_moves(name: str) -> bool:
    return name.startswith(f"{TRANSITION}.")


def stacked(each: Sequence[Parameters], join: Callable[..., Floats] = np.array) -> Parameters:
    """On a new first axis, or with `np.concatenate` along the one that they have."""
    streams = {
        stream: {name: join([own.streams[stream][name] for own in each]) for name in values}
        for stream, values in each[0].streams.items()
    }
    more = {name: join([own.more[name] for own in each]) for name in each[0].more}
    coefficients = join([own.coefficients for own in each])
    return Parameters(streams, coefficients, join([own.initial for own in each]), more)


def without_effects(
    model: Model, streams: dict[str, dict[str, Floats]], logits: Floats
) -> Parameters:
    """A point at which no term of any formula does anything."""
    states = model.states
    coefficients = np.zeros((states, states, len(model.design.terms)))
    coefficients[..., 0] = np.where(model.allowed, logits * model.moves, FORBIDDEN)
    more: dict[str, Floats] = {DWELL_SHAPE: np.zeros(states)} if model.ages > 1 else {}
    more |= {stream.bias: np.zeros(states) for stream in model.streams if stream.towards}
    for own in model.regressions:
        terms, pools = own.live(cells := model.cells(own))
        if own.terms and not own.for_moves:
            more[f"{own.name}.coefficient"] = np.zeros(terms.shape)
        if own.pools:
            more[f"{own.name}.effect_sd"] = pools * TYPICAL_SD * own.pool_units
        for grouped in own.grouped:
            more[own.key(grouped)] = np.zeros((*cells.shape, len(model.groups[grouped.column])))
    return Parameters(streams, coefficients, np.full(states, 1 / states), more)


def _order_keys(model: Model, parameters: Parameters) -> list[Floats]:
    own = parameters.streams[model.order_by]
    keys = model.stream(model.order_by).family.order_keys(own)
    # `zero_below` can leave a resting state nothing but zeros, and its other values mean nothing.
    if model.order_by in model.zero_below and "zero_mass" in own and not model.holds_order:
        return [keys[0] * (1 - own["zero_mass"]), *keys]
    return keys


def _rising(keys: list[Floats], among: Ints | None) -> Ints:
    """The numbering, of those that may be chosen, that comes nearest to sorting the keys."""
    order = np.lexsort(keys[::-1], axis=-1)
    if among is None:
        return order
    rank, digits = np.argsort(order, axis=-1), order.shape[-1] ** np.arange(order.shape[-1])[::-1]
    return among[np.argmin([rank[..., option] @ digits for option in among], axis=0)]


def sort_states(model: Model, parameters: Parameters) -> Parameters:
    """Number the states of each draw by the ordering stream, as far as the model's structure
    leaves that open."""
    among = model.symmetries if model.constrained else None
    return renumber(parameters, _rising(_order_keys(model, parameters), among))


def interchangeable(model: Model) -> np.ndarray:
    """(N, N): whether one state could have been given another's number."""
    if (orders := model.symmetries) is None:
        return np.ones((model.states, model.states), bool)
    return (orders[:, :, None] == np.arange(model.states)).any(axis=0)


def order_states(model: Model, parameters: Parameters) -> Parameters:
    """Number the states of draws that were sampled in no order.

    Sorting each draw would blend two distinct states that happen to have about the same mean. So
    where some parameter keeps every pair of states apart, they are numbered once, by their
    posterior means. That is the same as sorting wherever the means never cross.
    """
    flat = parameters.flat()
    values = [value for stream in flat.streams.values() for value in stream.values()]
    values += _order_keys(model, flat)
    for name in (f"{own.name}.coefficient" for own in model.predictors if own.regression.terms):
        values += list(np.moveaxis(flat.more[name], -1, 0))
    values += [flat.more[stream.bias] for stream in model.streams if stream.towards]
    above = np.array([(value[:, :, None] > value[:, None, :]).mean(axis=0) for value in values])
    apart = (above.max(axis=0) >= APART) | ~interchangeable(model)
    if not (apart | apart.T | np.eye(model.states, dtype=bool)).all():
        return sort_states(model, parameters)
    order = _rising([key.mean(axis=0) for key in _order_keys(model, flat)], model.symmetries)
    return renumber(parameters, np.broadcast_to(order, parameters.initial.shape))


def usual_order(model: Model, points: Parameters, orders: Ints) -> Ints:
    """The numbering that sorts the means of some points, once each is in its own order."""
    keys = _order_keys(model, renumber(points, orders))
    return _rising([key.mean(axis=0) for key in keys], model.symmetries)


def out_of_order(model: Model, draws: Parameters) -> Floats:
    """(N - 1,): the share of draws in which each state is above the next."""
    return (np.diff(_order_keys(model, draws.flat())[0], axis=-1) < 0).mean(axis=0)


def renumber(parameters: Parameters, order: Ints) -> Parameters:
    first = order.ndim - 1

    def along(value: Floats, axes: int = 1) -> Floats:
        for axis in range(first, first + axes):
            others = [k for k in range(first, value.ndim) if k != axis]
            value = np.take_along_axis(value, np.expand_dims(order, others), axis)
        return value

    return Parameters(
        {s: {k: along(v) for k, v in values.items()} for s, values in parameters.streams.items()},
        along(parameters.coefficients, 2),
        along(parameters.initial),
        {name: along(value, 1 + is_of_moves(name)) for name, value in parameters.more.items()},
    )
