"""Read through GDAL, by way of pyogrio: the common part, shapefiles and GeoPackages.

GDAL gets a private copy of the file, and may use just one driver. Left to choose, it would take
some files for instructions to open other files or addresses.
"""

import json
import sqlite3
import struct
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import pyarrow as pa

from stepturn.errors import InputError
from stepturn.tracks import limits
from stepturn.tracks.formats.gis.points import crs_named, points_of, with_points
from stepturn.tracks.formats.layers import chosen_tables
from stepturn.tracks.formats.table import Source, Table, table_of_arrow
from stepturn.tracks.source_files import SHAPEFILE_PARTS

Beside = Callable[[str], bytes | None]  # from an extension, such as .dbf, to that file's content
_REBUILD_INDEX = "SHAPE_RESTORE_SHX"  # a setting of GDAL's, since a .shx is often left behind


@dataclass(frozen=True)
class Opened:
    """A source as GDAL sees it."""

    source: Source
    path: Path  # of the copy
    address: str
    is_database: bool  # whose records are numbered by a column, which may be the user's own

    def read(self, layer: str | int = 0) -> tuple[pa.Table, list[bytes | None], str | None]:
        """Return a layer's fields, its shapes as WKB, and its coordinate system."""
        from pyogrio.raw import open_arrow

        options = {"datetime_as_string": True, "use_pyarrow": True, "return_fids": self.is_database}
        with open_arrow(self.address, layer=layer, **options) as (about, reader):
            batches, rows, size = [], 0, 0
            for batch in reader:
                batches.append(batch)
                rows += len(batch)
                size += batch.nbytes
                limits.check_shape(
                    rows, batch.num_columns, self.source.path, limits.CELLS_ONE_BY_ONE
                )
                limits.check_unpacked_size(size, self.source.path)
            fields = pa.Table.from_batches(batches, reader.schema)
        last = fields.num_columns - 1
        return fields.remove_column(last), fields[last].to_pylist(), about["crs"]

    def points(self, format: str, layer: str | int = 0) -> Table:
        """Return a layer of points as a table."""
        source, (fields, shapes, crs) = self.source, self.read(layer)
        points, _ = points_of(shapes, source.path, source.notes)
        for name in _misread(self.path, str(layer), fields) if self.is_database else ():
            fields = fields.drop_columns([name] if name in fields.column_names else [])
            source.notes.warn(
                f"{source}: '{name}' has text among its numbers, or a type that a GeoPackage may "
                "not have. It is left out. To use it, export the layer as CSV."
            )
        table = table_of_arrow(source, format, fields)
        is_stated = crs and '["Undefined ' not in crs[:20]  # as a GeoPackage may say
        return with_points(table, points, crs_named(is_stated and crs, table, source.notes))


@contextmanager
def opened(
    source: Source, kind: str, driver: str, files: Mapping[str, bytes], *options: str
) -> Iterator[Opened]:
    """Open the first of `files`, which are named by their extensions, with `driver` alone."""
    import pyogrio

    before = {_REBUILD_INDEX: pyogrio.get_gdal_config_option(_REBUILD_INDEX)}
    with tempfile.TemporaryDirectory(prefix="stepturn-") as folder, source.parsing(kind):
        paths = [Path(folder, f"fixes{extension}") for extension in files]
        for path, content in zip(paths, files.values(), strict=True):
            path.write_bytes(content)
        # pyogrio has no argument for the driver, but takes one of GDAL's commands as an address.
        words = ["gdal vector pipeline read", f'--if "{driver}"', *(f"--oo {o}" for o in options)]
        command = " ".join([*words, f'"{paths[0].as_posix()}"'])
        address = json.dumps({"type": "gdal_streamed_alg", "command_line": command})
        pyogrio.set_gdal_config_options({_REBUILD_INDEX: True})
        try:
            yield Opened(source, paths[0], address, is_database=driver == "GPKG")
        except pyogrio.errors.DataSourceError:  # whose message is about the copy
            raise ValueError("GDAL cannot open it") from None
        finally:
            pyogrio.set_gdal_config_options(before)


def read_shapefile(source: Source, beside: Beside) -> Table:
    """Read a shapefile of points, with the files that lie beside it."""
    parts = {end: content for end in SHAPEFILE_PARTS if end != ".shx" and (content := beside(end))}
    if not (dbf := parts.get(".dbf")):
        raise InputError(
            f"{source} has no .dbf file beside it, which would hold the times and the animals. "
            "Keep all the files of a shapefile together."
        )
    count, start, size = struct.unpack("<4xIHH", dbf[:12].ljust(12, b"\0"))
    limits.check_shape(count, start // 32 - 1, source.path, limits.CELLS_ONE_BY_ONE)
    if source.notes.dataset.encoding or ".cpg" not in parts:  # GDAL would assume Latin-1
        parts[".cpg"] = replace(source, data=dbf[start:]).decoded()[1].encode()
    with opened(source, "a shapefile", "ESRI Shapefile", {".shp": source.data} | parts) as file:
        table = file.points("shapefile")
        deleted = dbf[start :: size or 1][:count].count(b"*")
        if len(table.cells) != count - deleted:  # GDAL stops at damage without a word
            raise ValueError(f"it lists {count - deleted:,} records, and has {len(table.cells):,}")
        return table


def read_geopackage(source: Source) -> list[Table]:
    """Read the layers of a GeoPackage that hold fixes."""
    from pyogrio import list_layers

    with opened(source, "a GeoPackage", "GPKG", {".gpkg": source.data}) as file:
        _keep_stored_values(file.path)
        layers = [name for name, shape in list_layers(file.address) if shape]
        if not layers:
            raise InputError(f"{source} has no layer of points. Export the fixes as CSV.")
        return chosen_tables(source, "layer", layers, lambda name: file.points("GeoPackage", name))


def _misread(path: Path, layer: str, fields: pa.Table) -> list[str]:
    """Name the columns that GDAL passes over, or in which it reads a text such as NA as 0."""
    read = set(fields.column_names)
    texts = {field.name for field in fields.schema if field.type in ("string", "date32")}
    with closing(sqlite3.connect(path)) as database:
        checks = database.execute(
            """select name, printf('select 1 from "%w" where typeof("%w") = %Q', :t, name, 'text')
            from pragma_table_info(:t) where lower(name) not in
            (select lower(column_name) from gpkg_geometry_columns where table_name = :t)""",
            {"t": layer},
        )
        return [
            name
            for name, check in checks.fetchall()
            if name not in read or (name not in texts and database.execute(check).fetchone())
        ]


def _keep_stored_values(path: Path) -> None:
    """Remove all that SQLite would compute, which may be endless: views and generated columns."""
    with closing(sqlite3.connect(path, isolation_level=None)) as database:
        database.executescript(
            "pragma trusted_schema = off; pragma writable_schema = on;"
            "delete from sqlite_master where sql not like 'create table%';"
            "pragma writable_schema = reset"
        )
        generated = database.execute(
            """select printf('alter table "%w" drop column "%w"', t.name, c.name)
            from sqlite_master t, pragma_table_xinfo(t.name) c where t.type = 'table' and hidden"""
        )
        database.executescript(";".join(statement for (statement,) in generated.fetchall()))
        database.execute("vacuum")  # which reads every page, and so finds damage as GDAL does not
