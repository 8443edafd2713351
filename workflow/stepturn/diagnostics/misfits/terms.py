"""The terms that could be added to a model's formulas, as columns."""

import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from stepturn.arrays import Floats, Ints
from stepturn.clock import FROM_TIMES, is_time_of_day
from stepturn.config.dataset import BEHAVIOUR, KNOWN_STATE, SUPPORT
from stepturn.config.formula import backticked
from stepturn.errors import InputError
from stepturn.model.formulas.covariates import fill_covariates
from stepturn.model.series import Series
from stepturn.model.spec import Model
from stepturn.summaries.row_groups import LEAST_ROWS, by_hour
from stepturn.tracks.features.flows import DIRECTION
from stepturn.tracks.features.places import TURN

MOST_COVARIATES, MOST_LEVELS = 12, 6  # each is a column of every regression
FOLLOWS_THE_STEP = 0.8  # a rank correlation that only a measure of the movement itself reaches
_HOURS_FOR_HARMONICS = {1: 3, 2: 6, 3: 12}  # how many hours of the day must have data
_OURS = {"animal", "track", "row", "time", "x", "y", "step", "angle", "true_state", "file"}
_OURS |= {*FROM_TIMES, "interpolated", BEHAVIOUR, KNOWN_STATE}
# What a tag records of the movement or of the fix would predict well, and explain nothing.
_OF_THE_TAG = re.compile(
    r"speed|veloc|heading|bearing|course|activ|accel|odba|vedba|tilt|height|altit|error|accura"
    r"|qualit|satel|volt|batter|ecef|easting|northing|longit|latit|outlier|state"
    r"|(^|[^a-z])([hvpg]?dop|sats?|acc|act|alt|lon|long|lat|utm|[xyz]|ch\d+|nav|fix|ttf|lc|class"
    r"|id|no|dt|dist|step|turn|angle|valid\w*|visible|time|date|sd|sm(aj|in)|eor)($|[^a-z])"
)


@dataclass(frozen=True)
class Term:
    """Something that could be added to a formula."""

    kind: str  # of its misfit
    text: str  # as a formula has it
    columns: Floats  # (T, K)
    source: str  # the column or the stream that it is made from


def indicators(values: pd.Series, most: int) -> Floats:
    """Return a column for each of the commonest levels but the commonest of all."""
    return np.array([values == level for level in values.value_counts().index[1:most]], float).T


def _daily(features: pd.DataFrame, series: Series, rows: Ints) -> Iterator[Term]:
    if by_hour(features) is None or features["hour"].isna().any():
        return
    hour = features["hour"].to_numpy(float)
    seen = (np.bincount(np.rint(hour[series.observed]).astype(int) % 24) >= LEAST_ROWS).sum()
    for harmonics in (count for count, hours in _HOURS_FOR_HARMONICS.items() if seen >= hours):
        phase = hour[rows, None] * np.arange(1, harmonics + 1) * np.pi / 12
        text = f"cyclic(hour, 24{f', {harmonics}' * (harmonics > 1)})"
        yield Term("daily_cycle", text, np.hstack([np.sin(phase), np.cos(phase)]), "hour")


def _is_circumstance(name: str, features: pd.DataFrame, rows: Ints) -> bool:
    """Whether a column could be a cause of the movement, as far as can be told."""
    if "`" in name or _OF_THE_TAG.search(name.lower()):
        return False
    table = features.iloc[rows]
    column = table[name]
    if column.groupby(table["animal"]).nunique().max() < 2:
        return False
    if not pd.api.types.is_numeric_dtype(column):
        return pd.api.types.is_string_dtype(column.dropna()) and column.nunique() <= MOST_LEVELS
    column = column.astype(float)
    changes = column.groupby(table["track"]).diff()
    if not ((changes > 0).any() and (changes < 0).any()) or is_time_of_day(features, name):
        return False
    steps = table.get("step", column * np.nan)
    ranks = pd.DataFrame({"column": column, "after": steps, "before": steps.shift()}).rank()
    return not (ranks.corr()["column"].iloc[1:].abs() > FOLLOWS_THE_STEP).any()


def _covariates(model: Model, features: pd.DataFrame, series: Series, rows: Ints) -> Iterator[Term]:
    taken = {*_OURS, *(stream.name for stream in model.streams), *model.groups}
    of_headings = tuple(form.format("") for form in (TURN, SUPPORT, DIRECTION))
    names = [name for name in features if name not in taken and not name.endswith(of_headings)]
    for name in (name for name in names if _is_circumstance(name, features, rows)):
        needed = features[["animal", "row", "time", name]]
        try:
            column = fill_covariates(needed, [name], series.observed)[0][name].iloc[rows]
        except InputError:
            continue
        if not pd.api.types.is_numeric_dtype(column):
            yield Term("covariate", backticked(name), indicators(column, MOST_LEVELS), name)
        elif np.isfinite(values := column.to_numpy(float)).all():
            yield Term("covariate", backticked(name), (values - values.mean())[:, None], name)


def candidate_terms(model: Model, features: pd.DataFrame, series: Series, rows: Ints) -> list[Term]:
    """Return the terms that any formula could take, in some `rows` of the whole `series`."""
    covariates = itertools.islice(_covariates(model, features, series, rows), MOST_COVARIATES)
    return [*_daily(features, series, rows), *covariates]
