"""The rows behind the page's interactive map and time series."""

import base64
import gzip
import json
from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from stepturn.arrays import Floats, Ints
from stepturn.diagnostics.checks.densities import choose_bins
from stepturn.model.words import stream_name
from stepturn.report.alone.columns import shown_by_row
from stepturn.report.alone.names import animal_aliases
from stepturn.report.drawing.palette import COAST, LAND, WATER, state_colour
from stepturn.report.maps.backdrop import backdrop
from stepturn.report.maps.chart import Chart, frame_of
from stepturn.report.page.results import FitResults
from stepturn.report.words.labels import planar_axes, state_label, stream_unit
from stepturn.tracks.record import IngestRecord

MAX_ROWS = 50_000  # more would make the browser slow
MAX_CELLS = 1_500_000  # rows × states over all fits, at about a byte each
STRETCH = 100  # rows, long enough to hold whole bouts
_SHOWN_ALONE = ("animal", "joined", "interpolated", "thinnedAfter", "fits")
DAY = 86_400_000  # ms


@dataclass(frozen=True)
class Explorer:
    """The interactive views' rows, as the page carries them."""

    data: str  # packed
    shown: int  # rows
    rows: int
    alone: "Explorer | None" = None  # for the page that is sent alone


def kept_rows(animal: Ints, limit: int) -> Ints:
    """Choose stretches of consecutive rows from every animal, so that bouts stay whole."""
    if len(animal) <= limit:
        return np.arange(len(animal))
    rng, kept = np.random.default_rng(0), []
    bounds = np.flatnonzero(np.r_[True, animal[1:] != animal[:-1], True])
    for first, size in zip(bounds[:-1], np.diff(bounds), strict=True):
        allowed = min(max(size * limit // len(animal), 2), size)
        count = -(-allowed // STRETCH)
        length, edges = allowed // count, np.arange(count + 1) * size // count
        # At random within each block: evenly spaced stretches could keep to one time of day.
        starts = first + rng.integers(edges[:-1], edges[1:] - length + 1)
        kept.append((starts[:, None] + np.arange(length)).ravel())
    return np.concatenate(kept)


def packed(content: bytes) -> str:
    """Gzip some bytes for unpack.js. Base 64 also keeps a user's text from being read as HTML."""
    return base64.b64encode(gzip.compress(content, 6, mtime=0)).decode()


def _numbers(values: Floats, digits: int) -> list[float | None]:
    return [float(f"{value:.{digits}g}") if np.isfinite(value) else None for value in values]


def _svg_path(points: Floats) -> str:
    """NaN lifts the pen."""
    drawn = np.isfinite(points.sum(axis=1))
    pens = np.where(np.r_[False, drawn[:-1]], "L", "M")[drawn]
    return "".join(f"{pen}{x:.3f},{y:.3f}" for pen, (x, y) in zip(pens, points[drawn], strict=True))


def _earth(chart: Chart, x: Floats, y: Floats) -> dict[str, Any]:
    """As SVG paths, each after its colour."""
    behind = backdrop(chart, frame_of(x, y))
    return {
        "areas": [(LAND if land else WATER, _svg_path(ring)) for land, ring in behind.areas],
        "coast": (COAST, _svg_path(behind.coast)),
        "credit": behind.credit,
    }


def _place(
    rows: pd.DataFrame, ingested: IngestRecord, places: Mapping[str, Floats]
) -> dict[str, Any]:
    x, y = (rows[name].to_numpy(float) for name in ("x", "y"))
    chart = Chart.around(x, y, ingested.crs)

    def placed(x: Floats, y: Floats) -> list[list[float | None]]:
        return [_numbers(axis, 9) for axis in (np.round(chart.place(x, y), 4) if chart else (x, y))]

    data = dict(zip("xy", placed(x, y), strict=True))
    earth: dict[str, Any] = {"axes": planar_axes(ingested.unit)}
    if chart:
        earth = {
            "earth": _earth(chart, *chart.place(x, y)),
            "axes": ["km across the map", "km up the map"],
        }
    return {**data, **earth, "places": {name: placed(*at.T) for name, at in places.items()}}


def _fit(
    fit: FitResults, states: tuple[Ints, Floats], kept: Ints, features: pd.DataFrame
) -> dict[str, Any]:
    stream, numbers = fit.model.stream(fit.model.order_by), range(1, fit.model.states + 1)
    return {
        "labels": [state_label(n, fit.state_names) for n in numbers],
        "colours": [state_colour(n) for n in numbers],
        "state": states[0][kept].tolist(),
        "percent": (100 * states[1][kept].T).round().astype(int).tolist(),
        "stream": stream.name,
        "name": stream_name(stream),
        "unit": stream_unit(stream, fit.record["unit"]),
        "logarithmic": choose_bins(stream.family, stream.read(features)).logarithmic,
    }


def _alone(
    data: Mapping[str, Any], by_row: Container[str], start: float, files: Sequence[str]
) -> dict[str, Any]:
    """Times become days since the `start`, and only the streams that are safe `by_row` stay."""
    timed, aliases = data["clock"] == "utc", animal_aliases(data["animals"], files)
    return {key: data[key] for key in _SHOWN_ALONE} | {
        "animals": [aliases.get(name, name) for name in data["animals"]],
        "clock": "days" if timed else "steps",
        "at": [round((at - start) / DAY, 7) for at in data["at"]] if timed else data["at"],
        "interval": data["interval"] / DAY if timed else 1,
        "values": {name: values for name, values in data["values"].items() if name in by_row},
    }


def _json(data: Mapping[str, Any]) -> str:
    return packed(json.dumps(data, separators=(",", ":"), allow_nan=False).encode())


def build_explorer(
    features: pd.DataFrame,
    ingested: IngestRecord,
    fits: Sequence[FitResults],
    read_states: Callable[[FitResults], tuple[Ints, Floats]],
    locating: frozenset[str] = frozenset(),
    places: Mapping[str, Floats] | None = None,
) -> Explorer:
    """Pack the rows for the interactive views. `read_states` loads one fit at a time."""
    animal, animals = pd.factorize(features["animal"])
    limit = min(MAX_ROWS, MAX_CELLS // sum(fit.model.states + 1 for fit in fits))
    kept = kept_rows(animal, limit)
    rows, timed = features.iloc[kept], bool(features["time"].notna().all())
    if timed:
        at = rows["time"].dt.as_unit("ms").astype("int64").to_numpy()
    else:
        at = features.groupby("animal", sort=False).cumcount().to_numpy()[kept] + 1
    streams = {fit.model.order_by: fit.model.stream(fit.model.order_by) for fit in fits}
    track = rows["track"].to_numpy()
    data = {
        "animals": [str(name) for name in animals],
        "animal": animal[kept].tolist(),
        "joined": np.append((np.diff(kept) == 1) & (np.diff(track) == 0), 0).tolist(),
        "interpolated": np.flatnonzero(rows.get("interpolated", [])).tolist(),
        "thinnedAfter": np.flatnonzero((np.diff(kept) > 1) & (np.diff(animal[kept]) == 0)).tolist(),
        "clock": "utc" if timed else "steps",
        "at": at.tolist(),
        "interval": 1000 * (ingested.interval_seconds or 1) if timed else 1,
        **(_place(rows, ingested, places or {}) if ingested.positions else {}),
        "values": {name: _numbers(s.read(features)[kept], 4) for name, s in streams.items()},
        "fits": {fit.name: _fit(fit, read_states(fit), kept, features) for fit in fits},
    }
    by_row = [
        name
        for name, stream in streams.items()
        if shown_by_row(name, stream.family.circular, locating, ingested.positions)
    ]
    start = features["time"].min().timestamp() * 1000 if timed else 0
    whole = Explorer(_json(data), len(kept), len(features))
    alone = _json(_alone(data, by_row, start, ingested.files))
    return replace(whole, alone=replace(whole, data=alone))
