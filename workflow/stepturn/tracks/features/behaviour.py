"""The column of observed behaviours."""

import re

import pandas as pd

from stepturn.config.dataset import BEHAVIOUR, MOST_BEHAVIOURS
from stepturn.errors import InputError, suggest
from stepturn.tracks.features.table import LEADING
from stepturn.tracks.formats.column_names import key
from stepturn.tracks.formats.table import as_text
from stepturn.tracks.notes import Notes
from stepturn.tracks.record import IngestRecord

_NAMED = re.compile(r"behav|^(activity|ethogram|label|b)$")
_WORDS = r"(?i)rest|feed|forag|travel|fly|flight|div[ei]|graz|rumin|walk|swim|haul|sleep|hunt|sit"


def with_behaviour(
    fixes: pd.DataFrame, joined: pd.DataFrame | None, record: IngestRecord, notes: Notes
) -> tuple[pd.DataFrame, pd.DataFrame | None, IngestRecord]:
    """Give the dataset's column of behaviours, in the fixes or in a join, its fixed name."""
    if not (source := notes.dataset.columns.behaviour):
        return fixes, joined, record
    names = [str(name) for name in (*fixes, *(() if joined is None else joined))]
    names = [name for name in names if name not in (*LEADING, record.slot_column)]
    name = record.renamed.get(source, source)
    alike = [other for other in names if other.casefold() == name.strip().casefold()]
    if (name := alike[0] if len(alike) == 1 else name) not in names:
        raise InputError(
            f"There is no column '{source}' for {notes.columns(behaviour='COLUMN')}. "
            + suggest(source, names)
        )
    new = {BEHAVIOUR: f"source_{BEHAVIOUR}"} | {name: BEHAVIOUR}
    joined = None if joined is None else joined.rename(columns=new)
    columns = record.columns | {BEHAVIOUR: source}
    return fixes.rename(columns=new), joined, record.model_copy(update={"columns": columns})


def like_behaviours(table: pd.DataFrame) -> list[str]:
    """List the columns of a few values whose name or words are those of behaviours."""
    found = []
    for name in table.columns.difference(LEADING, sort=False):
        values = as_text(table[name].dropna().drop_duplicates())
        is_like = _NAMED.search(key(name)) or values.str.match(_WORDS).sum() >= 2
        found += [name] * bool(is_like and 2 <= len(values) <= MOST_BEHAVIOURS)
    return found
