"""KML: placemarks that are points, and Google Earth's tracks. Links are never followed.

GDAL is not used, since it drops the times of a track and the names of the folders around a folder.
"""

import html
import re
from collections.abc import Iterator
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from stepturn.tracks import limits
from stepturn.tracks.coordinates import WGS84
from stepturn.tracks.formats.column_names import ANIMAL, meaning
from stepturn.tracks.formats.gis.points import TRACK_NAME, with_points
from stepturn.tracks.formats.layers import NoPointsError
from stepturn.tracks.formats.table import Source, Table, table_of_records

_WHEN = "timestamp_utc"  # a name that wins over any other time's
_CELL = r"<t[dh]\b[^<>]*>([^<>]{0,200})</t[dh]>\s*"
_TABLE_ROW = re.compile(rf"(?i){_CELL}{_CELL}</tr>")
_LABELLED = re.compile(r"(?m)^[ \t]*([^\W\d][^:=\n]{0,40})[:=][ \t]*(.{1,200})$")


class _Fix(NamedTuple):
    place: str
    cells: dict[str, str]
    within: tuple[str, ...]  # the names of its folders, and of its track
    of_track: bool = False


def _texts(element: Element, tag: str) -> list[str]:
    return [inner.text or "" for inner in element.iter(tag)]


def _values(mark: Element) -> dict[str, str]:
    """Return a placemark's data, or else the table or the `name: value` lines that describe it."""
    data = {item.get("name", ""): item.findtext("value", "") for item in mark.iter("Data")}
    data |= {item.get("name", ""): item.text or "" for item in mark.iter("SimpleData")}
    text = "" if data else mark.findtext("description", "").strip()
    lines = re.sub(r"<[^<>]*>", "", re.sub(r"(?i)<(br|/p|/div|/li|/tr) ?/?>", "\n", text))
    pairs = _TABLE_ROW.findall(text) or _LABELLED.findall(lines)
    return data or {html.unescape(name).strip(" :"): html.unescape(value) for name, value in pairs}


def _of_track(track: Element, shared: dict[str, str], within: tuple[str, ...]) -> Iterator[_Fix]:
    times = _texts(track, "when")
    arrays = {item.get("name", ""): _texts(item, "value") for item in track.iter("SimpleArrayData")}
    limits.check_shape(len(times), len(shared), "A KML track", limits.CELLS_ONE_BY_ONE)
    for at, (time, place) in enumerate(zip(times, _texts(track, "coord"), strict=True)):
        values = {name: array[at] for name, array in arrays.items() if at < len(array)}
        yield _Fix(place, shared | values | {_WHEN: time}, within, of_track=True)


def _fixes(element: Element, within: tuple[str, ...]) -> Iterator[_Fix | None]:
    """Yield the fixes, and None for each placemark of another shape."""
    name = element.findtext("name", "").strip()
    if element.tag != "Placemark":
        within = (*within, name) if element.tag in ("Folder", "Document") else within
        for child in element:
            yield from _fixes(child, within)
    elif tracks := list(element.iter("Track")):
        for track in tracks:
            yield from _of_track(track, _values(element), (*within, name))
    elif len(points := list(element.iter("Point"))) == 1:
        times = _texts(element, "when") + _texts(element, "begin")
        cells = _values(element) | ({"point_label": name} if name else {})
        cells |= {_WHEN: times[0]} if times else {}
        yield _Fix(points[0].findtext("coordinates", ""), cells, within)
    else:
        yield None


def _point(text: str) -> list[float]:
    try:
        x, y = re.split(r"[\s,]+", text.strip())[:2]
        return [float(x), float(y)]
    except ValueError:
        return [np.nan, np.nan]


def read_kml(source: Source) -> Table:
    """Read one copy of the fixes. Without a column for the animal, each folder or track is one."""
    from defusedxml.ElementTree import fromstring

    notes = source.notes
    limits.check_tree_size(len(source.data), source.path)
    with source.parsing("KML"):
        root = fromstring(source.data.lstrip())
        for element in root.iter():
            element.tag = element.tag.rpartition("}")[2]  # versions differ in namespace
        marks = list(_fixes(root, ()))
    if not (fixes := [fix for fix in marks if fix]):
        raise NoPointsError(source)
    # A file may draw its fixes both as a track and as points, and mark places beside them.
    tracks = [fix for fix in fixes if fix.of_track]
    timed = [fix for fix in fixes if not fix.of_track and _WHEN in fix.cells]
    if tracks or 2 * len(timed) > len(fixes):
        fixes = max(timed, tracks, key=len)
    if unread := len(marks) - len(fixes):
        notes.warn(f"{source}: {unread:,} lines, other marks and second copies were not read.")
    groups, headers = {fix.within for fix in fixes}, {name for fix in fixes for name in fix.cells}
    if len(groups) > 1 and not any(meaning(name) in ANIMAL[:-1] for name in headers):
        shared = set.intersection(*map(set, groups))
        for fix in fixes:
            name = " ".join(part for part in fix.within if part not in shared)
            fix.cells[TRACK_NAME] = name or source.name
        if notes.dataset.columns.animal is None:
            notes.warn(
                f"{source}: each of its {len(groups):,} folders or tracks was taken for an animal.",
                "columns",
                notes.naming("If all are of one", animal=False),
            )
    table = table_of_records(source, "KML", [fix.cells for fix in fixes])
    return with_points(table, np.array([_point(fix.place) for fix in fixes]), WGS84)
