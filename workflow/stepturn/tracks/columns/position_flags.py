"""Read the positions, with what a file's other columns say about them."""

import re

import pandas as pd

from stepturn.tracks.columns.stated_errors import argos_classes
from stepturn.tracks.coordinates import Axes
from stepturn.tracks.formats.column_names import columns_like, key, words
from stepturn.tracks.formats.table import TEXT, Table, as_text, matching
from stepturn.tracks.formats.typed_numbers import Numbers
from stepturn.tracks.notes import Notes, counted

_TRUE, _FALSE = "true|t|1|yes|y|wahr|vrai", "false|f|0|no|n|falsch|faux"
_PART = r"(\d\d?(?:[.,]\d+)?)"
_SEXAGESIMAL = re.compile(
    rf"^([-NSEW]?) ?(\d{{1,3}}) ?° ?{_PART} ?['′’]?(?: ?{_PART} ?(?:[\"″”]|'')?)? ?([NSEW]?)$"
)
_ZONE_JUMP = 50_000  # m; a UTM zone is wider everywhere
_OUTLIER = ("outlier", "isoutlier", "predeploymentdata")


def outliers(table: Table, notes: Notes) -> pd.Series:
    """Return the rows that are marked as outliers. Movebank's `visible` sums up all its marks."""
    columns = {key(column): column for column in table.cells}
    classes = argos_classes(table.cells, notes.earlier)
    marked = classes[1] == "Z" if classes else pd.Series(False, table.cells.index)
    if "visible" in columns and "locationlong" in columns:
        return marked | matching(table.cells[columns["visible"]], _FALSE)
    valid = pd.Series(False, table.cells.index)  # which overrules every mark of Movebank's
    if "manuallymarkedvalid" in columns and not notes.earlier:
        valid = matching(table.cells[columns["manuallymarkedvalid"]], _TRUE)
    for name, column in columns.items():
        if name.endswith("markedoutlier"):
            marked |= matching(table.cells[column], _TRUE) & ~valid
        elif name in (*_OUTLIER, "visible"):
            marks = matching(table.cells[column], _FALSE if name == "visible" else _TRUE)
            marked |= marks
            if marks.any():
                notes.mend(
                    f"{table.first(column, marks)}, so its position is set aside "
                    f"({counted(marks.sum(), 'such row')}). To keep them, rename the column."
                )
    return marked


def positions(
    columns: tuple[str, str], axes: Axes, animal: pd.Series, numbers: Numbers
) -> tuple[pd.Series, pd.Series]:
    """Return x and y, of which a row has both or neither. The maker's failed fixes have neither."""
    table, notes = numbers.table, numbers.notes
    for name, pattern in table.maker.no_fix.items() if table.maker else ():
        for column in columns_like(table.cells, key(name)):
            failed = as_text(table.cells[column]).str.fullmatch(pattern)
            table.empty(columns, failed.index[failed])
    for column, sides in zip(columns, ("EW", "NS"), strict=True):
        if axes == "degrees" and table.cells[column].dtype == TEXT:
            table.cells[column] = _without_degree_marks(table.cells[column], sides, table)
    numbers.coordinates.update(columns)
    x, y = (numbers.strict(c, "Coordinates", "columns: {x: COLUMN, y: COLUMN}") for c in columns)
    if axes == "degrees":
        x = _signed(x, columns[0], "ew", table, notes)
        y = _signed(y, columns[1], "ns", table, notes)
    elif x.min() > 1000:
        _doubt_zones(table, animal, x.dropna(), notes)
    if len(x) and (x + y).isna().all():
        notes.warn(
            f"'{columns[0]}' and '{columns[1]}' in {table.source} hold no positions, so there are "
            "no steps or angles."
        )
    return x.where(y.notna()), y.where(x.notna())


def _in_degrees(match: re.Match[str]) -> str:
    minutes, seconds = (float((match[part] or "0").replace(",", ".")) for part in (3, 4))
    if max(minutes, seconds) > 60:
        return match[0]
    return f"{match[1]}{int(match[2]) + minutes / 60 + seconds / 3600:.8f}{match[5]}"


def _without_degree_marks(text: pd.Series, sides: str, table: Table) -> pd.Series:
    """Write 11.5°, 11.5 W, W11.5 and 11°30'00"W as plain numbers."""
    if not text.head(1000).str.contains(f"[°{sides}]").any():
        return text
    if table.maker and table.maker.packed_minutes:
        text = text.str.replace(r"^(\d+)(\d\d)(\d{3})([NSEW])$", r"\1°\2.\3\4", regex=True)
    if text.head(1000).str.contains(r"° ?\d").any():
        text = text.str.replace(_SEXAGESIMAL, _in_degrees, regex=True)
    for letter, sign in zip(sides, ("", "-"), strict=True):
        for pattern in (rf"^([\d.,]+) ?°? ?{letter}$", rf"^{letter} ?([\d.,]+)°?$"):
            text = text.str.replace(pattern, rf"{sign}\1", regex=True)
    return text.str.replace(r"^([-+−]?[\d.,]+) ?°$", r"\1", regex=True)


def _signed(values: pd.Series, column: str, sides: str, table: Table, notes: Notes) -> pd.Series:
    """Give degrees the sign of their hemisphere, without which left and right turns would swap."""
    negative = {"ew": {"w", "west"}, "ns": {"s", "south"}}[sides]
    if not values.min() >= 0:
        return values
    if negative & set(words(column)):
        notes.mend(f"{table.source}: '{column}' was made negative, as its name says.")
        return -values
    for other in table.cells:
        name = key(other)
        says_so = name in (sides, sides[::-1]) or name.startswith(("hemi", "lat", "lon", sides))
        if says_so and table.cells[other].dtype == TEXT:
            letters = table.cells[other].str.lower()
            if letters[values.notna() & (values != 0)].isin(list(sides)).all():
                return values.mask(letters == sides[1], -values)
    return values


def _doubt_zones(table: Table, animal: pd.Series, easting: pd.Series, notes: Notes) -> None:
    """Stop where the UTM zone changes, since eastings start again in each."""
    for column in columns_like(table.cells, "zone|.*utmzone"):
        zones = as_text(table.cells[column])[easting.index].str.extract(r"^(\d\d?) ?[A-Za-z]?$")[0]
        changes = zones.dropna().astype(int).groupby(animal).diff().abs() > 0
        if changes.any():
            # A plain `zone` may be anything, unless the eastings jump with it.
            jumps = easting.groupby(animal).diff().abs() > _ZONE_JUMP
            is_sure = key(column) != "zone" or ((jumps & changes).any() and not notes.earlier)
            (notes.obstruct if is_sure else notes.warn)(
                f"{table.source}: '{column}' changes within a track. Steps between UTM zones "
                "cannot be measured on a plane. Export longitude and latitude, or one zone."
            )
