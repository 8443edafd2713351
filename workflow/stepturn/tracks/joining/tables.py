"""Read the tables of `join`."""

from dataclasses import dataclass, replace

import pandas as pd

from stepturn.config.dataset import Dataset
from stepturn.config.join import Join
from stepturn.errors import InputError, suggest
from stepturn.tracks.columns.combine import observe
from stepturn.tracks.columns.interpret import Observations
from stepturn.tracks.formats.table import Table, as_text
from stepturn.tracks.formats.typed_numbers import Numbers
from stepturn.tracks.joining.deployments import Deployments, read_deployments
from stepturn.tracks.notes import Notes, file_name

_OF_A_FILE = ("timezone", "date_order", "decimal", "encoding", "time_numbers", "sheet")


@dataclass(frozen=True)
class Partner:
    """A table that is to be joined."""

    settings: Join
    source: str
    rows: int  # in the file
    animal: pd.Series | None  # of each usable row; None if its rows are for all animals
    time: pd.Series | None  # None in a table of animals
    values: pd.DataFrame
    deployments: Deployments | None = None


def _notes_of(join: Join, place: str, notes: Notes) -> Notes:
    """Give the table settings of its own. Its times are in the tracks' zone, unless it says so."""
    columns = dict.fromkeys(("x", "y", "step", "angle"), False) | join.columns.model_dump()
    stated = {"timezone": notes.dataset.timezone} | join.model_dump(
        include=set(_OF_A_FILE), exclude_none=True
    )
    dataset = {"path": join.path, "columns": columns | ({} if join.in_time else {"time": False})}
    settings = Dataset.model_validate(dataset | stated)
    return Notes(settings, place, of_tracks=False, earlier=notes.earlier)


def _observed(join: Join, place: str, notes: Notes) -> tuple[Observations, list[str]]:
    own = _notes_of(join, place, notes)
    seen, files = observe(own)
    files = [file_name(source) for source in files]
    if own.refusals:
        raise InputError(own.refusals[0].in_words(place))
    for finding in own.findings:
        notes.warn(finding.in_words(place))
    if join.in_time and not seen.dated:
        raise InputError(
            f"{files[0]} has no dates, which its `values` need. Name their column with "
            f"{own.columns(time='COLUMN')}. For a table of animals, give `values` as a list."
        )
    if not (join.in_time or seen.columns["animal"]):
        raise InputError(
            f"No column of {files[0]} was recognised as the animal's id. Name it with "
            f"{own.columns(animal='COLUMN')}. For records in time, give `values` such as "
            "{depth: mean}."
        )
    if not seen.columns["animal"] and join.columns.animal is None:
        notes.warn(
            f"No column of {files[0]} was recognised as the animal's id, so its records go to "
            f"every animal, as weather would. Confirm or correct that with "
            f"{own.setting('columns: {animal: false}', 'columns: {animal: COLUMN}')}."
        )
    if join.in_time and not (seen.zone_known or own.dataset.timezone) and notes.zone_known:
        notes.warn(
            f"The times of {files[0]} state no zone, unlike the fixes', and were taken as UTC. Say "
            f"which with {own.setting('timezone: UTC', 'timezone: Europe/Rome')}."
        )
    return seen, files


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


def _one_row_each(partner: Partner, place: str) -> Partner:
    """An animal may have a row for each deployment, as long as they agree."""
    assert partner.animal is not None
    by_animal = partner.values.groupby(partner.animal.to_numpy(), sort=False)
    differing = by_animal.nunique() > 1
    for name in (name for name in differing if differing[name].any()):
        if partner.settings.values:
            raise InputError(
                f"{partner.source} gives '{differing[name].idxmax()}' more than one '{name}'. Give "
                "each animal one row or, if the rows have times, set "
                f"`values: {{{name}: nearest}}` under datasets.{place}."
            )
    values = by_animal.first().loc[:, ~differing.any()]
    return Partner(partner.settings, partner.source, partner.rows, partner.animal, None, values)


def read_partner(join: Join, number: int, notes: Notes) -> Partner:
    """In a table of animals, `values` has a row for each, under its id."""
    place = f"{notes.name}.join[{number}]"
    seen, files = _observed(join, place, notes)
    asked = {name.casefold(): name for name in join.values or () if name not in seen.other}
    other = seen.other.rename(columns=lambda name: asked.pop(name.casefold(), name))
    for name in asked.values():
        raise InputError(
            f"{files[0]} has no column '{name}' for `values` under datasets.{place}. "
            + suggest(name, map(str, seen.other))
        )
    rows = seen.rows[(seen.rows["stray"] == 0) & ~seen.rows["empty"]]
    values = other.loc[rows.index, list(join.values or other)]
    for column in {c for c, how in join.summaries.values() if how not in ("count", "nearest")}:
        values[column] = _numbers(values[column], files[0], notes)
    animal = rows["animal"] if seen.columns["animal"] else None
    partner = Partner(join, files[0], len(rows), animal, rows["time"], values)
    if join.in_time:
        return partner
    partner = _one_row_each(partner, place)
    if notes.dataset.off_animal != "keep":
        cells, of_table = seen.other.loc[rows.index], _notes_of(join, place, notes)
        deployments = read_deployments(files[0], rows["animal"], cells, of_table)
        partner = replace(partner, deployments=deployments)
        for finding in of_table.findings:
            notes.warn(finding.in_words(place))
    if unlike := [name for name in values if name not in partner.values]:
        notes.warn(
            f"{files[0]}: {', '.join(unlike[:5])} was not joined, since it differs between the "
            "rows of one animal."
        )
    return partner


def traits_of(partners: list[Partner]) -> pd.DataFrame:
    """The columns of all tables of animals, by id."""
    tables = [own.values for own in partners if own.time is None]
    traits = pd.concat(tables, axis=1) if tables else pd.DataFrame()
    return traits.loc[:, ~traits.columns.duplicated()]
