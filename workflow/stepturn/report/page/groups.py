"""The page's tables of groups and contrasts."""

import math
import re
from collections.abc import Container, Iterator
from dataclasses import dataclass

import pandas as pd

from stepturn.config.formula import is_comparison
from stepturn.model.words import counted
from stepturn.posterior.groups import OVERALL, columns_of
from stepturn.posterior.population import NONE
from stepturn.report.page.results import FitResults
from stepturn.report.page.tables import Row, cell_of
from stepturn.report.words.labels import bout_unit, group_name
from stepturn.report.words.numbers import significant

MOST_PAIRS = 6  # more are left to contrasts.csv


@dataclass(frozen=True)
class GroupTables:
    """The tables of one entry of `by`. That of the distances has a last cell for all states."""

    by: str
    budgets: list[Row]
    distances: list[Row]
    paired: bool
    whole: bool  # whether they hold every contrast


def _rows(
    table: pd.DataFrame, labels: pd.Series, quantity: str, unit: str | None, scale: float = 1
) -> Iterator[Row]:
    for label, rows in table[table["quantity"] == quantity].groupby(labels, sort=False):
        yield Row(str(label), unit, [cell_of(row, scale) for row in rows.to_dict("records")])


def group_tables(fit: FitResults, hidden: Container[str] = ()) -> Iterator[GroupTables]:
    """Yield the tables of each entry of `by` that names no `hidden` column."""
    seconds, step = fit.record["interval_seconds"], fit.record["unit"] or "units of the data"
    scale, unit = bout_unit(fit.model, seconds)
    for by, groups in fit.population.groupby("by", sort=False):
        if (by := str(by)) == OVERALL or any(name in hidden for name in columns_of([by])):
            continue
        if is_comparison(by):  # so that the difference is the first less the second
            groups = groups.sort_values("group", ascending=False, kind="stable")
        names = {label: group_name(by, label) for label in groups["group"]}
        of_groups = groups["group"].map(names) + ", " + groups["animals"].map(_animals)
        pairs = fit.contrasts[fit.contrasts["by"] == by]
        whole = len(names) * (len(names) - 1) <= 2 * MOST_PAIRS
        pairs = pairs[pairs["quantity"].isin(groups["quantity"])]
        differences = [f"{names[a]} less {names[b]}" for a, b in pairs[["group", "versus"]].values]
        of_pairs = pd.Series(
            "the difference" if is_comparison(by) else differences, pairs.index, object
        )
        table = pd.concat([groups, *[pairs] * whole], ignore_index=True)
        labels = pd.concat([of_groups, *[of_pairs] * whole], ignore_index=True)
        budgets = [
            *_rows(table, "share of time: " + labels, "time_share", None),
            *_rows(table, "average bout: " + labels, "bout_length", unit, scale),
        ]
        each = "hour" if seconds else "step"
        distances = _rows(
            table, "distance: " + labels, f"distance_per_{each}", f"{step} per {each}"
        )
        paired = bool(pairs["paired"].any())
        yield GroupTables(by, budgets * (fit.model.states > 1), list(distances), paired, whole)


def _animals(count: int) -> str:
    return counted(count, "animal")


def _less(*values: str) -> str:
    """Round two measured values to three digits of their difference. Levels stay as they are."""
    are_numbers = all(re.fullmatch(r"-?\d+(\.\d+)?", value) for value in values)
    if are_numbers and re.search(r"\.\d{3}", " ".join(values)):
        digits = 2 - math.floor(math.log10(abs(float(values[0]) - float(values[1])) or 1))
        values = tuple(significant(round(float(value), digits), 9) for value in values)
    return " less ".join(values)


def covariate_contrasts(fit: FitResults, quantity: str) -> list[Row]:
    """Return the differences in one quantity between values of the model's covariates."""
    table = fit.contrasts.astype({"given": object})
    given = (", where " + table["given"]).where(table["given"] != NONE, "")
    pairs = [_less(*pair) for pair in zip(table["group"], table["versus"], strict=True)]
    labels = table["by"] + ": " + pd.Series(pairs, table.index, object) + given
    return list(_rows(table, labels, quantity, None))
