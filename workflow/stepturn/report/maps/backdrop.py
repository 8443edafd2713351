"""All that lies behind the tracks, in a chart's km, for the figures and for the page."""

from dataclasses import dataclass, field, replace

import numpy as np

from stepturn.arrays import Floats
from stepturn.report.maps.chart import FARTHEST, Box, Chart
from stepturn.report.maps.coasts import CREDIT, resolution_for, shores
from stepturn.report.words.numbers import significant

# In km. A smaller map near a coast is blank, as the coast's error could put animals in the sea.
LEAST_SIDE_WITH_COASTS = 5
WIDER = 2.6  # than the frame, so that a panel of any shape is filled
_SPACINGS = [
    *(digit * 10.0**power for power in range(-4, 1) for digit in (1, 2, 5)),
    10,
    20,
    30,
    60,
    90,
]
_GAP = np.full((1, 2), np.nan)


@dataclass
class Backdrop:
    """Lines are (n, 2), and broken by NaN."""

    meridians: list[tuple[str, Floats]]  # each with its name
    parallels: list[tuple[str, Floats]]
    areas: list[tuple[bool, Floats]] = field(default_factory=list)  # whether land, and its ring
    coast: Floats = field(default_factory=lambda: _GAP)
    credit: str = ""


def _degrees(value: float, sides: str) -> str:
    value = round(value, 6)
    return f"{significant(abs(value), 8)}°{sides[int(value > 0)] if value % 180 else ''}"


def _lines(low: float, high: float, span: float, most: int) -> Floats:
    spacing = next((step for step in _SPACINGS if span / step <= most), _SPACINGS[-1])
    return np.arange(np.ceil(low / spacing), np.floor(high / spacing) + 1) * spacing


def _graticule(chart: Chart, frame: Box, view: Box, most: int) -> Backdrop:
    seen = chart.degrees_within(frame)
    round_the_pole = seen.east - seen.west >= 360
    meridians = _lines(
        view.west, view.east - 1e-9, seen.east - seen.west, most * (1 + round_the_pole)
    )
    parallels = _lines(view.south, view.north, seen.north - seen.south, most)
    parallels = parallels[np.abs(parallels) < 90]
    lon, lat = np.linspace(view[:2], view[2:], 150).T
    lon, lat = (
        np.vstack([np.repeat(meridians[:, None], 150, 1), np.tile(lon, (len(parallels), 1))]),
        np.vstack([np.tile(lat, (len(meridians), 1)), np.repeat(parallels[:, None], 150, 1)]),
    )
    x, y = chart.from_degrees(lon, lat)
    x[np.hypot(x, y) > FARTHEST] = np.nan
    names = [_degrees((value + 180) % 360 - 180, "WE") for value in meridians]
    names += [_degrees(value, "SN") for value in parallels]
    lines = list(zip(names, np.stack([x, y], axis=-1), strict=True))
    return Backdrop(lines[: len(meridians)], lines[len(meridians) :])


def backdrop(chart: Chart, frame: Box, most_lines: int = 5) -> Backdrop:
    """Return the graticule, land and coasts around a frame."""
    side = WIDER * max(frame.side, LEAST_SIDE_WITH_COASTS / 2)
    west, south, east, north = around = frame.resized(side, side)
    near = chart.degrees_within(frame.resized(WIDER * frame.side, WIDER * frame.side))
    behind, view = _graticule(chart, frame, near, most_lines), chart.degrees_within(around)
    each = list(shores(view))
    if frame.side < LEAST_SIDE_WITH_COASTS and any(shore.real.any() for shore in each):
        return behind
    sea = False, np.array([[west, south], [east, south], [east, north], [west, north]])
    if not each:
        return replace(behind, areas=[sea])
    x, y = chart.from_degrees(*np.vstack([shore.points for shore in each]).T)
    rings = np.split(np.column_stack([x, y]), np.cumsum([len(shore.points) for shore in each])[:-1])
    # Land around the antipode would be filled inside out.
    if not (view.east - view.west > 300 and view.south - 5 < -chart.latitude < view.north + 5):
        behind.areas = [sea, *zip((shore.is_land for shore in each), rings, strict=True)]
    lines = []
    for shore, ring in zip(each, rings, strict=True):
        near = np.hypot(*ring.T) < FARTHEST
        breaks = np.flatnonzero(~(shore.real & near[1:] & near[:-1])) + 1
        lines += [np.insert(ring, breaks, np.nan, axis=0), _GAP]
    behind.coast, behind.credit = np.vstack(lines), CREDIT.format(resolution_for(view)[1])
    return behind
