"""The one place where the bytes of a user's file become text."""

import math

from charset_normalizer import CharsetMatch, from_bytes

from stepturn.errors import InputError

_USUAL = ["utf_8", "utf_16", "cp1252"]


def decoded(data: bytes, source: str, remedy: str, encoding: str | None = None) -> CharsetMatch:
    """Return the reading of `data` in `encoding`, or else in the first usual one that is valid.

    The library would also judge how much each reading looks like prose. Tables do not, and it then
    takes some UTF-8 for cp1252. So it is shown one character, and may find any amount of mess.
    """
    tried = [encoding] if encoding else _USUAL
    best = from_bytes(data, steps=1, chunk_size=1, threshold=math.inf, cp_isolation=tried).best()
    if best is None:
        raise InputError(f"{source} is not {encoding or 'UTF-8, UTF-16 or cp1252'} text. {remedy}")
    return best
