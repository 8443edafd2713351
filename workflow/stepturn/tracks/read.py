"""Tell a file's format from its first bytes, and read it into a table."""

from pathlib import Path

import pyarrow as pa

from stepturn.errors import InputError
from stepturn.tracks.delimited import read_delimited
from stepturn.tracks.encoding import decode
from stepturn.tracks.notes import Notes
from stepturn.tracks.table import Table, as_text, assemble

_UNSUPPORTED = {
    (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"): "a spreadsheet or a zip archive",
    (b"\x1f\x8b", b"BZh9", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd"): "compressed",
}


def read_table(path: Path, notes: Notes) -> Table:
    try:
        with path.open("rb") as file:
            start = file.read(8)
        if start.startswith(b"PAR1"):
            return _read_parquet(path, notes)
        for signatures, kind in _UNSUPPORTED.items():
            if start.startswith(signatures):
                raise InputError(f"{path} is {kind}. Save or unpack it as CSV, and name that file.")
        text = decode(path.read_bytes(), str(path), notes)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}.") from None
    if text[:200].lstrip().lower().startswith(("<?xml", "<gpx", "<!doctype", "<html", "{", "[{")):
        raise InputError(f"{path} holds XML, HTML or JSON, not a table. Export the fixes as CSV.")
    return read_delimited(text, str(path), notes)


def _read_parquet(path: Path, notes: Notes) -> Table:
    from pyarrow import parquet

    try:
        with parquet.ParquetFile(path) as file:
            stored = file.read()
    except (pa.ArrowException, ValueError) as error:
        raise InputError(f"{path} is a damaged Parquet file ({error}). Export it again.") from None
    headers, columns = [], []
    for header, values in zip(stored.column_names, stored.columns, strict=True):
        if header.startswith("__index_level_"):  # pandas' row labels
            continue
        try:
            if pa.types.is_timestamp(values.type):
                columns.append(values.to_pandas())
            elif pa.types.is_floating(values.type):
                columns.append(values.cast(pa.float64()).to_pandas())
            else:  # whole numbers too, since a float would round a long id
                columns.append(as_text(values))
        except pa.ArrowException:
            notes.warn(f"{path}: '{header}' holds neither numbers, times nor text. It is left out.")
        else:
            headers.append(header)
    return assemble(str(path), headers, columns, notes)
