"""The linear predictor: a formula's terms and random effects, for each state or transition."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stepturn.arrays import Floats, Ints, Mask
from stepturn.config.cells import Cell
from stepturn.config.formula import parse_formula
from stepturn.model.formulas.design import Designs, RandomEffect
from stepturn.model.parameters import TRANSITION, Parameters


@dataclass(frozen=True)
class Regression:
    """Describe a linear predictor. Its terms leave out the intercept, and end with any lags."""

    name: str  # TRANSITION, or a parameter such as step.mean
    designs: Designs
    terms: list[str]
    scale: list[float]
    unit: float = 1.0  # of its effects, where the link is the identity
    held: frozenset[str] = frozenset()  # the terms whose coefficients are 0

    def predict(self, draws: Parameters, matrix: Floats, groups: Mapping[str, Ints]) -> Floats:
        """Return the linear predictor: (..., rows, N), or (..., rows, N, N) for the transitions.

        `matrix`, (..., rows, columns), is laid out as the coefficients are reported. For a stream
        it holds the terms less their averages, which give the change from the average row. For
        the transitions it is the whole design as written, with the intercept. `groups` holds each
        row's level in each grouping column. A column that it lacks is at a typical level.
        """
        *leading, states = draws.initial.shape
        cells = (states, states) if self.of_transitions else (states,)

        def cells_last(values: Floats) -> Floats:
            return values.reshape(*leading, math.prod(cells), -1).mT

        coefficients = draws.coefficients if self.of_transitions else self.slopes(draws)
        total = matrix @ cells_last(coefficients)
        for effect in (effect for effect in self.random_effects if effect.column in groups):
            by_row = cells_last(draws.more[self.key(effect)]).take(groups[effect.column], axis=-2)
            total += by_row * self._centred(matrix, effect.term) if effect.term else by_row
        return total.reshape(*total.shape[:-1], *cells)

    def _centred(self, matrix: Floats, term: str) -> Floats:
        k = self.terms.index(term)
        if self.of_transitions:
            return matrix[..., k + 1, None] - self.designs.centre[k + 1]
        return matrix[..., k, None]

    def slopes(self, draws: Parameters) -> Floats:
        """Return the population's coefficients, with the terms on the last axis."""
        if self.of_transitions:
            return draws.coefficients[..., 1:]
        if not self.terms:
            return np.zeros((*draws.initial.shape, 0))
        return draws.more[f"{self.name}.coefficient"]

    @property
    def of_transitions(self) -> bool:
        """Tell whether it has coefficients for each transition, and not for each state."""
        return self.name == TRANSITION

    @cached_property
    def smooths(self) -> dict[str, list[str]]:
        """Map each penalised spline to its penalised terms."""
        return {name: terms for design in self.designs for name, terms in design.smooths.items()}

    @cached_property
    def random_effects(self) -> list[RandomEffect]:
        """List the random intercepts and slopes of all its states or transitions."""
        return list(dict.fromkeys(e for design in self.designs for e in design.random_effects))

    @property
    def variances(self) -> list[str]:
        """Name the variance components: the splines, and then the random effects."""
        return [*self.smooths, *(effect.name for effect in self.random_effects)]

    @property
    def penalised(self) -> set[str]:
        """Return the terms whose coefficients have a spline's estimated sd."""
        return {term for terms in self.smooths.values() for term in terms}

    @property
    def variance_units(self) -> Floats:
        """Return what takes standardised effects to the user's units, for each of `variances`."""
        scales = [
            self.scale[self.terms.index(effect.term)] if effect.term else 1
            for effect in self.random_effects
        ]
        return self.unit / np.array([1.0] * len(self.smooths) + scales)

    def key(self, effect: RandomEffect) -> str:
        """Name a random effect as the results do."""
        return f"{self.name}.{effect.name}"

    def terms_of(self, cell: Cell) -> list[int]:
        """List the places among `terms` that a state or a transition uses."""
        design = self.designs.of(cell)
        lagged = parse_formula(design.formula).lags
        lags = [f"lag({name}){suffix}" for name in lagged for suffix in ("", "[missing]")]
        return [self.terms.index(term) for term in (*design.terms[1:], *lags)]

    def variances_of(self, cell: Cell) -> list[int]:
        """List the places among `variances` that a state or a transition uses."""
        design = self.designs.of(cell)
        names = [*design.smooths, *(effect.name for effect in design.random_effects)]
        return [self.variances.index(name) for name in names]

    def live(self, cells: Mask) -> tuple[Mask, Mask]:
        """Mark the terms, and the variances, that each of these states or transitions has."""
        terms = np.zeros((*cells.shape, len(self.terms)), bool)
        variances = np.zeros((*cells.shape, len(self.variances)), bool)
        for cell in map(tuple, np.argwhere(cells)):
            terms[cell][self.terms_of(cell)] = True
            variances[cell][self.variances_of(cell)] = True
        return terms, variances

    def loadings(self, cell: Cell, whitened: bool) -> Floats:
        """Return the (terms, terms) matrix that takes Stan's coefficients to the terms'.

        Stan's columns are the terms times the same matrix.
        """
        mixing = np.eye(len(self.terms))
        if whitened and (whitening := self.designs.of(cell).whitening):
            used = self.terms_of(cell)[: len(whitening)]
            mixing[np.ix_(used, used)] = whitening
        return mixing / np.array(self.scale)[:, None]
