"""The rows that are chosen: by the user with `keep`, `start` and `end`, or by their sensor."""

from datetime import datetime

import numpy as np
import pandas as pd

from stepturn.errors import InputError, suggest
from stepturn.findings import in_dataset
from stepturn.tracks.columns.stated_errors import sensors_of
from stepturn.tracks.formats.table import as_text
from stepturn.tracks.notes import counted, listed
from stepturn.tracks.sieve import Sieve
from stepturn.tracks.source_files import natural_key

REST_OF_THE_DAY = pd.Timedelta(days=1) - pd.Timedelta(microseconds=1)
_TRUTHS = {"true": ("true", "t", "yes"), "false": ("false", "f", "no")}  # which YAML reads alike
_QUOTE_IDS = "Put an id such as '007' in quotes."
_PRECEDENCE = ("gps", "argos", "sigfox", "radio", "geolocator")
_NEAR = 2  # usual gaps between GPS fixes
_MOSTLY = 0.8  # of the Argos fixes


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


def _adds_little(argos: pd.DataFrame, gps: pd.DataFrame) -> bool:
    """Tell whether GPS fixes lie near in time to nearly all of the Argos ones."""
    reach = _NEAR * gps["clock"].groupby(gps["animal"]).diff().median()
    if not reach > 0:
        return False
    ours, theirs = (t[["animal", "clock"]].dropna().sort_values("clock") for t in (argos, gps))
    near = pd.merge_asof(
        ours, theirs.assign(gps=1), on="clock", by="animal", direction="nearest", tolerance=reach
    )
    return bool(near["gps"].notna().mean() >= _MOSTLY)


def _rank(sensor: str) -> int:
    return next((n for n, word in enumerate(_PRECEDENCE) if word in sensor), len(_PRECEDENCE))


def keep_apart(sieve: Sieve) -> None:
    """Keep the best sensor's rows, and Argos's too where the GPS leaves much uncovered.

    Movebank puts all of a study's sensors in one table. Coarse fixes must not push out the GPS.
    """
    rows, sensors = sieve.rows, sensors_of(sieve.seen.other)
    if not sensors or sensors[0] in sieve.dataset.keep:
        return
    column, named, located = sensors[0], sensors[1][rows.index], sieve.is_fix
    counts = named[located & (named != "")].value_counts()
    if counts.empty or named[named != ""].nunique() < 2:
        return
    best = min(map(_rank, counts.index))
    used = [sensor for sensor in counts.index if _rank(sensor) == best]
    gps, argos = (rows[located & named.str.contains(word)] for word in _PRECEDENCE[:2])
    if len(gps) and len(argos) and not _adds_little(argos, gps):
        taken = "GPS and Argos were both used, each with its error, since the GPS leaves long gaps."
        purpose, offered = "For GPS alone", used[:1]
        used += [sensor for sensor in counts.index if "argos" in sensor]
    elif len(used) == len(counts):
        taken, purpose, offered = "All were used.", f"For {used[0]} alone", used[:1]
    else:
        taken = f"Only the fixes of {' and '.join(used)} were used."
        purpose, offered = "To use all, each with its own error", list(counts.index)
    unused = ~named.isin([*used, ""])
    sieve.drop("other sensor", unused.to_numpy())
    if len(counts) == 1:  # the rest are no fixes, such as acceleration
        return
    if len(lost := np.setdiff1d(rows["animal"][located], rows["animal"][located & ~unused])):
        taken += f" That leaves no fixes of {listed(lost.tolist())}."
    each = ", ".join(f"{sensor} ({counted(n, 'fix', 'fixes')})" for sensor, n in counts.items())
    written = as_text(sieve.seen.other[column][rows.index])[named.isin(offered)]
    remedy = in_dataset(purpose, keep=sieve.dataset.keep | {column: list(written.unique())})
    sieve.notes.mend(f"'{column}' names several sensors: {each}. {taken}", "sensors", remedy)
