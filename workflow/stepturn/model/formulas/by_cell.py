"""The formulas of one parameter's states, or of the moves, as one design."""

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
    """It has the terms of all, each once. A state or move has 0 for those that are not its own."""

    each: dict[str, Design]  # by the keys of the config, and always with OTHER

    def __iter__(self) -> Iterator[Design]:
        return iter(self.each.values())

    def of(self, cell: Cell) -> Design:
        return self.each[key_of(self.each, cell)]

    @property
    def written(self) -> Written:
        """As in a config."""
        if len(self.each) == 1:
            return self.each[OTHER].formula
        given = {key: design.formula for key, design in self.each.items()}
        return {key: text for key, text in given.items() if (key, text) != (OTHER, "1")}

    @property
    def formula(self) -> str:
        """For people."""
        if isinstance(written := self.written, str):
            return written
        return "; ".join(f"{key}: {text}" for key, text in written.items())

    @cached_property
    def _sources(self) -> dict[str, tuple[str, int]]:
        """For each term, a design that has it, and its place there."""
        found: dict[str, tuple[str, int]] = {}
        for key, design in self.each.items():
            for place, term in enumerate(design.terms):
                found.setdefault(term, (key, place))
        return found

    @property
    def terms(self) -> list[str]:
        return list(self._sources)

    @property
    def centre(self) -> list[float]:
        return [self.each[key].centre[place] for key, place in self._sources.values()]

    @property
    def scale(self) -> list[float]:
        return [self.each[key].scale[place] for key, place in self._sources.values()]

    @cached_property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(name for design in self for name in design.columns))

    @property
    def by_animal(self) -> bool:
        return any(design.by_animal for design in self)

    def matrix(self, table: pd.DataFrame) -> Floats:
        if len(self.each) == 1:
            return self.each[OTHER].matrix(table)
        by_formula = {design.formula: design for design in self}
        found = {formula: design.matrix(table) for formula, design in by_formula.items()}
        return np.column_stack(
            [found[self.each[key].formula][:, place] for key, place in self._sources.values()]
        )

    def to_record(self) -> dict[str, Any]:
        if len(self.each) == 1:
            return asdict(self.each[OTHER])
        return {"each": [[key, asdict(design)] for key, design in self.each.items()]}

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Self:
        return cls({key: Design(**own) for key, own in record.get("each", [[OTHER, record]])})


def learn_designs(written: Written, table: pd.DataFrame) -> Designs:
    given = as_mapping(written) | {OTHER: as_mapping(written).get(OTHER, "1")}
    learnt = {formula: learn_design(formula, table) for formula in dict.fromkeys(given.values())}
    return Designs({key: learnt[formula] for key, formula in given.items()})
