"""Tell a file's format from its first bytes, and read it into tables."""

import re
from collections import Counter
from dataclasses import replace
from functools import partial
from pathlib import Path

from stepturn.errors import InputError
from stepturn.tracks.formats.archives import Archive, decompress
from stepturn.tracks.formats.gis.gdal import Beside, read_geopackage, read_shapefile
from stepturn.tracks.formats.gis.geojson import read_geojson
from stepturn.tracks.formats.gis.gpx import read_gpx
from stepturn.tracks.formats.gis.kml import read_kml
from stepturn.tracks.formats.gis.points import TRACK_NAME
from stepturn.tracks.formats.known_makers import maker_of
from stepturn.tracks.formats.parquet import read_parquet
from stepturn.tracks.formats.r.tables import read_r
from stepturn.tracks.formats.r.values import MARK as R_MARK
from stepturn.tracks.formats.spreadsheet import read_workbook
from stepturn.tracks.formats.table import Source, Table
from stepturn.tracks.formats.text.delimited import read_delimited
from stepturn.tracks.formats.text.headerless import read_records, read_under, read_unnamed
from stepturn.tracks.notes import Notes
from stepturn.tracks.source_files import file_beside

_UNSUPPORTED = {
    rb"\xd0\xcf\x11\xe0": "an old or password-protected Excel file",
    rb"\x28\xb5\x2f\xfd": "compressed with zstd",
    rb"7z\xbc\xaf": "a 7-Zip archive",
    rb"Rar!\x1a": "a RAR archive",
    rb"(?s).{257}ustar[\0 ]": "a tar archive",
    rb"%PDF-": "a PDF",
    rb"(?i)[\xef\xbb\xbf\s]*<(\?xml|!doctype|html)": "XML or HTML",
}


def read_tables(paths: list[Path], notes: Notes) -> list[Table]:
    """Return a table for each file, and for each chosen member of an archive, sheet or layer."""
    tables = [table for path in paths for table in _read_file(path, notes)]
    tables = [replace(t, maker=t.maker or maker_of(list(t.cells))) for t in tables]
    names = Counter(table.name for table in tables)
    tables = [replace(t, name=t.source) if names[t.name] > 1 else t for t in tables]
    if notes.dataset.columns.animal is None:
        _rename_shared_tracks(tables, notes)
    return tables


def _stem(path: str) -> str:
    return Path(re.sub(r"(?i)(?<=.)\.(gz|bz2|xz)$", "", Path(path).name)).stem


def _read_file(path: Path, notes: Notes) -> list[Table]:
    def beside(extension: str) -> bytes | None:
        sibling = file_beside(path, extension)
        return sibling.read_bytes() if sibling else None

    try:
        source = Source(str(path), _stem(str(path)), path.read_bytes(), notes)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}.") from None
    decompress(source)
    return _read(source, beside)


def _read_member(archive: Archive, member: str) -> list[Table]:
    outer = archive.source
    name = outer.name if member == "doc.kml" else _stem(member)  # as every KMZ calls it
    source = Source(f"{outer}/{member}", name, archive.content(member), outer.notes)
    return _read(source, partial(archive.beside, member), in_archive=True)


def _read(source: Source, beside: Beside, in_archive: bool = False) -> list[Table]:
    head = source.data[:4000]
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        archive = Archive(source)
        if "xl/workbook.xml" in archive.names:
            return read_workbook(source)
        if in_archive:
            raise InputError(f"{source} is an archive within an archive. Unpack the outer one.")
        return archive.tables(partial(_read_member, archive))
    if head.startswith(b"PAR1"):
        return [read_parquet(source)]
    if head.startswith(b"\x00\x00\x27\x0a"):
        return [read_shapefile(source, beside)]
    if head.startswith(b"SQLite format 3"):
        return read_geopackage(source)
    if R_MARK.match(head):
        return read_r(source)
    start = head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n\x1e").lower()
    if start.startswith(b"<") and (root := re.search(rb"<(\w+:)?(gpx|kml)[\s>]", start)):
        return [read_gpx(source) if root[2] == b"gpx" else read_kml(source)]
    if re.match(rb"(\[\s*)?\{", start):
        return [read_geojson(source)]
    if kind := next((kind for mark, kind in _UNSUPPORTED.items() if re.match(mark, head)), None):
        raise InputError(f"{source} is {kind}. Export or unpack the fixes as CSV, xlsx or GPX.")
    if source.path.lower().endswith(".dbf"):
        raise InputError(f"{source} is only a part of a shapefile. Name the .shp file beside it.")
    source.data = _plain_lines(source)
    if header := source.notes.dataset.header:
        return [read_under(header, source)]
    return [read_records(source) or read_unnamed(source) or read_delimited(source)]


def _plain_lines(source: Source) -> bytes:
    """Return the text as UTF-8 whose lines end in a line feed, as the readers of text take it."""
    text, _ = source.decoded()
    data = text.encode().rstrip(b"\0\x1a")  # padding, and the end-of-file mark of DOS
    if b"\0" in data:
        lines = source.notes.setting("encoding: utf-16-le", "encoding: utf-16-be")
        raise InputError(
            f"{source} holds zero bytes, so it is damaged or is not text. Export the fixes as CSV "
            f"in UTF-8. If it is UTF-16 without a byte-order mark, set {lines}."
        )
    for ending in (b"\r\r\n", b"\r\n", b"\r") if b"\r" in data else ():
        data = data.replace(ending, b"\n")
    return data


def _rename_shared_tracks(tables: list[Table], notes: Notes) -> None:
    """Name tracks after their files where files share a name, as receivers write 'Track 1'."""
    named = [table for table in tables if table.format == "GPX" and TRACK_NAME in table.cells]
    names = Counter(name for table in named for name in table.cells[TRACK_NAME].unique())
    if shared := [name for name, count in names.items() if count > 1]:
        notes.mend(
            f"Several files have a track called '{shared[0]}', so those tracks are named after "
            "their files.",
            "columns",
            notes.naming("If equal names mean one animal", animal=TRACK_NAME),
        )
        for table in named:
            ids = table.cells[TRACK_NAME]
            renamed = table.name if ids.nunique() == 1 else table.name + "-" + ids
            table.cells[TRACK_NAME] = ids.mask(ids.isin(shared), renamed)
