"""Read the tables of `join`."""

from dataclasses import dataclass

import pandas as pd

from stepturn.config.dataset import Dataset
from stepturn.config.join import Join
from stepturn.errors import InputError, suggest
from stepturn.findings import config_line
from stepturn.tracks.columns.interpret import Observations, observe
from stepturn.tracks.formats.table import Table, as_text
from stepturn.tracks.formats.typed_numbers import Numbers
from stepturn.tracks.joining.deployments import read_deployments
from stepturn.tracks.notes import Notes, counted, file_name, listed

_OF_A_FILE = ("timezone", "date_order", "decimal", "encoding", "time_numbers", "sheet")
_OF_ANY_VALUES = ("count", "nearest", "during")  # the other summaries need numbers


@dataclass(frozen=True)
class Partner:
    """A table that is to be joined."""

    settings: Join
    source: str
    animal: pd.Series | None  # of each usable row; None if its rows are for all animals
    time: pd.Series | None  # None in a table of animals
    values: pd.DataFrame  # in a table of animals, a row for each under its id
    deployments: pd.DataFrame | None = None
    end: pd.Series | None = None  # of each record, if any value is joined by `during`


def _notes_of(join: Join, place: str, notes: Notes) -> Notes:
    """Give the table settings of its own. Its times are in the tracks' zone, unless it says so."""
    columns = dict.fromkeys(("x", "y", "step", "angle"), False)
    columns |= join.columns.model_dump(exclude={"end"})
    stated = join.model_dump(include=set(_OF_A_FILE), exclude_none=True)
    dataset = {"path": join.path, "columns": columns | ({} if join.in_time else {"time": False})}
    settings = Dataset.model_validate(dataset | {"timezone": notes.dataset.timezone} | stated)
    return Notes(settings, place, of_tracks=False, earlier=notes.earlier)


def _observed(join: Join, of_table: Notes, zone_known: bool) -> tuple[Observations, str]:
    """Return the table and its file's name. `zone_known` is whether the fixes state a zone."""
    seen, files = observe(of_table)
    source = file_name(files[0])
    for refusal in of_table.refusals:
        raise InputError(refusal.in_words(of_table.name))
    if join.in_time and not seen.dated:
        raise InputError(
            f"{source} has no dates, which its `values` need. Name their column with "
            f"{of_table.columns(time='COLUMN')}. For a table of animals, give `values` as a list."
        )
    no_id = f"No column of {source} was recognised as the animal's id"
    name_it = f"name it with {of_table.columns(animal='COLUMN')}"
    if not (join.in_time or seen.columns["animal"]):
        raise InputError(
            f"{no_id}, so {name_it}. For records in time, give `values` such as {{depth: mean}}."
        )
    if not seen.columns["animal"] and join.columns.animal is None:
        of_table.warn(
            f"{no_id}, so its records go to every animal, as weather would. Confirm that with "
            f"`columns: {{animal: false}}`, or {name_it}."
        )
    if join.in_time and zone_known and not (seen.zone_known or of_table.dataset.timezone):
        of_table.warn(
            f"The times of {source} state no zone, unlike the fixes', and were taken as UTC. Say "
            f"which with {of_table.setting('timezone: UTC', 'timezone: Europe/Rome')}."
        )
    return seen, source


def _numbers(values: pd.Series, source: str, notes: Notes) -> pd.Series:
    if values.dtype == float:
        return values
    cells = pd.DataFrame({values.name: as_text(values)})
    numbers = Numbers(Table(source, cells, {}, ""), notes).mostly(str(values.name))
    if numbers is None:
        raise InputError(
            f"'{values.name}' in {source} is not numbers, so it cannot be summed up. Correct its "
            "cells, or join it with `nearest` or `count`."
        )
    return numbers


def _one_row_each(
    values: pd.DataFrame, animal: pd.Series, join: Join, source: str, notes: Notes
) -> pd.DataFrame:
    """Merge an animal's rows, as of several deployments, in the columns in which they agree."""
    by_animal = values.groupby(animal.to_numpy(), sort=False)
    differing = by_animal.nunique() > 1
    unlike = list(differing.columns[differing.any()])
    if unlike and join.values:
        raise InputError(
            f"{source} gives '{differing[unlike[0]].idxmax()}' more than one '{unlike[0]}'. Give "
            "each animal one row or, if the rows have times, set "
            f"{notes.setting(config_line('values', {unlike[0]: 'nearest'}))}."
        )
    if unlike:
        notes.warn(
            f"{source}: {counted(len(unlike), 'column was', 'columns were')} not joined, for "
            f"differing between the rows of one animal: {listed(unlike)}. If the rows have times, "
            "name what to join under `values`."
        )
    return by_animal.first().drop(columns=unlike)


def _ends(join: Join, place: str, notes: Notes) -> pd.Series:
    """Read when each record ends, as if that were its time."""
    if not (join.columns.time and join.columns.end):
        raise InputError(
            f"`during` needs each record's start and end. Name their columns under datasets."
            f"{place}, as `columns: {{time: START, end: END}}`."
        )
    columns = join.columns.model_copy(update={"time": join.columns.end})
    of_ends = _notes_of(join.model_copy(update={"columns": columns}), place, notes)
    return _observed(join, of_ends, notes.zone_known)[0].rows["time"]


def read_partner(join: Join, number: int, notes: Notes) -> Partner:
    """Read one entry of the dataset's `join`."""
    place, hows = f"{notes.name}.join[{number}]", [how for _, how in join.summaries.values()]
    of_table, end = _notes_of(join, place, notes), None
    if "during" in hows:
        end = _ends(join, place, notes)
    seen, source = _observed(join, of_table, notes.zone_known)
    asked = {name.casefold(): name for name in join.values or () if name not in seen.other}
    other = seen.other.rename(columns=lambda name: asked.pop(name.casefold(), name))
    for name in asked.values():
        raise InputError(
            f"{source} has no column '{name}' for {of_table.setting('values')}. "
            + suggest(name, map(str, seen.other))
        )
    rows = seen.rows[(seen.rows["stray"] == 0) & ~seen.rows["empty"]]
    values = other.loc[rows.index, list(join.values or other)]
    for column in {c for c, how in join.summaries.values() if how not in _OF_ANY_VALUES}:
        values[column] = _numbers(values[column], source, of_table)
    animal, deployments = rows["animal"] if seen.columns["animal"] else None, None
    if not join.in_time:
        values = _one_row_each(values, rows["animal"], join, source, of_table)
        if notes.dataset.off_animal != "keep":
            cells = seen.other.loc[rows.index]
            deployments = read_deployments(source, rows["animal"], cells, of_table)
    for finding in of_table.findings:  # whose lines go in the entry, where no patch reaches
        notes.warn(finding.in_words(of_table.name))
    time = rows["time"] if join.in_time else None
    end = None if end is None else end[rows.index]
    if end is not None and (backwards := ~(end >= rows["time"]) & rows["time"].notna()).any():
        raise InputError(
            f"{source}, data row {rows['row'][backwards].iloc[0]}: the record has no end, or ends "
            "before it starts. Correct it."
        )
    return Partner(join, source, animal, time, values, deployments, end)


def traits_of(partners: list[Partner]) -> pd.DataFrame:
    """Return the columns of all tables of animals, by id."""
    tables = [partner.values for partner in partners if partner.time is None]
    traits = pd.concat(tables, axis=1) if tables else pd.DataFrame()
    return traits.loc[:, ~traits.columns.duplicated()]
