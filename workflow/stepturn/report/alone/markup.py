"""The last pass over the page alone, which covers whatever a template or a finding may write."""

import re
from collections.abc import Callable, Mapping

from markupsafe import escape

from stepturn.report.alone.words import MARK, renamed, without_numbers, without_times

_TAG = re.compile(r"(<[^>]*>)")
_BLOCK_TAG = re.compile(r"(</?(?!(?:a|br|code|em|i|small|span|strong)\b)\w[^>]*>)")
_SHOWN_ATTRIBUTE = re.compile(r'( (?:alt|title|data-heading)=")([^"]*)')
_NUMBER_CELL = re.compile(r'(<td class="(?:number|words)[^>]*>).*?(?=</td>)', re.DOTALL)
_SENTENCE_END = re.compile(r"((?<=\.) (?=[A-Z]))")


def _in_text(html: str, change: Callable[[str], str]) -> str:
    parts = _TAG.split(html)
    parts[::2] = map(change, parts[::2])
    return "".join(parts)


def _in_attributes(html: str, change: Callable[[str], str]) -> str:
    return _SHOWN_ATTRIBUTE.sub(lambda match: match[1] + change(match[2]), html)


def with_names(html: str, names: Mapping[str, str]) -> str:
    """Replace names in the text and in the attributes that a reader sees."""
    escaped = {str(escape(old)): str(escape(new)) for old, new in names.items()}

    def change(text: str) -> str:
        return renamed(text, escaped)

    return _in_attributes(_in_text(html, change), change)


def without_values(html: str, mention: re.Pattern[str]) -> str:
    """Withhold the numbers of each table, row or paragraph that mentions a locating column.

    A whole table goes if a heading mentions one, since an intercept holds that column's mean.
    """

    def mentions(part: str) -> bool:
        return bool(mention.search(_TAG.sub("", part)))

    def emptied(part: re.Match[str]) -> str:
        telling = mentions(part["heading"])
        return _NUMBER_CELL.sub(rf"\1<small>{MARK}</small>", part[0]) if telling else part[0]

    def judged(part: str) -> str:
        return _in_text(part, without_numbers) if mentions(part) else part

    html = re.sub(r"(?s)<thead>(?P<heading>.*?)</thead>.*?</table>", emptied, html)
    html = re.sub(r'(?s)<th scope="row">(?P<heading>.*?)(?:<br>|</th>).*?</tr>', emptied, html)
    parts = _BLOCK_TAG.split(_in_attributes(_in_text(html, without_times), judged))
    for n in range(2, len(parts), 2):
        pieces = [parts[n]]
        if parts[n - 1] == "<pre>":
            pieces = parts[n].splitlines(keepends=True)
        elif 'class="methods"' in parts[n - 1]:
            pieces = _SENTENCE_END.split(parts[n])
        parts[n] = "".join(map(judged, pieces))
    return "".join(parts)
