"""The formulas of one parameter's states, or of the transitions, as one design."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from stepturn.arrays import Floats
from stepturn.config.cells import OTHER, Cell, as_mapping, key_of
from stepturn.model.formulas.design import Design, learn_design

Written = str | dict[str, str]


@dataclass(frozen=True)
class Designs:
    """Hold the terms of all, each once. A state or transition has 0 for those that it lacks."""

    each: dict[str, Design]  # by the keys of the config, and always with OTHER

    def __iter__(self) -> Iterator[Design]:
        return iter(self.each.values())

    def of(self, cell: Cell) -> Design:
        """Return the design of one state or transition."""
        return self.each[key_of(self.each, cell)]

    @property
    def written(self) -> Written:
        """Write the formulas as a config does."""
        if len(self.each) == 1:
            return self.each[OTHER].formula
        given = {key: design.formula for key, design in self.each.items()}
        return {key: text for key, text in given.items() if (key, text) != (OTHER, "1")}

    @property
    def formula(self) -> str:
        """Write the formulas on one line, for a reader."""
        if isinstance(written := self.written, str):
            return written
        return "; ".join(f"{key}: {text}" for key, text in written.items())

    @cached_property
    def _sources(self) -> dict[str, tuple[str, int]]:
        """Find, for each term, a design that has it and its place there."""
        sources: dict[str, tuple[str, int]] = {}
        for key, design in self.each.items():
            for place, term in enumerate(design.terms):
                sources.setdefault(term, (key, place))
        return sources

    @cached_property
    def terms(self) -> list[str]:
        """List the terms, with the intercept first."""
        return list(self._sources)

    @cached_property
    def centre(self) -> list[float]:
        """Return the average row."""
        return [self.each[key].centre[place] for key, place in self._sources.values()]

    @cached_property
    def scale(self) -> list[float]:
        """Return each term's sd."""
        return [self.each[key].scale[place] for key, place in self._sources.values()]

    @cached_property
    def columns(self) -> list[str]:
        """List the covariates that any formula names."""
        return list(dict.fromkeys(name for design in self for name in design.columns))

    @property
    def by_animal(self) -> bool:
        """Tell whether any formula has random intercepts by animal."""
        return any(design.by_animal for design in self)

    def matrix(self, table: pd.DataFrame) -> Floats:
        """Evaluate all terms on a table, (rows, terms)."""
        if len(self.each) == 1:
            return self.each[OTHER].matrix(table)
        by_formula = {design.formula: design for design in self}
        matrices = {formula: design.matrix(table) for formula, design in by_formula.items()}
        return np.column_stack(
            [matrices[self.each[key].formula][:, place] for key, place in self._sources.values()]
        )

    def to_record(self) -> dict[str, Any]:
        """Return them as plain JSON values."""
        if len(self.each) == 1:
            return asdict(self.each[OTHER])
        return {"each": [[key, asdict(design)] for key, design in self.each.items()]}

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Self:
        """Rebuild what `to_record` stored."""
        return cls({key: Design(**design) for key, design in record.get("each", [[OTHER, record]])})


def learn_designs(written: Written, table: pd.DataFrame) -> Designs:
    """Learn each formula's design. What the config does not name gets only an intercept."""
    given = as_mapping(written) | {OTHER: as_mapping(written).get(OTHER, "1")}
    learnt = {formula: learn_design(formula, table) for formula in dict.fromkeys(given.values())}
    return Designs({key: learnt[formula] for key, formula in given.items()})
