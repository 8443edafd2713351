"""The terms and pooled effects of a formula, state by state or move by move."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stepturn.arrays import Floats, Mask
from stepturn.config.cells import Cell
from stepturn.model.formulas.by_cell import Designs
from stepturn.model.formulas.design import Grouped

TRANSITION = "transition"


@dataclass(frozen=True)
class Regression:
    """Its terms leave out the intercept, and end with any lags."""

    name: str  # TRANSITION, or a parameter such as step.mean
    designs: Designs
    terms: list[str]
    scale: list[float]
    unit: float = 1.0  # of its effects, where the link is the identity
    held: frozenset[str] = frozenset()  # the terms whose coefficients are 0

    @property
    def for_moves(self) -> bool:
        return self.name == TRANSITION

    @cached_property
    def smooths(self) -> dict[str, list[str]]:
        return {name: own for design in self.designs for name, own in design.smooths.items()}

    @cached_property
    def grouped(self) -> list[Grouped]:
        return list(dict.fromkeys(own for design in self.designs for own in design.grouped))

    @property
    def pools(self) -> list[str]:
        """The sets of effects that have an estimated sd."""
        return [*self.smooths, *(own.name for own in self.grouped)]

    @property
    def penalised(self) -> set[str]:
        return {term for terms in self.smooths.values() for term in terms}

    @property
    def pool_units(self) -> Floats:
        """From standardised effects to the user's units. A slope is for one unit of its term."""
        scales = [self.scale[self.terms.index(g.term)] if g.term else 1 for g in self.grouped]
        return self.unit / np.array([1.0] * len(self.smooths) + scales)

    def key(self, grouped: Grouped) -> str:
        """The name of those effects in the results."""
        return f"{self.name}.{grouped.name}"

    def terms_of(self, cell: Cell) -> list[int]:
        design = self.designs.of(cell)
        lags = [name + suffix for name in design.lags for suffix in ("", "[missing]")]
        return [self.terms.index(term) for term in (*design.terms[1:], *lags)]

    def pools_of(self, cell: Cell) -> list[int]:
        design = self.designs.of(cell)
        return [self.pools.index(n) for n in (*design.smooths, *(g.name for g in design.grouped))]

    def live(self, cells: Mask) -> tuple[Mask, Mask]:
        """For each of these states or moves, the terms that it has, and the pools."""
        terms, pools = (np.zeros((*cells.shape, len(n)), bool) for n in (self.terms, self.pools))
        for cell in map(tuple, np.argwhere(cells)):
            terms[cell][self.terms_of(cell)], pools[cell][self.pools_of(cell)] = True, True
        return terms, pools

    def loadings(self, cell: Cell, whitened: bool) -> Floats:
        """(terms, terms): Stan's columns are the terms times this, and their coefficients are this
        times Stan's."""
        mixing, whitening = np.eye(len(self.terms)), self.designs.of(cell).whitening
        if whitened and whitening:
            own = self.terms_of(cell)[: len(whitening)]
            mixing[np.ix_(own, own)] = whitening
        return mixing / np.array(self.scale)[:, None]
