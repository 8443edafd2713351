"""Tell the animals apart. Taken as one, several would have steps that none of them took."""

import re
from itertools import islice

import numpy as np
import pandas as pd

from stepturn.tracks.formats.column_names import ANIMAL, key, meaning, words
from stepturn.tracks.formats.table import Table, as_text
from stepturn.tracks.notes import Notes

_OF_AN_ID = {"id", "ids", "ident", "name", "nom", "nombre", "no", "nr", "num", "number", "code"}
_OF_AN_ID |= {"ring", "burst", "track", "trip", "deployment"}
_OF_NO_ANIMAL = {"burst", "track", "trip", "segment", "seg", "site", "study", "event", "session"}
_OF_NO_ANIMAL |= {"file", "project", "colony", "species", "bout", "day", "year", "sensor", "zone"}
_OF_NO_ANIMAL |= {"dataset"}
_LEAST_IN_A_BLOCK = 10  # fixes, on average
_MANY_AT_ONCE = 0.1  # of the fixes, at the time of another
_SHORTER = 3  # times, for the whole way travelled
_LEAST_FIXES = 3  # an animal, on average
_RARE = 0.2  # of the rows of the least tracked animal
# A record zigzags if most of its fixes lie far nearer to an earlier one than to the last.
_LOOK_BACK, _NEARER, _MOST_FIXES, _FIXES_TO_JUDGE = 12, 5, 0.6, 30
_COMMUTE = pd.Timedelta(hours=6)  # one animal may be at its roost and its pasture by turns


def _travelled(fixes: pd.DataFrame, groups: pd.Series) -> float:
    """Measure the way through one group's fixes after another's, within each known animal."""
    order = np.lexsort((pd.factorize(groups)[0], fixes["animal"]))
    x, y, animal = (fixes[name].to_numpy()[order] for name in ("x", "y", "animal"))
    return float(np.hypot(np.diff(x), np.diff(y))[np.diff(animal) == 0].sum())


def _at_once(fixes: pd.DataFrame) -> float:
    """Return the share of fixes that put an animal in a second place at one time."""
    return float(fixes.drop_duplicates().duplicated(["id", "time"]).sum() / max(len(fixes), 1))


def _in_blocks(ids: pd.Series) -> bool:
    """Say whether it is called an id, and each value has one long run of the file's rows."""
    name, runs = set(words(str(ids.name))), int((ids != ids.shift()).sum())
    is_id = bool(name & {"id", "ids"}) or str(ids.name).lower() == "ids"
    is_id &= not name & _OF_NO_ANIMAL
    return is_id and runs == ids.nunique() and runs * _LEAST_IN_A_BLOCK <= len(ids)


def _untangling(cells: pd.DataFrame, fixes: pd.DataFrame, has_id: bool) -> str | None:
    """Find the column that parts the fixes into tracks. One animal can wear two tags, at once or
    in turn, so only a much shorter way overrules an id that was recognised."""
    counts = (cells := cells.loc[fixes.index]).nunique().sort_values(kind="stable")
    if not (columns := list(counts.index[counts.between(2, len(cells) / _LEAST_FIXES)])):
        return None
    as_one = _travelled(fixes, fixes["animal"])
    at_once = 0 if has_id else _at_once(fixes.assign(id=0))
    for column in columns:
        ids = cells[column]
        parted = at_once >= _MANY_AT_ONCE and _at_once(fixes.assign(id=ids)) < at_once / 10
        in_blocks = not has_id and _in_blocks(ids.sort_index())
        if parted or in_blocks or _SHORTER * _travelled(fixes, ids) < as_one:
            return column
    return None


def _zigzagging(fixes: pd.DataFrame) -> pd.DataFrame:
    """Give the fixes of the animals whose records zigzag."""
    place = fixes["x"].to_numpy() + 1j * fixes["y"].to_numpy()
    last, nearest = np.abs(place - np.roll(place, 1)), np.full(len(place), np.inf)
    for back in range(2, _LOOK_BACK):
        distance = np.abs(place - np.roll(place, back))
        nearest = np.minimum(nearest, np.where(distance > 0, distance, np.inf))
    returns = ((_NEARER * nearest < last) & (fixes["time"].diff() < _COMMUTE)).to_numpy()
    animal = fixes["animal"].to_numpy()
    counts = np.bincount(animal)
    zigzags = (counts >= _FIXES_TO_JUDGE) & (np.bincount(animal, returns) > _MOST_FIXES * counts)
    return fixes[zigzags[animal]]


def _fixes(rows: pd.DataFrame, animal: pd.Series) -> pd.DataFrame:
    """Give the fixes by time within each `animal`, which is a number."""
    usable = rows["time"].notna() & (rows["x"] != rows["y"]) & (animal != "") & ~rows["outlier"]
    fixes = rows[["time", "x", "y"]].assign(animal=pd.factorize(animal)[0])[usable].dropna()
    return fixes.sort_values(["animal", "time"], kind="stable")


def _is_like_an_id(column: str) -> bool:
    is_named = bool(_OF_AN_ID & set(words(column))) or column.endswith(("ID", "IDs"))
    return is_named or meaning(column) in ANIMAL


def _without_unknown(animal: pd.Series, table: Table, column: str, notes: Notes) -> pd.Series:
    """Empty R's NA, unless it has its rows together or as many as the others, as an animal has."""
    unknown = animal == "NA"
    if unknown.all() or not unknown.any():
        return animal
    others = animal[~unknown]
    is_scattered = (unknown & ~unknown.shift(fill_value=False)).sum() > 1
    in_blocks = (others != others.shift()).sum() == others.nunique() > 1
    is_rare = unknown.sum() < _RARE * others.value_counts().min()
    if is_scattered and (in_blocks or is_rare) and not notes.earlier:
        notes.mend(
            f"{table.first(column, unknown)}. Such rows lie scattered among the others, so their "
            "animal was taken to be unknown. If NA is a name, sort the file by animal."
        )
        return animal.mask(unknown, "")
    notes.warn(
        f"{table.first(column, unknown)}, and was taken as an animal's name. "
        "If it means that the animal is unknown, empty those cells."
    )
    return animal


def animals_of(
    table: Table, rows: pd.DataFrame, column: str | None, notes: Notes
) -> tuple[str | None, pd.Series]:
    """Give the column of ids and each row's animal, where `column` was recognised by its name.
    Another that is named like an id takes its place if that parts the fixes."""
    animal = _without_unknown(rows["animal"], table, column, notes) if column else rows["animal"]
    is_movebanks = key(column or "") == ANIMAL[0]  # which is the animal by definition
    if notes.dataset.columns.animal is not None or is_movebanks or (column and notes.earlier):
        return column, animal
    fixes = _fixes(rows, animal)
    named = [name for name in table.cells if name != column and _is_like_an_id(name)]
    recognised = column
    while parting := _untangling(table.cells[named], fixes, bool(column)):
        named.remove(parting)
        if (animal.groupby(table.cells[parting]).nunique() > 1).any():
            break  # a finer id must not join what the last one keeps apart
        column = parting
        animal = _without_unknown(as_text(table.cells[column]), table, column, notes)
        fixes = _fixes(rows, animal)
        if notes.earlier:
            break
    if column != recognised:
        notes.warn(
            f"{table.source}: '{column}' was taken for the animal's id, as it parts the fixes.",
            "columns",
            notes.naming("To confirm that", animal=column),
            notes.naming("Otherwise", animal=recognised or False),
        )
    if not notes.earlier and len(tangled := _zigzagging(fixes)):
        parting = _untangling(table.cells, tangled, True)
        notes.obstruct(
            f"{table.source}: from data row {tangled.index.min()}, the fixes go back and forth "
            "between distant places, as those of several animals do."
            + ("" if parting else f" Name their ids with {notes.columns(animal='COLUMN')}."),
            "columns",
            *[notes.naming("To part them", animal=parting)] * bool(parting),
            notes.naming("If one animal really moves so", animal=column or False),
        )
    if not column and not re.search(notes.dataset.animal_pattern or "(?!)", table.name):
        ids = (c for c in table.cells if "id" in words(c) and not table.cells[c].is_unique)
        remedies = [notes.naming("If there are several", animal=c) for c in islice(ids, 1)]
        notes.warn(
            f"No column of {table.source} was recognised as the animal's id, so all its rows are "
            f"taken as one animal, '{table.name}'."
            + ("" if remedies else f" If there are several, set {notes.columns(animal='COLUMN')}."),
            "columns",
            *remedies,
        )
    return column, animal


def picked_out(ids: pd.Series, pattern: str) -> pd.Series:
    """Return the part of each id that the pattern's brackets match, or else the whole id."""
    parts = {name: (match := re.search(pattern, name)) and match[1] for name in ids.unique()}
    return ids.map({name: part or name for name, part in parts.items()}).astype(ids.dtype)
