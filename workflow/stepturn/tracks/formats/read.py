"""Tell a file's format from its first bytes, and read it into tables."""

import re
from collections import Counter
from dataclasses import replace
from fnmatch import fnmatchcase
from pathlib import Path, PurePosixPath

import pyarrow as pa

from stepturn.errors import InputError, suggest
from stepturn.tracks import limits
from stepturn.tracks.formats.archives import Archive, decompressed
from stepturn.tracks.formats.column_names import roles_named
from stepturn.tracks.formats.delimited import read_delimited
from stepturn.tracks.formats.encoding import as_utf8
from stepturn.tracks.formats.gpx import TRACK_NAME, read_gpx
from stepturn.tracks.formats.spreadsheet import read_workbook
from stepturn.tracks.formats.table import Table, as_text, assemble
from stepturn.tracks.notes import Notes, in_yaml

_UNSUPPORTED = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file",
    b"\x28\xb5\x2f\xfd": "compressed with zstd",
    b"7z\xbc\xaf": "a 7-Zip archive",
    b"Rar!\x1a": "a RAR archive",
    b"SQLite format 3": "a database or GeoPackage",
    b"\x00\x00\x27\x0a": "a shapefile",
    b"%PDF-": "a PDF",
    b"RDX3\n": "an R data file",
    b"X\n\x00\x00\x00": "an R data file",
}
_TABLES = (".csv", ".tsv", ".txt", ".tab", ".dat", ".gpx", ".xlsx", ".parquet")


def read_tables(paths: list[Path], notes: Notes) -> list[Table]:
    """One table for each file, chosen member of an archive, or chosen sheet."""
    tables = [table for path in paths for table in _read_file(path, notes)]
    names = Counter(table.name for table in tables)
    tables = [replace(t, name=t.source) if names[t.name] > 1 else t for t in tables]
    return _without_shared_track_names(tables, notes)


def _read_file(path: Path, notes: Notes) -> list[Table]:
    try:
        return _read(decompressed(path.read_bytes(), str(path)), str(path), notes)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}.") from None


def _read(data: bytes, source: str, notes: Notes, in_archive: bool = False) -> list[Table]:
    name = Path(re.sub(r"(?i)(?<=.)\.(gz|bz2|xz)$", "", Path(source).name)).stem
    if data.startswith(b"PAR1"):
        return [_read_parquet(data, source, name, notes)]
    if data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        archive = Archive(data, source)
        if "xl/workbook.xml" in archive.names:
            return read_workbook(data, source, name, notes)
        if in_archive:
            raise InputError(f"{source} is an archive within an archive. Unpack the outer one.")
        return _read_archive(archive, notes)
    kind = next((kind for mark, kind in _UNSUPPORTED.items() if data.startswith(mark)), None)
    start = data[:4000].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n").lower()
    if start.startswith(b"<") and re.search(rb"<(\w+:)?gpx[\s>]", start):
        return [read_gpx(data, source, name, notes)]
    if start.startswith((b"<?xml", b"<kml", b"<!doctype", b"<html", b"{", b"[{")):
        kind = "XML, HTML or JSON"
    elif data[257:263] in (b"ustar\0", b"ustar "):
        kind = "a tar archive"
    if kind:
        raise InputError(f"{source} is {kind}. Export or unpack the fixes as CSV, xlsx or GPX.")
    data = as_utf8(data, source, notes)
    return [read_delimited(data, source, name, notes)]


def _read_archive(archive: Archive, notes: Notes) -> list[Table]:
    """Downloads hold notes and lists of animals too. Tables of fixes must all be alike."""
    source, wanted = archive.source, notes.dataset.member
    if wanted:
        names = [name for name in archive.names if _matches(name, wanted)]
        if not names:
            raise InputError(f"{source} holds no '{wanted}'. {suggest(wanted, archive.names)}")
    else:
        names = [name for name in archive.names if name.lower().endswith(_TABLES)]
        names = [name for name in names if not re.search("(?i)readme|licen[cs]e|citation", name)]
        names = archive.names if len(archive.names) == 1 else names
        if not names:
            raise InputError(
                f"{source} holds no CSV, xlsx, GPX or Parquet file. Export the fixes as one of "
                f"those, or name their file with {notes.setting('member: NAME')}."
            )
    read: dict[str, list[Table]] = {}
    for name in names:
        try:
            read[name] = _read(archive.read(name), f"{source}/{name}", notes, in_archive=True)
        except InputError as error:
            if len(names) == 1 or wanted:
                raise
            raise InputError(
                f"{error} To read only other files, choose with {notes.setting('member: GLOB')}."
            ) from None
    if not wanted:
        roles = {name: roles_named(tables[0].cells) for name, tables in read.items()}
        names = [name for name in names if roles[name] >= min(3, max(roles.values()))]
        if len({frozenset(read[name][0].cells) for name in names}) > 1:
            lines = [f"member: {in_yaml(name)}" for name in names[:5]]
            raise InputError(
                f"{source} holds tables of different kinds. Choose with {notes.setting(*lines)}, "
                "or several with a glob."
            )
        if unread := [name for name in archive.names if name not in names]:
            notes.warn(
                f"{source}: {', '.join(unread[:5])}{', …' if len(unread) > 5 else ''} was not "
                f"read. To choose the files yourself, set {notes.setting('member: GLOB')}."
            )
    return [table for name in names for table in read[name]]


def _matches(name: str, pattern: str) -> bool:
    return any(pattern == n or fnmatchcase(n, pattern) for n in (name, PurePosixPath(name).name))


def _without_shared_track_names(tables: list[Table], notes: Notes) -> list[Table]:
    """Receivers call every track 'Track 1', so a name that two files share is no animal's."""
    named = [table for table in tables if table.named_by_device and TRACK_NAME in table.cells]
    names = Counter(name for table in named for name in table.cells[TRACK_NAME].unique())
    shared = [name for name, count in names.items() if count > 1]
    if shared and notes.dataset.columns.animal is None:
        notes.warn(
            f"Several files have a track called '{shared[0]}', so those tracks are named after "
            "their files. If equal names mean one animal, set "
            f"{notes.setting(f'columns: {{animal: {TRACK_NAME}}}')}."
        )
        for table in named:
            ids = table.cells[TRACK_NAME]
            own = table.name if ids.nunique() == 1 else table.name + "-" + ids
            table.cells[TRACK_NAME] = ids.mask(ids.isin(shared), own)
    return tables


def _read_parquet(data: bytes, source: str, name: str, notes: Notes) -> Table:
    from pyarrow import parquet

    try:
        file = parquet.ParquetFile(pa.BufferReader(data))
        about = file.metadata
        groups = [about.row_group(group) for group in range(about.num_row_groups)]
        limits.check_shape(sum(group.num_rows for group in groups), about.num_columns, source)
        limits.check_unpacked_size(sum(group.total_byte_size for group in groups), source)
        stored = file.read()
        stored.validate(full=True)
        names = stored.column_names
    except (pa.ArrowException, ValueError, OSError) as error:
        raise InputError(
            f"{source} is a damaged Parquet file ({str(error).strip()}). Export it again."
        ) from None
    headers, columns = [], []
    for header, values in zip(names, stored.columns, strict=True):
        if header.startswith("__index_level_"):  # pandas' row labels
            continue
        try:
            if pa.types.is_timestamp(values.type):
                zone = values.type.tz and "UTC"
                columns.append(values.cast(pa.timestamp(values.type.unit, zone)).to_pandas())
            elif pa.types.is_floating(values.type):
                columns.append(values.cast(pa.float64()).to_pandas())
            else:  # whole numbers too, since a float would round a long id
                columns.append(as_text(values))
        except pa.ArrowException:
            notes.warn(
                f"{source}: '{header}' holds neither numbers, times nor text. It is left out."
            )
        else:
            headers.append(header)
    return assemble(source, name, headers, columns, notes)
