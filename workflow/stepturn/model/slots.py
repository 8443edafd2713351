"""Lay a model's scalars out as the slots of stan/hmm.stan, and read them back."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import logit, softmax

from stepturn.arrays import Floats
from stepturn.config.priors import Prior
from stepturn.errors import InputError
from stepturn.model.parameters import Parameters, order_states
from stepturn.model.spec import Model
from stepturn.model.streams import Stream

_FLAT = Prior("flat")


@dataclass(frozen=True)
class Slot:
    """One scalar. Bounds are on the standardised scale; the prior is on origin + unit × value."""

    prior: Prior = _FLAT
    low: float = -math.inf
    high: float = math.inf
    origin: float = 0.0
    unit: float = 1.0
    above: int | None = None
    relative_to: int | None = None

    @property
    def is_free(self) -> bool:
        return self.low < self.high


class Layout:
    """Where all states share their priors, Stan samples them in any order and they are numbered
    afterwards, which lets states with nearly equal means pass each other. Where priors differ by
    state, Stan holds the order."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.exchangeable = all(len(set(p.by_state)) == 1 for p in model.priors.values())
        self.slots: list[Slot] = []
        self.first_slot: dict[str, int] = {}
        self.ordered_angle: int | None = None
        for stream in model.streams:
            self._add_stream(stream)
        self.first_coefficient = len(self.slots)
        self._add_chain()
        if not self.exchangeable:
            self._hold_order(model.stream(model.order_by))

    @property
    def free(self) -> int:
        return sum(slot.is_free for slot in self.slots)

    @cached_property
    def _moves(self) -> tuple[np.ndarray, ...]:
        return np.nonzero(~np.eye(self.model.states, dtype=bool))

    def _add_stream(self, stream: Stream) -> None:
        self.first_slot[stream.name] = len(self.slots)
        names = [parameter.name for parameter in stream.family.parameters]
        for state in range(self.model.states):
            first = len(self.slots)
            for parameter in stream.family.parameters:
                priors = self.model.priors[f"{stream.name}.{parameter.name}"]
                prior = priors.by_state[state]
                origin, unit = (0.0, 1.0) if priors.is_default else stream.scaling(parameter)
                low = (max(prior.support[0], parameter.low) - origin) / unit
                high = (min(prior.support[1], parameter.high) - origin) / unit
                slot = Slot(prior, low, high, origin, unit)
                if priors.is_default and parameter.default_relative_to:
                    base = first + names.index(parameter.default_relative_to)
                    slot = replace(slot, relative_to=base)
                self.slots.append(slot)

    def _add_chain(self) -> None:
        states, priors = self.model.states, self.model.priors
        for state in self._moves[0]:
            baseline = priors["transition.baseline"].by_state[state]
            if baseline.name == "fixed":
                stay = baseline.arguments[0]
                value = math.log((1 - stay) / (states - 1) / stay)
                self.slots.append(Slot(low=value, high=value))
            else:
                self.slots.append(Slot())
            effect = priors["transition.effect"].by_state[state]
            self.slots += [Slot(effect, *effect.support)] * (len(self.model.design.terms) - 1)
        if self.model.initial == "estimated":
            self.slots += [Slot()] * (states - 1)

    def _hold_order(self, stream: Stream) -> None:
        first, width = self.first_slot[stream.name], len(stream.family.parameters)
        if stream.family.circular:
            self.ordered_angle = first
            return
        means = range(first, first + width * self.model.states, width)
        ceiling = math.inf
        for at in reversed(means):
            slot = self.slots[at]
            if slot.low > ceiling or (slot.is_free and slot.low == ceiling):
                raise InputError(
                    f"States are numbered by increasing {stream.name}.mean, but its priors put an "
                    "earlier state above a later one. List them from the lowest to the highest."
                )
            ceiling = min(ceiling, slot.high)
            self.slots[at] = replace(slot, high=ceiling, above=at - width if at > first else None)

    def parameters(self, values: Floats) -> Parameters:
        """From Stan's `value`, (..., slots), with the states in order."""
        model, leading = self.model, values.shape[:-1]
        states, terms = model.states, len(model.design.terms)
        streams: dict[str, dict[str, Floats]] = {}
        for stream in model.streams:
            first, width = self.first_slot[stream.name], len(stream.family.parameters)
            streams[stream.name] = {}
            for offset, parameter in enumerate(stream.family.parameters):
                origin, unit = stream.scaling(parameter)
                value = origin + unit * values[..., first + offset : first + width * states : width]
                priors = model.priors[f"{stream.name}.{parameter.name}"].by_state
                for state, prior in enumerate(priors):
                    if prior.name == "fixed":  # as written, without the rounding of a round trip
                        value[..., state] = prior.arguments[0]
                streams[stream.name][parameter.name] = value

        end = self.first_coefficient + states * (states - 1) * terms
        inner = values[..., self.first_coefficient : end]
        inner = inner.reshape(*leading, states * (states - 1), terms) / model.design.scale
        inner[..., 0] -= inner[..., 1:] @ np.array(model.design.centre[1:])
        coefficients = np.zeros((*leading, states, states, terms))
        coefficients[..., self._moves[0], self._moves[1], :] = inner
        logits = np.zeros((*leading, states))
        if model.initial == "estimated":
            logits[..., 1:] = values[..., end:]
        parameters = Parameters(streams, coefficients, softmax(logits, axis=-1))
        return order_states(model, parameters) if self.exchangeable else parameters

    def intercepts(self, state: int) -> list[int]:
        """The slots of the logits, at the average row, of the moves out of a state."""
        terms, moves = len(self.model.design.terms), np.flatnonzero(self._moves[0] == state)
        return [self.first_coefficient + terms * int(move) for move in moves]

    def values(self, point: Parameters) -> list[float]:
        """Stan's `value` for a point."""
        model = self.model
        values: list[float] = []
        for stream in model.streams:
            for state in range(model.states):
                for parameter in stream.family.parameters:
                    origin, unit = stream.scaling(parameter)
                    value = point.streams[stream.name][parameter.name][state]
                    values.append((value - origin) / unit)
        moves = point.coefficients[self._moves]
        inner = moves * model.design.scale
        inner[:, 0] = moves @ np.array(model.design.centre)
        values += inner.ravel().tolist()
        if model.initial == "estimated":
            values += np.log(point.initial[1:] / point.initial[0]).tolist()
        return values

    def theta(self, point: Parameters) -> Floats:
        """Stan's unconstrained vector for a point. A value beyond its bounds is moved inside."""
        wanted = self.values(point)
        theta, values = [], list(wanted)
        for at, slot in enumerate(self.slots):
            values[at] = slot.low
            if slot.is_free:
                base = 1 if slot.relative_to is None else wanted[slot.relative_to]
                low = slot.low if slot.above is None else max(slot.low, values[slot.above])
                values[at] = _inside(wanted[at] / base, low, slot.high)
                theta.append(_unconstrain(values[at], low, slot.high))
        return np.array(theta)


def _inside(value: float, low: float, high: float) -> float:
    margin = 0.1 * min(high - low, 1)
    return low + margin if value <= low else high - margin if value >= high else value


def _unconstrain(value: float, low: float, high: float) -> float:
    if low == -math.inf:
        return value if high == math.inf else math.log(high - value)
    return math.log(value - low) if high == math.inf else logit((value - low) / (high - low))
