"""The values that covariates take in an effect: along a range, held still, or round a cycle."""

import ast
import itertools
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
import pandas as pd

from stepturn.arrays import Floats
from stepturn.clock import hours_a_row, is_time_of_day
from stepturn.config.formula import call_arguments, parse_formula
from stepturn.errors import InputError, suggest
from stepturn.model.formulas.design import Designs
from stepturn.model.spec import Model

POINTS = 49  # on a curve: every half hour of a day
MOST_STEPS = 1440  # a longer cycle is walked in strides
MOST_CROSSINGS = 12  # curves that one figure can show


def _bare_arguments(model: Model, *functions: str) -> dict[str, list[dict[str, ast.expr]]]:
    """The columns that are given to a function as they are, with each such call's arguments."""
    calls: dict[str, list[dict[str, ast.expr]]] = {}
    designs = [*model.designs, *(model.selection.habitat.design if model.selection else ())]
    for factor in (f for design in designs for f in parse_formula(design.formula).factors):
        if isinstance(factor.tree, ast.Call) and factor.function in functions:
            arguments = call_arguments(factor.tree)
            if isinstance(x := arguments["x"], ast.Name):
                calls.setdefault(x.id, []).append(arguments)
    return calls


def stated_periods(model: Model) -> dict[str, float]:
    """Return the longest period that any formula gives each cyclic column."""
    periods = {
        name: [ast.literal_eval(given["period"]) for given in calls if "period" in given]
        for name, calls in _bare_arguments(model, "cyclic", "s").items()
    }
    return {name: max(stated) for name, stated in periods.items() if stated}


def with_values(rows: pd.DataFrame, values: Mapping[str, Any]) -> pd.DataFrame:
    """Do as `assign` does, which cannot take a column named self."""
    rows = rows.copy()
    for name, value in values.items():
        rows[name] = value
    return rows


def _origin(column: pd.Series, period: float) -> float:
    """Where the period in which a column's values lie begins."""
    origin = period * np.floor(column.min() / period)
    return float(origin if column.max() < origin + period else column.min())


def _mean(column: pd.Series, period: float | None) -> float:
    """On the circle for a cyclic column, unless it is spread too evenly to have a direction."""
    if period:
        resultant = np.exp(2j * np.pi * column.to_numpy(float) / period).mean()
        if abs(resultant) > 0.1:
            origin = _origin(column, period)
            return float(origin + (np.angle(resultant) / (2 * np.pi) * period - origin) % period)
    return float(column.mean())


def is_categorical(model: Model, column: pd.Series) -> bool:
    """Tell whether the formulas take a column as levels."""
    return column.name in _bare_arguments(model, "C") or not pd.api.types.is_numeric_dtype(column)


def held_values(model: Model, table: pd.DataFrame, at: Mapping[str, Any]) -> dict[str, Any]:
    """Return each covariate's value from `effects.at`, or else its mean or commonest level."""
    held = {}
    for name in model.columns:
        column, given = table[name], at.get(name)
        place = f"In the config, at effects.at.{name}"
        numeric = pd.api.types.is_numeric_dtype(column)
        if given is None:
            categorical, period = is_categorical(model, column), stated_periods(model).get(name)
            held[name] = column.mode()[0] if categorical else _mean(column, period)
        elif numeric and isinstance(given, str):
            raise InputError(f"{place}: '{name}' holds numbers, so it cannot be '{given}'.")
        else:
            held[name] = given if numeric or isinstance(given, str) else f"{given:.15g}"
            if is_categorical(model, column) and not (column == held[name]).any():
                levels = [str(level) for level in column.unique()]
                raise InputError(f"{place}: no row has '{given}'. {suggest(str(given), levels)}")
    if at.keys() & held.keys():
        try:
            for design in model.designs:
                design.matrix(with_values(table.iloc[:1], held))
        except InputError:
            values = ", ".join(f"{name} = {value}" for name, value in held.items())
            raise InputError(
                f"In the config, at effects.at: the formula fails at {values}."
            ) from None
    return held


@dataclass(frozen=True)
class Cycle:
    """A covariate that advances by `advance` each row and is back after `steps` rows."""

    column: str
    period: float
    advance: float
    steps: int
    origin: float  # its values lie from here to one period on

    @property
    def stride(self) -> int:
        """Count the rows that each place stands for."""
        return -(-self.steps // MOST_STEPS)

    @property
    def places(self) -> int:
        """Count the places at which the cycle is evaluated."""
        return round(self.steps / self.stride)

    def leading_to(self, values: Floats) -> Floats:
        """Return the covariate round the cycle that ends at each value, (values, places)."""
        back = np.arange(self.places)[::-1] * self.stride + (self.stride - 1) / 2
        phases = values[:, None] - back * self.advance
        return self.origin + (phases - self.origin) % self.period


def _as_fraction(share: float) -> Fraction:
    """A row's share of the period: exact on a steady clock, else the simplest within 2%."""
    exact = Fraction(share).limit_denominator(200)
    if abs(exact - share) < 1e-9:
        return exact
    whole = Fraction(1, max(round(1 / share), 1))
    options = (whole, *(Fraction(share).limit_denominator(most) for most in range(2, 200)))
    return next((option for option in options if abs(option - share) <= 0.02 * share), whole)


def _sawtooth_period(column: pd.Series, changes: pd.Series) -> float | None:
    """The period of a column that always rises by one amount or falls by another."""
    rises, falls = changes[changes > 0], changes[changes < 0]
    if min(len(rises), len(falls)) < 2 or (changes == 0).mean() > 0.1 or column.nunique() < 3:
        return None
    period = float(f"{rises.median() - falls.median():.3g}")
    steady = all(np.ptp(part.quantile([0.1, 0.9])) < 0.05 * period for part in (rises, falls))
    return period if steady and np.ptp(column) <= period else None


def _steady_share(changes: pd.Series, period: float) -> float | None:
    """The share of its period by which a column moves on in a row, if it does so steadily."""
    change = (changes / period).round(12) % 1
    if change.median() < 0.5:  # then a value near 1 is a small step back
        change = (change + 0.25) % 1 - 0.25
    # A clock may tick in whole units, as a day number does in hourly data.
    if change.empty or change.mean() < 1e-9 or (change < -1e-9).mean() > 0.02:
        return None
    moving = change[change > 1e-9]
    low, typical, high = moving.quantile([0.1, 0.5, 0.9])
    return None if high - low > 0.5 * typical else typical * len(moving) / len(change)


def fastest_cycle(model: Model, table: pd.DataFrame) -> Cycle | None:
    """Find the clock among the transitions' covariates that comes round in the fewest rows.

    A clock advances steadily from row to row and starts again, whatever function it is given to. A
    wind direction is cyclic, but is no clock. The table's gaps must not have been filled, since a
    copied value would look like a clock that stopped.
    """
    stated, cycles = stated_periods(model), []
    for name in model.transitions.design.columns:
        if not pd.api.types.is_numeric_dtype(table[name]):
            continue
        changes = table[name].astype(float).groupby(table["track"]).diff().dropna()
        period = stated.get(name, 24.0 if name == "hour" else None)
        if period == 24 and is_time_of_day(table, name):
            share = round(hours_a_row(table, name) / 24, 12) % 1 or None
        else:
            period = period or _sawtooth_period(table[name].dropna(), changes)
            share = _steady_share(changes, period) if period else None
        if period is None or share is None:
            continue
        turn = _as_fraction(share)
        origin = _origin(table[name], period)
        cycles.append(Cycle(name, period, float(turn) * period, turn.denominator, origin))
    return min(cycles, key=lambda cycle: cycle.steps, default=None)


def values_along(model: Model, column: pd.Series) -> np.ndarray:
    """Return the levels, the values themselves if they are few, or an even grid over them."""
    distinct = np.sort(column.unique().tolist())
    if is_categorical(model, column) or len(distinct) <= POINTS // 2:
        return distinct
    return np.linspace(distinct[0], distinct[-1], POINTS)


def _partners(designs: Designs, name: str) -> list[str]:
    """The covariates that share a term with this one."""
    shared: set[str] = set()
    for design in designs:
        factors = parse_formula(design.formula).factors
        for product in design.products:
            columns = {c for n in re.findall(r"f(\d+)", product) for c in factors[int(n)].columns}
            shared |= columns if name in columns else set()
    return [column for column in designs.columns if column in shared - {name}]


def _levels(model: Model, column: pd.Series) -> list[Any]:
    """All of them, or of a number its 10th, 50th and 90th percentiles."""
    if is_categorical(model, column) or column.nunique() <= 4:
        return list(values_along(model, column).tolist())
    return sorted(set(column.quantile([0.1, 0.5, 0.9], "nearest")))


def crossed_values(
    model: Model, design: Designs, name: str, table: pd.DataFrame, at: Mapping[str, Any]
) -> list[dict[str, Any]]:
    """Return, for each of a covariate's curves, the values of those that it interacts with and
    `effects.at` does not hold. They vary together unless that gives too many curves.
    """
    levels = {k: _levels(model, table[k]) for k in _partners(design, name) if k not in at}
    if math.prod(map(len, levels.values())) > MOST_CROSSINGS:
        return [{partner: level} for partner, values in levels.items() for level in values]
    return [dict(zip(levels, each, strict=True)) for each in itertools.product(*levels.values())]
