"""Evaluate one factor of a formula on a table.

Independent normal coefficients on a penalised spline's columns are a penalty on the curve's second
differences. The columns are scaled so that the coefficients' sd is the typical size of the curve's
wiggles: its root mean square distance from a straight line, or from a single wave.
"""

import ast
import math
import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stepturn.arrays import Floats, Ints
from stepturn.config.formula import OUTERMOST, Factor, call_arguments
from stepturn.errors import InputError
from stepturn.model.formulas.covariates import as_labels, locate

MAX_LEVELS = 60  # more are nearly always ids or measurements, taken for categories by mistake

_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}
_POINTWISE: dict[str, Callable[[Floats], Floats]] = {
    "I": np.positive,
    **{name: getattr(np, name) for name in ("log", "log1p", "sqrt", "exp", "abs", "sin", "cos")},
}


@dataclass(frozen=True)
class Categories:
    """Hold a factor's levels, and each row's place among them."""

    levels: list[str]
    codes: Ints


# Numeric columns by the suffix that their term's name gets, which is empty for a single one.
Columns = dict[str, Floats]


class Evaluator:
    """Evaluate a factor.

    What a function learns from the data (a mean, knots, levels) is kept in `memory`, and is used
    from there if present, so that new data get the fit's scaling.
    """

    def __init__(self, factor: Factor, table: pd.DataFrame, memory: dict[str, Any]) -> None:
        self.factor, self.table, self.memory = factor, table, memory

    def evaluate(self) -> Columns | Categories:
        """Return the factor's numeric columns, or its categories."""
        node = self.factor.tree
        if isinstance(node, ast.Name) and ast.unparse(node) in self.memory:  # whatever it is now
            return self._categories(node, self.table[node.id])
        if isinstance(node, ast.Name) and self._is_text(node):
            self._refuse_spoilt_numbers(node.id)
            return self._categories(node, self.table[node.id])
        name = self.factor.function
        if not isinstance(node, ast.Call) or name not in OUTERMOST:
            return {"": self.numbers(node)}
        arguments = call_arguments(node)
        x = arguments.pop("x")
        if name == "C" and isinstance(x, ast.Name) and self._is_text(x):
            return self._categories(node, self.table[x.id])
        settings = {key: ast.literal_eval(value) for key, value in arguments.items()}
        if name == "C":
            return self._categories(node, pd.Series(self.numbers(x)))
        if name == "cyclic":
            return _cyclic(self.numbers(x), **settings)
        if name == "s":
            return self._smooth(node, self.numbers(x), **settings)
        basis = self._polynomial if name == "poly" else self._spline
        return {f"[{k}]": v for k, v in enumerate(basis(node, self.numbers(x), **settings).T, 1)}

    def _remember(self, node: ast.expr, learn: Callable[[], Any]) -> Any:
        key = ast.unparse(node)
        if key not in self.memory:
            self.memory[key] = learn()
        return self.memory[key]

    def _is_text(self, node: ast.Name) -> bool:
        return not pd.api.types.is_numeric_dtype(self.table[node.id])

    def numbers(self, node: ast.expr) -> Floats:
        """Evaluate a numeric expression in each row, and refuse a result that is not finite."""
        with np.errstate(all="ignore"):
            values = np.broadcast_to(np.asarray(self._compute(node), float), len(self.table))
        if not np.isfinite(values).all():
            at = int(np.argmin(np.isfinite(values)))
            where = ", ".join(f"{c} is {self.table[c].iloc[at]}" for c in self.factor.columns)
            raise InputError(
                f"'{self.factor.written}' is not a finite number at {locate(self.table, at)}, "
                f"where {where}. Mend the value or the formula; log1p takes zeros."
            )
        return values

    def _compute(self, node: ast.expr) -> Any:
        match node:
            case ast.Constant(value=int() | float() as value):
                return float(value) if abs(value) < 1e308 else math.inf
            case ast.Name(id=name):
                if self._is_text(node):
                    self._refuse_spoilt_numbers(name)
                    raise InputError(
                        f"'{self.factor.written}' needs numbers, but '{name}' holds text, such as "
                        f"'{self.table[name].iloc[0]}'. Write it alone to use it as categories."
                    )
                return self.table[name].to_numpy(float)
            case ast.BinOp(left, op, right):
                return _OPERATORS[type(op)](self.numbers(left), self.numbers(right))
            case ast.UnaryOp(op, operand):
                return _OPERATORS[type(op)](self.numbers(operand))
            case ast.Compare(ast.Name(id=name), [op], [ast.Constant(value=str() as text)]):
                return _OPERATORS[type(op)](as_labels(self.table[name]), text)
            case ast.Compare(left, [op], [right]):
                return _OPERATORS[type(op)](self.numbers(left), self.numbers(right))
            case ast.Call(func=ast.Name(id=name)):
                x = self.numbers(call_arguments(node)["x"])
                if name in _POINTWISE:
                    return _POINTWISE[name](x)
                mean, sd = self._remember(node, lambda: self._mean_and_sd(x))
                return (x - mean) / sd if name == "scale" else x - mean
        raise InputError(f"In '{self.factor.written}', only a column can be compared with text.")

    def _require_distinct(self, x: Floats, least: int) -> None:
        if (count := len(np.unique(x))) < least:
            problem = "never varies" if count == 1 else f"has only {count} different values"
            raise InputError(
                f"The covariate in '{self.factor.written}' {problem}, so the term cannot be "
                "estimated. Take it out of the formula, or simplify it."
            )

    def _mean_and_sd(self, x: Floats) -> list[float]:
        self._require_distinct(x, 2)
        return [float(x.mean()), float(x.std(ddof=1))]

    def _refuse_spoilt_numbers(self, name: str) -> None:
        is_number = pd.to_numeric(self.table[name], errors="coerce").notna().to_numpy()
        if name != "animal" and 0.5 < is_number.mean() < 1:
            at = int(is_number.argmin())
            raise InputError(
                f"The covariate '{name}' holds numbers, but '{self.table[name].iloc[at]}' at "
                f"{locate(self.table, at)}. Mend or empty such cells, or write C(`{name}`) if "
                "these are categories."
            )

    def _categories(self, node: ast.expr, values: pd.Series) -> Categories:
        codes, distinct = pd.factorize(values, sort=True)
        labels = [value if isinstance(value, str) else f"{value:.15g}" for value in distinct]
        levels = self._remember(node, lambda: labels)
        self._require_distinct(np.arange(len(levels), dtype=float), 2)
        if len(levels) > MAX_LEVELS:
            raise InputError(
                f"'{self.factor.written}' has {len(levels):,} categories, and at most "
                f"{MAX_LEVELS} can be fitted. Merge some, or take it out of the formula."
            )
        if unseen := [label for label in labels if label not in levels]:
            raise InputError(f"The fit never saw '{unseen[0]}' in '{self.factor.written}'.")
        return Categories(levels, np.array([levels.index(label) for label in labels])[codes])

    def _polynomial(self, node: ast.expr, x: Floats, degree: int = 1) -> Floats:
        """Return orthonormal polynomials, as R's poly does."""

        def powers(mean: float, sd: float) -> Floats:
            return np.vander((x - mean) / sd, degree + 1, increasing=True)

        def learn() -> list[Any]:
            self._require_distinct(x, degree + 1)
            scaling = self._mean_and_sd(x)
            r = np.linalg.qr(powers(*scaling), mode="r")
            return [scaling, (np.linalg.inv(r) * np.sign(np.diag(r))).tolist()]

        scaling, weights = self._remember(node, learn)
        return (powers(*scaling) @ np.array(weights))[:, 1:]

    def _spline(self, node: ast.expr, x: Floats, df: int | None = None, degree: int = 3) -> Floats:
        """Return B-splines with knots at quantiles, as R's bs does."""
        from scipy.interpolate import BSpline

        count = degree if df is None else df
        if count < degree:
            raise InputError(f"In '{self.factor.written}', df must be at least {degree}.")

        def learn() -> list[float]:
            self._require_distinct(x, count + 1)
            knots = np.quantile(x, np.linspace(0, 1, count - degree + 2))
            return list(np.pad(knots, degree, mode="edge").tolist())

        knots = self._remember(node, learn)
        return BSpline.design_matrix(x, knots, degree, extrapolate=True).toarray()[:, 1:]

    def _smooth(self, node: ast.expr, x: Floats, k: int = 10, period: float = 0) -> Columns:
        """Return the unpenalised columns, and then numbered ones with normal coefficients."""

        def learn() -> dict[str, Any]:
            self._require_distinct(x, 5)
            return {} if period else learn_smooth(x, k)

        learnt = self._remember(node, learn)
        plain = _cyclic(x, period) if period else {"[linear]": x}
        penalised = cyclic_columns(x, period, k) if period else smooth_columns(x, learnt)
        return plain | {f"[{number}]": column for number, column in enumerate(penalised.T, 1)}


def _cyclic(x: Floats, period: float, harmonics: int = 1) -> Columns:
    return {
        f"[{wave.__name__}{k}]": wave(math.tau * k * x / period)
        for k in range(1, harmonics + 1)
        for wave in (np.sin, np.cos)
    }


def _splines_and_line(x: Floats, low: float, high: float, size: int) -> Floats:
    """Cubic B-splines on even knots, then 1 and x. Beyond the range they keep their end values."""
    from scipy.interpolate import BSpline  # slow to import

    place = np.clip((x - low) / (high - low), 0, 1)
    splines = BSpline.design_matrix(place * (size - 3), np.arange(-3.0, size + 1), 3).toarray()
    return np.column_stack([splines, np.ones(len(x)), place])


def learn_smooth(x: Floats, size: int) -> dict[str, Any]:
    """Find weights that make the columns orthogonal, in these data, to each other and a line."""
    low, high = float(x.min()), float(x.max())
    basis = _splines_and_line(x, low, high, size)
    weights = np.linalg.pinv(np.diff(np.eye(size), 2, axis=0))
    line = np.linalg.lstsq(basis[:, size:], basis[:, :size] @ weights)[0]
    weights = np.vstack([weights, -line])
    penalised = basis @ weights
    variances, directions = np.linalg.eigh(penalised.T @ penalised / len(x))
    directions = directions[:, ::-1] * np.where(directions[0, ::-1] < 0, -1, 1)
    weights = weights @ directions / math.sqrt(variances.sum())
    return {"low": low, "high": high, "weights": weights.tolist()}


def smooth_columns(x: Floats, learnt: Mapping[str, Any]) -> Floats:
    """Return the penalised columns of an open spline."""
    weights = np.array(learnt["weights"])
    return _splines_and_line(x, learnt["low"], learnt["high"], len(weights) - 2) @ weights


def cyclic_columns(x: Floats, period: float, size: int) -> Floats:
    """Return the harmonics after the first, shrunk by their curvature, the squared frequency."""
    harmonics = np.arange(2, size // 2 + 1)
    heights = harmonics**-2.0 / np.linalg.norm(harmonics**-2.0)
    phases = math.tau * x[:, None] * harmonics / period
    return np.stack([heights * np.sin(phases), heights * np.cos(phases)], -1).reshape(len(x), -1)
