"""Text without the folders, places and numbers that would tell where."""

import re
from collections.abc import Iterable, Mapping
from functools import cache
from pathlib import Path

import stepturn

MARK = "[withheld]"
_WORD = r"[^\W\d_][^\W_]*"
_COUNTED = (
    r"%|×|(?:km/h|m/s|km|m|s|min|h|d|GB|MB|GiB|MiB|such|of|in all|times|more|other"
    r"|missed|empty|fix|fixes"
    r"|(?:row|record|position|step|track|animal|burst|gap|path|start|band|line|shape|state|value"
    r"|column|cell|draw|chain|second|minute|hour|day|week|month|year|degree of freedom)s?)\b"
)
_SMALL = r"(?:\d{1,3}(?:,\d{3})+|\d{1,4})(?:\.\d\d?)?"
_NUMBER = r"[-−+]?\.?\d(?:[\w.,:]*\w)?(?:(?<=e)[-+]\d+)?"
_HARMLESS = (
    r"\d{4}-\d\d-\d\d(?!\d)",
    rf"(?<![\w.,−-]){_SMALL} ?(?:{_COUNTED})",
    r"\b(?:data row|row|line|band|class|state|over|under|(?:bursts?|positions) of(?: about)?) "
    r"(?:\d{1,3}(?:,\d{3})+|\d+)(?![.,]?\w)",
    r"(?<!\S)(?:km/h|m/s|/)(?!\S)",
    r"EPSG:4326\b|(?:or|as with) `timezone: Europe/Rome`",  # only an example
)
_TIME_OF_DAY = re.compile(r"(?<=\d{4}-\d\d-\d\d)[ T]\d\d:\d\d[\d:.]*(?<!\.)(?:Z|[-+]\d\d:\d\d)?")
_PATH = r"[^\s`'\"(]*[/\\][^\s`'\")]*(?<![.,:;])"
_RUN = re.compile(rf"{re.escape(MARK)}(?:(?:[ ,/_:°.-]|to )*{re.escape(MARK)})+")
# In a sentence about a place, these are counts, or part of how the model is written.
_OF_THE_MODEL = (
    r"\b[Ss]tates? \d\d?(?:(?: to| and|,) \d\d?)*(?![.,]?\d)|\b\w+-\d\d?-\w+|\(1 \|"
    r"|cyclic\(hour[\d, ]+\)|1 \+ b\b|&#34;\d&#34;|0(?![.,]?\d)|(?<= )\([\d,]+\)"
    r"|[\d,]+ (?:of its [\d,]+ )?(?:failed )?(?:row|check)s?\b|[\d.]+%"
)


@cache
def _vocabulary() -> frozenset[str]:
    """Gather the words that stepturn can write. Any other in a message is quoted from the user's
    files or machine."""
    sources = Path(stepturn.__file__).parent.rglob("*.py")
    words = {word for file in sources for word in file.read_text(encoding="utf-8").lower().split()}
    words = set(re.findall(_WORD, " ".join(words)))
    return frozenset({*words, *(word + ending for word in words for ending in ("s", "es"))})


def any_of(names: Iterable[str]) -> str:
    """Give a pattern for whole names, the longest first."""
    each = "|".join(map(re.escape, sorted(filter(None, names), key=len, reverse=True)))
    return rf"(?<![^\W_])(?:{each})(?![^\W_])" if each else "(?!)"


def renamed(text: str, names: Mapping[str, str]) -> str:
    """Replace each whole name in a text."""
    return re.sub(any_of(names), lambda match: names[match[0]], text)


def without_times(text: str) -> str:
    """Withhold the time of day that follows a date."""
    return _TIME_OF_DAY.sub(f" {MARK}", text)


def plain_message(text: str, shown: Iterable[str]) -> str:
    """Keep only stepturn's own words, dates, counts, amounts with a unit, and the `shown` names.

    A message may quote any cell, path or coordinate system, so no list of what to drop would do.
    """
    # A name that is a bare number could be part of a coordinate, unless it is in quotes.
    names = [f"'{name}'" if not re.search(_WORD, name) else name for name in shown]
    kept = "|".join([any_of(names) + r"(?![/\\])", *_HARMLESS])
    pieces = rf"(?P<kept>{kept})|{_PATH}|(?P<word>{_WORD})|{_NUMBER}"

    def judged(piece: re.Match[str]) -> str:
        is_ours = piece["word"] and piece["word"].lower() in _vocabulary()
        return piece[0] if piece["kept"] or is_ours else MARK

    return _RUN.sub(MARK, re.sub(pieces, judged, without_times(text)))


def without_numbers(text: str) -> str:
    """Withhold every number but counts and those of the model's own notation."""
    pieces = rf"(?P<kept>{_OF_THE_MODEL}|&#?\w+;|[^\W\d]\w*)|{_NUMBER}"
    return _RUN.sub(MARK, re.sub(pieces, lambda piece: piece["kept"] or MARK, text))
