"""A measured column together with its family."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from stepturn.arrays import Floats
from stepturn.config.study import StreamSettings
from stepturn.errors import InputError, suggest
from stepturn.model.covariates import locate, usable_columns
from stepturn.model.families import FAMILIES, find_family
from stepturn.model.families.base import Family, Parameter
from stepturn.model.families.von_mises import wrap


@dataclass(frozen=True)
class Stream:
    """Stan sees (value − origin) / unit, so that the user's units change nothing."""

    name: str
    family: Family
    origin: float = 0.0
    unit: float = 1.0

    def read(self, features: pd.DataFrame) -> Floats:
        """The stream's values, NaN where missing."""
        values = _numbers(features, self.name)
        _require_support(features, self.name, values, self.family)
        return wrap(values) if self.family.circular else values

    def standardise(self, values: Floats) -> Floats:
        return (values - self.origin) / self.unit

    def scaling(self, parameter: Parameter) -> tuple[float, float]:
        """The origin and unit that take a standardised parameter to the user's units."""
        origin = self.origin if parameter.kind == "location" else 0.0
        return origin, 1.0 if parameter.kind == "unitless" else self.unit


def learn_stream(name: str, settings: StreamSettings, features: pd.DataFrame, place: str) -> Stream:
    family = find_family(settings.family, place=place)
    values = _numbers(features, name)
    present = values[~np.isnan(values)]
    if len(present) == 0:
        raise InputError(_nothing_observed(name, features))
    zero_mass = settings.zero_mass
    if zero_mass is None:
        zero_mass = family.positive and bool((present == 0).any())
    family = find_family(settings.family, zero_mass, place)
    _require_support(features, name, values, family)
    if len(np.unique(present[~family.is_atom(present)])) < 2:
        raise InputError(
            f"'{name}' has too few different values to fit, in {len(present):,} rows. Use more "
            "data, or take it out of `streams`."
        )
    return Stream(name, family, *family.standardisation(present))


def _candidates(features: pd.DataFrame) -> list[str]:
    derived = ("hour", "day_of_year", "true_state")
    return [
        name
        for name in usable_columns(features)
        if pd.api.types.is_numeric_dtype(features[name]) and name not in derived
    ]


def _numbers(features: pd.DataFrame, name: str) -> Floats:
    if name not in features.columns or name in ("animal", "track", "row", "time"):
        raise InputError(
            f"There is no column '{name}' to use as a stream. "
            + suggest(name, _candidates(features))
        )
    numbers = pd.to_numeric(features[name], errors="coerce")
    spoilt = (numbers.isna() & features[name].notna()).to_numpy()
    if spoilt.any():
        at = int(spoilt.argmax())
        raise InputError(
            f"The stream '{name}' needs numbers, but holds '{features[name].iloc[at]}' at "
            f"{locate(features, at)}. Mend or empty such cells."
        )
    return numbers.to_numpy(float, na_value=np.nan)


def _require_support(features: pd.DataFrame, name: str, values: Floats, family: Family) -> None:
    present = ~np.isnan(values)
    outside = present & ~family.supports(values)
    if not outside.any():
        return
    at = int(outside.argmax())
    suitable = [
        other.name
        for other in FAMILIES.values()
        if not other.circular and other.supports(values[present]).all()
    ]
    remedy = "Mend the value."
    if family.circular:
        remedy = "If these are degrees, convert them."
    elif values[at] == 0:
        remedy = "Remove `zero_mass: false` from the stream."
    elif suitable:
        remedy = f"Mend the value, or use a family that suits: `{name}: {suitable[0]}`."
    raise InputError(
        f"The {family.name} family takes {family.support}, but '{name}' is {values[at]:g} at "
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
