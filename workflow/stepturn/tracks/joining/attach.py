"""The joined columns, for every row of the features, and a count of what found no partner."""

import hashlib
from collections.abc import Container

import numpy as np
import pandas as pd

from stepturn.arrays import Floats, Ints, Mask
from stepturn.errors import InputError, suggest
from stepturn.tracks.features.flows import flow_columns
from stepturn.tracks.features.places import place_columns
from stepturn.tracks.features.regular_rows import epoch_seconds
from stepturn.tracks.joining.tables import Partner
from stepturn.tracks.notes import Notes, counted, listed
from stepturn.tracks.record import IngestRecord, JoinedTable
from stepturn.tracks.timing.regular import common_gaps

_REGULAR = 0.8  # the share of gaps that are the usual one, give or take a tenth
_CLOSE = 1e-4  # s; times are rounded to thousandths
_MUCH_UNMATCHED = 0.1  # of a sensor's records; fewer lie at the ends of any track


class _Matches:
    """Which of one animal's records belong to which of its rows. Both are in order of time."""

    def __init__(self, begins: Floats, ends: Floats, times: Floats, interval: float) -> None:
        self.begins, self.times = begins, times
        # For each record, the row whose step it lies in, or -1. `ends` is NaN where none starts.
        self.step = np.searchsorted(begins, times + _CLOSE, side="right") - 1
        self.step[~(times + _CLOSE < ends[self.step])] = -1
        gaps = np.diff(np.unique(times))
        usual = next(iter(common_gaps(gaps)), 0.0)
        # Readings can be missed. Of events, such as dives, a step can truly have none.
        self.are_readings = len(gaps) > 0 and np.mean(np.abs(gaps / usual - 1) < 0.1) >= _REGULAR
        self.watched = (ends > times[0]) & (begins <= times[-1])  # while the sensor was on
        self.reach = max(interval, usual * self.are_readings)  # of the nearest record

    def nearest(self, values: pd.Series) -> tuple[pd.Series, Ints]:
        """Return each row's nearest value, and the records that those were taken from."""
        known = np.flatnonzero(values.notna())
        if not len(known):
            return values.iloc[:0].reindex(range(len(self.begins))), known
        after = np.searchsorted(self.times[known], self.begins)
        sides = known[np.clip([after - 1, after], 0, len(known) - 1)]
        away = np.abs(self.times[sides] - self.begins)
        chosen = np.where(away[0] < away[1], *sides)
        chosen[away.min(axis=0) > self.reach] = -1
        return pd.Series(values.array.take(chosen, allow_fill=True)), chosen[chosen >= 0]

    def during(self, values: pd.Series, ends: Floats) -> tuple[pd.Series, Ints]:
        """Return the value of the last record to start that holds each row's time, ends included,
        and the records that those were taken from."""
        chosen = np.full(len(self.begins), -1)
        firsts = np.searchsorted(self.begins, self.times - _CLOSE)
        lasts = np.searchsorted(self.begins, ends + _CLOSE)
        for record in np.flatnonzero(values.notna()):
            chosen[firsts[record] : lasts[record]] = record
        return pd.Series(values.array.take(chosen, allow_fill=True)), chosen[chosen >= 0]

    def summed_up(self, values: pd.Series, how: str) -> pd.Series:
        """Return a summary of the values in each row's step."""
        rows, within = range(len(self.begins)), self.step >= 0
        groups = values[within].groupby(self.step[within])
        total = groups.sum(min_count=1) if how == "sum" else groups.agg({"sd": "std"}.get(how, how))
        total = total.reindex(rows).astype(float)
        if how == "count" or (how == "sum" and not self.are_readings):
            total = total.mask(self.watched & ~np.isin(rows, self.step), 0)
        return total


def _step_ends(rows: pd.DataFrame, record: IngestRecord) -> np.ndarray:
    """Return when each row's step ends. Without positions, a track's last row has a step too."""
    begins = pd.Series(epoch_seconds(rows["time"]))
    ends = begins.groupby(rows["track"].to_numpy()).shift(-1)
    if not record.measured:
        following = begins.groupby(rows["animal"].to_numpy()).shift(-1)
        ends = ends.fillna(np.fmin(begins + (record.interval_seconds or np.nan), following))
    return np.asarray(ends)


def _in_time(
    partner: Partner, time: pd.Series, rows: pd.DataFrame, record: IngestRecord
) -> tuple[pd.DataFrame, Mask, Mask]:
    """Return the columns, the rows that found no partner, and the records that found one."""
    wanted, times = partner.settings.summaries, epoch_seconds(time)
    stops = times if partner.end is None else epoch_seconds(partner.end)
    order = np.argsort(times, kind="stable")[: time.count()]
    owners = None if partner.animal is None else partner.animal.iloc[order]
    of_animal = None if owners is None else owners.groupby(owners).indices
    begins, ends = epoch_seconds(rows["time"]), _step_ends(rows, record)
    parts, used = [], np.zeros(len(times), bool)
    for animal, at in rows.groupby("animal", sort=False).indices.items():
        records = order if of_animal is None else order[of_animal.get(animal, [])]
        if not len(records):
            continue
        matches = _Matches(begins[at], ends[at], times[records], record.interval_seconds or 0)
        part, values = {}, partner.values.iloc[records].reset_index(drop=True)
        for name, (column, how) in wanted.items():
            if how == "nearest":
                part[name], taken = matches.nearest(values[column])
                used[records[taken]] = True
            elif how == "during":
                part[name], taken = matches.during(values[column], stops[records])
                used[records[taken]] = True
            else:
                part[name] = matches.summed_up(values[column], how)
        used[records[matches.step >= 0]] = True
        parts.append(pd.DataFrame(part).set_axis(at))
    columns = pd.concat(parts) if parts else pd.DataFrame(columns=list(wanted), dtype=float)
    columns = columns.reindex(rows.index)
    return columns, columns.isna().all(axis=1).to_numpy() & ~np.isnan(ends), used


def _matched(
    partner: Partner, rows: pd.DataFrame, record: IngestRecord
) -> tuple[pd.DataFrame, Mask, Mask]:
    if partner.time is not None:
        return _in_time(partner, partner.time, rows, record)
    assert partner.animal is not None
    columns = partner.values.reindex(rows["animal"]).set_axis(rows.index)
    alone = ~rows["animal"].isin(partner.values.index).to_numpy()
    return columns, alone, partner.animal.isin(rows["animal"].unique()).to_numpy()


def _tell(partner: Partner, rows: pd.DataFrame, told: JoinedTable, notes: Notes) -> None:
    """Point out the rows that found no partner, with the likely cause."""
    ours = list(rows["animal"].unique())
    theirs = ours if partner.animal is None else list(partner.animal.unique())
    strangers, cause = sorted({*theirs} - {*ours}), ""
    if absent := sorted({*ours} - {*theirs}):
        cause = f" It has no '{absent[0]}'. {suggest(absent[0], theirs)}"
    elif strangers:
        cause = f" The tracks have no '{strangers[0]}'."
    elif partner.time is not None and partner.time.notna().any():
        times = partner.time, rows["time"]
        spans = [f"{time.min():%Y-%m-%d %H:%M} to {time.max():%Y-%m-%d %H:%M}" for time in times]
        cause = f" It runs from {spans[0]}, and the tracks from {spans[1]}, in UTC."
    is_much = told.unmatched > _MUCH_UNMATCHED * told.rows
    doubtful = not notes.dataset.keep and (strangers or is_much)
    if told.unmatched == told.rows and told.rows_without_partner:
        notes.obstruct(f"No row of {told.file} found a partner.{cause}", "unjoined")
    elif (told.rows_without_partner and partner.end is None) or (told.by == "time" and doubtful):
        notes.warn(
            f"{counted(told.rows_without_partner, 'row')} of the tracks found no partner in "
            f"{told.file}, and {told.unmatched:,} of its {told.rows:,} rows found none in the "
            f"tracks.{cause}",
            "unjoined",
        )


def _without_clashes(
    columns: pd.DataFrame, partner: Partner, taken: Container[str], notes: Notes
) -> pd.DataFrame:
    clashes = [name for name in columns if name in taken]
    if clashes and partner.settings.values:
        other = f", or set `{clashes[0]}: [mean]` to get {clashes[0]}_mean"
        raise InputError(
            f"The tracks have a column '{clashes[0]}' already, so that of {partner.source} cannot "
            f"be joined. Rename one{other * partner.settings.in_time}."
        )
    if clashes:
        notes.warn(
            f"{partner.source}: {counted(len(clashes), 'column was', 'columns were')} not joined, "
            f"since the tracks have the same name: {listed(clashes)}."
        )
    return columns.drop(columns=clashes)


def joined_columns(
    partners: list[Partner], rows: pd.DataFrame, record: IngestRecord, notes: Notes
) -> tuple[pd.DataFrame, list[JoinedTable]]:
    """Return the joined columns for the features' `rows`, and the record of each table."""
    joined, told = pd.DataFrame(index=rows.index), []
    for partner in partners:
        if partner.time is not None and not record.start:
            raise InputError(
                f"The fixes have no dates, so the records of {partner.source} cannot be joined in "
                f"time. Name their column with {notes.columns(time='COLUMN')}."
            )
        columns, alone, used = _matched(partner, rows, record)
        taken = {*rows, *joined, "position_sd", *place_columns(notes.dataset.places)}
        taken |= set(flow_columns(notes.dataset.flows))
        columns = _without_clashes(columns, partner, taken, notes)
        for name in notes.dataset.zero_below.keys() & set(columns.select_dtypes(float)):
            columns.loc[columns[name].abs() < notes.dataset.zero_below[name], name] = 0
        joined = joined.join(columns)
        told.append(
            JoinedTable(
                file=partner.source,
                by="animal" if partner.time is None else "time",
                columns=list(columns),
                summaries={name: how for name, (_, how) in partner.settings.summaries.items()},
                rows=len(used),
                unmatched=int((~used).sum()),
                rows_without_partner=int(alone.sum()),
                digest=hashlib.sha256(columns.to_csv().encode()).hexdigest()[:16],
            )
        )
        _tell(partner, rows, told[-1], notes)
    return joined, told
