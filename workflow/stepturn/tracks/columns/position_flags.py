"""What a file's other columns say about its positions."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from stepturn.tracks.columns.stated_errors import argos_classes
from stepturn.tracks.formats.column_names import key, words
from stepturn.tracks.formats.table import TEXT, Table, as_text
from stepturn.tracks.notes import Notes, counted, file_name

_TRUE = ("true", "t", "1", "yes", "y", "wahr", "vrai")
_FALSE = ("false", "f", "0", "no", "n", "falsch", "faux")
_PART = r"(\d\d?(?:[.,]\d+)?)"
_SEXAGESIMAL = re.compile(
    rf"^([-NSEW]?) ?(\d{{1,3}}) ?° ?{_PART} ?['′’]?(?: ?{_PART} ?(?:[\"″”]|'')?)? ?([NSEW]?)$"
)
_ZONE_JUMP = 50_000  # m; a UTM zone is wider everywhere
_OUTLIER = ("outlier", "isoutlier", "predeploymentdata")


def _lower(table: Table, column: str) -> pd.Series:
    return as_text(table.cells[column]).str.lower()


def outliers(table: Table, notes: Notes) -> pd.Series:
    """Movebank's `visible` sums up its other marks, one of which can overrule an outlier's."""
    columns = {key(column): column for column in table.cells}
    classes = argos_classes(table.cells, notes.earlier)
    marked = classes[1] == "Z" if classes else pd.Series(False, table.cells.index)
    if "visible" in columns and "locationlong" in columns:
        return marked | _lower(table, columns["visible"]).isin(_FALSE)
    for name, column in columns.items():
        if name.endswith("markedoutlier"):
            marked |= _lower(table, column).isin(_TRUE)
        elif name in (*_OUTLIER, "visible"):
            found = _lower(table, column).isin(_FALSE if name == "visible" else _TRUE)
            marked |= found
            if found.any():
                notes.warn(
                    f"{table.first(column, found)}, so its position is set aside "
                    f"({counted(int(found.sum()), 'such row')}). To keep them, rename the column."
                )
    return marked


def without_failed_fixes(table: Table, columns: tuple[str, str]) -> Table:
    """Empty the positions of the rows that the maker marks as having none."""
    if not (maker := table.maker) or not maker.no_fix:
        return table
    failed = pd.Series(False, table.cells.index)
    for name, pattern in maker.no_fix.items():
        for column in maker.columns([name], table.cells):
            text = as_text(table.cells[column])
            failed |= text.isin([own for own in text.unique() if re.fullmatch(pattern, own)])
    cells = table.cells
    emptied = {c: cells[c].mask(failed, "" if cells[c].dtype == TEXT else np.nan) for c in columns}
    return replace(table, cells=cells.assign(**emptied))


def _in_degrees(found: re.Match[str]) -> str:
    minutes, seconds = (float((found[part] or "0").replace(",", ".")) for part in (3, 4))
    if max(minutes, seconds) > 60:
        return found[0]
    return f"{found[1]}{int(found[2]) + minutes / 60 + seconds / 3600:.8f}{found[5]}"


def without_degree_marks(table: Table, columns: tuple[str, str]) -> Table:
    """11.5°, 11.5 W, W11.5 and 11°30'00"W as plain numbers."""
    plain = {}
    for column, (positive, negative) in zip(columns, (("E", "W"), ("N", "S")), strict=True):
        text = table.cells[column]
        if text.dtype == TEXT and text.head(1000).str.contains(f"°|[{positive}{negative}]").any():
            if table.maker and table.maker.packed_minutes:
                text = text.str.replace(r"^(\d+)(\d\d)(\d{3})([NSEW])$", r"\1°\2.\3\4", regex=True)
            if text.head(1000).str.contains(r"° ?\d").any():
                text = text.str.replace(_SEXAGESIMAL, _in_degrees, regex=True)
            for letter, sign in ((positive, ""), (negative, "-")):
                for pattern in (rf"^([\d.,]+) ?°? ?{letter}$", rf"^{letter} ?([\d.,]+)°?$"):
                    text = text.str.replace(pattern, rf"{sign}\1", regex=True)
            plain[column] = text.str.replace(r"^([-+−]?[\d.,]+) ?°$", r"\1", regex=True)
    return replace(table, cells=table.cells.assign(**plain)) if plain else table


def signed(values: pd.Series, column: str, sides: str, table: Table, notes: Notes) -> pd.Series:
    """Degrees with the sign of their hemisphere, without which left and right turns would swap.

    `sides` is 'ew' or 'ns'.
    """
    negative = {"ew": {"w", "west"}, "ns": {"s", "south"}}[sides]
    if not values.min() >= 0:
        return values
    if negative & set(words(column)):
        notes.warn(f"{file_name(table.source)}: '{column}' was made negative, as its name says.")
        return -values
    for other in table.cells:
        name = key(other)
        says_so = name in (sides, sides[::-1]) or name.startswith(("hemi", "lat", "lon", sides))
        if says_so and table.cells[other].dtype == TEXT:
            letters = _lower(table, other)
            if letters[values.notna() & (values != 0)].isin(list(sides)).all():
                return values.mask(letters == sides[1], -values)
    return values


def doubt_zones(table: Table, animal: pd.Series, easting: pd.Series, notes: Notes) -> None:
    """Eastings start again in each UTM zone, so a step between two would be hundreds of km."""
    for column in table.cells:
        if key(column) == "zone" or key(column).endswith("utmzone"):
            zones = as_text(table.cells[column])[easting.index]
            zones = zones[zones.str.fullmatch(r"\d\d? ?[A-Za-z]?")].str.extract(r"(\d+)")[0]
            if (zones.astype(int).groupby(animal).nunique() > 1).any():
                # A plain `zone` may be anything, unless the eastings jump with it.
                jumps = easting.groupby(animal).diff().abs() > _ZONE_JUMP
                changes = zones.astype(int).groupby(animal).diff().abs() > 0
                is_sure = key(column) != "zone" or ((jumps & changes).any() and not notes.earlier)
                (notes.obstruct if is_sure else notes.warn)(
                    f"{file_name(table.source)}: '{column}' changes within a track. Steps between "
                    "UTM zones cannot be measured on a plane. Export longitude and latitude, or "
                    "one zone."
                )
