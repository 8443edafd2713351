"""The joined columns, for every row of the features, and a count of what found no partner."""

import hashlib
from collections.abc import Container

import numpy as np
import pandas as pd

from stepturn.errors import InputError, suggest
from stepturn.tracks.features.places import place_columns
from stepturn.tracks.features.regular_rows import epoch_seconds
from stepturn.tracks.joining.in_time import Matches
from stepturn.tracks.joining.tables import Partner
from stepturn.tracks.notes import Notes, counted
from stepturn.tracks.record import IngestRecord, JoinedTable

_MUCH_UNMATCHED = 0.1


def _of_animals(partner: Partner, rows: pd.DataFrame) -> tuple[pd.DataFrame, np.ndarray, int]:
    """The columns, the rows that found no partner, and the count of records that found none."""
    assert partner.animal is not None
    columns = partner.values.reindex(rows["animal"]).set_axis(rows.index)
    alone = ~rows["animal"].isin(partner.values.index).to_numpy()
    return columns, alone, int((~partner.animal.isin(rows["animal"].unique())).sum())


def _step_ends(rows: pd.DataFrame, record: IngestRecord) -> np.ndarray:
    """Without positions a row is a record of its own, so a track's last has a time step too."""
    begins = pd.Series(epoch_seconds(rows["time"]))
    ends = begins.groupby(rows["track"].to_numpy()).shift(-1)
    if not record.positions or record.steps_given:
        following = begins.groupby(rows["animal"].to_numpy()).shift(-1)
        ends = ends.fillna(np.fmin(begins + (record.interval_seconds or np.nan), following))
    return np.asarray(ends)


def _in_time(
    partner: Partner, rows: pd.DataFrame, record: IngestRecord
) -> tuple[pd.DataFrame, np.ndarray, int]:
    assert partner.time is not None
    wanted, times = partner.settings.summaries, epoch_seconds(partner.time)
    order = np.argsort(times, kind="stable")[: np.count_nonzero(~np.isnan(times))]
    owners = (
        None
        if partner.animal is None
        else pd.Series(order).groupby(partner.animal.to_numpy()[order])
    )
    of_animal = None if owners is None else {animal: own.to_numpy() for animal, own in owners}
    begins, ends = epoch_seconds(rows["time"]), _step_ends(rows, record)
    parts, used = [], np.zeros(len(times), bool)
    for animal, at in rows.groupby("animal", sort=False).indices.items():
        own = order if of_animal is None else of_animal.get(animal, order[:0])
        if not len(own):
            continue
        matches = Matches.of(begins[at], ends[at], times[own], record.interval_seconds or 0)
        found, values = {}, partner.values.iloc[own].reset_index(drop=True)
        for name, (column, how) in wanted.items():
            if how == "nearest":
                found[name], taken = matches.nearest(values[column])
                used[own[taken]] = True
            else:
                found[name] = matches.summed_up(values[column], how)
        used[own[matches.step >= 0]] = True
        parts.append(pd.DataFrame(found).set_axis(at))
    columns = pd.concat(parts) if parts else pd.DataFrame(columns=list(wanted), dtype=float)
    columns = columns.reindex(rows.index)
    return columns, columns.isna().all(axis=1).to_numpy() & ~np.isnan(ends), int((~used).sum())


def _why_none(partner: Partner, rows: pd.DataFrame) -> str:
    ours = list(rows["animal"].unique())
    if partner.animal is not None and (
        absent := [a for a in ours if a not in {*partner.animal.unique()}]
    ):
        return f" It has no '{absent[0]}'. {suggest(absent[0], partner.animal.unique())}"
    if partner.animal is not None and (extra := sorted({*partner.animal.unique()} - {*ours})):
        return f" The tracks have no '{extra[0]}'."
    if partner.time is None or partner.time.isna().all():
        return ""
    theirs, own = (
        f"{times.min():%Y-%m-%d %H:%M} to {times.max():%Y-%m-%d %H:%M}"
        for times in (partner.time, rows["time"])
    )
    return f" It runs from {theirs}, and the tracks from {own}, in UTC."


def _tell(
    partner: Partner, rows: pd.DataFrame, alone: np.ndarray, unused: int, notes: Notes
) -> None:
    strangers = (
        partner.animal is not None and not partner.animal.isin(rows["animal"].unique()).all()
    )
    doubtful = not notes.dataset.keep and (strangers or unused > _MUCH_UNMATCHED * partner.rows)
    if unused == partner.rows and alone.any():
        notes.obstruct(f"No row of {partner.source} found a partner.{_why_none(partner, rows)}")
    elif alone.any() or (partner.time is not None and doubtful):
        notes.warn(
            f"{counted(int(alone.sum()), 'row')} of the tracks found no partner in "
            f"{partner.source}, and {unused:,} of its {partner.rows:,} rows found none in the "
            f"tracks.{_why_none(partner, rows)}",
            "unjoined",
        )


def _without_clashes(
    columns: pd.DataFrame, partner: Partner, taken: Container[str], notes: Notes
) -> pd.DataFrame:
    clashes = [name for name in columns if name in taken]
    if clashes and partner.settings.values:
        other = (
            f", or set `{clashes[0]}: [mean]` to get {clashes[0]}_mean" * partner.settings.in_time
        )
        raise InputError(
            f"The tracks have a column '{clashes[0]}' already, so that of {partner.source} cannot "
            f"be joined. Rename one{other}."
        )
    if clashes:
        notes.warn(
            f"{partner.source}: {', '.join(clashes[:5])} was not joined, since the tracks have a "
            "column of that name."
        )
    return columns.drop(columns=clashes)


def joined_columns(
    partners: list[Partner], rows: pd.DataFrame, record: IngestRecord, notes: Notes
) -> tuple[pd.DataFrame, list[JoinedTable]]:
    """`rows` are the features. Also gives `joins` of ingest.json."""
    joined, told = pd.DataFrame(index=rows.index), []
    for partner in partners:
        if partner.time is not None and not record.start:
            raise InputError(
                f"The fixes have no dates, so the records of {partner.source} cannot be joined in "
                f"time. Name their column with {notes.columns(time='COLUMN')}."
            )
        found = (
            _of_animals(partner, rows) if partner.time is None else _in_time(partner, rows, record)
        )
        taken = {*rows, *joined, "position_sd", *place_columns(notes.dataset.places)}
        columns = _without_clashes(found[0], partner, taken, notes)
        for name in notes.dataset.zero_below.keys() & set(columns.select_dtypes(float)):
            columns[name] = columns[name].mask(
                columns[name].abs() < notes.dataset.zero_below[name], 0
            )
        _tell(partner, rows, *found[1:], notes)
        joined = joined.join(columns)
        told.append(
            JoinedTable(
                file=partner.source,
                by="animal" if partner.time is None else "time",
                columns=list(columns),
                summaries={name: how for name, (_, how) in partner.settings.summaries.items()},
                rows=partner.rows,
                unmatched=found[2],
                rows_without_partner=int(found[1].sum()),
                # So that ingest.json changes with the values, and all that follows is made again.
                digest=hashlib.sha256(columns.to_csv().encode()).hexdigest()[:16],
            )
        )
    return joined, told
