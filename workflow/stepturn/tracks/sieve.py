"""The rows of a dataset on their way through cleaning, and the count of those set aside."""

from collections import Counter

import numpy as np
import pandas as pd

from stepturn.arrays import Ints, Mask
from stepturn.config.dataset import TRIP
from stepturn.tracks.columns.interpret import Observations
from stepturn.tracks.coordinates import PLANAR
from stepturn.tracks.notes import Notes


def changes(values: pd.Series | Ints) -> Mask:
    """Mark the first of each run of equal values."""
    return np.diff(pd.factorize(values)[0], prepend=-1) != 0


class Sieve:
    """Holds the rows that are still kept, sorted by animal and time, with what is known of them."""

    def __init__(self, rows: pd.DataFrame, seen: Observations, notes: Notes) -> None:
        self.rows = rows
        self.seen = seen
        self.notes = notes
        self.dataset = dataset = notes.dataset
        self.crs = seen.crs or PLANAR
        self.measured = seen.crs is not None and not seen.steps_given  # of the steps
        self.unit_stated = bool(self.crs != PLANAR or dataset.unit or dataset.coordinate_unit)
        self.timed = seen.dated or seen.counted
        self.set_aside = Counter[str]()
        self.filled = 0  # this and the next three are as in ingest.json
        self.cut = False
        self.unused_animals = list[str]()
        self.first_fixes = dict[str, list[float]]()
        self.trips: pd.DataFrame | None = None  # trips.csv
        self._lost = pd.Series("", rows.index[:0])  # why a row that stays lost its position

    @property
    def located(self) -> pd.DataFrame:
        """Return the rows that have a position."""
        return self.rows[self.rows["x"].notna()]

    def begins(self, rows: pd.DataFrame) -> Mask:
        """Mark those of some rows that no track may run on into: an animal's or a trip's first."""
        return changes(rows["animal" if self.trips is None else TRIP])

    @property
    def is_fix(self) -> pd.Series:
        """Mark the rows that have a position, or all rows where the steps need none."""
        return self.rows["x"].notna() | (not self.measured)

    def drop(self, reason: str, where: pd.Series | np.ndarray, breaks: bool = False) -> None:
        """Set rows aside. With `breaks`, no step spans them where their order is the only clock."""
        if where.any():
            self.set_aside[reason] += int(where.sum())
            self._remove(where, breaks)

    def drop_stretch(self, reason: str, where: np.ndarray) -> None:
        """Set rows aside and break the track. Only the fixes among them count under `reason`."""
        if where.any():
            self.count(reason, where, where)
            self._remove(where, breaks=True)

    def _remove(self, where: pd.Series | np.ndarray, breaks: bool) -> None:
        rows = self.rows.assign(run=self.rows["run"] + where.cumsum()) if breaks else self.rows
        self.rows = rows[~where]

    def count(self, reason: str, fixes: np.ndarray, others: np.ndarray | bool) -> None:
        """Count the fixes among `fixes` under `reason`, and the rows among `others` that are no
        fixes by how they lost their position."""
        is_fix = self.is_fix.to_numpy()
        garbled = self.rows["garbled"][others & ~is_fix]
        lost = self._lost.reindex(garbled.index).fillna("no position")
        self.set_aside += Counter(lost.mask(garbled, "unreadable position").tolist())
        self.set_aside += Counter({reason: int((fixes & is_fix).sum())})

    def lose(self, reason: str, labels: pd.Index) -> None:
        """Empty the positions of these rows, which keep their place and their other values."""
        if len(labels):
            lost = self.rows.index.isin(labels)
            self.rows = self.rows.assign(x=self.rows["x"].mask(lost), y=self.rows["y"].mask(lost))
            self._lost = pd.concat([self._lost, pd.Series(reason, labels)])

    def lose_moves(self, bad: pd.Series) -> None:
        """Empty the given steps that begin or end at bad fixes, and the angles beside them."""
        rows = self.rows
        by_animal = bad.groupby(rows["animal"])
        steps = bad | by_animal.shift(-1, fill_value=False)
        angles = steps | by_animal.shift(fill_value=False)
        self.rows = rows.assign(step=rows["step"].mask(steps), angle=rows["angle"].mask(angles))
