"""The observed behaviours of some rows, and the groups in which they are hidden."""

import contextlib
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from stepturn.arrays import Floats, Ints, Mask
from stepturn.config.dataset import BEHAVIOUR, KNOWN_STATE, MOST_BEHAVIOURS
from stepturn.errors import InputError
from stepturn.model.formulas.covariates import as_labels
from stepturn.tracks.record import IngestRecord

EITHER, ALL = "|", "all"  # between behaviours, and in place of one
FOLDS, _BLOCKS = 3, 12  # with fewer animals than folds, blocks of labels stand in for them
LEAST_LABELS = 30
_UNKNOWN = ("", "?", "unknown")


@dataclass(frozen=True)
class Labels:
    """Each label allows one behaviour, or several."""

    names: list[str]
    rows: Ints  # (L,): those of the features that have a label
    allowed: Mask  # (L, behaviours)
    group: Ints  # (L,): the animal or the block, from 0
    groups: list[str]  # their names
    by_animal: bool

    @classmethod
    def of(cls, features: pd.DataFrame, column: str) -> Self:
        """Read a column. Names that differ only in case are one, in their commonest spelling."""
        text = as_labels(features[column]).reset_index(drop=True).dropna().astype(str)
        parts = text.str.normalize("NFKC").str.split(EITHER, regex=False).explode()
        parts = parts.str.strip().str.rstrip(". ")
        parts = parts[~parts.str.casefold().isin(_UNKNOWN)]
        folded = parts.str.casefold()
        spellings = parts.groupby(folded).agg(lambda same: same.mode()[0])
        rows, place = np.unique(parts.index.to_numpy(np.int64), return_inverse=True)
        singles = int((folded.groupby(level=0).nunique() == 1).sum())
        if singles < LEAST_LABELS or not 2 <= len(spellings) <= MOST_BEHAVIOURS:
            raise InputError(
                f"Behaviours need at least {LEAST_LABELS} rows that name just one, and 2 to "
                f"{MOST_BEHAVIOURS} different names. The rows that are kept have {singles:,} and "
                f"{len(spellings):,}. Check the column that `columns.behaviour` names."
            )
        if ALL in list(spellings):
            raise InputError(f"'{ALL}' stands for all behaviours together. Rename that label.")
        allowed = np.zeros((len(rows), len(spellings)), bool)
        allowed[place, spellings.index.get_indexer(folded)] = True
        group, groups = pd.factorize(features["animal"].iloc[rows])
        if not (by_animal := len(groups) >= FOLDS):
            group = np.arange(len(rows)) * _BLOCKS // len(rows)
            groups = [f"block {number + 1}" for number in range(_BLOCKS)]
        return cls(list(spellings), rows, allowed, group, list(groups), by_animal)

    @property
    def single(self) -> Mask:
        """Mark the labels that name one behaviour, which alone can be scored."""
        return self.allowed.sum(axis=1) == 1

    def errors(self, probabilities: Floats) -> tuple[Floats, Ints]:
        """Return how far each group's predicted shares lie above its observed ones, (groups,
        behaviours), and its count of labels."""
        errors = pd.DataFrame(probabilities - given(probabilities, self.allowed))
        return errors.groupby(self.group).mean().to_numpy(), np.bincount(self.group)

    def as_text(self, count: int) -> pd.Series:
        """Return the label of each of so many rows."""
        kinds, kind = np.unique(self.allowed, axis=0, return_inverse=True)
        texts = np.array([EITHER.join(np.compress(one, self.names)) for one in kinds])
        return pd.Series(texts[kind], self.rows, "string").reindex(range(count))


def folds_of(group: Ints) -> Ints:
    """Deal the groups out to the folds in turn."""
    return np.unique(group, return_inverse=True)[1] % FOLDS


def given(probabilities: Floats, allowed: Mask) -> Floats:
    """Return the probabilities once the labels are known."""
    kept = (probabilities + 1e-12) * allowed
    return kept / kept.sum(axis=1, keepdims=True)


def shares_of(allowed: Mask) -> Floats:
    """Estimate the behaviours' shares by EM. Half a row keeps one that is not seen possible."""
    shares = np.ones(allowed.shape[1])
    for _ in range(20):
        shares = given(shares, allowed).sum(axis=0) + 0.5
    return shares / shares.sum()


def labels_in(features: pd.DataFrame, record: IngestRecord) -> Labels | None:
    """Return a dataset's behaviours, or else its known states if there are enough to learn from."""
    if BEHAVIOUR in record.columns:
        return Labels.of(features, BEHAVIOUR)
    if KNOWN_STATE in record.columns and record.files:  # a simulation's are no observations
        with contextlib.suppress(InputError):
            return Labels.of(features, KNOWN_STATE)
    return None
