"""The values that covariates take in an effect: along a range, held still, or round a cycle."""

import ast
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
import pandas as pd

from stepturn.arrays import Floats
from stepturn.config.formula import call_arguments, parse_formula
from stepturn.errors import InputError, suggest
from stepturn.model.spec import Model

POINTS = 49
MOST_STEPS = 1440  # a longer cycle is walked in strides


def _calls(model: Model, function: str) -> list[tuple[tuple[str, ...], dict[str, ast.expr]]]:
    return [
        (factor.columns, call_arguments(factor.tree))
        for factor in parse_formula(model.design.formula).factors
        if isinstance(factor.tree, ast.Call) and ast.unparse(factor.tree.func) == function
    ]


def is_categorical(model: Model, column: pd.Series) -> bool:
    in_c = any(column.name in columns for columns, _ in _calls(model, "C"))
    return in_c or not pd.api.types.is_numeric_dtype(column)


def held_values(model: Model, table: pd.DataFrame, at: Mapping[str, Any]) -> dict[str, Any]:
    """The value from `effects.at`, or else the mean or the commonest level."""
    held = {}
    for name in model.design.columns:
        column, given = table[name], at.get(name)
        place = f"In the config, at effects.at.{name}"
        numeric = pd.api.types.is_numeric_dtype(column)
        if given is None:
            held[name] = column.mode()[0] if is_categorical(model, column) else column.mean()
        elif numeric and isinstance(given, str):
            raise InputError(f"{place}: '{name}' holds numbers, so it cannot be '{given}'.")
        else:
            held[name] = given if numeric or isinstance(given, str) else f"{given:.15g}"
            if is_categorical(model, column) and not (column == held[name]).any():
                levels = [str(level) for level in column.unique()]
                raise InputError(f"{place}: no row has '{given}'. {suggest(str(given), levels)}")
    if at.keys() & held.keys():
        try:
            model.design.matrix(table.iloc[:1].assign(**held))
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
        return -(-self.steps // MOST_STEPS)

    def leading_to(self, values: Floats) -> Floats:
        """(values, steps): the covariate in each row of the cycle that ends at each value."""
        back = (
            np.arange(round(self.steps / self.stride))[::-1] * self.stride + (self.stride - 1) / 2
        )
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


def fastest_cycle(model: Model, table: pd.DataFrame) -> Cycle | None:
    """Among the formula's covariates, the clock that comes round in the fewest rows.

    A clock is `hour`, or the argument of `cyclic`, if it advances steadily from row to row. A wind
    direction is cyclic, but is no clock.
    """
    periods = {"hour": 24.0} if "hour" in model.design.columns else {}
    for _, arguments in _calls(model, "cyclic"):
        if isinstance(x := arguments["x"], ast.Name):
            periods[x.id] = max(periods.get(x.id, 0), ast.literal_eval(arguments["period"]))
    cycles = []
    for name, period in periods.items():
        if not pd.api.types.is_numeric_dtype(table[name]):
            continue
        change = (table[name].groupby(table["track"]).diff().dropna() / period + 0.25) % 1 - 0.25
        # A clock may tick in whole units, as a day number does in hourly data.
        if change.empty or change.mean() < 1e-9 or (change < -1e-9).mean() > 0.02:
            continue
        moving = change[change > 1e-9]
        low, typical, high = moving.quantile([0.1, 0.5, 0.9])
        if high - low > 0.5 * typical:
            continue
        turn = _as_fraction(typical * len(moving) / len(change))
        origin = period * np.floor(table[name].min() / period)
        cycles.append(Cycle(name, period, float(turn) * period, turn.denominator, origin))
    return min(cycles, key=lambda cycle: cycle.steps, default=None)


def values_along(model: Model, column: pd.Series) -> np.ndarray:
    """The levels, the values themselves if they are few, or an even grid over their range."""
    distinct = np.sort(column.unique().tolist())
    if is_categorical(model, column) or len(distinct) <= POINTS // 2:
        return distinct
    return np.linspace(distinct[0], distinct[-1], POINTS)
