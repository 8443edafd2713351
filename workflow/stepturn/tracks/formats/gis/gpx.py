"""GPX: the points of the tracks or, where there are none, the waypoints or the routes' points."""

import re
from dataclasses import replace
from itertools import pairwise

import pandas as pd

from stepturn.errors import InputError
from stepturn.tracks.formats.gis.gdal import opened
from stepturn.tracks.formats.gis.points import TRACK_NAME, points_of
from stepturn.tracks.formats.table import TEXT, Source, Table, table_of_arrow
from stepturn.tracks.notes import counted

# GDAL's layer for each kind of point, with the layer that names their lines.
_LAYERS = {
    "trkpt": ("track_points", "tracks"),
    "wpt": ("waypoints", ""),
    "rtept": ("route_points", "routes"),
}
_ADDED = "extension_"
_LEAF = re.compile(r"<([\w.-]+)(?:\s[^<>]*)?>([^<>]*)</")
_AXIS = r"""\s(?:lat|lon)\s*=\s*["']"""
_DECIMAL_COMMA = re.compile(rf"((?:{_AXIS}|<(?:ele|speed|course|[hvp]dop)>)[-+]?\d+),")
_NO_NUMBER = re.compile(rf"""({_AXIS})(?! *[-+]?\d*\.?\d+(?:[eE][-+]?\d+)? *["'])[^"'<>]*""")
_AS_TEXT = {"time": "urlname", "urlname": "time"}  # GDAL drops any time that it cannot parse


def _flattened(extensions: re.Match[str]) -> str:
    """Put each added value at the top level, after a space, or GDAL would read 007 as 7."""
    leaves = dict(_LEAF.findall(extensions[0]))
    return "".join(f"<{_ADDED}{tag}>\u00a0{text}</{_ADDED}{tag}>" for tag, text in leaves.items())


def _prepared(text: str) -> str:
    """Rewrite what GDAL would misread, or drop without a word."""
    text = re.sub(r"(</?)[\w.-]+:", r"\1", re.sub(r"(?s)<!--.{0,5000}?-->", "", text))
    # Only version 1.0 has a speed and a course, and GDAL reads extensions only under its namespace.
    root = '<gpx version="1.0"' + ' xmlns:ogr="ogr"' * ("<extensions>" in text) + ">"
    text = root + re.split("<gpx[^>]*>", text, maxsplit=1)[-1]  # without the prolog's entities
    text = _NO_NUMBER.sub(r"\1nan", _DECIMAL_COMMA.sub(r"\1.", text))  # or 46,5 is 46, and ? is 0
    text = re.sub(r"(?s)(?<=<extensions>).{0,20000}?(?=</extensions>)", _flattened, text)
    return re.sub("(</?)(time|urlname)>", lambda tag: f"{tag[1]}{_AS_TEXT[tag[2]]}>", text)


def read_gpx(source: Source) -> Table:
    """Read the first kind of point that the file has, with the values that a maker has added."""
    text, notes = _prepared(source.decoded()[0]), source.notes
    counts = {tag: len(re.findall(rf"<{tag}[\s/>]", text)) for tag in _LAYERS}
    if not (tag := next((tag for tag in counts if counts[tag]), None)):
        raise InputError(f"{source} is a GPX file with no points. Export the track again.")
    if unread := sum(counts.values()) - counts[tag]:
        notes.warn(f"{source}: {counted(unread, 'waypoint or route point')} was not read.")
    layer, of_lines = _LAYERS[tag]
    with opened(source, "valid GPX", "GPX", {".gpx": text.encode()}) as file:
        fields, shapes, _ = file.read(layer)
        if len(shapes) != counts[tag]:  # GDAL stops at damage without a word
            raise ValueError(f"only {len(shapes):,} of its {counts[tag]:,} points can be read")
        names = file.read(of_lines)[0]["name"].to_pylist() if of_lines else []
    filled = [name for name in fields.column_names if fields[name].null_count < len(fields)]
    table = table_of_arrow(source, "GPX", fields.select(filled))
    cells = table.cells.rename(columns=_AS_TEXT).reindex(range(1, len(shapes) + 1))
    numbering = cells.filter(regex="^(track|route)_").astype(int)
    cells = cells.drop(columns=numbering.columns)
    cells[["lon", "lat"]] = points_of(shapes, source.path, notes)[0]
    if "fix" in cells:
        cells.loc[cells["fix"] == "none", ["lon", "lat"]] = float("nan")
    taken = {*cells, "time", "ele", "name", "fix"}
    plain = {c: c.removeprefix(_ADDED) for c in cells if c.removeprefix(_ADDED) not in taken}
    cells = cells.rename(columns=plain | {"name": "point_label"})  # which is not the animal
    if tag == "trkpt" and "time" not in cells:  # times show the breaks better
        cells["burst"] = (numbering.iloc[:, :2].diff() != 0).any(axis=1).cumsum().astype(TEXT)
    if tag == "trkpt" or len(names) > 1:
        cells[TRACK_NAME] = _animals(numbering.iloc[:, 0], names, cells.get("time"), source)
    return replace(table, cells=cells)


def _follow_on(lines: pd.Series, written: pd.Series) -> bool:
    """Say whether all have times, and no two overlap, as when a logger is switched off and on."""
    times = pd.to_datetime(written, format="ISO8601", utc=True, errors="coerce")
    spans = times.groupby(lines).agg(["min", "max"]).sort_values("min").to_numpy()
    return all(one[1] <= other[0] for one, other in pairwise(spans))


def _animals(
    lines: pd.Series, names: list[str | None], times: pd.Series | None, source: Source
) -> pd.Series:
    """Name each point's line. Splitting an animal loses a step, but joining two makes steps up."""
    named = {line: (names[line] or "").strip() for line in lines.unique()}
    unnamed, notes = [line for line in named if not named[line]], source.notes
    is_one = len(named) == 1
    if len(unnamed) > 1:
        is_one = times is not None and _follow_on(lines[lines.isin(unnamed)], times)
        these = f"{source}: {len(unnamed):,} tracks or routes without a name"
        if notes.dataset.columns.animal is None and is_one:
            notes.warn(
                f"{these} follow one another in time, so they were taken for one animal's. If they "
                "are not, give them names."
            )
        elif notes.dataset.columns.animal is None:
            as_one = notes.naming("If all are of one", animal=False)
            notes.warn(f"{these} were taken for as many animals.", "columns", as_one)
    for number, line in enumerate(named, start=1):
        named[line] = named[line] or (source.name if is_one else f"{source.name}-{number}")
    return lines.map(named).astype(TEXT)
