"""Text without a header: a maker's records, or columns that show their roles by their shape."""

import re
from collections import Counter
from dataclasses import replace
from itertools import pairwise

import pandas as pd

from stepturn.tracks.formats.column_names import roles_named
from stepturn.tracks.formats.known_makers import MAKERS, Maker
from stepturn.tracks.formats.stray_rows import A_HEADER, other_width
from stepturn.tracks.formats.table import Source, Table, table_of_records
from stepturn.tracks.formats.text.cells import Layout, head_lines, read_cells, rows_of
from stepturn.tracks.notes import quoted

HEADERLESS = "text without a header"
_HEAD_BYTES = 20_000  # hold a title and some dozens of records
_LINES_JUDGED = 5000  # the first hundreds may be a tag's tests, with no position
_DEGREES = r"[-+]?\d{1,3}\.\d{4,}"
_DATE, _CLOCK = r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}", r"\d\d?:\d\d(?::\d\d(?:\.\d+)?)?"
_DAY_OR_YEAR = r"\d\d?|20\d\d"
# Each way to write a time: the patterns of its columns, which stand side by side.
_TIMES = (
    (f"{_DATE}[ T]{_CLOCK}Z?",),
    (_DATE, _CLOCK),
    (_DAY_OR_YEAR, r"0?[1-9]|1[0-2]", _DAY_OR_YEAR, r"[01]?\d|2[0-3]", r"[0-5]?\d", r"[0-5]?\d"),
)


def _head(source: Source) -> str:
    """Return the first lines, without the quotes that a spreadsheet may have added."""
    return source.data[:_HEAD_BYTES].replace(b'"', b"").decode(errors="ignore")


def _names_columns(lines: list[str]) -> bool:
    return any(roles_named(re.split("[\t,;]", line)) > 1 for line in lines)


def _heads(line: str, record: str) -> bool:
    """Say whether a line has a word over each cell of a record."""
    names, cells = (re.split("[\t,;]", text) for text in (line, record))
    return len(names) == len(cells) > 1 and all(name.strip()[:1].isalpha() for name in names)


def _maker_of(head: str) -> Maker | None:
    for maker in (maker for maker in MAKERS if maker.record):
        if not (records := list(re.finditer(f"(?m)^{maker.record}", head))):
            continue
        if maker.begins:
            return maker
        above = head[: records[0].start()].strip().split("\n")
        if _names_columns(above) or _heads(
            above[-1], head[records[0].start() :].partition("\n")[0]
        ):
            return None
        below = head[records[0].start() :].split("\n")
        lines = sum(_may_be_a_record(line, maker) for line in below)
        if any(record["latitude"] for record in records) and 2 * len(records) >= lines:
            return maker
    return None


def _may_be_a_record(line: str, maker: Maker) -> bool:
    if maker.begins:
        return bool(re.match(maker.begins, line))
    return bool(line.strip()) and not (maker.passed_over and re.match(maker.passed_over, line))


def read_records(source: Source) -> Table | None:
    """Read the export of a maker who writes no header, if the file is one."""
    if not (maker := _maker_of(_head(source))):
        return None
    records: list[dict[str, str]] = []
    broken: dict[int, int] = {}  # a line: its row
    pattern, section = re.compile(str(maker.record)), dict[str, str]()
    lines = source.data.replace(b'"', b"").decode().split("\n")
    for number, (line, following) in enumerate(pairwise([*lines, ""]), start=1):
        if match := pattern.match(f"{line}\n{following}" if maker.begins else line):
            records.append(section | match.groupdict())
        elif maker.section and (match := re.match(maker.section, line)):
            section = match.groupdict()
        elif (records or maker.begins) and _may_be_a_record(line, maker):  # and is no title
            records.append({})
            broken[number] = len(records)
    if broken:
        first = min(broken)
        fault = f"{source}, line {first} is {quoted(lines[first - 1])}, unlike the other records"
        source.notes.set_aside_or_stop(fault, [*broken], len(records), "Export it again.", "line")
    if maker.axes_in_doubt and source.notes.dataset.columns.x is None:
        source.notes.warn(
            f"{source}: its third column was taken for the longitude, and its fourth for the "
            "latitude.",
            "columns",
            source.notes.naming("If the map shows otherwise", x="latitude", y="longitude"),
        )
    return table_of_records(source, HEADERLESS, records, maker=maker, broken=[*broken.values()])


def _has_names(lines: list[str]) -> bool:
    """Say whether there is a header. R's V1, V2 and so on are none."""
    first = next((cells for line in lines if len(cells := re.split("[\t;,]", line)) > 2), ["a"])
    words = sum(bool(re.match(r" *(?!V\d+$)[^\W\d]", cell)) for cell in first)
    return 2 * words >= len(first) or _names_columns(lines[:50])


def _runs(sample: pd.DataFrame, patterns: tuple[str, ...]) -> list[list[str]]:
    """Return each run of neighbouring columns that mostly fit these patterns."""
    fits = {
        p: [sample[k].str.strip().str.fullmatch(p).mean() > 0.5 for k in sample] for p in patterns
    }
    places = range(sample.shape[1] - len(patterns) + 1)
    starts = (at for at in places if all(fits[p][at + k] for k, p in enumerate(patterns)))
    return [list(sample.columns[at : at + len(patterns)]) for at in starts]


def read_under(header: list[str], source: Source) -> Table:
    """Read a file with the names that the config gives its columns."""
    lines = head_lines(source, _LINES_JUDGED)
    cuts = {mark: rows_of(lines, mark) for mark in "\t;,| "}
    fitting = {m: [row for row in cuts[m] if len(row[2]) == len(header)] for m in cuts}
    mark = max(fitting, key=lambda mark: len(fitting[mark]))
    if 2 * len(fitting[mark]) <= len(cuts[mark]):
        raise other_width(header, source)
    return read_cells(source, "delimited text", Layout(mark, header, fitting[mark][0][0]))


def read_unnamed(source: Source) -> Table | None:
    """Read any other file without a header, if just one time and one position stand out."""
    if _has_names(_head(source).split("\n")):
        return None
    unquoted, notes = replace(source, data=source.data.replace(b'"', b"")), source.notes
    cuts = {mark: rows_of(head_lines(unquoted, _LINES_JUDGED), mark) for mark in "\t;,"}
    usual = {m: Counter(len(row[2]) for row in cuts[m]).most_common(1) for m in cuts}
    mark = max(usual, key=usual.__getitem__)
    rows = [row for row in cuts[mark] if len(row[2]) == usual[mark][0][0] and row[2][0] != "V1"]
    if not rows or len(rows[0][2]) > 100:
        return None
    header = [f"column_{k + 1}" for k in range(len(rows[0][2]))]
    sample = pd.DataFrame([cells for *_, cells in rows], columns=header)
    places = _runs(sample, (_DEGREES, _DEGREES))
    times = [run for way in _TIMES for run in _runs(sample, way)]
    if len(places) != 1 or not times or (len(times) > 1 and len(times[0]) == len(times[1])):
        return None
    sizes = sample[places[0]].apply(pd.to_numeric, errors="coerce").abs().max()
    if (sizes > 90).sum() != 1 and notes.dataset.columns.x is None:
        notes.obstruct(
            f"{source} has no header to say whether the latitude or the longitude comes first.",
            "columns",
            notes.naming("If the latitude does", x=places[0][1], y=places[0][0]),
            notes.naming("If the longitude does", x=places[0][0], y=places[0][1]),
        )
    notes.warn(
        f"{source} has no header. By what they hold, the time was taken to begin in {times[0][0]} "
        f"and the position in {places[0][0]}. If not, name all the columns, as with "
        f"{notes.setting(A_HEADER)}."
    )
    table = read_cells(unquoted, HEADERLESS, Layout(mark, header, rows[0][0], r"\D"))
    time = times[0]
    if len(time) == 6:
        parts = [table.cells.pop(name).replace("", None).str.zfill(2) for name in time]
        table.cells["date"] = parts[0].str.cat(parts[1:3], "/").fillna("")
        table.cells["clock"] = parts[3].str.cat(parts[4:], ":").fillna("")
        time = ["date", "clock"]
    position = " + ".join(sizes.sort_values(ascending=False).index)
    maker = Maker("unknown logger", time=(" + ".join(time),), position=(position,))
    return replace(table, maker=maker)
