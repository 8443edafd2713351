"""Compressed files and zip archives, unpacked in memory and never beyond the limit."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
from collections.abc import Callable
from fnmatch import fnmatchcase
from pathlib import PurePosixPath
from typing import Any

from stepturn.errors import InputError, suggest
from stepturn.findings import config_line
from stepturn.tracks import limits
from stepturn.tracks.formats.layers import NoPointsError, likeliest
from stepturn.tracks.formats.table import Source, Table
from stepturn.tracks.source_files import natural_key

_OPENERS: dict[bytes, Callable[[io.BytesIO], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_CHUNK = 1 << 24  # bytes that are unpacked between two checks of the size
_DAMAGE = "an archive", "It cannot be unpacked. Download it again, or name the file inside."
_HIDDEN = re.compile(r"(^|/)(\.|__MACOSX|~\$)|/$")  # folders, and what macOS and Office add
_TABLES = re.compile(
    r"(?i)\.(csv|tsv|txt|tab|dat|pos|xlsx|(geo)?parquet|gpx|kml|shp|gpkg|geojson|rds|rda|rdata)$"
)
_NO_TABLES = re.compile(r"(?i)\.(dbf|shx|prj|cpg|sb[nx]|qix|qmd|qpj|shp\.xml|png|jpe?g|gif)$")


def decompress(source: Source) -> None:
    """Replace the data of a gzip, bzip2 or xz file by its content."""
    for mark, opener in _OPENERS.items():
        if re.match(mark, source.data):
            with source.parsing(*_DAMAGE), opener(io.BytesIO(source.data)) as file:
                source.data = _drained(file, source)
            return


def _drained(file: Any, source: Source) -> bytes:
    content, lines = io.BytesIO(), 0
    while chunk := file.read(_CHUNK):
        content.write(chunk)
        lines += 0 if b"\0" in chunk else chunk.count(b"\n")  # only text has lines
        limits.check_shape(lines, 0, source.path)
        limits.check_unpacked_size(content.tell(), source.path)
    return content.getvalue()


class Archive:
    """A zip file. Downloads hold notes, icons and lists of animals beside the fixes."""

    def __init__(self, source: Source) -> None:
        self.source, self._unpacked = source, 0
        with source.parsing(*_DAMAGE):
            self._zip = zipfile.ZipFile(io.BytesIO(source.data))
        members = self._zip.infolist()
        if len(members) > limits.ARCHIVE_MEMBERS:
            raise InputError(
                f"{source} holds more than the limit of {limits.ARCHIVE_MEMBERS:,} files. "
                "Unpack it, and name the tracking files with a glob."
            )
        limits.check_unpacked_size(sum(member.file_size for member in members), source.path)
        names = {member.filename for member in members if not _HIDDEN.search(member.filename)}
        self.names = sorted(names, key=natural_key)

    def content(self, name: str) -> bytes:
        """Return a member, which R may have compressed too. The limit is for all together."""
        with self.source.parsing(*_DAMAGE), self._zip.open(name) as file:
            member = Source(self.source.path, name, _drained(file, self.source), self.source.notes)
        decompress(member)
        self._unpacked += len(member.data)
        limits.check_unpacked_size(self._unpacked, self.source.path)
        return member.data

    def beside(self, name: str, extension: str) -> bytes | None:
        """Return the member of the same name with another extension."""
        wanted = name.rpartition(".")[0].casefold() + extension
        return next((self.content(n) for n in self.names if n.casefold() == wanted), None)

    def _candidates(self) -> list[str]:
        source, wanted = self.source, self.source.notes.dataset.member
        if wanted:
            names = [name for name in self.names if _matches(name, wanted)]
            if not names:
                raise InputError(f"{source} holds no '{wanted}'. {suggest(wanted, self.names)}")
            return [name for name in names if not _NO_TABLES.search(name)] or names
        names = [name for name in self.names if _TABLES.search(name)]
        names = [name for name in names if not re.search("(?i)readme|licen[cs]e|citation", name)]
        if not (names := self.names if len(self.names) == 1 else names):
            raise InputError(
                f"{source} holds no CSV, xlsx, GPX or other file that is known to hold fixes. Name "
                f"their file with {source.notes.setting('member: NAME')}."
            )
        return names

    def tables(self, read: Callable[[str], list[Table]]) -> list[Table]:
        """Read the members that hold fixes, which must be alike. `read` takes a member's name."""
        source, notes, names = self.source, self.source.notes, self._candidates()
        by_glob = notes.setting("member: GLOB")
        tables: dict[str, list[Table]] = {}
        for name in names:
            try:
                tables[name] = read(name)
            except InputError as error:
                if isinstance(error, NoPointsError) and (tables or name != names[-1]):
                    continue
                if len(names) == 1 or notes.dataset.member:
                    raise
                raise InputError(f"{error} To read only other files, set {by_glob}.") from None
        if notes.dataset.member:
            return [table for parts in tables.values() for table in parts]
        names = likeliest({name: parts[0].roles_named for name, parts in tables.items()})
        if len({frozenset(tables[name][0].cells) for name in names}) > 1:
            lines = notes.setting(*(config_line("member", name) for name in names[:5]))
            raise InputError(
                f"{source} holds tables of different kinds. Choose with {lines}, or several with a "
                "glob."
            )
        if unread := [n for n in self.names if n not in names and not _NO_TABLES.search(n)]:
            notes.warn(
                f"{source}: {', '.join(unread[:5])}{', …' if len(unread) > 5 else ''} was not "
                f"read. To choose the files yourself, set {by_glob}."
            )
        return [table for name in names for table in tables[name]]


def _matches(name: str, pattern: str) -> bool:
    return any(pattern == n or fnmatchcase(n, pattern) for n in (name, PurePosixPath(name).name))
