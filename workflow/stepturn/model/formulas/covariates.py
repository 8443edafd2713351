"""Get the columns that a formula names ready for use: its covariates, and its groups' levels."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from stepturn.arrays import Ints, Mask
from stepturn.errors import InputError, suggest

LONGEST_FILLED_GAP = 5  # rows that have data; rows with nothing observed do not count
MOST_GROUPS = 5000  # each has an effect in every state or transition, and all are stored
_TAKEN = ("coefficient", "effect_sd", "probability", "own")  # as in transition.coefficient


def locate(table: pd.DataFrame, position: int) -> str:
    """Say where a row of the features is, in terms that the user can look up."""
    row = table.iloc[position]
    place = "an inserted row" if pd.isna(row["row"]) else f"data row {int(row['row'])}"
    return f"{place} (animal {row['animal']})"


def usable_columns(table: pd.DataFrame) -> list[str]:
    """List the columns that a formula could name."""
    return [
        name
        for name in table.columns
        if name not in ("track", "row", "time") and table[name].notna().any()
    ]


def _why_absent(name: str, features: pd.DataFrame) -> str | None:
    if name in ("hour", "sun_elevation") and features["time"].notna().any():
        place = ", and positions on Earth: longitude and latitude, or a `crs`" * (name != "hour")
        return (
            f"It needs times in a known zone{place}. If the times state none, name it, as with "
            "`timezone: UTC` or `timezone: Europe/Rome` among the dataset's settings."
        )
    if name == "sun_elevation":
        return "It needs dates, and positions on Earth: longitude and latitude, or a `crs`."
    if name in ("elapsed_days", "year"):
        return "It needs dates, and none were found."
    if name.lower() in ("id", "individual"):
        return "The column of ids is called animal, whatever the file calls it."
    return None


def fill_covariates(
    features: pd.DataFrame, columns: list[str], observed: Mask
) -> tuple[pd.DataFrame, dict[str, int]]:
    """Fill short gaps with the animal's nearest value, and count them for each column.

    The nearest value, unlike an interpolated one, suits categories and cycles too.
    """
    table, filled = features.copy(), {}
    if "interpolated" in features and features["interpolated"].dtype == bool:
        observed = observed & ~features["interpolated"].to_numpy()  # no file could fill those in
    for name in columns:
        if name == "time":
            raise InputError(
                "`time` cannot be a covariate. Use `hour`, `day_of_year` or `elapsed_days`."
            )
        if name not in features.columns:
            raise InputError(
                f"There is no column '{name}'. "
                + (_why_absent(name, features) or suggest(name, usable_columns(features)))
            )
        missing = features[name].isna().to_numpy()
        if missing.any():
            table[name] = features[name].array[_nearest_present(features, name, observed)]
            filled[name] = int(missing.sum())
    return table, filled


def _nearest_present(features: pd.DataFrame, name: str, observed: Mask) -> np.ndarray:
    position = pd.Series(np.arange(len(features)), dtype=float)
    missing = features[name].isna().to_numpy()
    animal = pd.factorize(features["animal"])[0]
    present = position.mask(missing).groupby(animal)
    before, after = present.ffill(), present.bfill()

    lost = pd.Series(missing & observed).groupby([animal, before.fillna(-1)]).transform("sum")
    # An animal with no value at all is harmless only if nothing else was seen of it.
    none = (before.isna() & after.isna()).to_numpy()
    if (none & observed).any() or missing.all():
        raise InputError(
            f"The covariate '{name}' has no value at all for animal "
            f"{features['animal'].iloc[int((none & observed).argmax())]}. Fill it in the file, or "
            f"take '{name}' out of the formula."
        )
    before = before.mask(none, missing.argmin())
    hopeless = missing & (lost > LONGEST_FILLED_GAP).to_numpy()
    if hopeless.any():
        raise InputError(
            f"The covariate '{name}' is missing in {missing.sum():,} rows, and the gap that starts "
            f"at {locate(features, int(hopeless.argmax()))} is too long to fill (at most "
            f"{LONGEST_FILLED_GAP} rows, from the same animal). Fill it in the file, or take "
            f"'{name}' out of the formula."
        )
    earlier = before.fillna(after).to_numpy(dtype=int)
    later = after.fillna(before).to_numpy(dtype=int)
    time = features["time"]
    clock = (position if time.isna().any() else (time - time.iloc[0]).dt.total_seconds()).to_numpy()
    return np.where(abs(clock - clock[earlier]) <= abs(clock[later] - clock), earlier, later)


def as_labels(column: pd.Series) -> pd.Series:
    """Return a column as text, with 2.0 written 2, and None where it is missing."""
    names = {
        value: value.strip() if isinstance(value, str) else f"{value:.15g}"
        for value in column.dropna().unique()
    }
    return column.astype(object).map({k: name for k, name in names.items() if name})


def labels_of(table: pd.DataFrame, column: str) -> pd.Series:
    """Return each row's group as text."""
    values = table[column]
    return values.astype(object) if column == "animal" else as_labels(values)


def learn_levels(table: pd.DataFrame, column: str) -> list[str]:
    """List a column's groups, in the order of their numbers or else of their first rows."""
    values, term = table[column], f"(1 | {column})"
    if column in _TAKEN:
        raise InputError(f"A column of groups cannot be called '{column}'. Rename it.")
    is_number = pd.api.types.is_numeric_dtype(values)
    if is_number and (values % 1).any() and values.nunique() > 2 * np.sqrt(len(values)):
        raise InputError(
            f"'{column}' holds measurements, such as {values.iloc[0]:.6g}, and not groups. The "
            f"groups go after the |, as in ({column} | animal)."
        )
    rows = table.sort_values(column) if is_number else table
    levels = [str(level) for level in labels_of(rows, column).unique()]
    if len(levels) < 2 and column == "animal":
        raise InputError(
            "(1 | animal) needs at least two animals, and there is one. Take it out of the "
            "formula, or name the column of ids as `columns: {animal: COLUMN}`."
        )
    if len(levels) < 2:
        raise InputError(
            f"{term} needs at least two groups, and '{column}' is always '{levels[0]}'. Take it "
            "out of the formula."
        )
    if column != "animal" and len(levels) > min(MOST_GROUPS, len(table) / 2):
        raise InputError(
            f"'{column}' has {len(levels):,} groups in {len(table):,} rows, which is too many for "
            f"{term}. Merge some, or take it out of the formula."
        )
    return levels


def read_levels(table: pd.DataFrame, groups: Mapping[str, Sequence[str]]) -> dict[str, Ints]:
    """Return each row's place among each column's levels, or -1 if it is none of them."""
    return {
        column: pd.Index(levels, object).get_indexer(pd.Index(labels_of(table, column), object))
        for column, levels in groups.items()
    }
