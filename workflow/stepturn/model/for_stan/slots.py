"""Lay a model's scalars out as the `value` of stan/hmm.stan, and read them back.

The maps to them from the real line are those of reparameterisation.stan.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit, softmax

from stepturn.arrays import Floats, Ints
from stepturn.config.cells import Cell
from stepturn.config.priors import Prior
from stepturn.errors import InputError
from stepturn.model.families.base import Parameter
from stepturn.model.for_stan.random_effects import Centring, EffectBlock
from stepturn.model.formulas.regression import Regression
from stepturn.model.numbering import order_states
from stepturn.model.parameters import TYPICAL_SD, Parameters, state_axes
from stepturn.model.spec import Model
from stepturn.model.streams import Stream
from stepturn.model.transitions.base import FORBIDDEN

_FLAT = Prior("flat")
NOWHERE = -1  # the place of what is always 0, such as the logit of staying


@dataclass(frozen=True)
class Slot:
    """Describe one scalar. Its bounds are on the standardised scale."""

    prior: Prior = _FLAT  # of origin + unit × value
    low: float = -math.inf
    high: float = math.inf
    origin: float = 0.0
    unit: float = 1.0
    above: int | None = None  # an earlier slot that this one must exceed
    relative_to: int | None = None  # the bounds and the prior are on its ratio to this slot
    ties: tuple[tuple[int, float], ...] = ()  # blocks whose level it is sampled with, and weights
    ties_scale: bool = False  # whether that level multiplies it, on the log scale

    @property
    def is_free(self) -> bool:
        """Tell whether it is estimated."""
        return self.low < self.high


class Correction(NamedTuple):
    """Hold what corrects step selection for its quadrature, at a point."""

    point: Parameters
    errors: Floats  # of `Selection.score_errors`
    probabilities: Floats  # of the states, (T, N)


def inside(value: float, low: float, high: float) -> float:
    """Return the value, or if it is not between the bounds, one a little within them."""
    margin = 0.1 * min(high - low, 1)
    return low + margin if value <= low else high - margin if value >= high else value


def unconstrain(value: float, low: float, high: float) -> float:
    """Map a value between the bounds to the real line."""
    if low == -math.inf:
        return value if high == math.inf else math.log(high - value)
    return math.log(value - low) if high == math.inf else logit((value - low) / (high - low))


def constrain(theta: Floats, low: float | Floats, high: float) -> Floats:
    """Map real numbers to between the bounds."""
    if np.isinf(low).all():
        return theta if high == math.inf else high - np.exp(theta)
    return low + np.exp(theta) if high == math.inf else low + (high - low) * expit(theta)


class Layout:
    """Give each scalar a place in `value`: first the slots, and then the random effects.

    Slot k is the sd of block k of those. With `hold_sds` the sds are fixed, for the search for
    optima. Otherwise a `centring` makes sampling quick.
    """

    def __init__(
        self,
        model: Model,
        centring: Centring | None = None,
        hold_sds: bool = False,
        correction: Correction | None = None,
    ) -> None:
        self.model, self.hold_sds, self.correction = model, hold_sds, correction
        self.slots: list[Slot] = []
        self.blocks: list[EffectBlock] = []
        # The places of each array of Parameters.more, and of the transitions' slopes.
        self.at: dict[str, Ints] = {}
        self._units: dict[str, float | Floats] = {}  # from those values to the user's units
        self.loadings: dict[str, Floats] = {}  # Regression.loadings in each state or transition
        self.ordered_angle: int | None = None  # the first slot of an angle that orders the states
        for regression in model.regressions:
            self._add_sds(regression)
        self.stream_at = {stream.name: self._add_stream(stream) for stream in model.streams}
        self.intercept_at = self._add_intercepts()
        self._origins = model.transitions.origin * model.transitions.free
        for regression in model.regressions:
            self._add_slopes(regression)
        for name, _, exists in (p for component in model.components for p in component.parameters):
            self.at[name], self._units[name] = np.full(exists.shape, NOWHERE), 1.0
            for first, *rest in np.argwhere(exists):
                self.at[name][first, *rest] = self._add(name, first * bool(state_axes(name)))
        estimated = (model.states - 1) * (model.initial.name == "estimated")
        self.initial_at = np.array([self._place(Slot()) for _ in range(estimated)], int)
        self.zero_at = self._place(Slot(low=0, high=0))  # stands in for NOWHERE in Stan
        for regression in model.regressions:  # now that all slots, which come first, are placed
            self._place_effects(regression)
            if not hold_sds:
                self._tie_levels(regression)
        if model.holds_order:
            self._hold_order(model.stream(model.order_by))
        self.centring = centring or Centring(np.zeros(self.effects), np.zeros(self.effects))

    @property
    def free(self) -> int:
        """Count the slots that are estimated."""
        return sum(slot.is_free for slot in self.slots)

    @property
    def effects(self) -> int:
        """Count the random effects."""
        return sum(block.size for block in self.blocks)

    def _place(self, slot: Slot) -> int:
        self.slots.append(slot)
        return len(self.slots) - 1

    def _add(
        self, key: str, state: int, limits: Parameter | None = None, scaling: tuple = (0, 1)
    ) -> int:
        """Place a slot with a state's prior, which is in the user's units unless it is default."""
        priors, limits = self.model.priors[key], limits or Parameter(key)
        prior = priors.by_state[state]
        origin, unit = (0.0, 1.0) if priors.default_in(state) else scaling
        low = (max(prior.support[0], limits.low) - origin) / unit
        high = (min(prior.support[1], limits.high) - origin) / unit
        return self._place(Slot(prior, low, high, origin, unit))

    def _cells(self, regression: Regression) -> list[Cell]:
        return [tuple(cell) for cell in np.argwhere(self.model.cells(regression))]

    def _array(self, regression: Regression, name: str, size: int, unit: float | Floats) -> Ints:
        """Start an array of places, with `size` for each state or transition."""
        at = np.full((*self.model.cells(regression).shape, size), NOWHERE)
        if size:
            self.at[name], self._units[name] = at, unit
        return at

    def _add_sds(self, regression: Regression) -> None:
        name, effects = regression.name, regression.random_effects
        sizes = [*map(len, regression.smooths.values())]
        sizes += [len(self.model.groups[effect.column]) for effect in effects]
        kinds = [*[None] * len(regression.smooths), *effects]
        at = self._array(regression, f"{name}.effect_sd", len(sizes), regression.variance_units)
        for cell in self._cells(regression):
            # Coarser groups come before those that may lie in them.
            for k in sorted(regression.variances_of(cell), key=lambda k: sizes[k] * bool(kinds[k])):
                block, key = EffectBlock(self.effects, sizes[k]), f"{name}.smooth_sd"
                if effect := kinds[k]:
                    block = replace(block, column=effect.column, target=(name, cell, effect.term))
                    key = f"{name}.{effect.prior}"
                self.blocks.append(block)
                at[cell][k] = self._add(key, cell[0], Parameter(key, low=0), (0, regression.unit))
                if self.hold_sds and (slot := self.slots[-1]).is_free:
                    held = inside(TYPICAL_SD, slot.low, slot.high)
                    self.slots[-1] = Slot(low=held, high=held)

    def _add_stream(self, stream: Stream) -> dict[str, Ints]:
        at = {p.name: np.zeros(self.model.states, int) for p in stream.family.parameters}
        for state in range(self.model.states):
            for parameter in stream.family.parameters:
                key, base = f"{stream.name}.{parameter.name}", parameter.default_relative_to
                ahead = parameter.name == "x" and stream.place_of(state)  # a bias turns it
                limits = replace(parameter, low=0) if ahead else parameter
                at[parameter.name][state] = self._add(key, state, limits, stream.scaling(parameter))
                if base and self.model.priors[key].default_in(state):
                    self.slots[-1] = replace(self.slots[-1], relative_to=int(at[base][state]))
        return at

    def _add_intercepts(self) -> Ints:
        """Place the logits at the average row. hmm.stan adds their Dirichlet prior."""
        transitions = self.model.transitions
        at = np.full(transitions.allowed.shape, NOWHERE)
        for i, j in np.argwhere(~np.eye(len(at), dtype=bool)):
            baseline, slot = self.model.priors["transition.baseline"].by_state[i], Slot()
            if not transitions.allowed[i, j]:
                slot = Slot(low=FORBIDDEN, high=FORBIDDEN)
            elif baseline.name == "fixed":
                stay = baseline.arguments[0]
                value = math.log((1 - stay) / transitions.free[i].sum() / stay)
                slot = Slot(low=value, high=value)
            at[i, j] = self._place(slot)
        return at

    def _unpenalised(self, regression: Regression, cell: Cell) -> list[int]:
        penalised = regression.penalised
        return [k for k in regression.terms_of(cell) if regression.terms[k] not in penalised]

    def _add_slopes(self, regression: Regression) -> None:
        name, unit = f"{regression.name}.coefficient", regression.unit
        at = self._array(regression, name, len(regression.terms), unit)
        whitens = self.model.whitens(regression)
        each = [regression.loadings(cell, whitens) for cell in np.ndindex(at.shape[:-1])]
        self.loadings[name] = np.reshape(each, (*at.shape, at.shape[-1]))
        for cell in self._cells(regression):
            for k in self._unpenalised(regression, cell):
                at[cell][k] = self._add(f"{regression.name}.effect", cell[0], scaling=(0, unit))
                if regression.terms[k] in regression.held:
                    self.slots[-1] = Slot(low=0, high=0)

    def _place_effects(self, regression: Regression) -> None:
        prefix, units = regression.name, regression.variance_units[len(regression.smooths) :]
        for effect, unit in zip(regression.random_effects, units, strict=True):
            levels = len(self.model.groups[effect.column])
            self._array(regression, regression.key(effect), levels, unit)
        for cell in self._cells(regression):
            for k in regression.variances_of(cell):
                name = regression.variances[k]
                block = self.blocks[self.at[f"{prefix}.effect_sd"][cell][k]]
                places = len(self.slots) + block.first + np.arange(block.size)
                if name in regression.smooths:
                    terms = [regression.terms.index(term) for term in regression.smooths[name]]
                    self.at[f"{prefix}.coefficient"][cell][terms] = places
                else:
                    self.at[f"{prefix}.{name}"][cell] = places

    def _tie_levels(self, regression: Regression) -> None:
        """Tie the slots that a shift of all a block's effects would undo to those effects."""
        for cell in self._cells(regression):
            for effect in regression.designs.of(cell).random_effects:
                sds = self.at[f"{regression.name}.effect_sd"][cell]
                block = int(sds[regression.variances.index(effect.name)])
                for place, weight, scales in self._undone_by(regression, cell, effect.term):
                    ties = (*self.slots[place].ties, (block, weight))
                    self.slots[place] = replace(self.slots[place], ties=ties, ties_scale=scales)

    def _undone_by(
        self, regression: Regression, cell: Cell, term: str | None
    ) -> list[tuple[int, float, bool]]:
        """List each slot, its weight, and whether it is multiplied, as an angle's x and y are."""
        if term:
            name, k = f"{regression.name}.coefficient", regression.terms.index(term)
            weights = np.linalg.inv(self.loadings[name][cell])[:, k] / regression.scale[k]
            slopes = self._unpenalised(regression, cell)
            return [(self.at[name][cell][j], weights[j], False) for j in slopes]
        if regression.of_transitions:
            return [(self.intercept_at[cell], 1.0, False)]
        predictor = next(p for p in self.model.predictors if p.name == regression.name)
        places, wanted, tied = self.stream_at[predictor.stream.name], predictor.parameter, []
        is_length = wanted not in places
        for parameter in predictor.stream.family.parameters:
            slot = self.slots[place := places[parameter.name][cell]]
            follows = parameter.default_relative_to == wanted and slot.relative_to is None
            if is_length or follows or parameter.name == wanted:
                tied.append((place, 1.0, is_length and slot.low == -math.inf))
        return tied

    def _hold_order(self, stream: Stream) -> None:
        name, places = next(iter(self.stream_at[stream.name].items()))
        if name == "x":
            self.ordered_angle = int(places[0])
            return
        ceiling = math.inf
        for state, at in reversed(list(enumerate(places))):
            slot = self.slots[at]
            if slot.low > ceiling or (slot.is_free and slot.low == ceiling):
                raise InputError(
                    f"States are numbered by increasing {stream.name}.{name}, but its priors put "
                    "an earlier state above a later one. List them from the lowest to the highest."
                )
            ceiling = min(ceiling, slot.high)
            above = int(places[state - 1]) if state else None
            self.slots[at] = replace(slot, high=ceiling, above=above)

    def parameters(self, values: Floats) -> Parameters:
        """Read Stan's `value`, (..., places), and put the states in order."""
        return order_states(self.model, self.as_sampled(values))

    def as_sampled(self, values: Floats) -> Parameters:
        """Read Stan's `value`, (..., places), with the states as Stan numbered them."""
        values = np.concatenate([values, np.zeros((*values.shape[:-1], 1))], axis=-1)  # NOWHERE
        streams: dict[str, dict[str, Floats]] = {name: {} for name in self.stream_at}
        for stream in self.model.streams:
            for parameter in stream.family.parameters:
                origin, unit = stream.scaling(parameter)
                value = origin + unit * values[..., self.stream_at[stream.name][parameter.name]]
                priors = self.model.priors[f"{stream.name}.{parameter.name}"].by_state
                for state, prior in enumerate(priors):
                    if prior.name == "fixed":  # as written, without the rounding of a round trip
                        value[..., state] = prior.arguments[0]
                streams[stream.name][parameter.name] = value

        more = {name: values[..., at] * self._units[name] for name, at in self.at.items()}
        for name in more.keys() & self.loadings.keys():
            more[name] = (self.loadings[name] @ more[name][..., None])[..., 0]
        centre = np.array(self.model.transitions.design.centre[1:])
        at_centre = values[..., self.intercept_at] + self._origins
        slopes = more.pop("transition.coefficient", np.zeros((*at_centre.shape, len(centre))))
        coefficients = np.concatenate([(at_centre - slopes @ centre)[..., None], slopes], axis=-1)
        logits = np.zeros(at_centre.shape[:-1])
        logits[..., 1 : 1 + len(self.initial_at)] = values[..., self.initial_at]
        return Parameters(streams, coefficients, softmax(logits, axis=-1), more)

    def values(self, point: Parameters) -> Floats:
        """Return Stan's `value` for a point."""
        values = np.zeros(len(self.slots) + self.effects + 1)  # the last is NOWHERE
        for stream in self.model.streams:
            for parameter in stream.family.parameters:
                origin, unit = stream.scaling(parameter)
                value = point.streams[stream.name][parameter.name]
                values[self.stream_at[stream.name][parameter.name]] = (value - origin) / unit
        values[self.intercept_at] = point.coefficients @ self.model.transitions.design.centre
        values[self.intercept_at] -= self._origins
        more = point.more | {"transition.coefficient": point.coefficients[..., 1:]}
        for name, at in self.at.items():
            scaled = more[name] / self._units[name]
            if name in self.loadings:
                scaled = np.linalg.solve(self.loadings[name], scaled[..., None])[..., 0]
            values[at] = scaled
        if len(self.initial_at):
            values[self.initial_at] = np.log(point.initial[1:] / point.initial[0])
        return values[:-1]

    def theta(self, point: Parameters) -> Floats:
        """Return Stan's unconstrained vector. A value beyond its bounds is moved inside."""
        wanted = self.values(point)
        values, effects = wanted.copy(), wanted[len(self.slots) :]
        levels = self.centring.levels(self.blocks, effects)
        theta = []
        for at, slot in enumerate(self.slots):
            values[at] = slot.low
            if slot.is_free:
                base = 1 if slot.relative_to is None else wanted[slot.relative_to]
                low = slot.low if slot.above is None else max(slot.low, values[slot.above])
                values[at] = inside(wanted[at] / base, low, slot.high)
                unbounded = unconstrain(values[at], low, slot.high)
                level = sum(weight * levels[block] for block, weight in slot.ties)
                theta.append(unbounded * math.exp(level) if slot.ties_scale else unbounded + level)
        return np.append(theta, self.centring.coordinates(self.blocks, effects, values))

    def constrained(self, theta: Floats) -> Floats:
        """Return `value`, (draws, slots), from (draws, free), where there are no random effects."""
        values, free = np.empty((len(theta), len(self.slots))), iter(theta.T)
        for at, slot in enumerate(self.slots):
            values[:, at] = slot.low
            if slot.is_free:
                least = -math.inf if slot.above is None else values[:, slot.above]
                values[:, at] = constrain(next(free), np.maximum(slot.low, least), slot.high)
            if slot.relative_to is not None:
                values[:, at] *= values[:, slot.relative_to]
        return values
