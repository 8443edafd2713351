"""From the bytes of a text file to text whose lines end in a line feed."""

import codecs
import re
import unicodedata

from stepturn.errors import InputError
from stepturn.tracks.notes import Notes, quoted

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


def decode(data: bytes, source: str, notes: Notes) -> str:
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    stated = marked or notes.dataset.encoding or _unmarked_utf16(data)
    try:
        text = data.decode(stated or "utf-8")
    except UnicodeError as error:
        if stated:
            raise InputError(
                f"{source} is not valid {stated} text ({error}). Save it again as UTF-8, or name "
                f"its encoding, as with {notes.setting('encoding: cp1252')}."
            ) from None
        _refuse_damaged_utf8(data, source, notes)
        text = _western(data, source, notes)
    text = text.rstrip("\0\x1a")  # padding, and the end-of-file mark of DOS
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(
            f"{source}, line {line} holds a zero byte, so the file is damaged, or is neither text "
            "nor Parquet. Export the fixes as CSV."
        )
    # Files that were joined end to end carry a byte-order mark at each seam.
    text = text.replace("\ufeff", "")
    text = unicodedata.normalize("NFC", text)  # or ë and e¨ would be two animals
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _unmarked_utf16(data: bytes) -> str | None:
    even, odd = data[0:2000:2], data[1:2000:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    return None


def _refuse_damaged_utf8(data: bytes, source: str, notes: Notes) -> None:
    """In a mix of encodings, one name would be read as two."""
    text = data.decode("utf-8", errors="replace")
    invalid = text.count("\ufffd")
    if len(text) - len(text.encode("ascii", errors="ignore")) > 2 * invalid:
        line = text.count("\n", 0, text.index("\ufffd")) + 1
        raise InputError(
            f"{source} looks like UTF-8, but line {line} holds bytes that are not. Retype that "
            f"line, or name the file's encoding, as with {notes.setting('encoding: gbk')}."
        )


def _western(data: bytes, source: str, notes: Notes) -> str:
    """A few accents cannot identify a code page, and digits are alike in all: show the guess."""
    try:
        text = data.decode("cp1252")
    except UnicodeError:
        text = data.decode("latin-1")
    if accent := re.search(r"[^\x00-\x7f]", text):
        around = text[max(0, accent.start() - 15) : accent.end() + 15]
        line = text.count("\n", 0, accent.start()) + 1
        notes.warn(
            f"{source} is not UTF-8, and was read as Western European text. Line {line} then has "
            f"{quoted(around)}. If that is garbled, name the encoding, as with "
            f"{notes.setting('encoding: cp1250')}."
        )
    return text
