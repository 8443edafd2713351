"""From the bytes of a text file to UTF-8 whose lines end in a line feed."""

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
_CHUNK = 1 << 22
_SAMPLE = 1 << 18
_CODE_PAGES = (
    *("cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp850", "cp866"),
    *("mac_roman", "koi8_r", "cp932", "gb18030", "big5", "cp949"),
)
# Other scripts show in cp1252 as runs of accented letters, and other Latin pages as signs in words.
_NOT_WESTERN = re.compile(
    r"[^\x00-\x7f]{4}|[\x80-\x9f]|[A-Za-z][ƒ†‡ˆ‰‹›˜¢£¤¥¦§¨¬¯±³¶¸¹¼¾×÷][A-Za-z]|\b[^\W\x00-\x7f]{3}\b"
)
_CYRILLIC_WORD = re.compile(rb"[\xa8\xc0-\xdf]?[\xb8\xe0-\xff]+")


def as_utf8(data: bytes, source: str, notes: Notes) -> bytes:
    plain = data.removeprefix(codecs.BOM_UTF8)
    if notes.dataset.encoding or not _is_tidy_utf8(plain):
        plain = _decode(data, source, notes).encode(errors="replace")
    return plain.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def _is_tidy_utf8(data: bytes) -> bool:
    """Whether `_decode` would change nothing. This looks at a piece at a time, to save memory."""
    if b"\0" in data or data.endswith(b"\x1a"):
        return False
    if data.isascii():
        return True
    pieces = (data[start : start + _CHUNK] for start in range(0, len(data), _CHUNK))
    last = ""  # an accent may follow its letter in the next piece
    try:
        for text in codecs.iterdecode(pieces, "utf-8"):
            if "\ufeff" in text or not unicodedata.is_normalized("NFC", last + text):
                return False
            last = text[-1:]
    except UnicodeError:
        return False
    return True


def _decode(data: bytes, source: str, notes: Notes) -> str:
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
        text = _legacy(data, source, notes)
    text = text.rstrip("\0\x1a")  # padding, and the end-of-file mark of DOS
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(
            f"{source}, line {line} holds a zero byte, so the file is damaged, or is not in a "
            "format that can be read. Export the fixes as CSV."
        )
    # Files that were joined end to end carry a byte-order mark at each seam.
    text = text.replace("\ufeff", "")
    return unicodedata.normalize("NFC", text)  # or ë and e¨ would be two animals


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


def _code_page(data: bytes) -> str:
    """Western European, unless the words that are not ASCII make no sense in it."""
    start = next(re.finditer(rb"[\x80-\xff]", data)).start()
    cells = re.split(rb"[,;\t\r\n\"]", data[max(0, start - 100) : start + _SAMPLE])
    sample = b" ".join(list(dict.fromkeys(cell for cell in cells if not cell.isascii()))[:500])
    western = sample.decode("cp1252", errors="replace").replace("\ufffd", "\x81")
    if not _NOT_WESTERN.search(western):
        return "cp1252"
    if all(map(_CYRILLIC_WORD.fullmatch, re.findall(rb"[A-Za-z]*[\x80-\xff][^\0-@]*", sample))):
        return "cp1251"  # a few such words pass for Chinese or Korean too
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=list(_CODE_PAGES)).best()
    return best.encoding if best else "cp1252"


def _legacy(data: bytes, source: str, notes: Notes) -> str:
    """A few accents cannot identify a code page, and digits are alike in all: show the guess."""
    encoding = _code_page(data)
    try:
        text = data.decode(encoding)
    except UnicodeError:
        encoding, text = "latin-1", data.decode("latin-1")
    if accent := re.search(r"[^\x00-\x7f]", text):
        around = text[max(0, accent.start() - 15) : accent.end() + 15]
        around = re.sub(r"\d[\d.,]{2,}", "…", around)  # which may be a coordinate
        line = text.count("\n", 0, accent.start()) + 1
        notes.warn(
            f"{source} is not UTF-8, and was read as {encoding}. Line {line} then has "
            f"{quoted(around)}. If that is garbled, name the encoding, as with "
            f"{notes.setting('encoding: cp1250')}."
        )
    return text
