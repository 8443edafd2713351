"""GPX: the points of the tracks or, where there are none, the waypoints or a route's points."""

import io
from collections.abc import Iterator
from dataclasses import replace
from xml.etree.ElementTree import Element, ParseError

import pyarrow as pa

from stepturn.errors import InputError
from stepturn.tracks import limits
from stepturn.tracks.formats.table import Table, as_text, assemble
from stepturn.tracks.notes import Notes, counted

TRACK_NAME = "track_name"
_KINDS = ("trkpt", "wpt", "rtept")
Point = dict[str, str]


def read_gpx(data: bytes, source: str, name: str, notes: Notes) -> Table:
    try:
        found = _points(data, name)
    except (ParseError, ValueError, LookupError) as error:  # the last for an unknown encoding
        raise InputError(f"{source} is not valid GPX ({error}). Export it again.") from None
    kinds = [kind for kind in _KINDS if found[kind]]
    if not kinds:
        raise InputError(f"{source} is a GPX file with no points. Export the track again.")
    points = found[kinds[0]]
    if unread := sum(len(found[kind]) for kind in kinds[1:]):
        notes.warn(f"{source}: {counted(unread, 'waypoint or route point')} was not read.")
    headers = list(dict.fromkeys(header for point in points for header in point))
    limits.check_shape(len(points), len(headers), source)
    if "time" in headers and "burst" in headers:  # the times show the breaks better
        headers.remove("burst")
    columns = [as_text(pa.array([point.get(h, "") for point in points])) for h in headers]
    return replace(assemble(source, name, headers, columns, notes), named_by_device=True)


def _tag(element: Element) -> str:
    return element.tag.rpartition("}")[2]  # GPX 1.0 and 1.1 differ in namespace


def _elements(data: bytes) -> Iterator[Element]:
    from defusedxml.ElementTree import iterparse

    for _, element in iterparse(io.BytesIO(data.lstrip())):
        yield element


def _points(data: bytes, file_name: str) -> dict[str, list[Point]]:
    found: dict[str, list[Point]] = {kind: [] for kind in _KINDS}
    tracks: list[tuple[str, int, int]] = []  # the name, and the range of its points
    segment = 1
    for element in _elements(data):
        tag = _tag(element)
        if tag in found:
            found[tag].append(_point(element) | ({"burst": str(segment)} if tag == "trkpt" else {}))
            element.clear()
        elif tag == "trkseg":
            segment += 1
            element.clear()
        elif tag == "trk":
            name = next((child.text or "" for child in element if _tag(child) == "name"), "")
            tracks.append((name.strip(), tracks[-1][2] if tracks else 0, len(found["trkpt"])))
    tracks = [track for track in tracks if track[2] > track[1]]
    for number, (name, start, end) in enumerate(tracks, start=1):
        # Splitting one animal loses a step, but joining two would make steps up.
        name = name or (file_name if len(tracks) == 1 else f"{file_name}-{number}")
        for point in found["trkpt"][start:end]:
            point[TRACK_NAME] = name
    return found


def _point(element: Element) -> Point:
    """Every value of a point, with those that a maker has added under `extensions`."""
    point = {_tag(leaf): leaf.text for leaf in element.iter() if leaf.text and leaf.text.strip()}
    if "name" in point:
        point["point_label"] = point.pop("name")  # or it might be taken for the animal
    failed = point.get("fix", "").strip() == "none"
    return point | {axis: "" if failed else element.get(axis, "") for axis in ("lon", "lat")}
