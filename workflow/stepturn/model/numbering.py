"""Give the states their numbers, which the likelihood alone leaves open."""

import numpy as np

from stepturn.arrays import Floats, Ints, Mask
from stepturn.model.parameters import APART, Parameters, state_axes
from stepturn.model.spec import Model


def _order_keys(model: Model, parameters: Parameters) -> list[Floats]:
    values = parameters.streams[model.order_by]
    keys = model.stream(model.order_by).family.order_keys(values)
    # `zero_below` can leave a resting state nothing but zeros, and its other values mean nothing.
    if model.order_by in model.zero_below and "zero_mass" in values and not model.holds_order:
        return [keys[0] * (1 - values["zero_mass"]), *keys]
    return keys


def _rising(keys: list[Floats], among: Ints | None) -> Ints:
    """Return the numbering, of those that may be chosen, that comes nearest to sorting the keys."""
    order = np.lexsort(keys[::-1], axis=-1)
    if among is None:
        return order
    rank = np.argsort(order, axis=-1)
    digits = order.shape[-1] ** np.arange(order.shape[-1])[::-1]
    return among[np.argmin([rank[..., option] @ digits for option in among], axis=0)]


def _numbered(model: Model, parameters: Parameters, order: Ints, together: bool) -> Parameters:
    parameters = renumber(parameters, order)
    rank = np.argsort(_rising(_order_keys(model, parameters), None), axis=-1)
    return model.transitions.in_order(parameters, rank, together)


def sort_states(model: Model, parameters: Parameters) -> Parameters:
    """Number each draw's states by the ordering stream, as far as the model leaves that open."""
    among = model.symmetries if model.constrained else None
    return _numbered(model, parameters, _rising(_order_keys(model, parameters), among), False)


def interchangeable(model: Model) -> Mask:
    """Tell, (N, N), whether one state could have been given another's number."""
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
    for emission in model.emissions:
        values += [flat.more[parameter.name] for parameter in emission.parameters]
        for regression in emission.regressions:
            values += list(np.moveaxis(regression.slopes(flat), -1, 0))
    above = np.array([(value[:, :, None] > value[:, None, :]).mean(axis=0) for value in values])
    apart = (above.max(axis=0) >= APART) | ~interchangeable(model)
    if not (apart | apart.T | np.eye(model.states, dtype=bool)).all():
        return sort_states(model, parameters)
    order = _rising([key.mean(axis=0) for key in _order_keys(model, flat)], model.symmetries)
    return _numbered(model, parameters, np.broadcast_to(order, parameters.initial.shape), True)


def usual_order(model: Model, points: Parameters, orders: Ints) -> Ints:
    """Return the numbering that sorts the means of some points, once each is in its order."""
    keys = _order_keys(model, renumber(points, orders))
    return _rising([key.mean(axis=0) for key in keys], model.symmetries)


def out_of_order(model: Model, draws: Parameters) -> Floats:
    """Return the share of draws, (N - 1,), in which each state is above the next."""
    return (np.diff(_order_keys(model, draws.flat())[0], axis=-1) < 0).mean(axis=0)


def renumber(parameters: Parameters, order: Ints) -> Parameters:
    """Put the states of each draw in its `order`, (..., N)."""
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
        {k: along(v, state_axes(k)) for k, v in parameters.more.items()},
    )
