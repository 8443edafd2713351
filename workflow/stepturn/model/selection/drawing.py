"""The steps that a selecting animal would take: their distribution, and draws from it."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from stepturn.arrays import Floats, Ints
from stepturn.model.parameters import Parameters
from stepturn.model.selection import weights
from stepturn.model.selection.emission import CELL, TERMS, Selection
from stepturn.model.selection.habitat import columns_at
from stepturn.model.selection.lattice import subdivided
from stepturn.model.series import Series
from stepturn.tracks.features.surface import Points

CANDIDATES = 400  # among which a new track chooses each step
_FINE = 16  # knots in each ring and sector, between which a distribution function is straight
_TAIL = np.geomspace(0.02, 600, 60)  # further knots, as logs of ratios to the first and last rings
_LEAST = 1e-100  # chance of a ring or sector
Tails = tuple[Floats, Floats]
Weighted = Callable[[Ints, Tails], Tails]


class Cells:
    """The chances of the lattice's cells in each row of a series, at one point.

    The habitat is taken as constant within a cell, so a step keeps its family's shape there.
    """

    def __init__(self, selection: Selection, series: Series, point: Parameters) -> None:
        self.series, lattice = series, selection.lattice
        self.sectors, logs = lattice.shape[1], subdivided(lattice.log_steps, _FINE)
        self.knots = {
            "step": np.r_[logs[0] - _TAIL[::-1], logs, logs[-1] + _TAIL[_TAIL < 30]],
            "angle": subdivided(lattice.turns, _FINE),
        }
        self.edges = {
            "step": np.r_[0, len(_TAIL) + np.arange(_FINE, len(logs) - 1, _FINE), -1],
            "angle": np.arange(0, len(self.knots["angle"]), _FINE),
        }
        self.tails = {
            "step": selection.step.family.tails(np.exp(self.knots["step"]), point.streams["step"]),
            "angle": selection.angle.family.tails(self.knots["angle"], point.streams["angle"]),
        }
        self.parts = {}  # the chance of each ring or sector without selection, (N, parts)
        for name, edges in self.edges.items():
            lower, upper = (tail[edges].T for tail in self.tails[name])
            parts = np.where(lower[:, 1:] < 0.5, np.diff(lower), -np.diff(upper))
            self.parts[name] = np.maximum(parts, _LEAST)
        any_way = np.broadcast_to(np.diff(lattice.turns) / (2 * np.pi), self.parts["angle"].shape)
        chances = (
            self.parts["step"][..., None] * np.array([any_way, self.parts["angle"]])[:, :, None]
        )
        self.given = selection.given(series, point, chances.reshape(*chances.shape[:2], -1))
        self.rows = self.given[-1]

    def weighted(self) -> dict[str, Weighted]:
        """Give, for the step and the angle, what turns the family's tails at the values of some
        rows into those with selection."""
        margins = dict(zip(self.parts, weights.margins(*self.given, self.sectors), strict=True))
        own = dict(
            zip(
                self.parts,
                divmod(self.series.covariates[CELL].astype(np.int64), self.sectors),
                strict=True,
            )
        )

        def of(name: str) -> Weighted:
            def change(rows: Ints, tails: Tails) -> Tails:
                _, at, among = np.intersect1d(rows, self.rows, True, return_indices=True)
                part, (lower, upper) = own[name][rows[at]], tails
                chances = margins[name][among] * self.parts[name].sum(axis=1, keepdims=True)
                side = np.sign(np.arange(chances.shape[2]) - part[:, None])
                below, within, above = (
                    np.einsum("tnp,tp->tn", chances, side == sign) for sign in (-1, 0, 1)
                )
                ratio = within / self.parts[name].T[part]
                before, after = (tail[self.edges[name]] for tail in self.tails[name])
                lower[at] = before[0] + below + ratio * np.maximum(lower[at] - before[part], 0)
                upper[at] = after[-1] + above + ratio * np.maximum(upper[at] - after[part + 1], 0)
                return lower, upper

            return change

        return {name: of(name) for name in self.parts}

    def redrawn(
        self, states: Ints, values: Mapping[str, Floats], rng: np.random.Generator
    ) -> dict[str, Floats]:
        """Draw anew, from where the animal really was, the steps that the families drew."""
        rows = self.rows[values["step"][self.rows] > 0]
        cell = weights.picked(*self.given[:-1], rows, states, rng.random(len(rows)))
        drawn = {CELL: np.full(len(states), -1.0)}
        drawn[CELL][rows] = cell
        for name, part in zip(self.parts, divmod(cell, self.sectors), strict=True):
            lower, chosen = self.tails[name][0], np.empty(len(rows))
            for state, below in enumerate(lower.T):
                there, ends = states[rows] == state, self.edges[name]
                first, last = ends[part[there]], ends[part[there] + 1]
                share = below[first] + (below[last] - below[first]) * rng.random(len(first))
                knots = self.knots[name]
                chosen[there] = np.clip(np.interp(share, below, knots), knots[first], knots[last])
            drawn[name] = values[name].copy()
            drawn[name][rows] = np.exp(chosen) if name == "step" else chosen
            drawn[name][np.isnan(values[name])] = np.nan
        return drawn


def with_drawn_cells(series: Series, cell: Floats) -> Series:
    """Take the cells of `Cells.redrawn` as those in which the steps really ended."""
    terms = series.covariates[TERMS]
    terms = terms - terms[np.arange(len(cell)), :, cell.astype(np.int64), None]
    return replace(series, covariates=series.covariates | {TERMS: terms, CELL: cell}, scene=None)


def chosen_steps(
    selection: Selection,
    series: Series,
    point: Parameters,
    rows: Ints,
    states: Ints,
    start: tuple[Points, Floats],
    rng: np.random.Generator,
) -> dict[str, Floats]:
    """Draw a step for each of some rows, from any `start`: positions and their last headings."""
    assert series.scene
    habitat, ground, drawn = selection.habitat, selection.ground, {}
    for stream in (selection.step, selection.angle):
        of_rows = np.repeat(states[:, None], CANDIDATES, axis=1)
        p = {name: values[of_rows] for name, values in point.streams[stream.name].items()}
        drawn[stream.name] = stream.family.sample(rng, p)
    ways = np.broadcast_arrays(start[0][:, None], start[1][:, None] + drawn["angle"], drawn["step"])
    ends = ground.surface.advance(*ways)[0]
    terms = habitat.terms(
        columns_at(ground, series.scene, rows, ends, habitat.design.columns), CANDIDATES
    )
    groups = {column: levels[rows] for column, levels in series.groups.items()}
    slopes = selection.slopes(point, groups, len(rows))[np.arange(len(rows)), states]
    logs = np.einsum("tmk,tk->tm", terms, slopes)
    # The first candidate settles whether the animal stays put, or enters ground with no data.
    is_open = ~np.isnan(logs) & (drawn["step"] > 0)
    is_free = is_open[:, 0] | (selection.barred & (drawn["step"][:, 0] > 0))
    chosen = np.where(is_open, logs + rng.gumbel(size=logs.shape), -np.inf).argmax(axis=1) * is_free
    return {name: values[np.arange(len(rows)), chosen] for name, values in drawn.items()}
