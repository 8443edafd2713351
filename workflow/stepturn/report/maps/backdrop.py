"""All that lies behind the tracks, in a chart's km, for the figures and for the page."""

from dataclasses import dataclass, field

import numpy as np

from stepturn.arrays import Floats
from stepturn.report.maps.chart import FARTHEST, Box, Chart
from stepturn.report.maps.coasts import CREDIT, resolution_for, shores
from stepturn.report.words.numbers import significant

LEAST_SIDE_WITH_COASTS = 5  # km; on a smaller map their error would put animals in the sea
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

    graticule: Floats
    labels: list[tuple[float, float, str, str]]  # where, what, and which part of the text is there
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
    """A meridian is named where it is furthest from a pole, and a parallel at its left end."""
    seen = chart.degrees_within(frame)
    round_the_pole = seen.east - seen.west >= 360
    meridians = _lines(
        view.west, view.east - 1e-9, seen.east - seen.west, most * (1 + round_the_pole)
    )
    parallels = _lines(view.south, view.north, seen.north - seen.south, most)
    parallels = parallels[np.abs(parallels) < 90]
    lon, lat = np.linspace(view[:2], view[2:], 400).T
    lon, lat = (
        np.vstack([np.repeat(meridians[:, None], 400, 1), np.tile(lon, (len(parallels), 1))]),
        np.vstack([np.tile(lat, (len(meridians), 1)), np.repeat(parallels[:, None], 400, 1)]),
    )
    x, y = chart.from_degrees(lon, lat)
    x[np.hypot(x, y) > FARTHEST] = np.nan
    labels = []
    for line, inside in enumerate(map(np.flatnonzero, frame.holds(x, y))):
        if len(inside) and (meridian := line < len(meridians)):
            at = inside[np.abs(lat[line, inside]).argmin()]
            text = _degrees((lon[line, 0] + 180) % 360 - 180, "WE")
        elif len(inside):
            at, text = inside[x[line, inside].argmin()], _degrees(lat[line, 0], "SN")
        else:
            continue
        # Cut off by the edge, 120°E would read 20°E.
        across = (x[line, at] - frame.west) / (frame.east - frame.west)
        side = "right" if across > 0.9 else "center" if meridian and across > 0.1 else "left"
        labels.append((float(x[line, at]), float(y[line, at]), text, side))
    lines = [piece for line in np.stack([x, y], axis=-1) for piece in (line[::3], line[-1:], _GAP)]
    return Backdrop(np.vstack([_GAP, *lines]), labels)


def backdrop(chart: Chart, frame: Box, most_lines: int = 5) -> Backdrop:
    """Return the graticule, land and coasts around a frame."""
    view = chart.degrees_within(frame.resized(WIDER * frame.side, WIDER * frame.side))
    behind = _graticule(chart, frame, view, most_lines)
    if frame.side < LEAST_SIDE_WITH_COASTS or not (each := list(shores(view))):
        return behind
    x, y = chart.from_degrees(*np.vstack([shore.points for shore in each]).T)
    rings = np.split(np.column_stack([x, y]), np.cumsum([len(shore.points) for shore in each])[:-1])
    # Land around the antipode would be filled inside out.
    if not (view.east - view.west > 300 and view.south - 5 < -chart.latitude < view.north + 5):
        behind.areas = [(shore.is_land, ring) for shore, ring in zip(each, rings, strict=True)]
    lines = []
    for shore, ring in zip(each, rings, strict=True):
        near = np.hypot(*ring.T) < FARTHEST
        breaks = np.flatnonzero(~(shore.real & near[1:] & near[:-1])) + 1
        lines += [np.insert(ring, breaks, np.nan, axis=0), _GAP]
    behind.coast, behind.credit = np.vstack(lines), CREDIT.format(resolution_for(view)[1])
    return behind
