"""Lay a model's scalars out as the `value` of stan/hmm.stan, and read them back."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, logit, softmax

from stepturn.arrays import Floats, Ints
from stepturn.config.cells import Cell
from stepturn.config.priors import Prior
from stepturn.errors import InputError
from stepturn.model.families.base import Parameter
from stepturn.model.for_stan.pools import Guide, Pool
from stepturn.model.formulas.regression import Regression
from stepturn.model.numbering import order_states
from stepturn.model.parameters import TYPICAL_SD, Parameters
from stepturn.model.spec import Model
from stepturn.model.streams import Stream
from stepturn.model.transitions.base import FORBIDDEN
from stepturn.model.transitions.dwell_times import DWELL_SHAPE

_FLAT = Prior("flat")
NOWHERE = -1  # the place of what is 0 because its move is staying, or is forbidden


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
    ties: tuple[tuple[int, float], ...] = ()  # pools whose level it is sampled with, and weights
    ties_scale: bool = False

    @property
    def is_free(self) -> bool:
        return self.low < self.high


class Layout:
    """`value` is the slots, then the pooled effects. Slot k is the sd of pool k.

    With `hold_sds` the pools' sds are fixed, for the search for optima. Otherwise a `guide` makes
    sampling quick.
    """

    def __init__(self, model: Model, guide: Guide | None = None, hold_sds: bool = False) -> None:
        self.model, self.hold_sds = model, hold_sds
        self.slots: list[Slot] = []
        self.pools: list[Pool] = []
        # The places in `value` of each array of Parameters.more, and of the transitions' slopes.
        self.at: dict[str, Ints] = {}
        self._units: dict[str, float | Floats] = {}  # from those values to the user's units
        # For each formula's coefficients, as Regression.loadings, in each state or move.
        self.loadings = {
            f"{own.name}.coefficient": _loadings(model, own) for own in model.regressions
        }
        self.stream_at: dict[str, dict[str, Ints]] = {}
        self.ordered_angle: int | None = None
        for regression in model.regressions:
            self._add_sds(regression)
        for stream in model.streams:
            self._add_stream(stream)
        self.intercept_at = self._add_intercepts()
        for regression in model.regressions:
            self._add_slopes(regression)
        if not model.transitions.geometric:
            shapes = [self._add(DWELL_SHAPE, state) for state in range(model.states)]
            self.at[DWELL_SHAPE], self._units[DWELL_SHAPE] = np.array(shapes), 1.0
        estimated = (model.states - 1) * (model.initial.name == "estimated")
        self.initial_at = np.array([self._place(Slot()) for _ in range(estimated)], int)
        lacking = (
            self.at.get("transition.coefficient", np.zeros(model.transitions.free.shape)) == NOWHERE
        )
        needed = lacking[~np.eye(model.states, dtype=bool)].any()
        self.zero_at = self._place(Slot(low=0, high=0)) if needed else NOWHERE
        for regression in model.regressions:
            self._place_effects(regression)
        if model.holds_order:
            self._hold_order(model.stream(model.order_by))
        for regression in model.regressions * (not hold_sds):
            self._share_levels(regression)
        self.guide = guide or Guide(np.zeros(self.effects), np.zeros(self.effects))

    @property
    def free(self) -> int:
        """Slots, and so without the pooled effects."""
        return sum(slot.is_free for slot in self.slots)

    @property
    def effects(self) -> int:
        return sum(pool.size for pool in self.pools)

    def _place(self, slot: Slot) -> int:
        self.slots.append(slot)
        return len(self.slots) - 1

    def _add(
        self,
        key: str,
        state: int,
        limits: Parameter | None = None,
        origin: float = 0,
        unit: float = 1,
    ) -> int:
        priors, limits = self.model.priors[key], limits or Parameter(key)
        prior = priors.by_state[state]
        origin, unit = (0.0, 1.0) if priors.default_in(state) else (origin, unit)
        low = (max(prior.support[0], limits.low) - origin) / unit
        high = (min(prior.support[1], limits.high) - origin) / unit
        return self._place(Slot(prior, low, high, origin, unit))

    def _cells(self, own: Regression) -> list[Cell]:
        return [tuple(cell) for cell in np.argwhere(self.model.cells(own))]

    def _array(self, own: Regression, name: str, size: int, unit: float | Floats) -> Ints:
        """New places, `size` for each move or state."""
        at = np.full((*self.model.cells(own).shape, size), NOWHERE)
        if size:
            self.at[name], self._units[name] = at, unit
        return at

    def _add_sds(self, own: Regression) -> None:
        at = self._array(own, f"{own.name}.effect_sd", len(own.variances), own.variance_units)
        sizes = [*map(len, own.smooths.values())]
        sizes += [len(self.model.groups[grouped.column]) for grouped in own.random_effects]
        kinds = [*[None] * len(own.smooths), *own.random_effects]
        for cell in self._cells(own):
            # Coarser groups come before those that may lie in them.
            for k in sorted(own.variances_of(cell), key=lambda k: sizes[k] if kinds[k] else 0):
                kind, pool = kinds[k], Pool(self.effects, sizes[k])
                key = f"{own.name}.{kind.prior if kind else 'smooth_sd'}"
                place = at[(*cell, k)] = self._add(key, cell[0], Parameter(key, low=0), 0, own.unit)
                if kind:
                    pool = replace(pool, column=kind.column, target=(own.name, cell, kind.term))
                self.pools.append(pool)
                if self.hold_sds and (slot := self.slots[place]).is_free:
                    held = _inside(TYPICAL_SD, slot.low, slot.high)
                    self.slots[place] = Slot(low=held, high=held)

    def _add_stream(self, stream: Stream) -> None:
        at = {p.name: np.zeros(self.model.states, int) for p in stream.family.parameters}
        for state in range(self.model.states):
            for parameter in stream.family.parameters:
                key, base = f"{stream.name}.{parameter.name}", parameter.default_relative_to
                ahead = parameter.name == "x" and stream.place_of(state)
                limits = replace(parameter, low=0) if ahead else parameter
                at[parameter.name][state] = self._add(
                    key, state, limits, *stream.scaling(parameter)
                )
                if base and self.model.priors[key].default_in(state):
                    self.slots[-1] = replace(self.slots[-1], relative_to=int(at[base][state]))
        self.stream_at[stream.name] = at
        if stream.towards:
            biased = enumerate(stream.biased(self.model.states))
            places = [self._add(stream.bias, state) if own else NOWHERE for state, own in biased]
            self.at[stream.bias], self._units[stream.bias] = np.array(places), 1.0

    def _add_intercepts(self) -> Ints:
        """The logits at the average row."""
        model = self.model
        at = np.full(model.transitions.allowed.shape, NOWHERE)
        for i, j in np.argwhere(~np.eye(model.states, dtype=bool)):
            baseline, slot = model.priors["transition.baseline"].by_state[i], Slot()
            if not model.transitions.allowed[i, j]:
                slot = Slot(low=FORBIDDEN, high=FORBIDDEN)
            elif baseline.name == "fixed":
                stay = baseline.arguments[0]
                value = math.log((1 - stay) / model.transitions.free[i].sum() / stay)
                slot = Slot(low=value, high=value)
            at[i, j] = self._place(slot)
        return at

    def _add_slopes(self, own: Regression) -> None:
        at = self._array(own, f"{own.name}.coefficient", len(own.terms), own.unit)
        for cell in self._cells(own):
            for k in (k for k in own.terms_of(cell) if own.terms[k] not in own.penalised):
                at[(*cell, k)] = self._add(f"{own.name}.effect", cell[0], unit=own.unit)
                if own.terms[k] in own.held:
                    self.slots[-1] = Slot(low=0, high=0)

    def _place_effects(self, own: Regression) -> None:
        for grouped, unit in zip(
            own.random_effects, own.variance_units[len(own.smooths) :], strict=True
        ):
            self._array(own, own.key(grouped), len(self.model.groups[grouped.column]), unit)
        for cell in self._cells(own):
            for k in own.variances_of(cell):
                name, pool = (
                    own.variances[k],
                    self.pools[self.at[f"{own.name}.effect_sd"][(*cell, k)]],
                )
                places = len(self.slots) + pool.first + np.arange(pool.size)
                if name in own.smooths:
                    terms = [own.terms.index(term) for term in own.smooths[name]]
                    self.at[f"{own.name}.coefficient"][cell][terms] = places
                else:
                    self.at[f"{own.name}.{name}"][cell] = places

    def _share_levels(self, own: Regression) -> None:
        """Tie the slots that a shift of all a pool's effects would undo to those effects."""
        for cell in self._cells(own):
            for grouped in own.designs.of(cell).random_effects:
                pool = int(
                    self.at[f"{own.name}.effect_sd"][cell][own.variances.index(grouped.name)]
                )
                for place, weight, scales in self._undone_by(own, cell, grouped.term):
                    slot = self.slots[place]
                    ties = (*slot.ties, (pool, weight))
                    self.slots[place] = replace(slot, ties=ties, ties_scale=scales)

    def _undone_by(
        self, own: Regression, cell: Cell, term: str | None
    ) -> list[tuple[int, float, bool]]:
        """Each slot, its weight, and whether it is multiplied, as an angle's x and y are."""
        if term:
            name, k = f"{own.name}.coefficient", own.terms.index(term)
            weights = np.linalg.inv(self.loadings[name][cell])[:, k] / own.scale[k]
            plain = [j for j in own.terms_of(cell) if own.terms[j] not in own.penalised]
            return [(self.at[name][cell][j], weights[j], False) for j in plain]
        if own.of_transitions:
            return [(self.intercept_at[cell], 1.0, False)]
        predictor = next(other for other in self.model.predictors if other.name == own.name)
        places, wanted, found = self.stream_at[predictor.stream.name], predictor.parameter, []
        for parameter in predictor.stream.family.parameters:
            slot = self.slots[place := places[parameter.name][cell]]
            is_length = wanted not in places
            follows = parameter.default_relative_to == wanted and slot.relative_to is None
            if is_length or follows or parameter.name == wanted:
                found.append((place, 1.0, is_length and slot.low == -math.inf))
        return found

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
        """From Stan's `value`, (..., places), with the states in order."""
        parameters = self.as_sampled(values)
        return parameters if self.model.holds_order else order_states(self.model, parameters)

    def as_sampled(self, values: Floats) -> Parameters:
        model = self.model
        values = np.concatenate([values, np.zeros((*values.shape[:-1], 1))], axis=-1)  # NOWHERE
        streams: dict[str, dict[str, Floats]] = {}
        for stream in model.streams:
            streams[stream.name] = {}
            for parameter in stream.family.parameters:
                origin, unit = stream.scaling(parameter)
                value = origin + unit * values[..., self.stream_at[stream.name][parameter.name]]
                priors = model.priors[f"{stream.name}.{parameter.name}"].by_state
                for state, prior in enumerate(priors):
                    if prior.name == "fixed":  # as written, without the rounding of a round trip
                        value[..., state] = prior.arguments[0]
                streams[stream.name][parameter.name] = value

        more: dict[str, Floats] = {
            name: values[..., at] * self._units[name] for name, at in self.at.items()
        }
        for name in more.keys() & self.loadings.keys():
            more[name] = (self.loadings[name] @ more[name][..., None])[..., 0]
        intercepts = values[..., self.intercept_at]
        none = np.zeros((*intercepts.shape, len(model.transitions.design.terms) - 1))
        slopes = more.pop("transition.coefficient", none)
        intercepts = intercepts - slopes @ np.array(model.transitions.design.centre[1:])
        coefficients = np.concatenate([intercepts[..., None], slopes], axis=-1)
        logits = np.zeros(intercepts.shape[:-1])
        logits[..., 1 : 1 + len(self.initial_at)] = values[..., self.initial_at]
        return Parameters(streams, coefficients, softmax(logits, axis=-1), more)

    def values(self, point: Parameters) -> Floats:
        """Stan's `value` for a point."""
        values = np.zeros(len(self.slots) + self.effects + 1)
        for stream in self.model.streams:
            for parameter in stream.family.parameters:
                origin, unit = stream.scaling(parameter)
                value = point.streams[stream.name][parameter.name]
                values[self.stream_at[stream.name][parameter.name]] = (value - origin) / unit
        values[self.intercept_at] = point.coefficients @ np.array(
            self.model.transitions.design.centre
        )
        more = point.more | {"transition.coefficient": point.coefficients[..., 1:]}
        for name, at in self.at.items():
            own = more[name] / self._units[name]
            if name in self.loadings:
                own = np.linalg.solve(self.loadings[name], own[..., None])[..., 0]
            values[at] = own
        if len(self.initial_at):
            values[self.initial_at] = np.log(point.initial[1:] / point.initial[0])
        return values[:-1]

    def theta(self, point: Parameters) -> Floats:
        """Stan's unconstrained vector for a point. A value beyond its bounds is moved inside."""
        wanted = self.values(point)
        values, effects = wanted.copy(), wanted[len(self.slots) :]
        levels = self.guide.levels(self.pools, effects)
        theta = []
        for at, slot in enumerate(self.slots):
            values[at] = slot.low
            if slot.is_free:
                base = 1 if slot.relative_to is None else wanted[slot.relative_to]
                low = slot.low if slot.above is None else max(slot.low, values[slot.above])
                values[at] = _inside(wanted[at] / base, low, slot.high)
                own = _unconstrain(values[at], low, slot.high)
                level = sum(weight * levels[pool] for pool, weight in slot.ties)
                theta.append(own * math.exp(level) if slot.ties_scale else own + level)
        return np.array(theta + self.guide.coordinates(self.pools, effects, values))

    def constrained(self, theta: Floats) -> Floats:
        """`value`, (draws, slots), from (draws, free), for a model with no pooled effects."""
        values, free = np.empty((len(theta), len(self.slots))), iter(theta.T)
        for at, slot in enumerate(self.slots):
            values[:, at] = slot.low
            if slot.is_free:
                low = (
                    slot.low if slot.above is None else np.maximum(slot.low, values[:, slot.above])
                )
                values[:, at] = _constrain(next(free), low, slot.high)
            if slot.relative_to is not None:
                values[:, at] *= values[:, slot.relative_to]
        return values


def _loadings(model: Model, own: Regression) -> Floats:
    shape, size = model.cells(own).shape, len(own.terms)
    each = [own.loadings(cell, model.whitens(own)) for cell in np.ndindex(shape)]
    return np.reshape(each, (*shape, size, size))


def _inside(value: float, low: float, high: float) -> float:
    margin = 0.1 * min(high - low, 1)
    return low + margin if value <= low else high - margin if value >= high else value


def _unconstrain(value: float, low: float, high: float) -> float:
    if low == -math.inf:
        return value if high == math.inf else math.log(high - value)
    return math.log(value - low) if high == math.inf else logit((value - low) / (high - low))


def _constrain(theta: Floats, low: float | Floats, high: float) -> Floats:
    if np.isinf(low).all():
        return theta if high == math.inf else high - np.exp(theta)
    return low + np.exp(theta) if high == math.inf else low + (high - low) * expit(theta)
