"""Formulas on a stream's parameters, and the lags in them."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from stepturn.arrays import Floats, Mask
from stepturn.config.cells import as_mapping
from stepturn.config.formula import parse_formula
from stepturn.errors import InputError, suggest
from stepturn.model.formulas.by_cell import Designs, Written, learn_designs
from stepturn.model.formulas.regression import Regression
from stepturn.model.streams import Stream

FEW_LACKING, SMALL_SHARE = 20, 0.01  # rows with no lag are seldom if they are under both


@dataclass(frozen=True)
class Lag:
    """Describe a stream's value in the row before, on the scale of its link.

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
        """Write it as a formula does."""
        return f"lag({self.stream.name})"

    def columns(self, previous: Floats) -> Floats:
        """Return, (..., 2), the centred lag or 0, and whether it is missing."""
        size = self.stream.family.lagged(previous)
        usable = np.isfinite(size)
        centred = np.where(usable, np.clip(size, self.low, self.high) - self.centre, 0)
        return np.stack([centred, ~usable], axis=-1)


def usable_lags(stream: Stream, values: Floats) -> Floats:
    """Return the values that can be lags, on the scale of the link."""
    size = stream.family.lagged(values)
    return size[np.isfinite(size)]


def learn_lag(stream: Stream, values: Floats, firsts: Mask, observed: Mask) -> Lag:
    """Learn a lag's scaling and range. `firsts` are the rows that begin a track."""
    if stream.family.levels:
        raise InputError(f"lag({stream.name}) needs numbers, but that stream is categorical.")
    lacking = (observed & (firsts | np.roll(~np.isfinite(stream.family.lagged(values)), 1))).sum()
    size = usable_lags(stream, values)
    centre, scale, low, high = map(float, (size.mean(), size.std() or 1, size.min(), size.max()))
    seldom = bool(lacking < min(FEW_LACKING, SMALL_SHARE * observed.sum()))
    return Lag(stream, centre, scale, low, high, seldom)


@dataclass(frozen=True)
class Predictor:
    """Describe a formula on one parameter. The parameter itself holds at the average row."""

    stream: Stream
    parameter: str
    design: Designs
    lags: tuple[Lag, ...] = ()

    @property
    def name(self) -> str:
        """Name the parameter as the results do."""
        return f"{self.stream.name}.{self.parameter}"

    @property
    def link(self) -> str:
        """Name the parameter's link."""
        return self.stream.family.varied[self.parameter].link

    @cached_property
    def regression(self) -> Regression:
        """Return the linear predictor, which has two terms for each lag."""
        terms, scale = self.design.terms[1:], self.design.scale[1:]
        for lag in self.lags:
            terms += [lag.name, f"{lag.name}[missing]"]
            scale += [lag.scale, 1.0]
        unit = self.stream.unit if self.link == "identity" else 1.0
        held = frozenset(f"{lag.name}[missing]" for lag in self.lags if lag.seldom)
        return Regression(self.name, self.design, terms, scale, unit, held)

    def covariates(self, table: pd.DataFrame) -> Floats:
        """Return the centred columns that are no lags."""
        return (self.design.matrix(table) - self.design.centre)[:, 1:]

    def with_lags(self, covariates: Floats, earlier: Mapping[str, Floats]) -> Floats:
        """Return all centred terms, (..., rows, terms). A lag not in `earlier` is average."""
        blocks = [covariates]
        for lag in self.lags:
            blocks.append(lag.columns(earlier[lag.name]) if lag.name in earlier else np.zeros(2))
        shape = np.broadcast_shapes(*(block.shape[:-1] for block in blocks))
        return np.concatenate([np.broadcast_to(b, (*shape, b.shape[-1])) for b in blocks], axis=-1)

    def to_record(self) -> dict[str, Any]:
        """Return it as plain JSON values."""
        keys = [field.name for field in fields(Lag)[1:]]
        return {
            "stream": self.stream.name,
            "parameter": self.parameter,
            "design": self.design.to_record(),
            "lags": {lag.stream.name: {k: getattr(lag, k) for k in keys} for lag in self.lags},
        }

    @classmethod
    def from_record(cls, record: Mapping[str, Any], streams: Mapping[str, Stream]) -> Self:
        """Rebuild what `to_record` stored."""
        lags = tuple(Lag(streams[name], **lag) for name, lag in record["lags"].items())
        design = Designs.from_record(record["design"])
        return cls(streams[record["stream"]], record["parameter"], design, lags)


def learn_predictor(
    stream: Stream, parameter: str, formula: Written, table: pd.DataFrame, lags: Mapping[str, Lag]
) -> Predictor:
    """Learn a formula's design, and give it the `lags` that it names."""
    if parameter not in stream.family.varied:
        raise InputError(
            f"In the config, at streams.{stream.name}.formulas: '{parameter}' takes no formula "
            f"here. {suggest(parameter, stream.family.varied)}"
        )
    names = {name for text in as_mapping(formula).values() for name in parse_formula(text).lags}
    named = tuple(lags[name] for name in sorted(names))
    return Predictor(stream, parameter, learn_designs(formula, table), named)
