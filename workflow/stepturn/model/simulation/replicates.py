"""Draw the states and the streams of some rows from a model."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from stepturn.arrays import Floats, Ints, Mask
from stepturn.config.dataset import SUPPORT
from stepturn.hmm.passes import simulate_path
from stepturn.model.evaluate import chain_at
from stepturn.model.formulas.design import Designs
from stepturn.model.parameters import Parameters, stacked
from stepturn.model.selection.drawing import Cells, chosen_steps
from stepturn.model.series import Inputs, Series
from stepturn.model.spec import Model
from stepturn.tracks.features.flows import seen_from
from stepturn.tracks.features.places import DISTANCE, TURN
from stepturn.tracks.features.surface import Points

# A state sequence, and each stream's values. If the model follows its own positions, these also
# hold x, y, and the distances and turns to its places.
Drawn = tuple[Ints, dict[str, Floats]]
_LONGEST_STEP = 1e12  # a draw from a wide prior can ask for any


def batch_size(model: Model, series: Series) -> int:
    """Say how many replicates to draw at once. Those that go row by row gain from company."""
    return int(np.clip(2_000_000 // series.rows, 1, 500)) if model.lagged or model.follows else 1


def draw_batch(
    model: Model,
    series: Series,
    points: Sequence[Parameters],
    rng: np.random.Generator,
    missing: Mapping[str, Mask] | None = None,
) -> list[Drawn]:
    """Draw one replicate for each point, with the series' covariates.

    A value that is `missing` is NaN, and is no lag for the next row.
    """
    gaps = {
        stream.name: np.where(missing[stream.name], np.nan, 0) if missing else np.zeros(series.rows)
        for stream in model.streams
    }
    draws = stacked(points)
    states = None
    values: dict[str, Floats] = {}
    if not (model.follows or (model.selection and not series.values)):
        uniforms = rng.random((len(points), series.rows))
        chains = (chain_at(model, series, point) for point in points)
        states = np.array([simulate_path(*pair) for pair in zip(chains, uniforms, strict=True)])
        for emission in model.emissions:
            if not any(predictor.lags for predictor in emission.predictors):
                drawn = emission.draw(draws, series.inputs(emission.predictors), states, rng)
                values |= {name: drawn[name] + gaps[name] for name in drawn}
        for k, point in enumerate(points if model.selection else ()):
            assert model.selection
            own = {name: values[name][k] for name in ("step", "angle")}
            for name, new in (
                Cells(model.selection, series, point).redrawn(states[k], own, rng).items()
            ):
                values.setdefault(name, np.empty(states.shape))[k] = new
    if states is None or not gaps.keys() <= values.keys():
        states, rest = Stepwise(model, series, draws, rng).run(states, values, gaps)
        values |= rest
    return [(states[k], {name: values[name][k] for name in values}) for k in range(len(points))]


def draw_rows(model: Model, series: Series, point: Parameters, rng: np.random.Generator) -> Drawn:
    """Draw one replicate, with nothing missing."""
    return draw_batch(model, series, [point], rng)[0]


def within_range(model: Model, measures: Mapping[str, Floats]) -> dict[str, Floats]:
    """Keep distances and turns within the fitted ranges, beyond which an effect could run away."""
    return {
        name: values.clip(min(ends), max(ends)) if (ends := model.ranges.get(name)) else values
        for name, values in measures.items()
    }


def _pick(logits: Floats, rng: np.random.Generator) -> Ints:
    reached = np.cumsum(np.exp(logits - logits.max(axis=-1, keepdims=True)), axis=-1)
    uniforms = rng.random((*logits.shape[:-1], 1))
    return (uniforms * reached[..., -1:] >= reached[..., :-1]).sum(axis=-1)


class Stepwise:
    """Simulate one replicate of a series for each of the draws, one row after another.

    Each row depends on the values or the position before it. All replicates and all tracks advance
    together, so most arrays here are (replicates, tracks).
    """

    def __init__(
        self, model: Model, series: Series, draws: Parameters, rng: np.random.Generator
    ) -> None:
        self.model, self.series, self.draws, self.rng = model, series, draws, rng
        self.rows = series.bounds[:-1]  # the present one of each track that has not ended
        self.measures: dict[str, Floats] = {}  # the distances and turns to places, in those rows
        table = series.scene.table if series.scene else {}
        self.covariates = {name: table[name].to_numpy() for name in model.columns if name in table}
        each = [sub for point in draws if (sub := model.transitions.substates(point))]
        self.substates = each and each[0]._replace(offsets=np.array([s.offsets for s in each]))

    def run(
        self, states: Ints | None, given: Mapping[str, Floats], gaps: Mapping[str, Floats]
    ) -> tuple[Ints, dict[str, Floats]]:
        """Draw the streams that are not `given` and, without `states`, those and the positions."""
        model, scene, rng = self.model, self.series.scene, self.rng
        shape = len(self.draws), self.series.rows
        lengths = np.diff(self.series.bounds)
        order = np.argsort(-lengths, kind="stable")  # so that the live tracks come first
        starts = self.series.bounds[order]
        wanted = [e for e in model.emissions if any(s.name not in given for s in e.streams)]
        wanted.sort(key=lambda emission: model.follows_the_turn(emission.streams[0]))
        values = {name: given[name] if name in given else np.zeros(shape) for name in gaps}
        moving = states is None
        states = np.zeros(shape, np.int64) if states is None else states
        if moving:
            assert scene
            assert model.ground
            surface = model.ground.surface
            positions = np.zeros(shape, complex)
            values |= {name: np.zeros(shape) for name in model.ground.measures}
            here = np.tile(scene.here[starts], (shape[0], 1))
            heading: Floats = rng.uniform(-np.pi, np.pi, here.shape)
            firsts = self.series.take(self.series.bounds[:-1])
            log_delta = np.array([chain_at(model, firsts, point).log_delta for point in self.draws])
            substate = _pick(log_delta[:, order], rng)
        for time in range(lengths.max()):
            live = np.count_nonzero(lengths > time)
            rows = self.rows = starts[:live] + time
            if moving:
                assert scene
                here, heading, substate = here[:, :live], heading[:, :live], substate[:, :live]
                positions[:, rows] = here
                for name, points in scene.places.items():
                    distance, turn = surface.towards(here, heading, points[rows])
                    self.measures |= {DISTANCE.format(name): distance, TURN.format(name): turn}
                for name, flow in scene.flows.items():
                    self.measures[TURN.format(name)] = np.angle(seen_from(flow[rows], heading))
                    self.measures[SUPPORT.format(name)] = 0 * heading  # until the turn is drawn
                self._look_up(here)
                if time and model.states > 1:
                    substate = self._following(substate)
                states[:, rows] = model.transitions.state_of[substate]
            earlier = {name: values[name][:, rows - 1] + (0 if time else np.nan) for name in gaps}
            inputs, drawn = self._inputs(earlier), dict[str, Floats]()
            for emission in wanted:
                drawn |= (new := emission.draw(self.draws, inputs, states[:, rows], rng))
                for name, flow in scene.flows.items() if scene and "angle" in new else ():
                    along = seen_from(flow[rows], heading + new["angle"]).real
                    self.measures[SUPPORT.format(name)] = along
                    inputs = self._inputs(earlier)
            drawn |= {name: self.measures[name] for name in self.measures if name in values}
            if moving and model.selection:  # which only a new track does, one at a time
                start = here[0], heading[0]
                how = self.series, self.draws.take(0), rows, states[0, rows], start, rng
                drawn |= {k: v[None] for k, v in chosen_steps(model.selection, *how).items()}
            for name in drawn:
                values[name][:, rows] = drawn[name] + (gaps[name][rows] if name in gaps else 0)
            if moving:  # a track's first heading is any, and so is that heading after a turn
                step = np.minimum(np.nan_to_num(drawn["step"]), _LONGEST_STEP)
                here, heading = surface.advance(here, heading + drawn["angle"], step)
        if moving:
            values["x"], values["y"] = surface.coordinates(positions)
        return states, values

    def _look_up(self, here: Points) -> None:
        """Let the rasters of selection follow the track where they are covariates too."""
        ground = self.model.ground
        assert ground
        for name in ground.rasters.keys() & self.covariates.keys():
            assert self.series.scene
            times = self.series.scene.table["time"].iloc[np.tile(self.rows, len(here))]
            column = ground.maps[name].column(*ground.surface.coordinates(here.ravel()), times)
            self.measures[name] = self._known(name, column).reshape(here.shape)

    def _known(self, name: str, column: pd.Series) -> np.ndarray:
        """Where a map tells nothing that the fit knows, the row keeps its real value."""
        real = self.covariates[name]
        is_known = column.notna() if name in self.model.ranges else column.isin(set(real))
        return np.where(is_known, column.to_numpy(), real[self.rows])

    def _matrix(self, designs: Designs) -> Floats | None:
        """Return (replicates, tracks, terms), or None if the simulated positions change no term."""
        if self.measures.keys().isdisjoint(designs.columns):
            return None
        moved = within_range(self.model, self.measures)
        columns = {
            name: moved[name].ravel()
            if name in moved
            else np.tile(self.covariates[name][self.rows], len(self.draws))
            for name in designs.columns
        }
        matrix = designs.matrix(pd.DataFrame(columns, copy=False))
        return matrix.reshape(len(self.draws), len(self.rows), -1)

    @property
    def _groups(self) -> dict[str, Ints]:
        return {name: levels[self.rows] for name, levels in self.series.groups.items()}

    def _inputs(self, earlier: Mapping[str, Floats]) -> Inputs:
        columns = {name: values[self.rows] for name, values in self.series.covariates.items()}
        for predictor in self.model.predictors:
            covariates = columns[predictor.name]
            if (matrix := self._matrix(predictor.design)) is not None:
                covariates = (matrix - predictor.design.centre)[..., 1:]
            lags = {lag.name: earlier[lag.stream.name] for lag in predictor.lags}
            columns[predictor.name] = predictor.with_lags(covariates, lags)
        return Inputs(columns | self.measures, self._groups)

    def _following(self, substate: Ints) -> Ints:
        transitions = self.model.transitions
        matrix = self._matrix(transitions.design)
        design = self.series.design[self.rows] if matrix is None else matrix
        logits = transitions.logits(self.draws, design, self._groups)
        columns = self.series.transition_columns[self.rows]
        logits = transitions.chain_logits(self.draws, logits, columns)
        replicate, track = np.arange(len(substate))[:, None], np.arange(len(self.rows))
        if not self.substates:
            return _pick(logits[replicate, track, substate], self.rng)
        _, successor, row_of, offsets = self.substates
        ways = logits[replicate, track, row_of[substate]] + offsets[replicate, substate]
        return successor[substate, _pick(ways, self.rng)]
