"""`keep`: use only the rows that have some values."""

from collections.abc import Sequence

import pandas as pd

from stepturn.errors import InputError, suggest
from stepturn.tracks.cleaning.unusable_rows import Sieve
from stepturn.tracks.columns.interpret import Observations
from stepturn.tracks.formats.table import as_text
from stepturn.tracks.notes import Notes

_TRUTHS = {"true": ("true", "t", "yes"), "false": ("false", "f", "no")}  # which YAML reads alike


def _column(
    name: str, sieve: Sieve, seen: Observations, traits: pd.DataFrame, notes: Notes
) -> pd.Series:
    animal = sieve.rows["animal"]
    if name in ("animal", seen.columns["animal"]):
        return animal
    if name in seen.other:
        return seen.other[name][animal.index]
    if name in traits:
        return traits[name].reindex(animal).set_axis(animal.index)
    raise InputError(
        f"There is no column '{name}' for {notes.setting('keep')}. "
        + suggest(name, ["animal", *seen.other, *traits])
    )


def _equals(values: pd.Series, wanted: str) -> pd.Series:
    if values.dtype == float:
        try:
            return values == float(wanted)
        except ValueError:
            return values.isna() & (wanted == "")
    text = as_text(values)
    return text.str.lower().isin(_TRUTHS[wanted]) if wanted in _TRUTHS else text == wanted


def _among(values: pd.Series, wanted: Sequence[str], name: str, notes: Notes) -> pd.Series:
    """A value that no row has is a slip of the pen, which would lose rows unseen."""
    found = {own: _equals(values, own) for own in wanted}
    for absent in (own for own in wanted if not found[own].any()):
        raise InputError(
            f"No row has '{absent}' as its {name}, which {notes.setting('keep')} asks for. "
            f"{suggest(absent, as_text(values.drop_duplicates()[:2000]))} Put an id such as '007' "
            "in quotes."
        )
    return pd.DataFrame(found).any(axis=1)


def keep_chosen(sieve: Sieve, seen: Observations, traits: pd.DataFrame, notes: Notes) -> None:
    """`traits` are the joined columns of each animal."""
    if not notes.dataset.keep:
        return
    kept = pd.Series(True, sieve.rows.index)
    for name, wanted in sorted(notes.dataset.keep.items()):
        kept &= _among(_column(name, sieve, seen, traits, notes), wanted, name, notes)
    notes.cut = bool((kept.groupby(sieve.rows["animal"]).nunique() > 1).any())
    sieve.drop_and_break("not kept", ~kept)
