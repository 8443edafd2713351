"""R's serialised objects as plain values. They are only parsed: nothing in them is run."""

import re
import struct
from dataclasses import dataclass, field
from functools import cache, lru_cache
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from stepturn.config.encoding import decoded
from stepturn.tracks import limits
from stepturn.tracks.formats.table import as_text

MARK = re.compile(
    rb"(RD[XAB][23]\r?\n)?(X\n\0\0\0[\2\3]|B\n[\2\3]\0\0\0|A\r?\n[23]\r?\n\d{6}\r?\n)"
)
_LATIN_1, _UTF_8_OR_ASCII = 4, 8 | 64  # among a string's flags
_STRING, _TAGGED_PAIR = 9, 2 | 1 << 10  # an object's type, with its flags
_INTEGER, _SHORT = struct.Struct(">i"), 200  # bytes
_FURTHEST = 9e9  # seconds from 1970 that pandas can hold


@dataclass(frozen=True)
class Value:
    """An object, whose `data` is an array, a list of strings and Nones or of Values, or None."""

    data: Any
    attributes: dict[str, "Value"] = field(default_factory=dict)

    def __getitem__(self, name: str) -> "Value":
        return self.attributes.get(name, _NULL)

    def _items(self, kind: type) -> list[Any]:
        return [item for item in self.data if type(item) is kind] if type(self.data) is list else []

    @property
    def strings(self) -> list[str]:
        """Return the items that are strings."""
        return self._items(str)

    @property
    def parts(self) -> list["Value"]:
        """Return the items of a list."""
        return self._items(Value)

    @property
    def named_parts(self) -> list[tuple[str, "Value"]]:
        """Return the items of a list, each after its name or else its number."""
        names = self["names"].data or [None] * len(self.parts)
        numbered = enumerate(zip(names, self.parts, strict=False), start=1)
        return [(name or str(number), part) for number, (name, part) in numbered]

    def is_a(self, *classes: str) -> bool:
        """Say whether it has one of these classes."""
        return bool({*self["class"].strings, *self[".S3Class"].strings} & set(classes))

    def column(self) -> pd.Series | None:
        """Return a plain vector as a table's column, and None for a list, a matrix or the like."""
        shape = self["dim"].data
        if self.parts or self.data is None or (shape is not None and np.prod(shape[1:]) > 1):
            return None
        if isinstance(self.data, list):
            return as_text(pa.array(self.data))
        numbers = np.ma.filled(self.data.astype(float), np.nan)
        if self.is_a("factor"):
            levels = dict(enumerate(self["levels"].data or [], start=1))
            return as_text(pa.array(map(levels.get, numbers.tolist())))
        if self.is_a("POSIXct"):
            return _moments(numbers)
        if self.is_a("Date"):
            return as_text(_moments(numbers * 86400)).str[:10]
        if self.is_a("hms", "ITime"):
            return as_text(_moments(numbers)).str[11:23]
        if self.is_a("integer64"):  # whose bits are kept in a double
            whole = np.ma.getdata(self.data).view(np.int64)
            return as_text(pa.array(whole, mask=whole == np.iinfo(np.int64).min))
        if self.data.dtype.kind == "f":
            return pd.Series(numbers)
        return as_text(pd.Series(self.data.tolist(), dtype=object).map(str, na_action="ignore"))


_NULL = Value(None)


def _moments(seconds: np.ndarray) -> pd.Series:
    micro = pd.Series(np.where(np.abs(seconds) < _FURTHEST, seconds * 1e6, np.nan).round())
    return pd.to_datetime(micro, unit="us", utc=True).dt.as_unit("us")


def _quick(xdr: type) -> type:
    """Give the parser of R's usual format short cuts for what a table has in every row: strings,
    and the attributes that each point of sf repeats."""
    from rdata.parser._parser import RObject, parse_r_object_info

    info_of = cache(parse_r_object_info)

    class Quick(xdr):
        last: tuple[bytes, Any] | None = None  # a pairlist that names no new symbol, and its bytes

        def parse_int(self) -> int:
            return int(_INTEGER.unpack(self.file.read(4))[0])

        def parse_R_object(self, known: Any = None, code: Any = None, info_int: Any = None) -> Any:
            file, start, count = self.file, self.file.tell(), len(known or ())
            flags = self.parse_int() if info_int is None and not code else 0
            if flags & 0xFFF == _STRING:
                length = self.parse_int()
                return RObject(info_of(flags), file.read(length) if length >= 0 else None, None)
            file.seek(start)
            if flags != _TAGGED_PAIR:
                return super().parse_R_object(known, code, info_int)
            if self.last and file.read(len(self.last[0])) == self.last[0]:
                return self.last[1]
            file.seek(start)
            pairs = super().parse_R_object(known, code, info_int)
            if known and len(known) == count and (size := file.tell() - start) < _SHORT:
                file.seek(start)
                self.last = file.read(size), pairs
            return pairs

    return Quick


def _bounded(parser: type, source: str) -> type:
    """Limit a parser. A few bytes can stand for any length, and each object costs hundreds."""

    class Bounded(parser):
        objects = numbers = 0

        def parse_R_object(self, *given: Any, **named: Any) -> Any:
            self.objects += 1
            limits.check_r_objects(self.objects, source)
            return super().parse_R_object(*given, **named)

        def expand_altrep_to_object(self, info: Any, state: Any) -> Any:
            if isinstance(state.value, np.ndarray):  # a sequence: its length, start and step
                self.numbers += max(int(state.value[0]), 0)
                limits.check_shape(self.numbers, 1, source, limits.CELLS_ONE_BY_ONE)
            elif _string(_followed(info.value[0]).value) == "deferred_string":
                self.objects += len(state.value[0].value)
                limits.check_r_objects(self.objects, source)
            return super().expand_altrep_to_object(info, state)

        def _parse_bytecode(self, references: Any, repeated: Any = None) -> Any:
            if repeated is None:
                count = self.parse_int()
                self.objects += max(count, 0)
                limits.check_r_objects(self.objects, source)
                repeated = [None] * count
            return super()._parse_bytecode(references, repeated)

    return Bounded


def _followed(node: Any) -> Any:
    return node.referenced_object or node


def _string(node: Any) -> str | None:
    if node.value is None:
        return None
    if node.info.gp & _UTF_8_OR_ASCII:
        return str(node.value, "utf-8", "replace")
    return _unmarked(node.value, "cp1252" if node.info.gp & _LATIN_1 else None)


@lru_cache(maxsize=10_000)
def _unmarked(data: bytes, encoding: str | None) -> str:
    return str(decoded(data, "A string in the R file", "Save it after enc2utf8().", encoding))


def _pairs(node: Any, seen: dict[int, dict[str, Value]]) -> dict[str, Value]:
    if id(node) in seen:
        return seen[id(node)]
    values = seen[id(node)] = {}
    while node is not None and node.info.type.name == "LIST":
        if node.tag:
            values[_string(_followed(node.tag).value) or ""] = _value(node.value[0], seen)
        node = node.value[1]
    return values


def _value(node: Any, seen: dict[int, dict[str, Value]]) -> Value:
    kind = node.info.type.name
    data: Any
    if kind == "STR":
        data = list(map(_string, node.value))
    elif kind == "VEC":
        data = [_value(item, seen) for item in node.value]
    elif kind in ("LGL", "INT", "REAL", "S4"):
        data = node.value
    else:  # functions, environments and the like
        return _NULL
    return Value(data, _pairs(node.attributes, seen))


def objects_in(data: bytes, source: str, name: str) -> dict[str, Value]:
    """Return a file's objects by their names. An .rds file has one, which gets `name`."""
    from rdata.parser import DEFAULT_ALTREP_MAP, _ascii, _binary, _xdr

    parsers = {b"X": _quick(_xdr.ParserXDR), b"A": _ascii.ParserASCII, b"B": _binary.ParserBinary}
    several = data.startswith(b"RD")
    kind, _, body = (data.partition(b"\n")[2] if several else data).partition(b"\n")
    parser = _bounded(parsers[kind[:1]], source)
    root = parser(body, expand_altrep=True, altrep_constructor_dict=DEFAULT_ALTREP_MAP).parse_all()
    return _pairs(root.object, {}) if several else {name: _value(root.object, {})}
