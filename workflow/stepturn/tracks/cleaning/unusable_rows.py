"""Rows that cannot be placed in a track, for want of an animal or a time of their own."""

import unicodedata

import numpy as np
import pandas as pd

from stepturn.errors import suggest
from stepturn.findings import in_dataset
from stepturn.tracks.formats.column_names import ANIMAL, key
from stepturn.tracks.formats.table import TEXT
from stepturn.tracks.notes import Notes, counted, listed, place_of
from stepturn.tracks.sieve import Sieve

_SEGMENTS = "(.+)[-_.][0-9]+"  # an id with the animal in its brackets


def doubt_file_order(rows: pd.DataFrame, notes: Notes) -> None:
    """Point out what may be a break in the order of rows, where that is the only clock."""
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


def doubt_what_is_left(sieve: Sieve) -> None:
    """Refuse data that have no track, and point out animals with a single fix."""
    rows, notes, id_column = sieve.rows, sieve.notes, sieve.seen.columns["animal"]
    alone = rows[~rows["animal"].duplicated(keep=False)]
    if rows.empty:
        reasons = "; ".join(f"{reason}: {count:,}" for reason, count in sieve.set_aside.items())
        notes.obstruct(
            f"datasets.{notes.name} has no usable rows"
            + (f" ({reasons})." if reasons else ": there is nothing below the header.")
        )
    elif not sieve.dataset.path:
        return
    elif id_column and len(alone) == len(rows) > 2:
        notes.obstruct(
            f"Every fix has its own value of '{id_column}', so no animal has a track. Name the "
            f"animal's column with {notes.columns(animal='COLUMN')}.",
            "columns",
            notes.naming("If there is just one animal", animal=False),
        )
    elif 0 < len(alone) < len(rows):
        notes.warn(
            f"{place_of(alone)} is the only fix of '{alone['animal'].iloc[0]}' "
            f"({counted(len(alone), 'such animal')}). Look for a mistyped id.",
            "unused_animal",
            animals=list(alone["animal"]),
        )


def doubt_ids(animals: list[str], notes: Notes) -> None:
    """Point out ids that differ only in case or spaces, and unknown ones in `off_animal`."""
    choices = notes.dataset.off_animal
    for name in sorted(choices.keys() - set(animals)) if isinstance(choices, dict) else ():
        notes.warn(
            f"{notes.setting('off_animal')} names '{name}', which is not in these data. "
            + suggest(name, animals)
        )
    first: dict[str, str] = {}
    for animal in animals:
        like = first.setdefault("".join(animal.casefold().split()), animal)
        if like != animal:
            notes.warn(
                f"{like!r} and {animal!r} were taken for two animals. If they are one, spell "
                "them alike in the file."
            )
            return


def doubt_segments(sieve: Sieve) -> None:
    """Point out ids such as A-1, A-2, B-1 and B-2, where each name's numbers follow in time.

    They may as well be animals that were followed in turn, so only the user can tell.
    """
    spans = sieve.rows.groupby("animal")["time"].agg(["min", "max"])
    parts = spans.index.to_series().str.extract(rf"^{_SEGMENTS}$")[0]
    if (
        sieve.dataset.animal_pattern
        or parts.isna().any()
        or not 2 <= parts.nunique() <= len(parts) / 2
    ):
        return
    spans = spans.assign(name=parts).sort_values(["name", "min"])
    if (spans["min"] < spans.groupby("name")["max"].shift()).any():
        return
    sieve.notes.warn(
        f"The {len(spans):,} ids look like {parts.nunique():,} animals with numbered segments or "
        f"trips, such as {listed(list(spans.index[:2]))}. Each is counted as an animal, which "
        "would make the intervals for the population too narrow.",
        "segments",
        in_dataset("If they are segments", animal_pattern=f"^{_SEGMENTS}$"),
    )


def doubt_garbled_twins(sieve: Sieve) -> None:
    """Refuse an id, and point out any other value, that is there both as written and garbled."""
    notes, seen = sieve.notes, sieve.seen
    ids = sieve.rows["animal"]
    for column, values in [(seen.columns["animal"], ids), *seen.other.select_dtypes(TEXT).items()]:
        names = {name for name in values.dropna().unique().tolist() if not name.isascii()}
        twins = {
            unicodedata.normalize(form, name).encode().decode("cp1252", "replace").strip(): name
            for name in names
            for form in ("NFC", "NFD")
        }
        if garbled := min(names & twins.keys(), default=None):
            say = notes.obstruct if values is ids else notes.warn
            say(
                f"'{column}' holds both {twins[garbled]!r} and {garbled!r}, which are one name in "
                "two encodings, as when files were joined. Spell them alike, and save as UTF-8."
            )


def _drop_unknown(sieve: Sieve, unknown: pd.Series, what: str) -> None:
    if unknown.any():
        say = sieve.notes.obstruct if unknown.mean() > 0.5 else sieve.notes.mend
        say(
            f"{place_of(sieve.rows[unknown])} has no {what}, so it is set aside "
            f"({counted(unknown.sum(), 'such row')}). Fill in the cells to use them."
        )
        sieve.drop(f"no {what}", unknown)


def drop_nameless(sieve: Sieve) -> None:
    """Set aside the rows of no animal. In a file from Movebank, they may rightly be most."""
    nameless, id_column = sieve.rows["animal"] == "", sieve.seen.columns["animal"]
    if key(id_column or "") == ANIMAL[0] and nameless.any():
        sieve.notes.mend(
            f"{counted(nameless.sum(), 'row')} had no '{id_column}', which Movebank leaves "
            "empty outside a tag's deployments. They are set aside."
        )
        sieve.drop("no animal id", nameless)
    else:
        _drop_unknown(sieve, nameless, "animal id")


def drop_timeless(sieve: Sieve) -> None:
    """Set aside the rows without a time. Those that lack a position too are just failed fixes."""
    sieve.drop("no position", sieve.rows["clock"].isna() & ~sieve.is_fix)
    _drop_unknown(sieve, sieve.rows["clock"].isna(), "time")


def drop_repeated_times(sieve: Sieve, estimated: bool) -> None:
    """Keep the first of an animal's rows at one time that has a position.

    Where positions are estimated, two fixes at one time are two measurements, so only copies go.
    """
    rows, moment = sieve.rows, ["animal", "clock"]
    if estimated:
        sieve.drop("repeated time", rows.duplicated([*moment, "x", "y"]) & sieve.is_fix)
        return
    tied = rows[rows.duplicated(moment, keep=False) & sieve.timed]
    if tied.empty:
        return
    tied = tied.iloc[np.argsort(tied["x"].isna().to_numpy(), kind="stable")]
    telling = ["step", "angle"] if sieve.seen.steps_given else ["x", "y"] * sieve.measured
    values = tied[telling] if telling else sieve.seen.other.loc[tied.index]
    repeated = tied.duplicated(moment)
    copied = pd.concat([tied[moment], values], axis=1, ignore_index=True).duplicated()
    clashes = tied[repeated & ~copied & values.notna().any(axis=1)]
    if len(clashes):
        say = sieve.notes.obstruct if len(clashes) > max(2, len(rows) / 4) else sieve.notes.mend
        say(
            f"{place_of(clashes)} repeats a time of '{clashes['animal'].iloc[0]}' with different "
            f"values ({counted(len(clashes), 'such row')}). Only the first row at each time is "
            "kept. If animals are mixed, or the times lack their hour, name the right columns "
            f"with {sieve.notes.columns(animal='COLUMN', time='COLUMN')}."
        )
    sieve.drop("repeated time", rows.index.isin(tied.index[repeated]))
