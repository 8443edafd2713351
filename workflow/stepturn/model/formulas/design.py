"""The design matrix of a formula, and of the formulas of all states or transitions as one."""

import itertools
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from stepturn.arrays import Floats
from stepturn.config.cells import OTHER, Cell, as_mapping, key_of
from stepturn.config.formula import parse_formula
from stepturn.errors import InputError
from stepturn.model.formulas.factors import Categories, Columns, Evaluator

MAX_TERMS = 100  # each is a parameter of every transition, so more would take days to fit
# A term of up to so many columns keeps the whole default prior on each. So poly(x, 2) has the
# prior of x + I(x ** 2), and one wave that of its sine and cosine written apart.
NARROW = 2
Written = str | dict[str, str]
Levels = dict[str, list[str]]


@dataclass(frozen=True)
class RandomEffect:
    """Describe random intercepts, or a term's random slopes, by the levels of a column."""

    column: str
    term: str | None = None

    @property
    def name(self) -> str:
        """Name it as the results do."""
        return self.column if self.term is None else f"{self.term} | {self.column}"

    @property
    def prior(self) -> str:
        """Name the prior of its sd."""
        if self.term is not None:
            return "slope_sd"
        return "animal_sd" if self.column == "animal" else "group_sd"


@dataclass(frozen=True)
class Design:
    """Hold a formula and all that it learnt from the fitted data, as plain JSON values."""

    formula: str
    memory: dict[str, Any]
    products: list[str]  # such as f0:f1[T.2], factor 0 times the indicator of factor 1's level 2
    terms: list[str]  # with the intercept first, as are the next two
    centre: list[float]  # the average row
    scale: list[float]
    # (terms, terms), less the intercept: what makes the scaled columns uncorrelated, and divides
    # those of a wide term by the root of its width. The default prior is on those. Empty for none.
    whitening: list[list[float]] = field(default_factory=list)
    slopes: list[list[str]] = field(default_factory=list)  # each random slope's column and term
    intercepts: bool = True  # whether groups may have those, which in a choice would cancel

    @property
    def columns(self) -> list[str]:
        """List the covariates that the formula names."""
        return parse_formula(self.formula).columns

    @property
    def random_effects(self) -> list[RandomEffect]:
        """List its random intercepts, and then its random slopes."""
        groups = parse_formula(self.formula).groups
        effects = [RandomEffect(g.column) for g in groups if g.intercept and self.intercepts]
        effects += [RandomEffect(*slope) for slope in self.slopes]
        effects += [
            RandomEffect(group.column, f"lag({name})") for group in groups for name in group.lags
        ]
        return list(dict.fromkeys(effects))

    @property
    def smooths(self) -> dict[str, list[str]]:
        """Map each `s(x)`, as it is written, to its penalised terms."""
        return _smooths(self.formula, self.terms)

    def matrix(self, table: pd.DataFrame) -> Floats:
        """Evaluate the terms, (rows, terms), on a table with complete covariates."""
        memory = dict(self.memory)
        factors = _evaluate(self.formula, table, memory)
        for name in sorted(memory.keys() - self.memory.keys()):
            raise InputError(f"'{name}' holds text here, but held numbers in the fitted data.")
        return np.column_stack(list(_expand(self.products, factors, len(table)).values()))


def learn_design(formula: str, table: pd.DataFrame, levels: Levels | None = None) -> Design:
    """Learn a formula's knots and scaling, and refuse terms that cannot be estimated.

    A column of text has the `levels` that are given for it, or else its own in their sorted order.
    """
    memory: dict[str, Any] = dict(levels or {})
    factors = _evaluate(formula, table, memory)
    products = _products(parse_formula(formula).structure, factors)
    columns = _expand(products, factors, len(table))
    terms = list(columns)
    matrix = np.column_stack(list(columns.values()))
    centre = matrix.mean(axis=0)
    scale = np.ones(len(terms))
    whitening = np.eye(len(terms))
    penalised = {term for names in _smooths(formula, terms).values() for term in names}
    if plain := [k for k in range(1, len(terms)) if terms[k] not in penalised]:
        scale[plain] = matrix[:, plain].std(axis=0, ddof=1)
        _require_full_rank([terms[k] for k in plain], matrix[:, plain])
        # The columns of a wide term share its variance, so that a cycle with many harmonics or a
        # factor with many levels swings no further, a priori, than a single covariate.
        owners = [_factors_in(p) for p in products for _ in range(_width(p, factors))]
        owners = [owners[k - 1] for k in plain]
        widths = [k if (k := owners.count(owner)) > NARROW else 1 for owner in owners]
        scaled = ((matrix - centre) / scale)[:, plain]
        whitening[np.ix_(plain, plain)] = _whitening(scaled) / np.sqrt(widths)
    mixed = whitening[1:, 1:].tolist() if len(plain) > 1 else []
    slopes = [
        [group.column, term]
        for group in parse_formula(formula).groups
        for term in list(_expand(_among(products, group.structure), factors, len(table)))[1:]
    ]
    return Design(formula, memory, products, terms, centre.tolist(), scale.tolist(), mixed, slopes)


def _factors_in(product: str) -> set[int]:
    return set(map(int, re.findall(r"f(\d+)", product)))


def _width(product: str, factors: "_Evaluated") -> int:
    """Count a product's columns. It holds only one level of any categories."""
    values = (factors[number][1] for number in _factors_in(product))
    return math.prod(len(columns) for columns in values if isinstance(columns, dict))


def _among(products: list[str], structure: str) -> list[str]:
    """Select the products that a part of the formula gives, with the contrasts of the whole."""
    if not products:
        return []
    from formulaic import Formula  # slow to import

    wanted = [_factors_in(str(term)) for term in Formula(structure)]
    return [product for product in products if _factors_in(product) in wanted]


def _whitening(scaled: Floats) -> Floats:
    """Return the inverse square root of the columns' correlations.

    One normal prior on the whitened columns' coefficients is then the same prior on their sum,
    however the columns are centred or combined.
    """
    _, sizes, directions = np.linalg.svd(np.linalg.qr(scaled, mode="r"))
    return directions.T * (np.sqrt(len(scaled) - 1) / sizes) @ directions


def _smooths(formula: str, terms: list[str]) -> dict[str, list[str]]:
    return {
        factor.written: [t for t in terms if re.fullmatch(rf"{re.escape(factor.written)}\[\d+]", t)]
        for factor in parse_formula(formula).factors
        if factor.function == "s"
    }


_Evaluated = list[tuple[str, Columns | Categories]]


def _evaluate(formula: str, table: pd.DataFrame, memory: dict[str, Any]) -> _Evaluated:
    return [
        (factor.written, Evaluator(factor, table, memory).evaluate())
        for factor in parse_formula(formula).factors
    ]


def _products(structure: str, factors: _Evaluated) -> list[str]:
    """Let formulaic expand the terms and choose contrasts, on a stand-in for the data."""
    if not factors:
        return []
    from formulaic import model_matrix  # slow to import

    stand_in = pd.DataFrame(
        {
            f"f{number}": pd.Categorical([0], categories=range(len(values.levels)))
            if isinstance(values, Categories)
            else [1.0]
            for number, (_, values) in enumerate(factors)
        }
    )
    return list(model_matrix(structure, stand_in, context={}).columns[1:])


def _expand(products: list[str], factors: _Evaluated, rows: int) -> Columns:
    columns: Columns = {"Intercept": np.ones(rows)}
    for product in products:
        parts = []
        for number, contrast, level in re.findall(r"f(\d+)(?:\[(T\.)?(\d+)\])?", product):
            written, values = factors[int(number)]
            if isinstance(values, Categories):
                suffix = f"[{contrast}{values.levels[int(level)]}]"
                values = {suffix: (values.codes == int(level)).astype(float)}
            parts.append([(written + suffix, column) for suffix, column in values.items()])
        for combination in itertools.product(*parts):
            name = ":".join(name for name, _ in combination)
            name = f"`{name}`" if name == "Intercept" else name
            columns[name] = np.prod([column for _, column in combination], axis=0)
            if len(columns) > MAX_TERMS:
                raise InputError(f"The formula gives more than {MAX_TERMS} terms. Simplify it.")
    return columns


def _require_rows(term: str, values: Floats) -> None:
    """Explain an interaction of levels that no row has, which the user wrote only as `a*b`."""
    levels = re.findall(r"(?:^|:)([^:\[\]]+)\[(?:T\.)?([^\]]*)\]", term)
    if len(levels) > 1 and not values.any():
        columns = [column for column, _ in levels]
        raise InputError(
            f"No row has {' with '.join(f'{column} {level}' for column, level in levels)}, so "
            f"the effect of that combination cannot be estimated. Join {' and '.join(columns)} "
            "with + in the formula, in place of * or :, or leave out one of those levels with "
            "the dataset's `keep`."
        )


def _require_full_rank(terms: list[str], matrix: Floats) -> None:
    spread, size = np.ptp(matrix, axis=0), np.abs(matrix).max(axis=0)
    for term, flat in zip(terms, spread <= 1e-10 * size, strict=True):
        # The sine of a multiple of π is rounding error alone.
        if flat or (term.startswith(("cyclic(", "s(")) and spread[terms.index(term)] < 1e-9):
            _require_rows(term, matrix[:, terms.index(term)])
            raise InputError(
                f"The term '{term}' never varies, so its effect cannot be estimated. "
                "Take it out of the formula."
            )
    centred = matrix - matrix.mean(axis=0)
    r = np.asarray(np.linalg.qr(centred / np.linalg.norm(centred, axis=0), mode="r"))
    for k, term in enumerate(terms):
        if k >= len(r) or abs(r[k, k]) < 1e-7:
            weights = np.linalg.solve(r[:k, :k], r[:k, k])
            others = ", ".join(f"'{terms[i]}'" for i in np.flatnonzero(np.abs(weights) > 1e-5))
            raise InputError(
                f"The term '{term}' follows exactly from {others}, so their effects cannot be "
                "told apart. Take one of them out of the formula or, if they are powers or "
                "products of a covariate far from zero, write it as center(COLUMN)."
            )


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
        return any(RandomEffect("animal") in design.random_effects for design in self)

    def matrix(self, table: pd.DataFrame) -> Floats:
        """Evaluate all terms on a table, (rows, terms)."""
        if len(self.each) == 1:
            return self.each[OTHER].matrix(table)
        by_formula = {design.formula: design for design in self}
        matrices = {formula: design.matrix(table) for formula, design in by_formula.items()}
        return np.column_stack(
            [matrices[self.each[key].formula][:, place] for key, place in self._sources.values()]
        )


def learn_designs(written: Written, table: pd.DataFrame, levels: Levels | None = None) -> Designs:
    """Learn each formula's design. What the config does not name gets only an intercept."""
    given = as_mapping(written) | {OTHER: as_mapping(written).get(OTHER, "1")}
    learnt = {text: learn_design(text, table, levels) for text in dict.fromkeys(given.values())}
    return Designs({key: learnt[formula] for key, formula in given.items()})
