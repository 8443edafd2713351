"""The rows that the user chooses, by `keep`, `start` and `end`."""

from datetime import datetime

import pandas as pd

from stepturn.errors import InputError, suggest
from stepturn.tracks.formats.table import as_text
from stepturn.tracks.sieve import Sieve
from stepturn.tracks.source_files import natural_key

REST_OF_THE_DAY = pd.Timedelta(days=1) - pd.Timedelta(microseconds=1)
_TRUTHS = {"true": ("true", "t", "yes"), "false": ("false", "f", "no")}  # which YAML reads alike
_QUOTE_IDS = "Put an id such as '007' in quotes."


def _column(name: str, sieve: Sieve, traits: pd.DataFrame) -> pd.Series:
    animal, other = sieve.rows["animal"], sieve.seen.other
    if name in ("animal", sieve.seen.columns["animal"]):
        return animal
    if name in other:
        return other[name][animal.index]
    if name in traits:
        return traits[name].reindex(animal).set_axis(animal.index)
    raise InputError(
        f"There is no column '{name}' for {sieve.notes.setting('keep')}. "
        + suggest(name, ["animal", *other, *traits])
    )


def _equals(values: pd.Series, wanted: str) -> pd.Series:
    if values.dtype == float:
        try:
            return values == float(wanted)
        except ValueError:
            return values.isna() & (wanted == "")
    text = as_text(values)
    return text.str.lower().isin(_TRUTHS[wanted]) if wanted in _TRUTHS else text == wanted


def keep_chosen(sieve: Sieve, traits: pd.DataFrame) -> None:
    """Apply `keep`, which may also name one of the `traits` that are joined to each animal."""
    if not sieve.dataset.keep:
        return
    kept = pd.Series(True, sieve.rows.index)
    for name, wanted in sorted(sieve.dataset.keep.items()):
        values = _column(name, sieve, traits)
        matches = pd.DataFrame({value: _equals(values, value) for value in wanted})
        for absent in matches.columns[~matches.any()]:  # a slip, which would lose rows unseen
            raise InputError(
                f"No row has '{absent}' as its {name}, which {sieve.notes.setting('keep')} asks "
                f"for. {suggest(absent, as_text(values.drop_duplicates()[:2000]))} {_QUOTE_IDS}"
            )
        kept &= matches.any(axis=1)
    sieve.cut = bool((kept.groupby(sieve.rows["animal"]).nunique() > 1).any())
    sieve.drop("not kept", ~kept, breaks=True)


def _limit(text: str, side: str, zone: str) -> pd.Timestamp:
    moment = pd.Timestamp(datetime.fromisoformat(text))
    if side == "end" and len(text) <= len("2024-03-20"):
        moment += REST_OF_THE_DAY
    if moment.tzinfo is None:
        moment = moment.tz_localize(zone, ambiguous=side == "start", nonexistent="shift_forward")
    return moment.tz_convert("UTC")


def keep_period(sieve: Sieve, animals: list[str]) -> None:
    """Apply `start` and `end`, which may name any of the files' `animals`."""
    notes, present = sieve.notes, set(sieve.rows["animal"].unique())
    for side, reason in (("start", "before start"), ("end", "after end")):
        if not (setting := getattr(sieve.dataset, side)):
            continue
        if not sieve.seen.dated:
            raise InputError(
                f"datasets.{notes.name}.{side} needs dates, and none were found. Remove it, or "
                f"name their column with {notes.columns(time='COLUMN')}."
            )
        texts = setting if isinstance(setting, dict) else dict.fromkeys(animals, setting)
        for unknown in sorted(set(texts) - set(animals)):
            raise InputError(
                f"datasets.{notes.name}.{side} names the animal '{unknown}', which is not in "
                f"the data. {suggest(unknown, animals)} {_QUOTE_IDS}"
            )
        zone, time = sieve.dataset.timezone or "UTC", sieve.rows["time"]
        limits = {animal: _limit(text, side, zone) for animal, text in texts.items()}
        limit = sieve.rows["animal"].map(limits).astype(time.dtype)
        sieve.drop(reason, time < limit if side == "start" else time > limit)
    for animal in sorted(present - set(sieve.rows["animal"].unique()), key=natural_key):
        within = notes.setting("start", "end")
        notes.warn(f"'{animal}' has no fixes within {within}.", "unused_animal", animals=[animal])
