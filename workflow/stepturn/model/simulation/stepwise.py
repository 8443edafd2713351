"""Draw rows one after another, where each depends on the values or the position before it.

All replicates and all tracks advance together, so most arrays here are (replicates, tracks).
"""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from stepturn.arrays import Floats, Ints
from stepturn.hmm.ages import AgedChain
from stepturn.model.evaluate import chain_at
from stepturn.model.families.circular import Angles
from stepturn.model.formulas.by_cell import Designs
from stepturn.model.formulas.regression import Regression
from stepturn.model.parameters import DWELL_SHAPE, Parameters, stacked
from stepturn.model.places import mean_turn
from stepturn.model.series import Series
from stepturn.model.spec import Model
from stepturn.model.streams import Stream
from stepturn.tracks.features.places import DISTANCE, TURN

_LONGEST_STEP = 1e12  # a draw from a wide prior can ask for any


def within_range(model: Model, measures: Mapping[str, Floats]) -> dict[str, Floats]:
    """As the formulas take them. Beyond the fitted distances, an effect could run away."""
    return {
        name: np.clip(own, min(model.ranges[name]), max(model.ranges[name]))
        if name in model.ranges
        else own
        for name, own in measures.items()
    }


def _pick(weights: Floats, rng: np.random.Generator) -> Ints:
    reached = np.cumsum(weights, axis=-1)
    return (rng.random((*weights.shape[:-1], 1)) * reached[..., -1:] >= reached[..., :-1]).sum(-1)


class Stepwise:
    def __init__(
        self, model: Model, series: Series, points: Sequence[Parameters], rng: np.random.Generator
    ) -> None:
        self.model, self.series, self.points, self.rng = model, series, points, rng
        self.draws, self.which = stacked(points), np.arange(len(points))[:, None]
        order = np.argsort(-np.diff(series.bounds), kind="stable")  # so the live ones come first
        self.order, self.starts = order, series.bounds[order]
        self.lengths = np.diff(series.bounds)[order]
        self.rows = self.starts
        self.measures: dict[str, Floats] = {}
        self._matrices: dict[str, Floats] = {}
        self._fixed = {}
        if series.scene:
            self._fixed = {name: series.scene.table[name].to_numpy() for name in model.columns}

    def run(
        self, paths: Ints | None, given: Mapping[str, Floats], gaps: Mapping[str, Floats]
    ) -> tuple[Ints, dict[str, Floats]]:
        """Draws the streams that are not `given` and, without `paths`, the states and positions."""
        model, scene, shape = self.model, self.series.scene, (len(self.points), self.series.rows)
        wanted = [stream for stream in model.streams if stream.name not in given]
        values = {stream.name: np.zeros(shape) for stream in wanted} | dict(given)
        moving, paths = paths is None, np.zeros(shape, np.int64) if paths is None else paths
        if moving:
            assert scene
            assert model.ground
            surface, positions = model.ground.surface, np.zeros(shape, complex)
            values |= {name: np.zeros(shape) for name in model.ground.measures}
            here = np.tile(scene.here[self.starts], (shape[0], 1))
            heading: Floats = self.rng.uniform(-np.pi, np.pi, here.shape)
            state, age = self._first_states()
        for place in range(self.lengths[0]):
            live = np.count_nonzero(self.lengths > place)
            rows = self.rows = self.starts[:live] + place
            if moving:
                assert scene
                here, heading = here[:, :live], heading[:, :live]
                state, age = state[:, :live], age[:, :live]
                self._matrices, positions[:, rows] = {}, here
                for name, points in scene.places.items():
                    found = surface.towards(here, heading, points[rows])
                    for form, own in zip((DISTANCE, TURN), found, strict=True):
                        self.measures[form.format(name)] = values[form.format(name)][:, rows] = own
                if place and model.states > 1:
                    state, age = self._next_states(state, age)
                paths[:, rows] = state
            before = {name: values[name][:, rows - 1] + (0 if place else np.nan) for name in gaps}
            drawn = {stream.name: self._draw(stream, paths[:, rows], before) for stream in wanted}
            for name, own in drawn.items():
                values[name][:, rows] = own + gaps[name][rows]
            if moving:  # no likelihood has a track's first turn, so its first heading is any
                step = np.minimum(np.nan_to_num(drawn["step"]), _LONGEST_STEP)
                here, heading = surface.advance(here, heading + bool(place) * drawn["angle"], step)
        if moving:
            values["x"], values["y"] = surface.coordinates(positions)
        return paths, values

    def _first_states(self) -> tuple[Ints, Ints]:
        """And the rows, less one, that each has lasted."""
        firsts = self.series.take(self.series.bounds[:-1])
        chains = [chain_at(self.model, firsts, point) for point in self.points]
        plain = [own.chain if isinstance(own, AgedChain) else own for own in chains]
        state = _pick(np.exp([own.log_delta[self.order] for own in plain]), self.rng)
        if not (aged := [own[2] for own in chains if isinstance(own, AgedChain)]):
            return state, np.zeros_like(state)
        return state, _pick(np.array(aged)[self.which, self.order, state], self.rng)

    def _centred(self, designs: Designs, observed: Floats) -> Floats:
        """(replicates, tracks, terms), less the intercept. `observed` is the same for the data."""
        shape = len(self.points), len(self.rows)
        if not self.measures.keys() & set(designs.columns):
            return np.broadcast_to(observed, (*shape, observed.shape[1]))
        if designs.formula not in self._matrices:
            moved = within_range(self.model, self.measures)
            columns = {
                name: moved[name].ravel()
                if name in moved
                else np.tile(self._fixed[name][self.rows], shape[0])
                for name in designs.columns
            }
            matrix = designs.matrix(pd.DataFrame(columns, copy=False)) - designs.centre
            self._matrices[designs.formula] = matrix[:, 1:].reshape(*shape, -1)
        return self._matrices[designs.formula]

    def _of_groups(self, own: Regression, state: Ints, centred: Floats) -> Floats | float:
        total: Floats | float = 0.0
        for grouped in own.grouped:
            levels = self.series.groups[grouped.column][self.rows]
            effects = self.draws.more[own.key(grouped)][self.which, state, ..., levels]
            factor = centred[..., own.terms.index(grouped.term)] if grouped.term else np.ones(1)
            total = total + effects * (factor[..., None] if own.for_moves else factor)
        return total

    def _next_states(self, state: Ints, age: Ints) -> tuple[Ints, Ints]:
        model, centre = self.model, np.array(self.model.design.centre)
        centred = self._centred(model.design, (self.series.design[self.rows] - centre)[:, 1:])
        own = self.draws.coefficients[self.which, state]
        logits = own[..., 0] + np.einsum("rtnk,rtk->rtn", own[..., 1:], centred + centre[1:])
        logits += self._of_groups(model.regressions[0], state, centred)
        if model.ages > 1:
            ageing = self.draws.more[DWELL_SHAPE][self.which, state] * model.log_age[age]
            logits += ageing[..., None] * (np.arange(model.states) != state[..., None])
        following = _pick(np.exp(logits - logits.max(axis=-1, keepdims=True)), self.rng)
        return following, np.where(following == state, np.minimum(age + 1, model.ages - 1), 0)

    def _draw(self, stream: Stream, state: Ints, before: Mapping[str, Floats]) -> Floats:
        p = {name: own[self.which, state] for name, own in self.draws.streams[stream.name].items()}
        changes = {}
        for own in (own for own in self.model.predictors if own.stream.name == stream.name):
            centred = self._centred(own.design, self.series.covariates[own.name][self.rows])
            lags = [lag.columns(before[lag.stream.name]) for lag in own.lags]
            centred = np.concatenate([centred, *lags], axis=-1)
            change = np.zeros(state.shape) + self._of_groups(own.regression, state, centred)
            if centred.size:
                slopes = self.draws.more[f"{own.name}.coefficient"][self.which, state]
                change += np.einsum("rtk,rtk->rt", centred, slopes)
            changes[own.parameter] = change
        p = stream.family.shifted(p, changes) if changes else p
        if stream.towards:
            assert isinstance(stream.family, Angles)
            turn = np.zeros(state.shape)
            for number, place in stream.places(self.model.states).items():
                own_turn = self.measures.get(
                    TURN.format(place), self.series.turns[place][self.rows]
                )
                turn = np.where(state == number, own_turn, turn)
            by = mean_turn(self.draws.more[stream.bias][self.which, state], turn)
            p = stream.family.turned(p, by)
        return stream.family.sample(self.rng, p)
