"""Formulas on a stream's parameters, and the lags in them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from stepturn.arrays import Floats, Ints
from stepturn.config.cells import as_mapping
from stepturn.config.formula import parse_formula
from stepturn.errors import InputError, suggest
from stepturn.model.formulas.by_cell import Designs, Written, learn_designs
from stepturn.model.formulas.regression import Regression
from stepturn.model.streams import Stream


@dataclass(frozen=True)
class Lag:
    """A stream's value in the row before, on the scale of its link.

    It is kept within the range that was fitted, so that no recursion can run away. Where there is
    none, as after a gap or a zero step, a term of its own stands in.
    """

    stream: Stream
    centre: float
    scale: float
    low: float
    high: float

    @property
    def name(self) -> str:
        return f"lag({self.stream.name})"

    def columns(self, previous: Floats) -> Floats:
        """(..., 2): the centred lag or 0, and whether it is missing."""
        size = self.stream.family.lagged(previous)
        usable = np.isfinite(size)
        centred = np.where(usable, np.clip(size, self.low, self.high) - self.centre, 0)
        return np.stack([centred, ~usable], axis=-1)


def learn_lag(stream: Stream, values: Floats) -> Lag:
    if stream.family.levels:
        raise InputError(f"lag({stream.name}) needs numbers, but that stream is categorical.")
    size = stream.family.lagged(values)
    size = size[np.isfinite(size)]
    return Lag(stream, *map(float, (size.mean(), size.std() or 1, size.min(), size.max())))


@dataclass(frozen=True)
class Predictor:
    """A formula on one parameter. The parameter itself holds at the average row."""

    stream: Stream
    parameter: str
    design: Designs
    lags: tuple[Lag, ...] = ()

    @property
    def name(self) -> str:
        return f"{self.stream.name}.{self.parameter}"

    @property
    def link(self) -> str:
        return self.stream.family.varied[self.parameter].link

    @cached_property
    def regression(self) -> Regression:
        terms, scale = self.design.terms[1:], self.design.scale[1:]
        for lag in self.lags:
            terms, scale = [*terms, lag.name, f"{lag.name}[missing]"], [*scale, lag.scale, 1.0]
        unit = self.stream.unit if self.link == "identity" else 1.0
        return Regression(self.name, self.design, terms, scale, unit)

    def covariates(self, table: pd.DataFrame) -> Floats:
        """The centred columns that are no lags."""
        return (self.design.matrix(table) - self.design.centre)[:, 1:]

    def matrix(self, covariates: Floats, values: Mapping[str, Floats], bounds: Ints) -> Floats:
        """(T, terms), centred."""
        columns = [covariates]
        for lag in self.lags:
            previous = np.roll(values[lag.stream.name], 1)
            previous[bounds[:-1]] = np.nan
            columns.append(lag.columns(previous))
        return np.hstack(columns)


def learn_predictor(
    stream: Stream, parameter: str, formula: Written, table: pd.DataFrame, lags: Mapping[str, Lag]
) -> Predictor:
    if parameter not in stream.family.varied:
        raise InputError(
            f"In the config, at streams.{stream.name}.formulas: '{parameter}' takes no formula "
            f"here. {suggest(parameter, stream.family.varied)}"
        )
    names = {name for text in as_mapping(formula).values() for name in parse_formula(text).lags}
    own = tuple(lags[name] for name in sorted(names))
    return Predictor(stream, parameter, learn_designs(formula, table), own)
