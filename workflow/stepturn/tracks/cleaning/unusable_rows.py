"""Set aside the rows that cannot be used, each for one reason."""

from datetime import date, datetime

import numpy as np
import pandas as pd

from stepturn.errors import InputError, suggest
from stepturn.tracks.formats.column_names import ANIMAL, key
from stepturn.tracks.notes import Notes, counted, place_of
from stepturn.tracks.source_files import natural_key


class Sieve:
    """The rows still kept, and a count of the others by reason."""

    def __init__(self, rows: pd.DataFrame) -> None:
        self.rows = rows
        self.set_aside: dict[str, int] = {}
        self._lost: dict[str, pd.Index] = {}  # the rows that stay without their position

    def count(self, reason: str, number: int) -> None:
        if number:
            self.set_aside[reason] = self.set_aside.get(reason, 0) + int(number)

    def drop(self, reason: str, where: pd.Series | np.ndarray) -> None:
        if where.any():
            self.count(reason, where.sum())
            self.rows = self.rows[~where]

    def lose(self, reason: str, labels: pd.Index) -> None:
        """Empty the positions of these rows, which keep their place and their other values."""
        if len(labels):
            rows, lost = self.rows, self.rows.index.isin(labels)
            self.rows = rows.assign(x=rows["x"].mask(lost), y=rows["y"].mask(lost))
            self._lost[reason] = self._lost.get(reason, labels).union(labels)

    def count_unlocated(self, rows: pd.DataFrame) -> None:
        """Count rows that have no position, by how they lost it."""
        labels = rows.index[~rows["garbled"]]
        for reason, lost in self._lost.items():
            self.count(reason, labels.isin(lost).sum())
            labels = labels[~labels.isin(lost)]
        self.count("unreadable position", rows["garbled"].sum())
        self.count("no position", len(labels))

    def cut(self, reason: str, where: np.ndarray, measured: bool) -> None:
        """Drop rows. Where steps are `measured`, only fixes count under `reason`."""
        if where.any():
            unlocated = where & self.rows["x"].isna().to_numpy() & measured
            self.count(reason, (where & ~unlocated).sum())
            self.count_unlocated(self.rows[unlocated])
            self.rows = self.rows.assign(run=self.rows["run"] + where.cumsum())[~where]

    def drop_and_break(self, reason: str, where: pd.Series) -> None:
        """Where the rows' order is the only clock, no step may span one that is dropped."""
        self.rows = self.rows.assign(run=self.rows["run"] + where.cumsum())
        self.drop(reason, where)


def in_order(rows: pd.DataFrame) -> pd.DataFrame:
    """By animal in natural order, then by `clock`. Ties keep the order of the file."""
    codes, animals = pd.factorize(rows["animal"])
    rank = np.argsort(sorted(range(len(animals)), key=lambda code: natural_key(animals[code])))
    return rows.iloc[np.lexsort((rows["clock"].fillna(np.inf), rank[codes]))]


def doubt_file_order(rows: pd.DataFrame, notes: Notes) -> None:
    """Where the order of rows is the only clock, point out what may be a break in it."""
    named = rows[(rows["animal"] != "") & (rows["stray"] == 0)]
    continues = named["animal"] == named["animal"].shift()
    blocks = named[~continues]
    if len(again := blocks[blocks.duplicated(["file", "animal"])]):
        notes.warn(
            f"{place_of(again)}: '{again['animal'].iloc[0]}' returns after another animal's rows. "
            "With no times to check, its rows are joined in the file's order. If they are separate "
            "tracks, give them separate ids."
        )
    follows_empty = rows["empty"].shift(fill_value=False)[named.index]
    spaced = continues & follows_empty & (named["run"].diff() == 0) & ~named["empty"]
    if spaced.any():
        notes.warn(
            f"{place_of(named[spaced])} follows an empty row, which was skipped. If that stands "
            "for a lost fix, write the animal's id in it, so that no step spans two intervals."
        )


def doubt_what_is_left(sieve: Sieve, id_column: str | None, notes: Notes) -> None:
    rows = sieve.rows
    alone = rows[~rows["animal"].duplicated(keep=False)]
    if rows.empty:
        reasons = "; ".join(f"{reason}: {count:,}" for reason, count in sieve.set_aside.items())
        notes.obstruct(
            f"datasets.{notes.name} has no usable rows"
            + (f" ({reasons})." if reasons else ": there is nothing below the header.")
        )
    elif not notes.dataset.path:
        return
    elif id_column and len(alone) == len(rows) > 2:
        notes.obstruct(
            f"Every fix has its own value of '{id_column}', so no animal has a track. "
            "Name the animal's column, or say that there is just one animal, with "
            f"{notes.setting('columns: {animal: COLUMN}', 'columns: {animal: false}')}."
        )
    elif 0 < len(alone) < len(rows):
        notes.warn(
            f"{place_of(alone)} is the only fix of '{alone['animal'].iloc[0]}' "
            f"({counted(len(alone), 'such animal')}). Look for a mistyped id.",
            "unused_animal",
        )


def doubt_like_ids(animals: list[str], notes: Notes) -> None:
    first: dict[str, str] = {}
    for animal in animals:
        like = first.setdefault("".join(animal.casefold().split()), animal)
        if like != animal:
            notes.warn(
                f"{like!r} and {animal!r} were taken for two animals. If they are one, spell "
                "them alike in the file."
            )
            return


def drop_unknown(sieve: Sieve, unknown: pd.Series, what: str, notes: Notes) -> None:
    """Set aside rows that lack their animal or time."""
    if unknown.any():
        say = notes.obstruct if unknown.mean() > 0.5 else notes.warn
        say(
            f"{place_of(sieve.rows[unknown])} has no {what}, so it is set aside "
            f"({counted(int(unknown.sum()), 'such row')}). Fill in the cells to use them."
        )
        sieve.drop(f"no {what}", unknown)


def drop_undeployed(sieve: Sieve, id_column: str | None, notes: Notes) -> None:
    """Movebank names no animal while a tag is on none, which may be most of the time."""
    nameless = sieve.rows["animal"] == ""
    if key(id_column or "") == ANIMAL[0] and nameless.any():
        notes.warn(
            f"{counted(int(nameless.sum()), 'row')} had no '{id_column}', which Movebank leaves "
            "empty outside a tag's deployments. They are set aside."
        )
        sieve.drop("no animal id", nameless)


def drop_outside_period(sieve: Sieve, animals: list[str], dated: bool, notes: Notes) -> None:
    present = set(sieve.rows["animal"].unique())
    for side, reason in (("start", "before start"), ("end", "after end")):
        setting = getattr(notes.dataset, side)
        if not setting:
            continue
        if not dated:
            raise InputError(
                f"datasets.{notes.name}.{side} needs dates, and none were found. Remove it, or "
                f"name their column with {notes.setting('columns: {time: COLUMN}')}."
            )
        per_animal = setting if isinstance(setting, dict) else dict.fromkeys(animals, setting)
        if unknown := sorted(set(per_animal) - set(animals)):
            raise InputError(
                f"datasets.{notes.name}.{side} names the animal '{unknown[0]}', which is not in "
                f"the data. {suggest(unknown[0], animals)} Put an id such as '007' in quotes."
            )
        moments = {text: _limit(text, side, notes) for text in set(per_animal.values())}
        limits = {animal: moments[text] for animal, text in per_animal.items()}
        limit = sieve.rows["animal"].map(limits).astype(sieve.rows["time"].dtype)
        time = sieve.rows["time"]
        sieve.drop(reason, time < limit if side == "start" else time > limit)
    if notes.dataset.start or notes.dataset.end:
        for animal in sorted(present - set(sieve.rows["animal"].unique()), key=natural_key):
            within = notes.setting("start", "end")
            notes.warn(f"'{animal}' has no fixes within {within}.", "unused_animal")


def _limit(text: str, side: str, notes: Notes) -> pd.Timestamp:
    moment = pd.Timestamp(datetime.fromisoformat(text))
    if side == "end" and _is_day(text):
        moment += pd.Timedelta(days=1) - pd.Timedelta(microseconds=1)
    if moment.tzinfo is None:
        zone = notes.dataset.timezone or "UTC"
        moment = moment.tz_localize(zone, ambiguous=side == "start", nonexistent="shift_forward")
    return moment.tz_convert("UTC")


def _is_day(text: str) -> bool:
    try:
        date.fromisoformat(text)
    except ValueError:
        return False
    return True


def drop_repeated_times(sieve: Sieve, values: pd.DataFrame, notes: Notes) -> None:
    """Of an animal's rows at one time, keep the first that has a position.

    `values` holds what tells a second observation from a copy: the position, or else all columns.
    """
    rows = sieve.rows
    tied = rows[rows.duplicated(["animal", "clock"], keep=False)]
    if tied.empty:
        return
    tied = tied.iloc[np.argsort(tied["x"].isna().to_numpy(), kind="stable")]
    repeated = tied.duplicated(["animal", "clock"])
    whole = pd.concat(
        [tied[["animal", "clock"]], values.loc[tied.index]], axis=1, ignore_index=True
    )
    differs = repeated & ~whole.duplicated() & values.loc[tied.index].notna().any(axis=1)
    if differs.any():
        clashes = int(differs.sum())
        say = notes.obstruct if clashes > max(2, 0.25 * len(rows)) else notes.warn
        say(
            f"{place_of(tied[differs])} repeats a time of '{tied['animal'][differs].iloc[0]}' with "
            f"different values ({counted(clashes, 'such row')}). Only the first row at each time "
            "is kept. If animals are mixed, or the times lack their hour, name the right columns "
            f"with {notes.setting('columns: {animal: COLUMN, time: COLUMN}')}."
        )
    sieve.drop("repeated time", rows.index.isin(tied.index[repeated]))
