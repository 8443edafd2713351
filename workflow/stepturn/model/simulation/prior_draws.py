"""Draw parameters from their priors."""

from collections.abc import Callable
from typing import Any

import numpy as np

from stepturn.arrays import Floats
from stepturn.config.priors import Prior
from stepturn.model.for_stan.slots import Layout, Slot
from stepturn.model.numbering import sort_states
from stepturn.model.parameters import Parameters
from stepturn.model.spec import Model

ATTEMPTS = 200  # for each draw wanted, where unordered ones are rejected


def _distribution(prior: Prior) -> Any:
    from scipy import stats  # slow to import

    makers: dict[str, Callable[..., Any]] = {
        "normal": stats.norm,
        "student_t": stats.t,
        "cauchy": stats.cauchy,
        "logistic": stats.logistic,
        "double_exponential": stats.laplace,
        "lognormal": lambda mu, sigma: stats.lognorm(sigma, scale=np.exp(mu)),
        "gamma": lambda shape, rate: stats.gamma(shape, scale=1 / rate),
        "inv_gamma": lambda shape, scale: stats.invgamma(shape, scale=scale),
        "exponential": lambda rate: stats.expon(scale=1 / rate),
        "weibull": lambda shape, scale: stats.weibull_min(shape, scale=scale),
        "beta": stats.beta,
        "uniform": lambda low, high: stats.uniform(low, high - low),
    }
    return makers[prior.name](*prior.arguments)


def improper_priors(model: Model) -> list[str]:
    """List the flat priors on an unbounded range, from which nothing can be drawn."""
    bounded = {"initial"} | {
        f"{stream.name}.{parameter.name}"
        for stream in model.streams
        for parameter in stream.family.parameters
        if np.isfinite(parameter.high - parameter.low)
    }
    return [
        key
        for key, written in model.described_priors().items()
        if "flat" in written and key not in bounded
    ]


def _draw_slot(slot: Slot, size: int, rng: np.random.Generator) -> Floats:
    """Draw a slot's values, or NaN where its prior is improper or spans several slots."""
    if not slot.is_free:
        return np.full(size, slot.low)
    if slot.prior.name == "flat":
        bounded = np.isfinite(slot.high - slot.low)
        return rng.uniform(slot.low, slot.high, size) if bounded else np.full(size, np.nan)
    prior = _distribution(slot.prior)
    ends = slot.origin + slot.unit * np.array([slot.low, slot.high])
    # By whichever tail is the smaller, as the bounds may cut off all but a sliver of the prior.
    tail, invert = (prior.sf, prior.isf) if prior.cdf(ends[0]) > 0.5 else (prior.cdf, prior.ppf)
    least, most = np.sort(tail(ends))
    value = (invert(rng.uniform(least, most, size)) - slot.origin) / slot.unit
    return np.clip(value, max(slot.low + 1e-12, -1e12), min(slot.high - 1e-12, 1e12))


def _log_dirichlet(weights: Floats, size: int, rng: np.random.Generator) -> Floats:
    """Draw unnormalised logs, which stay finite where a gamma variate would be 0."""
    shape = size, len(weights)
    return np.log(rng.gamma(weights + 1, size=shape)) + np.log1p(-rng.random(shape)) / weights


def draw_from_priors(
    model: Model, posterior: Parameters | None, count: int, rng: np.random.Generator
) -> Parameters:
    """Make up to `count` draws. A parameter with an improper prior is taken from `posterior`.

    Sorting a draw's states is valid only where all states share their priors. Elsewhere unordered
    draws are rejected, which leaves few or none if the priors are at odds with the order.
    """
    layout, states = Layout(model), model.states
    size = count * ATTEMPTS if model.holds_order else count
    values = np.column_stack([_draw_slot(slot, size, rng) for slot in layout.slots])
    for state, prior in enumerate(model.priors["transition.baseline"].by_state):
        if prior.name == "dirichlet" and (free := model.transitions.free[state]).any():
            weights = np.array([prior.arguments[0], *[prior.arguments[1]] * free.sum()], float)
            row = _log_dirichlet(weights, size, rng)
            values[:, layout.intercept_at[state, free]] = row[:, 1:] - row[:, :1]
    if len(layout.initial_at):
        weight = (model.priors["initial"].by_state[0].arguments or (1.0,))[0]
        row = _log_dirichlet(np.full(states, float(weight)), size, rng)
        values[:, layout.initial_at] = row[:, 1:] - row[:, :1]
    if posterior is not None:
        fitted = np.array([layout.values(draw)[: len(layout.slots)] for draw in posterior])
        values = np.where(np.isnan(values), fitted[rng.integers(len(fitted), size=size)], values)
    for at, slot in enumerate(layout.slots):
        if slot.relative_to is not None:
            values[:, at] *= values[:, slot.relative_to]
    if model.holds_order:
        family, places_of = model.stream(model.order_by).family, layout.stream_at[model.order_by]
        key = family.order_keys({name: values[:, places] for name, places in places_of.items()})[0]
        values = values[(np.diff(key, axis=-1) >= 0).all(axis=-1)][:count]
    sizes = np.array([block.size for block in layout.blocks], int)
    sds = np.repeat(values[:, : len(layout.blocks)], sizes, axis=1)
    drawn = layout.as_sampled(np.hstack([values, sds * rng.standard_normal(sds.shape)]))
    return sort_states(model, drawn)
