"""Several files, sheets or members of an archive as one table."""

from dataclasses import replace

import pandas as pd

from stepturn.errors import InputError
from stepturn.tracks.columns.interpret import Observations, interpret
from stepturn.tracks.formats.read import read_tables
from stepturn.tracks.formats.table import TEXT, as_text
from stepturn.tracks.notes import Notes
from stepturn.tracks.source_files import source_files


def observe(notes: Notes) -> tuple[Observations, list[str]]:
    """Return all of a dataset's files as one, and their names."""
    tables = read_tables(source_files(notes.dataset), notes)
    files = [table.source for table in tables]
    parts = [interpret(tables.pop(0), notes) for _ in files]  # frees each table's text once read
    return _combined(parts, files, notes), files


def _combined(parts: list[Observations], sources: list[str], notes: Notes) -> Observations:
    """Join files, which must agree on what kind of time and position they hold."""
    filled = {name: part for part, name in zip(parts, sources, strict=True) if len(part.rows)}
    if len(filled) < 2:
        return [*filled.values(), *parts][0]
    parts, first_source = list(filled.values()), next(iter(filled))
    first, placed = parts[0], next((part for part in parts if part.columns["x"]), parts[0])
    for source, part in filled.items():
        is_placed = bool(part.columns["x"])
        if _kind(part) != _kind(first) or (is_placed and part.axes != placed.axes):
            raise InputError(
                f"{source} and the files before it hold different kinds of times or positions "
                f"({_described(part)}, against {_described(placed)}). "
                "Give them the same columns, or make them separate datasets."
            )
        if is_placed and part.crs != placed.crs and not notes.dataset.crs:
            raise InputError(
                f"The files of datasets.{notes.name} state different coordinate systems, or some "
                "state none. Export them in one, or make them separate datasets."
            )
        if lacking := set(part.other) ^ set(first.other):
            notes.warn(
                f"{first_source} and {source} do not share the columns "
                f"{', '.join(sorted(lacking))}. Their values are missing where a file lacks them."
            )
    words = {name for part in parts for name in part.other if part.other[name].dtype == TEXT}
    others = [
        part.other.assign(
            **{name: as_text(part.other[name]).replace("", None) for name in words & {*part.other}}
        )
        for part in parts
    ]
    return replace(
        first,
        rows=pd.concat([part.rows for part in parts], ignore_index=True),
        other=pd.concat(others, ignore_index=True),
        columns={**first.columns, "x": placed.columns["x"], "y": placed.columns["y"]},
        axes=placed.axes,
        crs=placed.crs,
        zone_known=all(part.zone_known for part in parts),
    )


def _kind(part: Observations) -> tuple[bool, bool, bool]:
    return part.dated, part.counted, part.steps_given


def _described(part: Observations) -> str:
    return ", ".join(f"{role}: {part.columns[role] or 'none'}" for role in ("time", "x", "y"))
