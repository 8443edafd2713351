"""The groups of `by`, and the sums from which the population's budgets in them follow."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from stepturn.arrays import Floats, Ints
from stepturn.config.formula import comparison, is_comparison
from stepturn.errors import InputError, suggest
from stepturn.model.formulas.covariates import as_labels, usable_columns
from stepturn.model.formulas.factors import Evaluator
from stepturn.posterior.sandwich import Blocks, Sampled
from stepturn.summaries.row_groups import FULL_RECORD
from stepturn.tracks.source_files import natural_key

OVERALL = "overall"
MOST_GROUPS = 24  # each pair has its contrasts
_BUDGETED = (OVERALL, "animal", "hour", "trip")  # in budgets.csv, without being asked


class Grouping(NamedTuple):
    """Each step's group, or -1 if it has none, and the groups' names."""

    code: Ints
    labels: list[str]


def columns_of(entries: Sequence[str]) -> list[str]:
    """List the columns that some entries of `by` name."""
    each = (comparison(e).columns if is_comparison(e) else [e.strip("`")] for e in entries)
    return list(dict.fromkeys(name for names in each for name in names))


def _grouping(entry: str, table: pd.DataFrame) -> Grouping:
    names = columns_of([entry])
    for name in (name for name in names if name not in usable_columns(table)):
        raise InputError(f"there is no column '{name}'. {suggest(name, usable_columns(table))}")
    if is_comparison(entry):
        factor, known = comparison(entry), table[names].notna().all(axis=1).to_numpy()
        groups = pd.Series(None, table.index, object)
        holds = Evaluator(factor, table[known], {}).numbers(factor.tree) > 0
        groups[known] = np.where(holds, "true", "false")
    else:
        groups = as_labels(table[names[0]])
    labels = sorted(groups.dropna().unique(), key=natural_key)
    if len(labels) > MOST_GROUPS or entry in _BUDGETED:
        has = "is in budgets.csv already" if entry in _BUDGETED else f"has {len(labels):,} values"
        raise InputError(
            f"'{entry}' {has}. Give a column of at most {MOST_GROUPS} groups, or a comparison in "
            'quotes, such as "sun_elevation > 0".'
        )
    if len(labels) < 2:
        raise InputError(f"'{entry}' is the same in every row, so there is nothing to compare.")
    return Grouping(pd.Index(labels).get_indexer(pd.Index(groups)).astype(np.int64), labels)


def groupings(entries: Sequence[str], table: pd.DataFrame) -> dict[str, Grouping]:
    """Sort the rows of a table by each entry of `by`."""
    try:
        return {entry: _grouping(entry, table) for entry in entries}
    except InputError as error:
        raise InputError(f"In `by`: {error}") from None


class Ratio(NamedTuple):
    """A quantity in one group: its draws, (sequences, Q), and what the blocks add to it."""

    quantity: str
    link: str
    draws: Floats
    sampled: Sampled


class GroupSums:
    """Sums of some tallies over the blocks of each group, for one sampled sequence after another.

    In a group each animal counts the same, however long it was there, unless that was very short.
    """

    def __init__(self, grouping: Grouping, block: Ints, blocks: Blocks, length: Floats) -> None:
        count, self.labels = len(blocks.animal), grouping.labels
        self.cell = np.where(grouping.code < 0, -1, grouping.code * count + block)
        self.cells = len(self.labels) * count
        spans = np.bincount(self.cell + 1, length, self.cells + 1)[1:].reshape(-1, count)
        self.tracked = np.array([np.bincount(blocks.animal, span) for span in spans])
        self.weight = 1 / np.maximum(self.tracked, FULL_RECORD)[:, blocks.animal, None]
        self.totals: list[Floats] = []  # weighted, each (tallies, groups, N)
        self.sums: Floats | float = 0.0  # (tallies, groups, blocks, N)

    def add(self, tallies: Floats) -> None:
        """Count a sequence's time, distance, steps of bouts and their endings, (4, cells, N)."""
        tallies = tallies.reshape(len(tallies), len(self.labels), -1, tallies.shape[-1])
        self.totals.append((tallies * self.weight).sum(axis=2))
        self.sums = self.sums + tallies

    def ratios(self, group: int, distance: str | None = None) -> Iterator[Ratio]:
        """Yield the shares of time, the mean bouts, and the `distance` if that is named.

        A mean bout is the population's time in a state over its number of bouts. The distance is
        over all of the group's time, so the states' add up to the whole, which comes after them.
        """
        by_block = np.asarray(self.sums)[:, group] * self.weight[group] / len(self.totals)
        by_draw = np.array(self.totals)[:, :, group].swapaxes(0, 1)

        def parts(tallies: Floats) -> list[tuple[Floats, Floats]]:
            time, travelled, lasted, ended = tallies
            span = time.sum(axis=1, keepdims=True)
            whole = np.c_[travelled, travelled.sum(axis=1)]
            return [(time, span + 0 * time), (lasted, ended), (whole, span + 0 * whole)]

        kinds = ("time_share", "logit"), ("bout_length", "log"), (distance, "log")
        for (quantity, link), (above, below), (top, bottom) in zip(
            kinds, parts(by_block), parts(by_draw), strict=True
        ):
            draws = top / np.where(bottom > 0, bottom, np.nan)
            lacking = np.isnan(draws).mean(axis=0) > 0.5
            mean = np.where(lacking, np.nan, pd.DataFrame(draws).mean())
            total = np.where(below.any(axis=0), below.sum(axis=0), np.inf)
            influence = (above - below * above.sum(axis=0) / total) / total
            if quantity:
                draws = np.where(np.isnan(draws) | lacking, mean, draws)
                yield Ratio(quantity, link, draws, Sampled(influence, below / total))
