"""A file, and its cells before any meaning is given to them, whatever its format."""

import codecs
import re
import unicodedata
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import compute

from stepturn.config.encoding import decoded
from stepturn.errors import InputError
from stepturn.tracks import limits
from stepturn.tracks.formats.column_names import roles_named
from stepturn.tracks.formats.known_makers import Maker
from stepturn.tracks.notes import Notes, quoted

# With NaN as its missing value, comparisons give plain booleans.
TEXT = pd.StringDtype("pyarrow", na_value=np.nan)


@dataclass
class Source:
    """A file, a member of an archive, or a sheet."""

    path: str  # as messages name it
    name: str  # which is the animal where no column holds one
    data: bytes
    notes: Notes

    def __str__(self) -> str:
        return self.path

    def decoded(self) -> tuple[str, str]:
        """Return the content as text, and its encoding. Show a sample where that is a guess."""
        stated = self.notes.dataset.encoding
        advice = f"name its encoding, as with {self.notes.setting('encoding: cp1250')}"
        reading = decoded(self.data, self.path, f"Save it as UTF-8, or {advice}.", stated)
        # Files that were joined have a byte-order mark at each seam. In cp1252 it is three letters.
        text = str(reading).replace("\ufeff", "").replace("ï»¿", "")
        if reading.encoding == "cp1252" and not stated and (at := re.search("[^\0-\x7f]", text)):
            around = text[max(0, at.start() - 15) : at.end() + 15]
            around = re.sub(r"\d[\d.,]{2,}", "…", around)  # which may be a coordinate
            self.notes.warn(
                f"{self} is not UTF-8, and was read as cp1252. It then holds {quoted(around)}. If "
                f"that is garbled, {advice}."
            )
        return text, codecs.lookup(reading.encoding).name

    @contextmanager
    def parsing(self, kind: str, remedy: str = "Export it again.") -> Iterator[None]:
        """Turn whatever a damaged file makes a library raise into a plain message."""
        try:
            with warnings.catch_warnings(action="ignore"):
                yield
        except (InputError, MemoryError):
            raise
        except RecursionError:
            raise InputError(f"{self} is nested too deeply for {kind}. {remedy}") from None
        except Exception as error:
            cause = " ".join(str(error).split())[:100] or "it ends early, or is out of order"
            raise InputError(f"{self} is damaged, or is not {kind} ({cause}). {remedy}") from None


@dataclass(frozen=True)
class Geometry:
    """The columns that a format itself holds to be the position."""

    columns: tuple[str, str]
    crs: str | None
    yields: bool = False  # to columns of longitude and latitude


@dataclass(frozen=True)
class Table:
    """A source's cells, by the 1-based data row. Columns are trimmed text, floats or times."""

    source: str
    cells: pd.DataFrame
    headers: dict[str, str]  # column: its header, where that is repeated and so not its name
    name: str
    format: str = "delimited text"
    delimiter: str | None = None
    maker: Maker | None = None
    geometry: Geometry | None = None
    broken: Sequence[int] = ()  # the rows whose lines could not be cut into cells
    date_order: str | None = None  # as a row of units gives it

    @property
    def roles_named(self) -> int:
        """Count how many of the animal, the time, x and y it is known to have."""
        dated = any(kind.kind == "M" for kind in self.cells.dtypes)
        dated |= bool(self.maker and self.maker.time)
        return roles_named([*self.cells, *["lon", "lat"] * bool(self.geometry), *["time"] * dated])

    def header(self, column: str) -> str:
        """Return the name that the file gives a column."""
        return self.headers.get(column, column)

    def named(self, name: str) -> str | None:
        """Return the column that has this name in any case."""
        return next((column for column in self.cells if column.casefold() == name), None)

    def first(self, column: str, where: pd.Series) -> str:
        """Point in words to the first such cell."""
        row = where.idxmax()
        return f"{self.source}, data row {row}: '{column}' is {quoted(self.cells[column][row])}"

    def empty(self, columns: Sequence[str], rows: Sequence[int]) -> None:
        """Make these cells missing."""
        for column in columns if len(rows) else ():
            values = self.cells[column]
            missing = "" if values.dtype == TEXT else None
            self.cells[column] = values.mask(values.index.isin(rows), missing)


def as_text(values: pd.Series | pa.ChunkedArray) -> pd.Series:
    """Return trimmed text, with '' for a missing value. The float 7.0 becomes '7'."""
    index = None
    if isinstance(values, pd.Series):
        index, values = values.index, pa.array(values)
    text = pd.array(values.cast(pa.large_string()), dtype=TEXT)
    return pd.Series(text, index=index).fillna("").str.strip()


def matching(values: pd.Series, pattern: str) -> pd.Series:
    """Mark the cells whose whole text, in lower case, fits a pattern."""
    distinct = values.drop_duplicates()
    return values.isin(distinct[as_text(distinct).str.lower().str.fullmatch(pattern)])


def header_name(header: str) -> str:
    """Remove padding, invisible marks, and the type that dBase appends, as in TEMP,N,4,0."""
    header = unicodedata.normalize("NFC", re.sub("[\ufeff\u200b]", "", header).strip())
    return re.sub(r"(?i),[CDFLN](,\d+){0,2}$", "", header)


def assemble(
    source: Source, format: str, columns: Sequence[tuple[str, pd.Series]], **known: Any
) -> Table:
    """Make a table in which every column that holds something has a name of its own."""
    headers = [header_name(header) for header, _ in columns]
    cells: dict[str, pd.Series] = {}
    repeated: dict[str, str] = {}
    for number, (header, (_, values)) in enumerate(zip(headers, columns, strict=True), start=1):
        if not header and (values == "").all():
            continue
        name = stem = header or f"column_{number}"
        copy = 1
        while name in cells or (name != header and name in headers):
            copy += 1
            name = f"{stem}_{copy}"
        if header and name != header:
            repeated[name] = header
        cells[name] = _composed(values) if values.dtype == TEXT else values
    if repeated:
        name, header = next(iter(repeated.items()))
        source.notes.warn(
            f"{source} has more than one column named '{header}'. The second is called '{name}' "
            "here, and any other repeated name is numbered likewise."
        )
    frame = pd.DataFrame(cells)
    frame.index = pd.RangeIndex(1, len(frame) + 1)
    return Table(source.path, frame, repeated, source.name, format, **known)


def _composed(values: pd.Series) -> pd.Series:
    """Join letters and their accents, or ë and e¨ would be two animals."""
    if compute.all(compute.string_is_ascii(pa.array(values))).as_py() is not False:
        return values
    codes, distinct = pd.factorize(values)
    return pd.Series(distinct.str.normalize("NFC").astype(TEXT).take(codes), values.index)


def table_of_records(
    source: Source, format: str, records: Sequence[Mapping[str, str | None]], **known: Any
) -> Table:
    """Make a table of text that a parser gave one row at a time."""
    headers = list(dict.fromkeys(header for record in records for header in record))
    limits.check_shape(len(records), len(headers), source.path, limits.CELLS_ONE_BY_ONE)
    columns = [(h, as_text(pa.array([record.get(h) for record in records]))) for h in headers]
    return assemble(source, format, columns, **known)


def table_of_arrow(source: Source, format: str, stored: pa.Table) -> Table:
    """Make a table of typed columns. Whole numbers become text, since they may be long ids."""
    columns = []
    for header, values in zip(stored.column_names, stored.columns, strict=True):
        kind = values.type
        try:
            if pa.types.is_timestamp(kind):
                column = values.cast(pa.timestamp(kind.unit, kind.tz and "UTC")).to_pandas()
            elif pa.types.is_floating(kind):
                column = values.cast(pa.float64()).to_pandas()
            else:
                column = as_text(values)
            columns.append((header, column))
        except pa.ArrowException:
            source.notes.warn(
                f"{source}: '{header}' holds neither numbers, times nor text. It is left out."
            )
    return assemble(source, format, columns)
