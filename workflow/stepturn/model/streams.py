"""A measured column with its family, and the formulas and lags on that family's parameters."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from stepturn.arrays import Floats, Mask
from stepturn.clock import FROM_TIMES
from stepturn.config.cells import as_mapping, key_of
from stepturn.config.formula import parse_formula
from stepturn.config.model import StreamSettings
from stepturn.errors import InputError, suggest
from stepturn.model.families import FAMILIES, find_family
from stepturn.model.families.base import Parameter
from stepturn.model.families.circular import wrap
from stepturn.model.families.family import Family
from stepturn.model.formulas.covariates import as_labels, locate, usable_columns
from stepturn.model.formulas.design import Designs, Written, learn_designs
from stepturn.model.formulas.regression import Regression

MOST_LEVELS = 20  # of a categorical stream; each takes a parameter in every state
_YES_OR_NO = {"true": 1, "yes": 1, "t": 1, "y": 1, "false": 0, "no": 0, "f": 0, "n": 0}
_BY_NARROWNESS = ("bernoulli", "negative_binomial", "beta", "gamma", "normal")
FEW_LACKING, SMALL_SHARE = 20, 0.01  # rows with no lag are seldom if they are under both


@dataclass(frozen=True)
class Stream:
    """Describe a stream. Stan sees (value − origin) / unit, so the user's units change nothing."""

    name: str
    family: Family
    origin: float = 0.0
    unit: float = 1.0
    fixed_mean: tuple[float, ...] = ()  # of an angle: one for all states, or one for each
    towards: tuple[tuple[str, str], ...] = ()  # of an angle: a state's key, and its place

    @property
    def bias(self) -> str:
        """Name the parameter of its bias towards places."""
        return f"{self.name}.bias"

    def place_of(self, state: int) -> str | None:
        """Return the place that a state, from 0, is biased towards."""
        places = dict(self.towards)
        return places.get(key_of(places, (state,)))

    def places(self, states: int) -> dict[int, str]:
        """Map each biased state, from 0, to its place."""
        return {state: place for state in range(states) if (place := self.place_of(state))}

    def biased(self, states: int) -> Mask:
        """Mark the states that have a place."""
        return np.array([self.place_of(state) is not None for state in range(states)])

    def unfitted(self, features: pd.DataFrame) -> Mask:
        """Mark the values that the family could take, had the fitted data held any like them."""
        values = _numbers(features, self.name, self.family)
        if self.family.levels:
            return values < 0
        return np.isin(values, self.family.edges) & ~self.family.supports(values)

    def written(self, values: Floats) -> np.ndarray:
        """Return values as a file holds them."""
        levels = self.family.levels
        return np.array(levels, object)[values.astype(int)] if levels else values

    def read(self, features: pd.DataFrame) -> Floats:
        """Return the stream's values, NaN where missing, and refuse any outside the family."""
        values = _numbers(features, self.name, self.family)
        _require_support(features, self.name, values, self.family)
        return wrap(values) if self.family.circular else values

    def standardise(self, values: Floats) -> Floats:
        """Return values as Stan sees them."""
        return (values - self.origin) / self.unit

    def scaling(self, parameter: Parameter) -> tuple[float, float]:
        """Return the origin and unit that take a standardised parameter to the user's units."""
        origin = self.origin if parameter.kind == "location" else 0.0
        return origin, 1.0 if parameter.kind == "unitless" else self.unit


def learn_stream(name: str, settings: StreamSettings, features: pd.DataFrame, place: str) -> Stream:
    """Choose a stream's masses, levels and scaling from its values."""
    family = find_family(settings.family, place=place)
    levels = []
    if family.name == "categorical":
        levels = sorted(as_labels(_column(features, name)).dropna().unique())
        if len(levels) > MOST_LEVELS:
            raise InputError(
                f"'{name}' has {len(levels):,} categories, and a categorical stream takes at most "
                f"{MOST_LEVELS}. Merge some, or use a family for numbers."
            )
        family = find_family(family.name, levels=levels)
    values = _numbers(features, name, family)
    present = values[~np.isnan(values)]
    if len(present) == 0:
        raise InputError(_nothing_observed(name, features))
    zero_mass, one_mass = (
        edge in family.edges and bool((present == edge).any()) if wanted is None else wanted
        for edge, wanted in ((0, settings.zero_mass), (1, settings.one_mass))
    )
    means = tuple(settings.fixed_mean or ())
    family = find_family(
        family.name, zero_mass, place, one_mass=one_mass, levels=levels, fixed_mean=bool(means)
    )
    _require_support(features, name, values, family)
    if len(np.unique(present[~family.is_mass(present)])) < 2:
        raise InputError(
            f"'{name}' has too few different values to fit, in {len(present):,} rows. Use more "
            "data, or take it out of `streams`."
        )
    if settings.towards and not family.circular:
        raise InputError(f"In the config, at {place}: the {family.name} family takes no towards.")
    towards = tuple(as_mapping(settings.towards or {}).items())
    return Stream(name, family, *family.standardisation(present), means, towards)


def _candidates(features: pd.DataFrame) -> list[str]:
    derived = (*FROM_TIMES, "true_state")
    return [
        name
        for name in usable_columns(features)
        if pd.api.types.is_numeric_dtype(features[name]) and name not in derived
    ]


def _column(features: pd.DataFrame, name: str) -> pd.Series:
    if name not in features.columns or name in ("animal", "track", "row", "time"):
        raise InputError(
            f"There is no column '{name}' to use as a stream. "
            + suggest(name, _candidates(features))
        )
    return features[name]


def _numbers(features: pd.DataFrame, name: str, family: Family) -> Floats:
    """A category is its position among the levels, or -1 if it is none of them."""
    column = _column(features, name)
    if family.name == "categorical":
        labels = as_labels(column)
        return np.where(labels.isna(), np.nan, pd.Index(family.levels, object).get_indexer(labels))
    numbers = pd.to_numeric(column, errors="coerce")
    if family.name == "bernoulli" and not pd.api.types.is_numeric_dtype(column):
        numbers = numbers.fillna(column.str.lower().map(_YES_OR_NO))
    spoilt = (numbers.isna() & column.notna()).to_numpy()
    if spoilt.any():
        at, categories = int(spoilt.argmax()), column.nunique() <= MOST_LEVELS
        raise InputError(
            f"The stream '{name}' needs numbers, but holds '{column.iloc[at]}' at "
            f"{locate(features, at)}. Mend or empty such cells"
            + (f", or use a family that suits: `{name}: categorical`." if categories else ".")
        )
    return numbers.to_numpy(float, na_value=np.nan)


def _suiting(present: Floats) -> str | None:
    for family in (FAMILIES[name] for name in _BY_NARROWNESS):
        if (family.supports(present) | np.isin(present, family.edges)).all():
            return family.name
    return None


def _require_support(features: pd.DataFrame, name: str, values: Floats, family: Family) -> None:
    present = ~np.isnan(values)
    outside = present & ~family.supports(values)
    if not outside.any():
        return
    at, suiting = int(outside.argmax()), _suiting(values[present])
    other = f", or use a family that suits: `{name}: {suiting}`." if suiting else "."
    remedy = f"Mend the value{other}"
    if family.circular:
        remedy = f"If these are degrees, convert them{other}"
    elif values[at] in family.edges:
        remedy = f"Remove `{'one' if values[at] else 'zero'}_mass: false` from the stream."
    value = features[name].iloc[at] if family.levels else f"{values[at]:.10g}"
    raise InputError(
        f"The {family.name} family takes {family.support}, but '{name}' is {value} at "
        f"{locate(features, at)}. {remedy}"
    )


def _nothing_observed(name: str, features: pd.DataFrame) -> str:
    if name not in ("step", "angle"):
        return f"The column '{name}' is empty. Take it out of `streams`."
    if features["x"].notna().any():
        return (
            f"There are too few rows: the tracks are too short to give a single {name}. "
            "A fit needs at least a few dozen consecutive fixes."
        )
    candidates = _candidates(features)
    example = candidates[0] if candidates else "COLUMN"
    family = "gamma" if candidates and features[example].min() >= 0 else "normal"
    return (
        f"No columns of positions were found, so there is no {name}. If the file has them, name "
        "them under the dataset in a config:\n"
        "    columns: {x: COLUMN, y: COLUMN}\n"
        f"To model another column ({', '.join(candidates[:12]) or 'none is numeric'}), add:\n"
        f"  models:\n    activity:\n      streams: {{{example}: {family}}}"
    )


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
