"""Formulas on a stream's parameters, and the lags in them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from stepturn.arrays import Floats, Ints, Mask
from stepturn.config.cells import as_mapping
from stepturn.config.formula import parse_formula
from stepturn.errors import InputError, suggest
from stepturn.model.formulas.by_cell import Designs, Written, learn_designs
from stepturn.model.formulas.regression import Regression
from stepturn.model.streams import Stream

FEW_LACKING, SMALL_SHARE = 20, 0.01  # rows with no lag are seldom if they are under both


@dataclass(frozen=True)
class Lag:
    """A stream's value in the row before, on the scale of its link.

    It is kept within the range that was fitted, so that no recursion can run away. Where there is
    none, as after a gap or a zero step, a term of its own stands in. If that is `seldom`, the term
    is held at 0: it could fit any one of those few rows, which gives its posterior several peaks.
    """

    stream: Stream
    centre: float
    scale: float
    low: float
    high: float
    seldom: bool = False

    @property
    def name(self) -> str:
        return f"lag({self.stream.name})"

    def columns(self, previous: Floats) -> Floats:
        """(..., 2): the centred lag or 0, and whether it is missing."""
        size = self.stream.family.lagged(previous)
        usable = np.isfinite(size)
        centred = np.where(usable, np.clip(size, self.low, self.high) - self.centre, 0)
        return np.stack([centred, ~usable], axis=-1)


def usable_lags(stream: Stream, values: Floats) -> Floats:
    size = stream.family.lagged(values)
    return size[np.isfinite(size)]


def learn_lag(stream: Stream, values: Floats, firsts: Mask, observed: Mask) -> Lag:
    """`firsts` are the rows that begin a track."""
    if stream.family.levels:
        raise InputError(f"lag({stream.name}) needs numbers, but that stream is categorical.")
    lacking = (observed & (firsts | np.roll(~np.isfinite(stream.family.lagged(values)), 1))).sum()
    size = usable_lags(stream, values)
    centre, scale, low, high = map(float, (size.mean(), size.std() or 1, size.min(), size.max()))
    seldom = bool(lacking < min(FEW_LACKING, SMALL_SHARE * observed.sum()))
    return Lag(stream, centre, scale, low, high, seldom)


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
        held = frozenset(f"{lag.name}[missing]" for lag in self.lags if lag.seldom)
        return Regression(self.name, self.design, terms, scale, unit, held)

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
