"""Decoded tracks and areas as GeoJSON (RFC 7946): WGS84 degrees, cut at the date line."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
import shapely

from stepturn.arrays import Floats
from stepturn.report.maps.areas import Areas
from stepturn.tracks.coordinates import PLANAR, to_degrees

DECIMALS = 6  # about 10 cm
Line = list[list[float]]
_NOWHERE = "Empty, because the data have no known place on Earth. Set the dataset's `crs`."


def cut_at_date_line(points: Line) -> list[Line]:
    """Split a line where a step, which goes the short way round, crosses ±180°."""
    parts = [[points[0]]]
    for (x0, y0), (x1, y1) in itertools.pairwise(points):
        if abs(x1 - x0) > 180:
            edge = math.copysign(180, x0)
            across = x1 + 2 * edge - x0
            y = round(y0 + (y1 - y0) * ((edge - x0) / across if across else 0), DECIMALS)
            parts[-1].append([edge, y])
            parts.append([[-edge, y]])
        parts[-1].append([x1, y1])
    return parts


def _times(time: pd.Series) -> list[str | None]:
    plain = time.dt.tz_localize(None).to_numpy("datetime64[ms]")
    texts = np.datetime_as_string(plain, timezone="UTC").tolist()
    return [None if text == "NaT" else text.replace(".000Z", "Z") for text in texts]


def _features(
    rows: pd.DataFrame, points: Floats, probabilities: Floats, names: Sequence[str]
) -> Iterator[dict[str, Any]]:
    track, state = rows["track"].to_numpy(), rows["state"].to_numpy()
    located = np.isfinite(points.sum(axis=1))
    # Row t's step leaves fix t, and has row t's state.
    step = np.append(located[:-1] & located[1:] & (track[:-1] == track[1:]), False) & (state > 0)
    goes_on = np.append(False, step[:-1] & step[1:] & (state[:-1] == state[1:]))
    firsts = np.flatnonzero(step & ~goes_on)
    lasts = np.flatnonzero(step & ~np.append(goes_on[1:], False)) + 1
    sure = np.append(0, np.cumsum(probabilities[np.arange(len(state)), state - 1]))
    animals = rows["animal"].iloc[firsts].tolist()
    starts, ends = (_times(rows["time"].iloc[at]) for at in (firsts, lasts))
    for n, (first, last) in enumerate(zip(firsts.tolist(), lasts.tolist(), strict=True)):
        properties = {
            "animal": animals[n],
            "track": int(track[first]),
            "state": int(state[first]),
            "state_name": names[state[first] - 1] or None if names else None,
            "start": starts[n],
            "end": ends[n],
            "steps": last - first,
            "probability": round(float(sure[last] - sure[first]) / (last - first), 4),
        }
        # Always the Multi type, since some GIS take only one type in a layer.
        lines = cut_at_date_line(points[first : last + 1].tolist())
        geometry = {"type": "MultiLineString", "coordinates": lines}
        yield {"type": "Feature", "properties": properties, "geometry": geometry}


def geojson(
    rows: pd.DataFrame,
    probabilities: Floats,
    crs: str | None,
    names: Sequence[str],
    approximate: bool = False,
) -> dict[str, Any]:
    """Return a collection with a feature for each unbroken run of steps in one state.

    `rows` has animal, track, time, x, y and state, which is 0 where there is none.
    """
    if crs is None or crs == PLANAR:
        return {"type": "FeatureCollection", "note": _NOWHERE, "features": []}
    longitude, latitude = to_degrees(rows["x"].to_numpy(float), rows["y"].to_numpy(float), crs)
    points = np.c_[(longitude + 180) % 360 - 180, latitude].round(DECIMALS)
    collection: dict[str, Any] = {"type": "FeatureCollection"}
    if approximate:
        collection["approximate"] = True
    return collection | {"features": list(_features(rows, points, probabilities, names))}


def areas_geojson(
    areas: Areas | None,
    subjects: Sequence[dict[str, Any]],
    setting: str | None,
    approximate: bool = False,
) -> dict[str, Any]:
    """Return a feature for each area, the larger first so that a GIS draws the smaller on top.

    `subjects` are the properties of each state or behaviour, and `setting` is `report.bandwidth`.
    """
    collection: dict[str, Any] = {"type": "FeatureCollection", "bandwidth_setting": setting}
    collection |= {"approximate": True} if approximate else {}
    if not (areas and areas.chart):
        return collection | {"note": _NOWHERE, "features": []}
    features = []
    for (column, level), shape in sorted(areas.shapes.items(), key=lambda area: -area[0][1]):
        numbers = {"area_km2": areas.size(shape), "bandwidth_m": areas.bandwidth_metres}
        properties = subjects[column] | {"level": level}
        properties |= {name: float(f"{number:.5g}") for name, number in numbers.items()}
        rounded = shapely.get_parts(shapely.set_precision(areas.in_degrees(shape), 0.1**DECIMALS))
        whole = shapely.orient_polygons(shapely.MultiPolygon(rounded))
        geometry = shapely.transform(whole, lambda points: points.round(DECIMALS)).__geo_interface__
        features.append({"type": "Feature", "properties": properties, "geometry": geometry})
    return collection | {"features": features}
