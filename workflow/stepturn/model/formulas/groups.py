"""The levels of the columns whose groups have random effects."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from stepturn.arrays import Ints
from stepturn.errors import InputError
from stepturn.model.formulas.covariates import as_labels

MOST_LEVELS = 5000  # each has an effect in every state or transition, and all are stored
_TAKEN = ("coefficient", "effect_sd", "probability", "own")  # as in transition.coefficient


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
    if column != "animal" and len(levels) > min(MOST_LEVELS, len(table) / 2):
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
