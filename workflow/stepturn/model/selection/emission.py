"""The emission that turns each state's steps and turns into a step-selection function."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from scipy.special import softmax

from stepturn.arrays import Floats, Ints, Mask
from stepturn.config.model import SELECTION, ModelSettings
from stepturn.config.priors import Prior
from stepturn.errors import InputError, suggest
from stepturn.model.component import Priors
from stepturn.model.emissions.base import Emission
from stepturn.model.families.circular import wrap
from stepturn.model.formulas.regression import Regression
from stepturn.model.parameters import Parameters
from stepturn.model.selection import weights
from stepturn.model.selection.habitat import Habitat, columns_at
from stepturn.model.selection.lattice import Lattice
from stepturn.model.series import Ground, Scene, Series, scene_of
from stepturn.model.streams import Stream
from stepturn.model.words import dependence
from stepturn.numerics.threads import in_order
from stepturn.tracks.features.surface import Points

# Among a series' covariates: the terms of `weights`, the cell of each row's own step or else -1,
# and for each map the bin of every cell.
TERMS, CELL, BIN = "selection.terms", "selection.cell", "selection.bin:{}"
DEFAULTS = {
    "selection.effect": Prior("normal", (0, 2)),
    "selection.slope_sd": Prior("normal", (0, 0.5)),
    "selection.smooth_sd": Prior("normal", (0, 1)),
}
MOST_TERMS = 250_000_000  # over all rows and cells, which is 1 GB
_AT_ONCE = 200_000  # ends that are looked up
_LEARNT_FROM = 300_000  # ends
_LEAST_CHANCE = 1e-150  # of a cell, so that every step is possible in every state


class _Steps(NamedTuple):
    """The rows whose step has a direction, and where and how it led."""

    rows: Ints
    end: Points
    heading: Floats  # before the turn
    step: Floats
    turn: Floats

    def ends(self, ground: Ground, scene: Scene, lattice: Lattice) -> tuple[Points, Ints]:
        """Return the ends of the available steps, (rows, cells), and the cell of each real one.

        The real end stands for its own cell, as in a stratified case-control study. So a rare
        habitat that no node meets cannot seem to be infinitely preferred.
        """
        step, turn, _ = lattice.nodes
        ways = np.broadcast_arrays(scene.here[self.rows, None], self.heading[:, None] + turn, step)
        ends, cell = ground.surface.advance(*ways)[0], lattice.cell_of(self.step, self.turn)
        ends[np.arange(len(cell)), cell] = self.end
        return ends, cell

    def take(self, which: slice | Mask) -> "_Steps":
        return _Steps._make([field[which] for field in self])

    def in_parts(self, cells: int) -> Iterator["_Steps"]:
        size = max(_AT_ONCE // cells, 1)
        for first in range(0, len(self.rows), size):
            yield self.take(slice(first, first + size))


def _steps(ground: Ground, scene: Scene, values: Mapping[str, Floats]) -> _Steps:
    table = scene.table
    made_up = table["interpolated"].to_numpy() if "interpolated" in table else np.zeros(len(table))
    rows = np.flatnonzero((values["step"] > 0) & ~np.roll(made_up == 1, -1))
    end, turn = scene.here[rows + 1], values["angle"][rows]
    heading = ground.surface.way(scene.here[rows], end)[1]
    # With no last heading, the sectors may lie any way that owes nothing to this step's own.
    turn = np.where(np.isnan(turn), wrap(heading - 1e4 * np.log(values["step"][rows])), turn)
    return _Steps(rows, end, heading - turn, values["step"][rows], turn)


@dataclass(frozen=True)
class Selection(Emission):
    """Add to each state's log density how the habitat at a step's end compares with that on offer.

    Where a map has no value, ground is `barred` if no fitted step ended there, as with a lake.
    Otherwise it is neither sought nor shunned, and a step that ends there tells no preference.
    """

    step: Stream
    angle: Stream
    ground: Ground
    habitat: Habitat
    lattice: Lattice
    barred: bool

    @classmethod
    def learnt(
        cls,
        settings: ModelSettings,
        step: Stream,
        angle: Stream,
        table: pd.DataFrame,
        ground: Ground,
    ) -> Self:
        """Learn the lattice and the formulas from a table with complete covariates."""
        assert settings.selection
        names, values = settings.selected, {s.name: s.read(table) for s in (step, angle)}
        if not (mapped := [name for name in names if name in ground.mapped]):
            raise InputError(
                "`selection` must name one of the dataset's `rasters`, or the distance from one of "
                f"its `places`. {suggest(names[0] if names else '', ground.mapped)}"
            )
        lattice = Lattice.learnt(values["step"], values["angle"], settings.available_steps)
        scene, rng = scene_of(ground, table), np.random.default_rng(0)
        steps = _steps(ground, scene, values)
        options = min(max(_LEARNT_FROM // len(steps.rows), 4), settings.available_steps)
        node = rng.integers(settings.available_steps, size=(len(steps.rows), options))
        heading = steps.heading[:, None] + lattice.nodes.turn[node]
        here = np.repeat(scene.here[steps.rows, None], options, axis=1)
        ends = ground.surface.advance(here, heading, lattice.nodes.step[node])[0]
        ends[:, 0] = steps.end
        sample = columns_at(ground, scene, steps.rows, ends, names)
        if not (known := sample[mapped][::options].notna().all(axis=1)).any():
            raise InputError(f"No step ends where all of {', '.join(mapped)} have a value.")
        habitat = Habitat.learnt(settings.selection, sample, mapped, options)
        if len(table) * settings.available_steps * len(habitat.design.terms[1:]) > MOST_TERMS:
            raise InputError(
                f"`selection` takes at most {MOST_TERMS:,} rows × terms × `available_steps`. Use "
                "a longer `interval`, fewer animals or fewer terms."
            )
        return cls(step, angle, ground, habitat, lattice, bool(known.all()))

    @cached_property
    def regression(self) -> Regression:
        """Return the linear predictor, which is the log of an end's weight."""
        design = self.habitat.design
        return Regression(SELECTION, design, design.terms[1:], design.scale[1:])

    @property
    def regressions(self) -> tuple[Regression, ...]:
        """List that predictor."""
        return (self.regression,)

    @property
    def traits(self) -> dict[str, Sequence[object]]:
        """Give each state's formula."""
        formulas = [self.habitat.design.of((n,)).formula for n in range(self.states)]
        return {"the states' own selection": formulas}

    def _available(
        self, scene: Scene, steps: _Steps, lattice: Lattice
    ) -> tuple[Floats, Ints, pd.DataFrame]:
        """Return the terms of `weights`, the real steps' cells, and the table of all ends."""
        ends, cell = steps.ends(self.ground, scene, lattice)
        table = columns_at(self.ground, scene, steps.rows, ends, self.habitat.design.columns)
        terms = self.habitat.terms(table, ends.shape[1])
        own = terms[np.arange(len(cell)), cell]
        return (terms - own[:, None]).mT, np.where(np.isnan(own[:, 0]), -1, cell), table

    def read(self, table: pd.DataFrame, values: Mapping[str, Floats]) -> dict[str, np.ndarray]:
        """Look the available steps up, unless the values are yet to be simulated."""
        if not values:
            return {}
        scene, rows, cells = scene_of(self.ground, table), len(table), len(self.lattice.nodes.step)
        arrays: dict[str, np.ndarray] = {
            BIN.format(name): np.zeros((rows, cells), np.int8) for name in self.habitat.bins
        }
        arrays[TERMS] = np.zeros((rows, len(self.regression.terms), cells), np.float32)
        arrays[CELL] = np.full(rows, -1)
        for part in _steps(self.ground, scene, values).in_parts(cells):
            terms, cell, ends = self._available(scene, part, self.lattice)
            arrays[TERMS][part.rows], arrays[CELL][part.rows] = terms, cell
            for name in self.habitat.bins:
                bins = self.habitat.bin_of(name, ends)
                arrays[BIN.format(name)][part.rows] = bins.reshape(-1, cells)
        return arrays

    def rows(self, series: Series) -> Ints:
        """List the rows that tell a preference. A step that is held out tells none."""
        return np.flatnonzero((series.covariates[CELL] >= 0) & (series.values["step"] > 0))

    def slopes(self, point: Parameters, groups: Mapping[str, Ints], rows: int) -> Floats:
        """Return each row's coefficients, (rows, N, K), with the effects of its groups."""
        regression = self.regression
        slopes = np.tile(regression.slopes(point), (rows, 1, 1))
        for effect in (effect for effect in regression.random_effects if effect.column in groups):
            by_row = point.more[regression.key(effect)].T[groups[effect.column]]
            slopes[..., regression.terms.index(str(effect.term))] += by_row
        return slopes

    def given(
        self, series: Series, point: Parameters, chances: Floats
    ) -> tuple[Floats, Floats, Floats, Ints, Ints]:
        """Return the first arguments of the functions of `weights`."""
        slopes, rows = self.slopes(point, series.groups, series.rows), self.rows(series)
        turned = (~np.isnan(series.values["angle"])).astype(np.int64)
        return series.covariates[TERMS], slopes, np.maximum(chances, _LEAST_CHANCE), turned, rows

    def _chances(self, point: Parameters, lattice: Lattice) -> Floats:
        """Return the quadrature's weights, as the `chances` of `weights`."""
        step, turn, log_size = lattice.nodes
        of_step = self.step.family.log_density(step, point.streams["step"]).T + log_size
        of_turn = self.angle.family.log_density(turn, point.streams["angle"]).T
        return softmax(np.array([of_step, of_step + of_turn]), axis=-1)

    def log_density(self, series: Series, point: Parameters) -> Floats:
        """Return the log of each step's weight over the mean of those that were available."""
        given = self.given(series, point, self._chances(point, self.lattice))
        return weights.log_ratios(*given, self.barred)

    def statistics(self, lattice: Lattice) -> Floats:
        """Return what the movement's log density is linear in at each node, (cells, 4), in the
        order of stan/functions/selection.stan."""
        z, turn = self.step.standardise(lattice.nodes.step), lattice.nodes.turn
        other = np.log(z) ** 2 if self.step.family.name == "lognormal" else z
        return np.column_stack([np.log(z), other, np.cos(turn), np.sin(turn)])

    def refinement(self, series: Series) -> int:
        """Say how many times finer the lattice of `score_errors` is. More data show less error."""
        return 8 << int(np.searchsorted([10_000, 40_000], len(self.rows(series))))

    def score_errors(self, series: Series, point: Parameters, threads: int) -> Floats:
        """Return what a much finer lattice adds to each row's `weights.scores` at a point.

        The sampler adds that to its log likelihood as a linear term. Its posterior then lies where
        the fine lattice's does, at the cost of the coarse one.
        """
        scene = series.scene
        assert scene
        lattices = self.lattice, self.lattice.finer(self.refinement(series))
        coarse, slopes, _, turned, rows = self.given(series, point, np.zeros(0))
        chances = [np.maximum(self._chances(point, each), _LEAST_CHANCE) for each in lattices]

        def of_part(part: _Steps) -> Floats:
            terms = coarse[part.rows], self._available(scene, part, lattices[1])[0]
            rough, fine = (
                weights.scores(x, slopes[part.rows], w[turned[part.rows]], s, self.barred)
                for x, w, s in zip(terms, chances, map(self.statistics, lattices), strict=True)
            )
            return fine - rough

        steps = _steps(self.ground, scene, series.values)
        steps = steps.take(np.isin(steps.rows, rows))
        errors = np.zeros((*slopes.shape[:2], 4 + slopes.shape[2]))
        parts = list(steps.in_parts(len(lattices[1].nodes.step)))
        for part, error in zip(parts, in_order(of_part, parts, threads), strict=True):
            errors[part.rows] = error
        return errors

    def default_priors(self, series: Series) -> Mapping[str, Prior]:
        """Return priors for the usual difference between the ends that are open to a step."""
        return DEFAULTS

    def methods(self, priors: Priors) -> list[str]:
        """Give the formulas, the quadrature, and the rule for ground that no map covers."""
        unknown = "taken as closed to the animals" if self.barred else "neither sought nor shunned"
        return [
            "Each state's step was a step-selection function, fitted jointly with the states "
            "(Nicosia et al. 2017; Klappstein et al. 2023), so those distributions describe "
            "movement without selection.",
            f"The log weight of a step's end depended on {dependence(self.habitat.design)}.",
            f"We integrated over {len(self.lattice.nodes.step):,} available steps on a polar grid, "
            "and corrected the likelihood's slope at the mode by a grid at least 8 times as fine.",
            f"Ground without habitat data was {unknown}.",
        ]
